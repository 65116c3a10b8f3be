"""The right half of the operator chain. Reflection with spin flip gives the left half.

Site 0 is a ghost: the mirror image of site 1 times the centre matrix, rebuilt whenever the
central gate acts. Bond n lies to the left of site n, so bond 1 is the centre.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.types import FloatArray
from ..interface import State
from ..kernel.basis import adjoint
from ..kernel.dense import unpadded_site
from ..kernel.layout import Block, Dims, SiteForm, site_form
from ..kernel.sites import Sites
from ..kernel.symmetry import Symmetry

_SITES_PER_GROWTH = 64


def mirrored(right: FloatArray) -> FloatArray:
    """The profile of the whole chain, from that of its right half."""
    return np.concatenate([-right[::-1], right])


def _with_image(chain: Sites, site: int) -> tuple[FloatArray, FloatArray]:
    """A site's mirror image and the site itself, as arrays `(left, 4, right)`."""
    storage = chain.storage
    entries = chain.tensors[site]
    sources, factors = storage.mirror
    left, right = chain.dims[site : site + 2, chain.symmetry.mirror_sector].tolist()
    image = unpadded_site(storage, entries[sources] * factors, tuple(right), tuple(left))
    return image, unpadded_site(storage, entries, chain.bond(site), chain.bond(site + 1))


class HalfChain(Sites):
    """Tensors of the sites that gates have touched; the rest is still the initial product."""

    def __init__(self, symmetry: Symmetry, amplitude: float) -> None:
        super().__init__(symmetry)
        self.amplitude = amplitude  # of a fully polarized site's z component
        self.centre: dict[int, NDArray[Any]] = {
            sector: np.ones((1, 1)) for sector in np.flatnonzero(symmetry.pinned).tolist()
        }
        self.reach = 0
        self.extend(1)

    def profile(self) -> FloatArray:
        return np.asarray(self.tensors[1 : self.reach + 1, self.storage.z_entry] / self.amplitude)

    def extend(self, reach: int) -> None:
        """Count sites up to `reach` as touched."""
        self.reach = reach
        if reach + 2 > len(self.tensors):
            self.append(
                reach + 2 + min(reach // 2, _SITES_PER_GROWTH) - len(self.tensors), -self.amplitude
            )

    def reserve(self, dims: Dims) -> None:
        # The bond's mirror image must fit too.
        if not self.fits(dims):
            super().reserve(tuple(np.maximum(dims, np.array(dims)[self.symmetry.mirror_sector])))

    def _mirrored(self, bond: int) -> Dims:
        return tuple(self.dims[bond, self.symmetry.mirror_sector].tolist())

    def _mirror_image(self) -> tuple[SiteForm, FloatArray]:
        storage = self.storage
        form = site_form(storage, self._mirrored(2), self._mirrored(1), first=True)
        sources, factors = storage.mirror
        image = self.tensors[1, sources] * factors
        return form, image[None, form.load.entries]

    def build_ghost(self) -> None:
        """Build the ghost: the last site of the left half, which the central gate needs.

        It is the mirror image of site 1 times the centre matrix, and is stored as site 0.
        """
        left = self._mirrored(2)
        image_form, image = self._mirror_image()
        form = site_form(self.storage, left, self.bond(1), first=True)
        ghost = np.zeros((1, form.load.size))
        for sector in form.blocks.keys() & image_form.blocks.keys():
            factor = image_form.blocks[sector].view(image)
            form.blocks[sector].view(ghost)[:] = factor @ self.centre[sector]
        self.tensors[0] = 0.0
        self.tensors[0, form.load.entries] = ghost[0]
        self.dims[0] = left
        # Each state of the mirrored basis has unit norm.
        unit = np.repeat(np.sqrt(self.symmetry.multiplicity), left)
        self.weights[0] = 0.0
        self.weights[0, self.storage.weight_entries(left)] = unit

    def absorb_ghost(self) -> None:
        """Project the updated ghost on the mirrored basis, which gives the new centre matrix."""
        image_form, image = self._mirror_image()
        form = site_form(self.storage, self.bond(0), self.bond(1), first=True)
        metric = self.storage.by_entry(self.weights[:1])[0] ** 2
        ghost = self.tensors[0][None, form.load.entries]
        weighted = image * metric[image_form.load.entries]
        self.centre = {}
        for sector, block in form.blocks.items():
            if sector not in image_form.blocks:
                continue
            states = image_form.blocks[sector]
            dual = adjoint(states.view(weighted))[0]
            centre = (
                dual @ block.view(ghost)[0] / (dual @ states.view(image)[0]).diagonal()[:, None]
            )
            if self.symmetry.pinned[sector]:
                centre[0, :] = centre[:, 0] = 0.0
                centre[0, 0] = 1.0
            self.centre[sector] = centre
            start = self.storage.weight_start[sector]
            norms = np.linalg.norm(centre, axis=0) * np.sqrt(self.symmetry.multiplicity[sector])
            self.weights[1, start : start + len(norms)] = norms

    def pauli_sites(self, half: int) -> list[FloatArray]:
        """Both halves of a chain with `half` sites in each, as arrays `(left, 4, right)`."""
        self.build_ghost()
        untouched = Sites(self.symmetry)
        untouched.append(2, -self.amplitude)
        ghost = unpadded_site(self.storage, self.tensors[0], self.bond(0), self.bond(1))
        images, sites = zip(*(_with_image(self, n) for n in range(1, self.reach + 1)), strict=True)
        outer_image, outer_site = _with_image(untouched, 0)
        margin = half - self.reach
        return [*[outer_image] * margin, *images[:0:-1], ghost, *sites, *[outer_site] * margin]

    def export(self) -> State:
        centre = [self.centre[sector].ravel().view(np.float64) for sector in sorted(self.centre)]
        return {**self.export_sites(range(1, self.reach + 1)), "centre": np.concatenate(centre)}

    def restore(self, state: State) -> None:
        self.extend(len(state["dims"]))
        self.dims[1 : self.reach + 1] = state["dims"]
        self.reserve(self.outline(self.dims))
        self.restore_sites(range(1, self.reach + 1), state)
        self.centre = {}
        start = 0
        for sector, shape in enumerate(zip(self._mirrored(1), self.bond(1), strict=True)):
            if all(shape):
                block = Block.at(start, shape, self.symmetry.sectors[sector].parts)
                self.centre[sector] = block.view(state["centre"][None])[0].copy()
                start = block.stop
