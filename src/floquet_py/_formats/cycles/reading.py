"""A circuit as a chain's layers: either one cycle, or a whole experiment from all zeros."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..._base.checks import warn
from ..._base.types import ComplexArray, FloatArray
from ..._physics.gates import MAX_DEFECT
from ..._physics.noise import PAIR_SHRINKING
from .axes import Z_AXIS, Framed, NotConserving, conserved_axes, in_frames
from .blocks import in_blocks, without_swaps
from .line import bond_between, follows, line_through, sites_of
from .native_noise import NativeNoise
from .operations import Flat, Operation, flattened
from .replay import mismatch
from .routing import Route, TooFarApart, layers_of

# Compilers round to better than this. In a cycle, a larger defect gets a warning.
_COMPILED_WITHIN = 1e-4
# A whole circuit warns if all that was mended could move a result by more than this.
_EXACT_WITHIN = 1e-6
# The misfits that count as rounding. A compiler may have rounded a gate, so larger ones are tried.
_TOLERANCES = (1e-9, 1e-6, 1e-4, MAX_DEFECT)
_MOST_LAYER_AREA = 1_000_000


class Reading(NamedTuple):
    """What makes a `Chain`."""

    gates: list[ComplexArray | None]  # one for each bond, in each two layers in turn
    layers: int
    offset: int
    ring: bool
    qubits: list[Any]  # the wire on which each site starts
    final_qubits: list[int] | None  # where each ends, if these are a processor's qubits
    noise: dict[str, FloatArray]


class WholeReading(NamedTuple):
    reading: Reading
    # `(sites, 2, 2)`: the turns from each qubit's own frame into the chain's, at the start and end.
    first_turns: ComplexArray
    last_turns: ComplexArray
    last_wires: list[Any]
    circuit: Flat


def _pairs(blocks: list[Operation]) -> list[tuple[Any, ...]]:
    return [block.wires for block in blocks if len(block.wires) == 2]


def _closes(line: Sequence[Any], pairs: list[tuple[Any, ...]]) -> bool:
    return len(line) > 2 and len(line) % 2 == 0 and {line[0], line[-1]} in map(set, pairs)


def _warn_of_found_line(line: Sequence[Any]) -> None:
    warn(
        f"the gates join the qubits in another order than their own, so {line[0]} is site 1 and "
        f"{line[-1]} is site {len(line)}; chain.qubits lists them, and qubits= sets the order"
    )


def _check_listed(operations: list[Operation], line: list[Any]) -> None:
    site = sites_of(line)
    for name, wires, _, _ in operations:
        if not site.keys() >= set(wires):
            raise ValueError(f"{name} is not on the listed qubits")
        if len(wires) == 2 and bond_between(line, site, wires) is None:
            raise ValueError(f"{name} is not on two neighbours of the line that qubits= gives")


def _direct_route(flat: Flat, blocks: list[Operation], listed: list[Any] | None) -> Route:
    """The route of a circuit whose blocks already lie on a line or a ring.

    For any other circuit this raises a `ValueError` that says why.
    """
    pairs = _pairs(blocks)
    line = listed or flat.qubits
    if listed:
        _check_listed(blocks, listed)
    elif not follows(line, pairs):
        line = line_through(pairs, flat.qubits)
        touched = {wire for block in blocks for wire in block.wires}
        apart = [wire for wire in flat.qubits if wire in touched and wire not in line]
        if apart and _closes(line, pairs):
            raise ValueError(f"qubit {apart[0]} has gates, and is not on the ring of the others")
        line += apart
        _warn_of_found_line(line)
    elif flat.is_physical and line != list(range(len(line))):
        warn(
            f"the circuit names only physical qubits, so {line[0]} is taken as site 1; "
            "chain.qubits lists them, and qubits= sets the order"
        )
    return Route(blocks, line, _closes(line, pairs), {})


def _routes(flat: Flat, blocks: list[Operation], listed: list[Any] | None) -> Iterator[Route]:
    """Ways to lay out a circuit that a compiler has routed, or that is on no line at all."""
    blocks, content = without_swaps(blocks)
    ends_on = flat.ends_on or {}
    lines = [listed or flat.qubits]
    ends = {wire: ends_on.get(wire, wire) for wire in lines[0]}
    goal = {wire: content.get(end, end) for wire, end in ends.items()}
    pairs = _pairs(blocks)
    if not set(lines[0]) == set(goal.values()) >= {wire for pair in pairs for wire in pair}:
        raise ValueError(
            "the gates reach qubits that are not on the line, or leave a site's state on one; "
            "list all of the circuit's qubits, or leave out qubits="
        )
    with suppress(ValueError):
        found = line_through(pairs, flat.qubits)
        lines += [found] if not listed and len(found) == len(lines[0]) else []
    for line in lines:
        for ring in (False, True) if len(line) > 2 and len(line) % 2 == 0 else (False,):
            with suppress(TooFarApart):
                yield Route(blocks, line, ring, goal)


def _best_route(flat: Flat, blocks: list[Operation], listed: list[Any] | None) -> Route:
    """The route that needs few added SWAPs.

    The order of the source circuit is tried first. Another order replaces it only if it needs fewer
    than half as many SWAPs.
    """
    best = None
    for route in _routes(flat, blocks, listed):
        if best is None or route.added_swaps < best.added_swaps / 2:
            best = route
        if not best.added_swaps:
            break
    if best is None:
        raise ValueError("the gates join qubits that are too far apart on any line")
    if best.line != (listed or flat.qubits):
        _warn_of_found_line(best.line)
    return best


def _reading(
    flat: Flat, blocks: list[Operation], route: Route, framed: Framed, native: NativeNoise | None
) -> tuple[Reading, list[Any]]:
    """Place the gates in layers, and verify the result against the circuit.

    Returns the reading, and the wire on which each site ends.
    """
    offset, layer_of = layers_of(route)
    count = max([2, *(layer + 1 for layer in layer_of)])
    if count * len(route.line) > _MOST_LAYER_AREA:
        raise ValueError(
            f"the circuit's layers times its qubits may be at most {_MOST_LAYER_AREA:,}"
        )
    bonds = len(route.line) if route.ring else len(route.line) - 1
    gates: list[ComplexArray | None] = [None] * ((count + 1) // 2 * bonds)
    errors = np.zeros((count, bonds))
    for brick, layer, gate in zip(route.bricks, layer_of, framed.gates, strict=True):
        gates[layer // 2 * bonds + brick.bond] = gate
        errors[layer, brick.bond] = (1 - brick.contrast) / PAIR_SHRINKING
    last_wires = [(flat.ends_on or {}).get(wire, wire) for wire in route.line]
    layers = (
        [
            (bond, placed)
            for bond in range((offset + layer) % 2, bonds, 2)
            if (placed := gates[layer // 2 * bonds + bond]) is not None
        ]
        for layer in range(count)
    )
    difference = mismatch(blocks, layers, framed, route.line, last_wires)
    if not difference <= _EXACT_WITHIN + 10 * sum(framed.defects):
        raise ValueError(
            f"the gates that were read differ from the circuit's own by {difference:.1g}, so the "
            "reading is not used; give the circuit from before it was transpiled"
        )
    noise = {}
    if native:
        noise = {"gate_error": errors, "readout": native.readout(last_wires)}
        if count == 2:
            noise["gate_error"] = errors.sum(axis=0)
        if flat.has_delays:
            warn(
                "the circuit has delays, and the relaxation of idle qubits during them is left "
                "out; only the errors of its gates and its readout are taken from the processor"
            )
    final_qubits = last_wires if flat.has_layout or native else None
    return Reading(gates, count, offset, route.ring, route.line, final_qubits, noise), last_wires


def _flat_and_noise(
    circuit: Any, processor: Any, from_zeros: bool
) -> tuple[Flat, NativeNoise | None]:
    native = None if processor is None else NativeNoise(processor, circuit)
    return flattened(circuit, native.contrast if native else None, from_zeros), native


def _not_conserving(failure: NotConserving) -> ValueError:
    return ValueError(
        f"the circuit does not conserve spin along any axis: {failure.brick.name}, with the gates "
        "around it on that pair, changes whatever spin the earlier gates conserve. The XX and YY "
        "parts of a Trotter step conserve spin only if they follow each other on each pair"
    )


def _culprit(flat: Flat, wires: int | None = None) -> str:
    """The name of the first block that does not conserve σᶻ, or "" if there is none.

    With `wires`, only blocks on that many qubits are considered.
    """
    spins = {2: np.array([1, -1]), 4: np.array([2, 0, 0, -2])}
    for name, own, matrix, _ in in_blocks(flat.operations):
        spin = spins[len(matrix)]
        if wires in (None, len(own)) and np.abs(matrix[spin[:, None] != spin]).max() > MAX_DEFECT:
            return name
    return ""


def _frames_of_cycle(flat: Flat, route: Route) -> Framed:
    """The gates of a repeated cycle, in their local frames.

    A cycle must conserve σᶻ itself, so it has to begin and end in the qubits' own frames.
    """
    try:
        framed = in_frames(route.bricks, np.tile(Z_AXIS, (len(route.line), 1)))
    except NotConserving:
        framed = None
    tilt = np.inf if framed is None else np.abs(framed.last_turns[:, 0, 1]).max()
    if framed is None or tilt > MAX_DEFECT:
        try:
            conserved_axes(route.bricks, len(route.line), MAX_DEFECT)
        except NotConserving as failure:
            if _culprit(flat, wires=2):
                raise _not_conserving(failure) from None
        raise ValueError(
            f"{_culprit(flat) or 'a gate'} does not conserve spin, and no later gate undoes "
            "that. If it prepares the start or changes the basis, leave it out, or give the whole "
            "circuit to tebd_chain or expectation"
        )
    if (defect := max(tilt, *framed.defects)) > _COMPILED_WITHIN:
        warn(
            f"the cycle is {defect:.1g} away from conserving spin, and that part of it is left out"
        )
    return framed


def _warn_of_measurements(flat: Flat, last_wires: list[Any]) -> None:
    site = sites_of(last_wires)
    for record in flat.measured.values():
        sites = [site[wire] + 1 for _, wire in sorted(record.items()) if wire in site]
        if sites != sorted(sites):
            warn(f"the circuit's bits record the sites in the order {sites}; sort your shots' bits")
    tilted = (len(each.wires) == 1 and abs(each.matrix[0, 1]) > 0.1 for each in flat.operations)
    if flat.measured and (flat.ends_on is not None or any(tilted)):
        warn(
            "the circuit looks compiled and ends in measurements, before which a compiler drops "
            "phases that the next cycle would feel; compile the cycle without measurements"
        )


def read_cycle(circuit: Any, qubits: Sequence[Any] | None, processor: Any = None) -> Reading:
    flat, native = _flat_and_noise(circuit, processor, from_zeros=False)
    listed = None
    if qubits is not None:
        numbers = {qubit: wire for wire, qubit in enumerate(getattr(circuit, "qubits", ()))}
        listed = [numbers.get(qubit, qubit) for qubit in qubits]
        if len(set(listed)) < len(listed):
            raise ValueError("qubits lists a qubit twice")
    blocks = in_blocks(flat.operations)
    if not _pairs(blocks):
        raise ValueError("cycle has no gate on two qubits")
    find_route = _direct_route if flat.ends_on is None else _best_route
    route = find_route(flat, blocks, listed)
    reading, last_wires = _reading(flat, blocks, route, _frames_of_cycle(flat, route), native)
    if missing := sorted(set(range(len(route.line) - 1)) - route.joined_bonds):
        warn(
            f"no gate joins sites {missing[0] + 1} and {missing[0] + 2}, so no spin crosses "
            "there; pass qubits= if some are not part of the line"
        )
    _warn_of_measurements(flat, last_wires)
    if reading.layers > 2:
        return reading
    # Two layers are a chain as the constructor makes it, with a gate on every bond.
    identity = np.eye(4, dtype=complex)
    return reading._replace(gates=[identity if gate is None else gate for gate in reading.gates])


def _frames_of_whole(route: Route) -> Framed:
    for tolerance in _TOLERANCES:
        try:
            axes = conserved_axes(route.bricks, len(route.line), tolerance)
            framed = in_frames(route.bricks, axes)
            break
        except NotConserving as failure:
            last_failure = failure
    else:
        raise _not_conserving(last_failure)
    if (defect := sum(framed.defects)) > _EXACT_WITHIN:
        warn(
            f"the circuit's gates are {defect:.1g} away from conserving spin in all, as when a "
            "compiler rounds them, and that part of them is left out"
        )
    return framed


def read_whole(circuit: Any, processor: Any = None) -> WholeReading:
    flat, native = _flat_and_noise(circuit, processor, from_zeros=True)
    if flat.measured and not flat.has_layout:
        used = {wire for operation in flat.operations for wire in operation.wires}
        used |= {wire for record in flat.measured.values() for wire in record.values()}
        flat = flat._replace(qubits=[wire for wire in flat.qubits if wire in used])
    if len(flat.qubits) < 2:
        raise ValueError("the circuit must have at least two qubits")
    blocks = in_blocks(flat.operations)
    route = None
    if flat.ends_on is None:
        with suppress(ValueError):
            route = _direct_route(flat, blocks, None)
    route = route or _best_route(flat, blocks, None)
    framed = _frames_of_whole(route)
    reading, last_wires = _reading(flat, blocks, route, framed, native)
    return WholeReading(reading, framed.first_turns, framed.last_turns, last_wires, flat)
