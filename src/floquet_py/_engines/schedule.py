"""Which of a chain's layers each step applies."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .interface import ChainSpec, State


class Schedule:
    """A step applies the next `layers_per_step` layers, going round the list of `layers`.

    Layers are counted from 0, and alternate between the even and the odd bonds. So two successive
    layers together have one gate on each bond, and make one *row* of a spec's `gates`.
    """

    def __init__(self, spec: ChainSpec, state: State | None = None) -> None:
        self.layers = spec.layers
        self.per_step = spec.layers_per_step
        self.rows = (spec.layers + 1) // 2
        self._offset = spec.offset
        self._position = int(state["position"][0]) if state and "position" in state else 0

    def first_bond(self, layer: int) -> int:
        """The layer has a gate on this bond, counted from 0, and on every other one after it."""
        return (self._offset + layer) % 2

    def by_row(self, per_gate: NDArray[Any]) -> NDArray[Any]:
        """An array like a spec's `gates` as `(rows, bonds, …)`. Layer n is in row n // 2."""
        return per_gate.reshape(self.rows, -1, *per_gate.shape[1:])

    def layers_from(self, first: int) -> list[int]:
        """The layers of the step that begins with the run's layer number `first`."""
        return [(first + count) % self.layers for count in range(self.per_step)]

    def next_step(self) -> list[int]:
        layers = self.layers_from(self._position)
        self._position = (self._position + self.per_step) % self.layers
        return layers

    def export(self) -> State:
        """The position in the list of layers. It is left out if every step begins at layer 0."""
        return {"position": np.array([self._position])} if self.per_step % self.layers else {}
