"""Each shot's prepared and measured bits, from the arguments of a `…_from_bitstrings` function."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import one_of, warn
from ..._base.types import IntArray
from ..._formats.cycles.operations import is_circuit
from ..._formats.matrices import libraries_of
from ..._formats.shots.bits import ORDERS, Bits, PackedWithoutWidth, Shots, read_shots
from ..._formats.shots.through_circuit import shots_through
from ..._model.whole_circuit import WholeCircuit
from .draws import draws_in_order, stated_draws

_FEW_DRAWS = 10
# In a chain shorter than this, the dynamics itself may well turn the start into its mirror image.
_MIRRORED_FROM_SITES = 8

Order = str | tuple[str, str] | None


class Experiment(NamedTuple):
    prepared: Bits  # `(rows, sites)`, from site 1
    measured: Bits
    counts: IntArray  # the shots that each row stands for
    draws: IntArray | None  # each row's draw of the start; `None` if shots are independent

    @property
    def unchanged(self) -> NDArray[np.bool_]:
        """The rows that kept their number of ones."""
        before, after = (np.count_nonzero(bits, axis=1) for bits in self[:2])
        return np.asarray(before == after)

    def used(self, postselect: bool) -> NDArray[np.bool_]:
        if not self.counts.any():
            raise ValueError("after holds no shots")
        rows = (self.unchanged | (not postselect)) & (self.counts > 0)
        if not rows.any():
            raise ValueError(
                "no shot kept its number of ones; check the data, or pass postselect=False"
            )
        return np.asarray(rows)

    def units(self, rows: NDArray[np.bool_]) -> tuple[IntArray | None, int]:
        """Group these rows into independent units, for the error estimate.

        Returns each row's draw, or `None` if every shot is a unit, and the number of units.
        """
        if self.draws is None:
            return None, int(self.counts[rows].sum())
        groups = np.unique(self.draws[rows], return_inverse=True)[1]
        if (count := int(groups.max()) + 1) < _FEW_DRAWS:
            warn(
                f"the errors rest on only {count} draws of the start, and are uncertain themselves"
            )
        return groups if count > 1 else None, count


def _read(before: Any, after: Any, orders: list[str | None]) -> tuple[Shots, Shots]:
    try:
        first = read_shots("before", before, orders[0])
    except PackedWithoutWidth:
        last = read_shots("after", after, orders[1])
        return read_shots("before", before, orders[0], last.bits.shape[1]), last
    return first, read_shots("after", after, orders[1], first.bits.shape[1])


def _starts_of(first: Shots, last: Shots) -> Bits:
    """The prepared bits of each row of `last`."""
    starts, width = first.bits.shape
    rows, sites = last.bits.shape
    by_draw = last.draws is not None and starts == last.draws[-1] + 1
    if first.counts is not None or (last.counts is not None and starts > 1 and not by_draw):
        raise ValueError(
            "counts do not say which shot had which start; give a list of the shots, or a list "
            "with the counts of each start"
        )
    if width != sites or not (by_draw or starts in (1, rows)):
        draws = "" if last.draws is None else f" in {last.draws[-1] + 1} draws"
        if last.registers > 1 and sites > width:
            raise ValueError(
                f"after has {last.registers} classical registers with {sites} bits in all, and "
                f"before has {width} bits. Give the whole circuit as before, which says which "
                "register holds the sites"
            )
        raise ValueError(
            f"before has {starts} shots of {width} bits, and after has {rows} of {sites}{draws}; "
            "they must match"
        )
    return first.bits[last.draws] if by_draw else np.broadcast_to(first.bits, (rows, sites))


def _check_pooling(first: Shots, last: Shots) -> None:
    """Refuse, or warn about, shots in several parts that were given only one start.

    Such parts may be different experiments, which must not be pooled.
    """
    if last.draws is None or len(first.bits) > 1:
        return
    count = last.draws[-1] + 1
    cure = f"If they all repeat one experiment, give its start once for each: [start] * {count}"
    if last.parts:
        raise ValueError(f"after holds {last.parts}. {cure}")
    warn(f"after has {count} parts and before has one start, so they are pooled. {cure}")


def _draws(stated: Any, prepared: Bits, last: Shots) -> IntArray | None:
    """Each row's draw, or `None` if the shots are independent."""
    if stated is not None and (last.counts is not None or last.draws is not None):
        raise ValueError("draws= is for a plain list of shots; these are grouped already")
    if stated is not None:
        return stated_draws(stated, len(prepared))
    if (prepared == prepared[0]).all():
        return None
    return draws_in_order(prepared) if last.draws is None else last.draws


def _looks_mirrored(experiment: Experiment) -> bool:
    prepared, measured, counts, _ = experiment
    if prepared.shape[1] < _MIRRORED_FROM_SITES or not counts.any():
        return False
    direct, mirrored = (
        np.average((prepared == bits).mean(axis=1), weights=counts)
        for bits in (measured, measured[:, ::-1])
    )
    return bool(mirrored > direct + 0.25 and np.mean(prepared[0, 1:] != prepared[0, :-1]) < 0.5)


def _warn_of_order(
    experiment: Experiment, first: Shots, last: Shots, order: Order, statistic: Callable[..., Any]
) -> None:
    def matters(**turned: Any) -> bool:
        other = statistic(experiment._replace(**turned))
        return not np.allclose(statistic(experiment), other, rtol=1e-12, atol=1e-12)

    if order is None and last.is_plain:
        is_mirrored = _looks_mirrored(experiment)
        if is_mirrored or matters(measured=experiment.measured[:, ::-1]):
            hint = "after looks like the mirror image of before. " if is_mirrored else ""
            warn(
                f"{hint}Its bits are read with site 1 first, "
                "and the other order gives another result. "
                "Qiskit's plain strings, counts and to_bool_array() have qubit 0 last: for those "
                "pass order=('cirq', 'qiskit'), and otherwise order='cirq'"
            )
    elif order == "qiskit" and first.is_plain and matters(prepared=experiment.prepared[:, ::-1]):
        warn(
            "order='qiskit' turns before round too, so that its last bit is site 1. If it has "
            "site 1 first, as start= does, pass order=('cirq', 'qiskit'), and otherwise "
            "order=('qiskit', 'qiskit')"
        )


def _experiment(first: Shots, last: Shots, draws: Any) -> Experiment:
    prepared = _starts_of(first, last)
    _check_pooling(first, last)
    counts = np.ones(len(prepared), dtype=np.intp) if last.counts is None else last.counts
    return Experiment(prepared, last.bits, counts, _draws(draws, prepared, last))


def _through_circuit(
    circuit: Any, after: Any, order: str | None, draws: Any, statistic: Callable[..., Any]
) -> Experiment:
    whole = WholeCircuit.read(circuit)
    first = Shots((whole.bitstring() < 0)[None], is_plain=False)
    read = partial(shots_through, circuit, whole.flat.measured, whole.last_wires, after)
    last = read(order)
    experiment = _experiment(first, last, draws)
    # Text and counts come in one order from each library, but Qiskit gives arrays in either.
    is_bare_array = last.is_plain and not last.is_text and last.counts is None
    if order is None and is_bare_array and "qiskit" in libraries_of(circuit):
        other = experiment._replace(measured=read("cirq").bits)
        if not np.allclose(statistic(experiment), statistic(other), rtol=1e-12, atol=1e-12):
            warn(
                "after is a bare array, which is read with classical bit 0 last, as "
                "to_bool_array() gives it. The other order gives another result; pass "
                "order='qiskit' to confirm this one, or order='cirq' for bit 0 first"
            )
    return experiment


def read_experiment(
    before: Any, after: Any, order: Order, draws: Any, statistic: Callable[[Experiment], Any]
) -> Experiment:
    """Read the prepared and the measured bits.

    If the order of the bits had to be assumed, and the other order would change the `statistic`,
    this warns.
    """
    pair = order if isinstance(order, tuple | list) and len(order) == 2 else (order, order)
    orders = [None if order is None else one_of("order", each, ORDERS) for each in pair]
    if is_circuit(before):
        return _through_circuit(before, after, orders[1], draws, statistic)
    first, last = _read(before, after, orders)
    experiment = _experiment(first, last, draws)
    _warn_of_order(experiment, first, last, order, statistic)
    return experiment
