"""The basis that a bond is truncated to, for stacks of blocks."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.types import FloatArray, IntArray
from ..tuning import TUNING

_PERCENT = int(TUNING["candidate_percent"])
_EXTRA = int(TUNING["candidate_extra"])

Stack = NDArray[Any]  # real or complex matrices, shaped (bonds, sectors, rows, columns)


class Candidates(NamedTuple):
    """Orthonormal states `basis @ rotation` in falling order of weight, and `block @ basis`."""

    basis: Stack
    image: Stack
    rotation: Stack | None  # `None` if the basis is already in order
    weights: FloatArray  # squared singular values
    claims: FloatArray  # the weights by which the states are selected


def adjoint(matrices: Stack) -> Stack:
    return matrices.conj().mT


def squared_row_norms(matrices: Stack) -> FloatArray:
    floats = matrices.view(np.float64)
    return np.asarray(np.vecdot(floats, floats))


def candidate_counts(ranks: IntArray, multiplicity: IntArray, chi: int) -> IntArray:
    """`(bonds, sectors)`: how many states each sector proposes for keeping.

    Each gets its share of χ in proportion to its rank, and some more so that it can grow.
    """
    share = _PERCENT * chi * ranks // (100 * (ranks @ multiplicity)[:, None])
    return np.minimum(ranks, share + _EXTRA)


def right_singular_pairs(blocks: Stack) -> tuple[FloatArray, Stack]:
    try:
        _, values, rows = np.linalg.svd(blocks, full_matrices=False)
    except np.linalg.LinAlgError:
        if not np.isfinite(blocks).all():
            raise
        from scipy.linalg import svd

        # Divide and conquer can fail to converge where QR iteration goes through.
        flat = blocks.reshape(-1, *blocks.shape[-2:])
        results = [svd(block, full_matrices=False, lapack_driver="gesvd") for block in flat]
        values = np.array([result[1] for result in results]).reshape(*blocks.shape[:-2], -1)
        rows = np.array([result[2] for result in results]).reshape(*values.shape, -1)
    return values**2, adjoint(rows)


def all_states(blocks: Stack, counts: IntArray) -> Candidates:
    """All right singular vectors of each block, from a full decomposition."""
    weights, basis = right_singular_pairs(blocks)
    weights = weights * (counts[..., None] > 0)
    return Candidates(basis, blocks @ basis, None, weights, weights)


@lru_cache(maxsize=256)
def _each_block(bonds: int, sectors: int) -> tuple[IntArray, IntArray]:
    return np.arange(bonds)[:, None, None], np.arange(sectors)[:, None]


def leading_states(blocks: Stack, row_norms: FloatArray, counts: IntArray) -> Candidates:
    """Nearly the leading right singular vectors: one subspace iteration from the heaviest rows."""
    wanted = counts.ravel().tolist()
    width = max(*wanted, 1)
    heaviest = (-row_norms).argsort(kind="stable")[..., :width]
    start = blocks[(*_each_block(*counts.shape), heaviest)]
    # BLAS is faster on small matrices if the second factor is not transposed.
    overlaps = blocks @ np.ascontiguousarray(adjoint(start))
    basis = np.linalg.qr(adjoint(adjoint(overlaps) @ blocks))[0]
    if (fewest := min(wanted)) < width:
        # A block must not get more candidates because it shares a stack with a larger block.
        basis[..., fewest:] *= np.arange(fewest, width) < counts[..., None, None]
    image = blocks @ basis
    try:
        weights, rotation = np.linalg.eigh(adjoint(image) @ image)
        weights = weights[..., ::-1]
        rotation = rotation[..., ::-1]
    except np.linalg.LinAlgError:
        weights, rotation = right_singular_pairs(image)
    return Candidates(basis, image, rotation, weights, weights)
