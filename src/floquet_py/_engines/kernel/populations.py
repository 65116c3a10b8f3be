"""Measuring σᶻ strings on a chain of operators. Only its neutral bond states take part."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .sites import Sites


def moments(
    chain: Sites, tilts: NDArray[Any], reweight: float, names: Sequence[str]
) -> dict[str, NDArray[Any]]:
    """The tilted observables that `sector.populations` defines."""
    pieces = chain.storage.pieces
    unit, spin = chain.symmetry.rows[0][:2]
    count, sites, _ = tilts.shape
    pairs = "tilted_zz" in names
    even, odd = (tilts @ np.array([0.5, sign * 0.5]) for sign in (1, -1))

    def piece(site: int, index: int) -> Any:
        real = chain.tensors[site, pieces[index]]
        return (
            real if chain.symmetry.hermitian else real + 1j * chain.tensors[site, pieces[index + 1]]
        )

    def matrices(site: int) -> tuple[NDArray[Any], NDArray[Any]]:
        """For each tilt, the site's matrix summed over its two bits: plain, and times σᶻ."""
        one = piece(site, unit)
        z = piece(site, spin) / reweight
        a = even[:, site, None, None]
        b = odd[:, site, None, None]
        return a * one + b * z, b * one + a * z

    # Bond state 0 is the trace of what lies beyond an end.
    rights = [np.tile(np.eye(len(pieces[unit]), 1), (count, 1, 1))]
    for site in range(sites)[::-1]:
        rights.append(matrices(site)[0] @ rights[-1])
    norm = rights[-1][:, 0, 0]
    spins = np.zeros((count, sites), tilts.dtype)
    if list(names) == ["tilted_norm"]:
        return {"tilted_norm": norm}
    zz = np.zeros((count, sites, sites) if pairs else (count, 0, 0), tilts.dtype)
    lefts = rights[0].mT  # a row with no σᶻ so far, and then one for each
    for site in range(sites):
        without, with_z = matrices(site)
        closed = (lefts @ (with_z @ rights[sites - 1 - site]))[..., 0]
        spins[:, site] = closed[:, 0]
        if pairs:
            zz[:, :site, site] = zz[:, site, :site] = closed[:, 1:]
            zz[:, site, site] = norm
        grown = [lefts @ without]
        if pairs:
            grown.append(lefts[:, :1] @ with_z)
        lefts = np.concatenate(grown, axis=1)
    found = {"tilted_norm": norm, "tilted_spins": spins, "tilted_zz": zz}
    return {name: found[name] for name in names}
