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
    pieces, (unit, spin) = chain.storage.pieces, chain.symmetry.rows[0][:2]
    (count, sites, _), pairs = tilts.shape, "tilted_zz" in names
    even, odd = (tilts @ np.array([0.5, sign * 0.5]) for sign in (1, -1))

    def piece(site: int, index: int) -> Any:
        real = chain.tensors[site, pieces[index]]
        return (
            real if chain.symmetry.hermitian else real + 1j * chain.tensors[site, pieces[index + 1]]
        )

    def matrices(site: int) -> tuple[NDArray[Any], NDArray[Any]]:
        """For each tilt, the site's without a σᶻ and with one."""
        one, z = piece(site, unit), piece(site, spin) / reweight
        a, b = even[:, site, None, None], odd[:, site, None, None]
        return a * one + b * z, b * one + a * z

    # Bond state 0 is the trace of what lies beyond an end.
    rights = [np.tile(np.eye(len(pieces[unit]), 1), (count, 1, 1))]
    for site in range(sites)[::-1]:
        rights.append(matrices(site)[0] @ rights[-1])
    norm, spins = rights[-1][:, 0, 0], np.zeros((count, sites), tilts.dtype)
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
        lefts = np.concatenate([lefts @ without, *[lefts[:, :1] @ with_z] * pairs], axis=1)
    found = {"tilted_norm": norm, "tilted_spins": spins, "tilted_zz": zz}
    return {name: found[name] for name in names}
