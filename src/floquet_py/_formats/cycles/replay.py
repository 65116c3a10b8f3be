"""A check of a reading against the circuit's own matrices, which works at any size.

Take the state with every spin along its conserved axis, and flip one spin, in a random
superposition over the sites. Such a state stays a product state with one flipped spin, so it takes
only a vector of amplitudes to follow it. We follow it through the circuit's own blocks on their
real wires, and through the gates that were read. A gate on the wrong bond or in the wrong layer, a
wrong frame or a wrong layout makes the two differ.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..._base.types import ComplexArray
from .axes import Framed
from .blocks import ONE, on_both
from .operations import Operation


def _frame_of(spinor: ComplexArray) -> ComplexArray:
    """A unitary whose first column is along this spinor."""
    up, down = spinor / np.linalg.norm(spinor)
    return np.array([[up, -down.conjugate()], [down, up.conjugate()]])


def _through_circuit(
    blocks: Iterable[Operation], frames: dict[Any, ComplexArray], amplitudes: dict[Any, complex]
) -> None:
    """Send a state with one flipped spin through the blocks, updating both dicts.

    `frames` has a 2×2 matrix for each wire, whose columns are its unflipped and its flipped spinor.
    `amplitudes` has the amplitude for the flip to be on that wire.
    """
    for _, wires, matrix, _ in blocks:
        if len(wires) == 1:
            frames[wires[0]] = matrix @ frames.get(wires[0], ONE)
            continue
        moved = matrix @ on_both(*(frames.get(wire, ONE) for wire in wires))
        # The unflipped pair is still a product, so any large row and column give its two factors.
        pair = moved[:, 0].reshape(2, 2)
        row, column = divmod(int(np.abs(pair).argmax()), 2)
        frames[wires[0]] = _frame_of(pair[:, column])
        frames[wires[1]] = _frame_of(pair[row])
        local = on_both(frames[wires[0]], frames[wires[1]]).conj().T @ moved
        right, left = local[1:3, 1:3] @ [amplitudes.get(w, 0) for w in wires[::-1]] / local[0, 0]
        amplitudes[wires[0]] = left
        amplitudes[wires[1]] = right


def mismatch(
    blocks: Iterable[Operation],
    layers: Iterable[Iterable[tuple[int, ComplexArray]]],
    framed: Framed,
    first_wires: Sequence[Any],
    last_wires: Sequence[Any],
) -> float:
    """Check our layers against the circuit, on a random state with one flipped spin.

    Returns the largest difference between the two final states. Each of the `layers` lists its
    gates with their bonds.
    """
    sites = len(first_wires)
    ours = np.exp(2j * np.pi * np.random.default_rng(0).random(sites))
    frames = dict(zip(first_wires, framed.first_turns.conj().mT, strict=True))
    amplitudes = dict(zip(first_wires, ours.tolist(), strict=True))
    _through_circuit(blocks, frames, amplitudes)
    for layer in layers:
        for bond, gate in layer:
            pair = [(bond + 1) % sites, bond]
            ours[pair] = gate[1:3, 1:3] @ ours[pair] / gate[0, 0]
    # In our last frames, theirs should be diagonal.
    relative = framed.last_turns @ np.array([frames[wire] for wire in last_wires])
    if (tilt := float(np.abs(relative[:, 1, 0]).max())) > 0.5:
        return tilt
    theirs = [amplitudes[wire] for wire in last_wires] * relative[:, 1, 1] / relative[:, 0, 0]
    return max(tilt, float(np.abs(theirs - ours).max()))
