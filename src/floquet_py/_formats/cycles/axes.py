"""The axis of the conserved spin on each qubit, and the gates in the frames where it is z.

A compiler merges one-qubit gates into the blocks around them, so a block need not conserve σᶻ₁ +
σᶻ₂. But it turns some n₁·σ₁ + n₂·σ₂ into another sum of one-qubit terms. That is nine linear
equations for the six components of the axes, since each two-qubit term must vanish. The axes at the
start of a circuit are the common solution for all of its blocks.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._base.types import ComplexArray, FloatArray
from ..._physics.gates import MAX_DEFECT, PAULI, mended_gate
from .blocks import on_both
from .routing import Brick

Z_AXIS = np.array([0.0, 0.0, 1.0])
_STRINGS = np.einsum("aij,bkl->abikjl", PAULI, PAULI).reshape(16, 4, 4)
# Among those strings: x, y and z on the left qubit and then on the right, and those on both.
_ON_ONE = [4, 8, 12, 1, 2, 3]
_ON_BOTH = [5, 6, 7, 9, 10, 11, 13, 14, 15]
# An axis this near to ±z is taken to be that, so that its frame has no arbitrary azimuth.
_ALONG_Z_WITHIN = 1e-10


class NotConserving(ValueError):
    """No spin is conserved, from this brick on."""

    def __init__(self, brick: Brick) -> None:
        super().__init__(brick.name)
        self.brick = brick


def spin_images(bricks: Sequence[Brick]) -> FloatArray:
    """`(bricks, 16, 6)`: the Pauli coefficients of U σ U†, for the six one-qubit σ."""
    matrices = np.reshape([brick.matrix for brick in bricks], (-1, 1, 4, 4))
    images = matrices @ _STRINGS[_ON_ONE] @ matrices.conj().mT
    return np.asarray((_STRINGS.reshape(16, 16).conj() @ images.reshape(-1, 6, 16).mT).real / 4)


def turn_to_z(axis: FloatArray) -> ComplexArray:
    """The shortest rotation V with V (axis·σ) V† = σᶻ."""
    x, y, z = axis
    tilt = np.hypot(x, y)
    if tilt < _ALONG_Z_WITHIN:
        x = 1.0
        y = 0.0
        tilt = 0.0
    half = np.arctan2(tilt, z) / 2
    phase = np.exp(1j * np.arctan2(y, x))
    cosine = np.cos(half)
    sine = np.sin(half)
    return np.array([[cosine, sine / phase], [-sine * phase, cosine]])


def rotation_of(turn: ComplexArray) -> FloatArray:
    """The 3×3 matrix R with V σₐ V† = Σ_b R[b, a] σ_b."""
    images = turn @ PAULI[1:] @ turn.conj().T
    return np.asarray(np.einsum("bij,aji->ba", PAULI[1:], images).real / 2)


class _Solutions:
    """All solutions so far, for a group of sites that the blocks have joined.

    `first` and `now` are `(sites, 3, solutions)`: the axes at the start, and after the last block.
    The columns of `first` are orthonormal.
    """

    def __init__(self, site: int) -> None:
        self.rows = {site: 0}
        self.first = np.eye(3)[None]
        self.now = np.eye(3)[None]

    def join(self, other: _Solutions) -> None:
        sites, _, count = self.first.shape
        self.rows |= {site: sites + row for site, row in other.rows.items()}
        for name in ("first", "now"):
            own, added = getattr(self, name), getattr(other, name)
            both = np.zeros((len(self.rows), 3, count + added.shape[2]))
            both[:sites, :, :count] = own
            both[sites:, :, count:] = added
            setattr(self, name, both)

    def apply(self, sites: tuple[int, int], image: FloatArray, tolerance: float) -> bool:
        """Keep the solutions that this block allows. Returns whether both sites still have one."""
        rows = [self.rows[site] for site in sites]
        axes = self.now[rows].reshape(6, -1)
        scale = np.linalg.norm(axes)
        misfit = image[_ON_BOTH] @ axes
        if np.linalg.norm(misfit) > tolerance * scale:
            _, sizes, directions = np.linalg.svd(misfit)
            allowed = directions[np.count_nonzero(sizes > tolerance * scale) :].T
            self.first = self.first @ allowed
            self.now = self.now @ allowed
            axes = axes @ allowed
        self.now[rows] = (image[_ON_ONE] @ axes).reshape(2, 3, -1)
        # A site that has an axis has a share of at least 1 / sites in some solution's norm.
        return bool(np.square(self.now[rows]).sum(axis=(1, 2)).min() > 0.1 / len(self.rows))

    def choose(self, axes: FloatArray) -> None:
        """Write a solution of unit vectors into these sites' rows of `axes`.

        The sites fall into classes whose axes are tied to each other. If all gates of a class are
        isotropic, any axis is conserved. We then take the one that the start lies along, or else
        the one that is measured. The sign is chosen so that a measured 0 is spin up.
        """
        sites = np.array(list(self.rows))
        is_open = np.ones(len(sites), bool)
        while is_open.any():
            row = int(is_open.argmax())
            weights = _nearest(self.first[row], Z_AXIS)
            first, last = self.first @ weights, self.now @ weights
            members = np.linalg.norm(first, axis=1) > 0.5
            if np.abs(first[members, :2]).max() > 1e-6:
                weights = _nearest(self.now[np.linalg.norm(last, axis=1).argmax()], Z_AXIS)
                first, last = self.first @ weights, self.now @ weights
            sign = np.sign(round(last[:, 2].sum(), 6) or round(first[:, 2].sum(), 6) or 1)
            members[row] = True
            lengths = np.maximum(np.linalg.norm(first[members], axis=1, keepdims=True), 1e-300)
            axes[sites[members]] = sign * first[members] / lengths
            is_open &= ~members


def _nearest(of_site: FloatArray, wanted: FloatArray) -> FloatArray:
    """The coefficients of the solutions that give one site the `wanted` axis.

    `of_site` is `(3, solutions)`. If the gates do not leave the axis free, the result gives the
    site the one axis that they allow.
    """
    directions, sizes, combinations = np.linalg.svd(of_site, full_matrices=False)
    if len(sizes) == 3 and sizes[2] > sizes[0] / 2:
        return np.asarray(wanted @ directions / sizes @ combinations)
    return np.asarray(combinations[0] / sizes[0])


def conserved_axes(bricks: Sequence[Brick], sites: int, tolerance: float) -> FloatArray:
    """`(sites, 3)`: each site's axis at the start, along which the gates conserve spin.

    A misfit under `tolerance` counts as rounding. Raises `NotConserving` if there are no such axes.
    """
    groups = [_Solutions(site) for site in range(sites)]
    for brick, image in zip(bricks, spin_images(bricks), strict=True):
        pair = brick.bond, (brick.bond + 1) % sites
        group, other = sorted((groups[site] for site in pair), key=lambda each: -len(each.rows))
        if other is not group:
            group.join(other)
            for site in other.rows:
                groups[site] = group
        if not group.apply(pair, image, tolerance):
            raise NotConserving(brick)
    axes = np.zeros((sites, 3))
    for group in {id(group): group for group in groups}.values():
        group.choose(axes)
    return axes


class Framed(NamedTuple):
    """The circuit is each site's first turn, then the gates, and then each last turn undone."""

    gates: list[ComplexArray]  # one for each brick, which conserves σᶻ
    first_turns: ComplexArray  # `(sites, 2, 2)`
    last_turns: ComplexArray
    defects: list[float]  # how far each gate was from conserving σᶻ


def in_frames(bricks: Sequence[Brick], axes: FloatArray) -> Framed:
    """Rewrite the bricks in local frames whose z direction is the conserved axis.

    Each brick turns the two axes that enter it into two new ones, and those define the frames in
    which the next bricks are written.
    """
    axes = axes.copy()
    first_turns = np.array(list(map(turn_to_z, axes)))
    turns = first_turns.copy()
    gates = []
    defects = []
    for brick, image in zip(bricks, spin_images(bricks), strict=True):
        pair = [brick.bond, (brick.bond + 1) % len(axes)]
        leaving = (image[_ON_ONE] @ axes[pair].ravel()).reshape(2, 3)
        lengths = np.linalg.norm(leaving, axis=1, keepdims=True)
        if lengths.min() < 1 - MAX_DEFECT:
            raise NotConserving(brick)
        before = on_both(*turns[pair])
        axes[pair] = leaving / lengths
        turns[pair] = list(map(turn_to_z, axes[pair]))
        try:
            gate, defect = mended_gate(on_both(*turns[pair]) @ brick.matrix @ before.conj().T)
        except ValueError:
            raise NotConserving(brick) from None
        gates.append(gate)
        defects.append(defect)
    return Framed(gates, first_turns, turns, defects)
