"""The buffers in which a batch of pairs is multiplied out, mixed by the gate, and factorized."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._base.types import FloatArray
from .basis import Stack
from .gather import RUN
from .layout import Dims, Storage, factor_form, pair_form, site_form
from .symmetry import Symmetry


class Gates:
    """Superoperators as small real matrices on the channels. Pair n has gate n, or the last."""

    def __init__(self, symmetry: Symmetry, superoperators: Stack) -> None:
        self._symmetry = symmetry
        self._actions = superoperators.reshape(-1, 16, 16)
        # The channel σ⁺σ⁺ mixes with no other. If no gate gives it a phase, and all gates scale it
        # alike, we multiply it by that one factor and need no matrix.
        xx = self._actions[:, 5]
        turn = self._actions[:, 6] + self._actions[:, 9]
        factors = xx[:, 5] - xx[:, 10]
        self._mixings = dict[bytes, FloatArray]()
        plain = np.abs(factors - factors[0]).max() + np.abs(turn[:, 5]).max() < 1e-14
        self.reach, self.unmixed_factor = (1, float(factors[0].real)) if plain else (2, 1.0)

    def mixing(self, left: int, right: int, sites: range) -> FloatArray:
        basis = self._symmetry.channel_basis(left, right)
        # From charge 2 up, all sectors have the same channels.
        if (key := basis.tobytes()) not in self._mixings:
            images = (self._actions[:, None] @ basis).reshape(len(self._actions), len(basis), -1)
            self._mixings[key] = (basis.reshape(len(basis), -1).conj() @ images.mT).real.copy()
        mixings = self._mixings[key]
        last = len(mixings) - 1
        return mixings[last] if sites.start >= last else mixings.take(sites, axis=0, mode="clip")


class Factors(NamedTuple):
    buffer: FloatArray
    stacks: list[tuple[Stack, Stack, Stack]]  # the first factor, the second, and the weights


class Pairs:
    """The buffers for one batch of pairs, and all views into them.

    The infinite chain updates the same layout again and again, and so makes them only once.
    """

    def __init__(self, gate: Gates, storage: Storage, sites: range, *outline: Dims) -> None:
        left, middle, right = outline
        bonds = len(sites)
        self.key = (storage, sites, *outline)
        self.form = form = pair_form(storage.symmetry, left, right, bonds == 1, gate.reach)
        self._gate = gate
        self._slots = int(storage.symmetry.pinned[0])
        self._forms = (
            site_form(storage, left, middle, first=True),
            site_form(storage, right, middle, first=False),
        )
        self._sites = [np.empty((bonds, site.load.size)) for site in self._forms]
        self._theta = np.empty((bonds, form.to_channels.size))
        # The channels are no longer needed when the stacks are gathered, so the two share one
        # buffer. More of the data then stays in the cache.
        sizes = form.to_channels.size, form.to_stacks.size
        shared = np.empty(bonds * max(sizes))
        self._channels, self._stacked = (shared[: bonds * n].reshape(bonds, n) for n in sizes)
        self._products = []
        self._empty = []
        for sector, block in form.blocks.items():
            if middle[sector]:
                both = zip(self._forms, self._sites, strict=True)
                first, second = (site.blocks[sector].view(buffer) for site, buffer in both)
                self._products.append((first, second, block.view(self._theta)))
            else:
                self._empty.append(self._theta[:, block.start : block.stop])
        self._mixings = [
            (gate.mixing(*sectors, sites), group.view(self._channels), group.view(self._theta))
            for sectors, group in form.groups.items()
        ]
        self._blocks = [stack.block.view(self._stacked) for stack in form.stacks]
        self._factors: tuple[tuple[int, ...], Factors] | None = None

    def after_gate(self, first: FloatArray, second: FloatArray) -> list[Stack]:
        """Multiply the stored tensors of two sites, apply the gate, and return the blocks.

        Each stack has the shape `(bonds, sectors, rows, columns)`.
        """
        form = self.form
        theta = self._theta
        channels = self._channels
        self._forms[0].load(first, self._sites[0])
        self._forms[1].load(second, self._sites[1])
        for operands in self._products:
            np.matmul(*operands)
        for block in self._empty:
            block.fill(0.0)
        form.to_channels(theta, channels)
        for operands in self._mixings:
            np.matmul(*operands)
        unmixed = slice(form.unmixed, None)
        np.multiply(channels[:, unmixed], self._gate.unmixed_factor, out=theta[:, unmixed])
        theta[:, -RUN:] = 0.0
        form.to_stacks(theta, self._stacked)
        return self._blocks

    def factors(self, widths: tuple[int, ...]) -> Factors:
        """Room for the new factors, with so many free states in each stack."""
        if self._factors is None or self._factors[0] != widths:
            layout = factor_form(self.form.stacks, widths, self._slots)
            buffer = np.zeros((len(self._theta), layout.size))
            views = [
                (first.view(buffer), second.view(buffer), weights.view(buffer))
                for first, second, weights in zip(
                    layout.first, layout.second, layout.weights, strict=True
                )
            ]
            self._factors = widths, Factors(buffer, views)
        return self._factors[1]
