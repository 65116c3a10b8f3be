"""A chain as a device runs it: a gate for each bond, and noise on each site."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import flag, one_of, whole_number
from .._base.frozen import ReadOnlyArrays
from .._base.paths import user_path
from .._base.types import ComplexArray, FloatArray
from .._formats.backend import calibrated_line
from .._formats.chain_table import read_chain_table, write_chain_table
from .._formats.cycles.brickwork import read_cycle
from .._formats.gate import read_gate
from .._formats.to_circuits import cirq_circuit, qiskit_circuit
from .._physics.angles import real_angle
from .._physics.coherence import RATES
from .._physics.noise import PLACES, Noise
from .._physics.rounded import warn_if_degrees
from .circuit import Circuit

MAX_CHAIN_SITES = 20_000


def _is_one_for_each_bond(gates: Any) -> bool:
    if isinstance(gates, np.ndarray) and gates.dtype != object:
        return gates.ndim == 3
    if isinstance(gates, list | tuple | np.ndarray):
        first = gates[0] if len(gates) else None
        # A matrix's first entry is a row of numbers.
        is_row = (
            isinstance(first, list | tuple | np.ndarray) and len(first) and not np.ndim(first[0])
        )
        return not is_row
    return isinstance(gates, Iterator)


def _circuit_of(gate: Any, name: str) -> Circuit:
    """A finite chain has no jumps in its parameters, so rounding deserves no warning here."""
    try:
        return gate if isinstance(gate, Circuit) else Circuit._from_matrix(read_gate(gate)[0])
    except ValueError as refusal:
        raise ValueError(f"{name}: {refusal}") from None


def _checked_gates(gates: Any, sites: object, ring: bool) -> tuple[Circuit, ...]:
    count = None if sites is None else whole_number("sites", sites, 2, MAX_CHAIN_SITES)
    open_end = 0 if ring else 1  # the sites that no bond starts on
    if not _is_one_for_each_bond(gates):
        if count is None:
            raise ValueError("one gate needs sites=; or give a list with a gate for each bond")
        return (_circuit_of(gates, "gates"),) * (count - open_end)
    listed = list(islice(gates, MAX_CHAIN_SITES + 1))
    if not 0 < len(listed) <= MAX_CHAIN_SITES - open_end:
        raise ValueError(f"gates must list from 1 to {MAX_CHAIN_SITES - open_end} bonds")
    if count not in (None, len(listed) + open_end):
        raise ValueError(
            f"{count} sites need {count - open_end} gates, one for each bond, not {len(listed)}"
        )
    return tuple(_circuit_of(gate, f"gates[{index}]") for index, gate in enumerate(listed))


def _checked_fields(values: Any, sites: int) -> FloatArray:
    if np.shape(values) not in ((), (sites,)):
        raise ValueError(f"fields must be one angle, or one for each of the {sites} sites")
    angles = [real_angle("fields", value) for value in (values if np.ndim(values) else [values])]
    warn_if_degrees("fields", angles)
    return np.broadcast_to(angles, sites).copy()


def _spread(values: FloatArray, unit: str = "") -> str:
    low, high = (f"{end:.3g}{unit}" for end in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Chain(ReadOnlyArrays):
    """A line or a ring of qubits, as a device runs it. Bit 0 is spin up.

    A step is two layers of gates. Each rate is one number, or one for each site, and acts on every
    site after each layer, on an idle end site too. `noise_rates` gives them from T1 and T2.

    Args:
        gates: One gate with `sites`, or one for each bond, from the one between sites 1 and 2. A
            gate is a `Circuit`, or anything that `Circuit.from_gate` takes. Its z rotations apply.
        sites: The length, from 2 to 20,000.
        offset: 0 puts `gates[0]` in the first layer, and 1 in the second.
        dephasing: The probability, up to ½, of a σᶻ error.
        relaxation: The probability that 1 becomes 0.
        excitation: The probability that 0 becomes 1. With `relaxation` it adds up to at most 1.
        readout: The probability of a wrong bit: one number, the pair (1 read for 0, 0 read for 1),
            or such a pair for each site.
        gate_error: The probability, after a bond's gate and before the rates, of one of the 15
            Pauli errors on its pair: one number, or one for each bond.
        fields: h in exp(−i h σᶻ / 2), applied to each site after each layer: one angle, or one for
            each site.
        ring: Whether one more gate joins the last site, as its first qubit, to site 1. A ring has
            an even number of sites, at least 4.

    Attributes:
        gates: A `Circuit` for each bond.
        sites: The length.
        offset: As given.
        dephasing: `(sites,)`.
        relaxation: `(sites,)`.
        excitation: `(sites,)`.
        readout: `(sites, 2)`.
        gate_error: One for each bond.
        fields: `(sites,)`.
        ring: As given.
        qubits: Each site's name in the circuit, table or processor that it came from, or `None`.

    Examples:
        >>> Chain(Circuit.from_fsim("0.4pi", "0.8pi"), sites=20, dephasing=0.01)
        Chain(20 sites, θ = 0.4π, |Δ| = 1, dephasing = 0.01)
    """

    gates: tuple[Circuit, ...]
    sites: int
    offset: int
    dephasing: FloatArray
    relaxation: FloatArray
    excitation: FloatArray
    readout: FloatArray
    gate_error: FloatArray
    fields: FloatArray
    ring: bool = False
    qubits: tuple[Any, ...] | None = None
    _file: str = ""  # the table that it was read from

    def __init__(
        self,
        gates: Any,
        *,
        sites: int | None = None,
        offset: int = 0,
        dephasing: ArrayLike = 0.0,
        relaxation: ArrayLike = 0.0,
        excitation: ArrayLike = 0.0,
        readout: ArrayLike = 0.0,
        gate_error: ArrayLike = 0.0,
        fields: ArrayLike = 0.0,
        ring: bool = False,
    ) -> None:
        circuits = _checked_gates(gates, sites, ring := flag("ring", ring))
        length = len(circuits) + (0 if ring else 1)
        if ring and (length % 2 or length < 4):
            raise ValueError(f"a ring has an even number of sites, at least 4, not {length}")
        state = {"gates": circuits, "sites": length, "offset": whole_number("offset", offset, 0, 1)}
        rates = {"dephasing": dephasing, "relaxation": relaxation, "excitation": excitation}
        noise = Noise(length, len(circuits), rates | {"readout": readout, "gate_error": gate_error})
        state |= noise.rates | {"readout": noise.readout}
        self.__setstate__(state | {"fields": _checked_fields(fields, length), "ring": ring})

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An older release's pickle has no gate errors and no fields."""
        lacking = {"gate_error": np.zeros(len(state["gates"])), "fields": np.zeros(state["sites"])}
        super().__setstate__(lacking | state)

    def _named(self, qubits: Sequence[Any] | None, file: str = "") -> Chain:
        vars(self).update(qubits=None if qubits is None else tuple(qubits), _file=file)
        return self

    @classmethod
    def from_csv(
        cls,
        path: str | os.PathLike[str],
        *,
        duration: float | str | None = None,
        ignore: Sequence[str] = (),
        ring: bool = False,
    ) -> Chain:
        """Read a calibration table with one row for each site, in order.

        The columns are `theta` and `phi`, and if wanted `zeta`, `chi` and `gamma`: Cirq's
        `PhasedFSimGate` on the bond to the next site, so empty in the last row. Then come any of
        `dephasing`, `relaxation`, `excitation`, `readout_0` and `readout_1`, or `t1` and `t2` in
        place of their rates, the bond's `gate_error`, and the site's `field`. `site` and `qubit`
        are labels, and `offset` is read from the first row.
        A header or a cell may name its unit, as in `T1 (us)` or `theta (deg)`.

        Args:
            path: The file, as a spreadsheet or a program saves it.
            duration: A layer's duration, like `"68 ns"`, or a number in the unit of `t1` and `t2`.
            ignore: Columns to leave out. Any other that is not known is refused.
            ring: Whether the last row's angles are meant, as the gate back to site 1.

        Returns:
            The chain, with any `qubit` labels as its `qubits`.
        """
        file = user_path("path", path)
        arguments, qubits = read_chain_table(
            file, duration, ignore, flag("ring", ring), MAX_CHAIN_SITES
        )
        return cls(**arguments)._named(qubits, str(file))

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the table that `from_csv` reads.

        Args:
            path: The file to write.
        """
        write_chain_table(path, self)

    @classmethod
    def from_circuit(
        cls, cycle: Any, *, qubits: Sequence[Any] | None = None, **noise: ArrayLike
    ) -> Chain:
        """One cycle, of both layers, from Cirq or Qiskit.

        The cycle may be compiled to any native gates, and a Qiskit layout is followed. Operations
        that follow each other on one pair make one gate, and z rotations are folded into the gates.
        Barriers, delays and final measurements change no gate.

        Args:
            cycle: A `cirq.Circuit` or a `QuantumCircuit`.
            qubits: The line, from site 1, as wires of `cycle`. By default it is Cirq's qubits
                sorted, or Qiskit's in their order before any transpiling. If the gates run another
                way, the line follows them, and a warning names site 1.
            **noise: The rates, `gate_error` and `readout`, as for `Chain`.

        Returns:
            The chain, which is a ring if the gates close into one.
        """
        gates, offset, line = read_cycle(cycle, qubits)
        ring = len(gates) == len(line)
        if noise.pop("ring", ring) != ring:
            raise ValueError(
                f"the cycle's gates form a {'ring' if ring else 'line'}; leave ring out"
            )
        return cls(gates, offset=offset, ring=ring, **noise)._named(line)  # type: ignore[arg-type]

    @classmethod
    def from_backend(
        cls,
        backend: Any,
        gate: Any,
        *,
        sites: int | None = None,
        qubits: Sequence[int] | None = None,
    ) -> Chain:
        """A line of a Qiskit processor's qubits, with the noise that its calibration gives.

        Each gate is compiled for its bond, and the errors of its native gates add up to its
        `gate_error`. Those include T1 and T2 during the gate, so the sites get no rates.

        Args:
            backend: A `BackendV2` or a `Target`. Only IBM's processors tell the two readout errors
                apart.
            gate: One gate, or one for each bond, as for `Chain`. Or an ideal `Chain`, whose gates,
                fields, offset and ring are kept.
            sites: The length of the line to find, which has the least error and no broken coupler.
            qubits: Or the line itself, from site 1.

        Returns:
            The chain, with `gate_error`, `readout` and `qubits`.
        """
        qubits = None if qubits is None else list(qubits)
        if qubits is not None and sites not in (None, len(qubits)):
            raise ValueError(f"qubits lists {len(qubits)} sites, not {sites}")
        length = sites if qubits is None else len(qubits)
        ideal = gate if isinstance(gate, Chain) else cls(gate, sites=length)
        if length not in (None, ideal.sites):
            raise ValueError(f"the chain has {ideal.sites} sites, not {length}")
        if ideal._noise.names or ideal.readout.any():
            raise ValueError(
                "the chain has noise, and the processor gives its own; pass an ideal chain, and "
                "add any rates afterwards with replace"
            )
        line, noise = calibrated_line(backend, ideal._matrices, qubits, ideal.ring)
        return ideal.replace(**noise)._named(line)

    def replace(self, **changes: Any) -> Chain:
        """A copy with some of the constructor's arguments changed. It keeps `qubits`.

        Args:
            **changes: Any arguments of `Chain`. With another length, all that is not given anew
                must be the same everywhere.

        Returns:
            The new chain.

        Examples:
            >>> Chain(Circuit.from_trotter(1, 1), sites=6, readout=0.02).replace(readout=0, sites=8)
            Chain(8 sites, θ = 0.159π, |Δ| = 1)
        """
        arguments = {"offset": self.offset, "ring": self.ring}
        for name in ("gates", *PLACES, "readout", "fields"):
            values = getattr(self, name)
            entries = self._matrices if name == "gates" else values
            arguments[name] = values[0] if (entries == entries[0]).all() else values
        for name in changes:
            one_of("an argument of Chain", name, (*arguments, "sites"))
        if not _is_one_for_each_bond(changes.get("gates")):
            arguments["sites"] = self.sites
        changed = Chain(**arguments | changes)  # type: ignore[arg-type]
        if self.qubits and changed.sites != self.sites:
            raise ValueError(f"this chain names its {self.sites} qubits, so it keeps its length")
        return changed._named(self.qubits)

    def to_cirq(self, steps: int = 1) -> Any:
        """The chain as a Cirq circuit, with all of its noise.

        Args:
            steps: The number of steps, each of both layers.

        Returns:
            A `cirq.Circuit` on `LineQubit`s, with the readout error at its end. It neither prepares
            a start nor measures.
        """
        return cirq_circuit(self, whole_number("steps", steps, 0, 10**6))

    def to_qiskit(self, steps: int = 1) -> Any:
        """The ideal circuit for Qiskit: the gates and the fields, with no noise.

        Args:
            steps: The number of steps, each of both layers.

        Returns:
            A `QuantumCircuit` whose qubit 0 is site 1. It neither prepares a start nor measures.
            Transpile it with `initial_layout=chain.qubits` for the line of `from_backend`.
        """
        return qiskit_circuit(self, whole_number("steps", steps, 0, 10**6))

    def _stretch(self, first: int, count: int) -> Chain:
        """So many sites from the `first`, counted from 0, as a line. On a ring they may wrap."""
        sites = (first + np.arange(count)) % self.sites
        places = {"site": sites, "bond": sites[:-1]}
        rates = {name: getattr(self, name)[places[place]] for name, place in PLACES.items()}
        own = {name: getattr(self, name)[sites] for name in ("readout", "fields")}
        gates = [self.gates[bond] for bond in places["bond"]]
        return Chain(gates, offset=(self.offset + first) % 2, **rates, **own)

    def _bonds(self, layer: int) -> range:
        """Bond n joins the sites n and n + 1, counted from 0."""
        return range((self.offset + layer) % 2, len(self.gates), 2)

    @property
    def _matrices_with_fields(self) -> ComplexArray:
        """A field commutes with all noise, so it joins the gates, on an idle end too."""
        if not self.fields.any():
            return self._matrices
        after, before = (np.zeros((len(self.gates), 2)) for _ in range(2))
        after[:, 0], after[:, 1] = self.fields[: len(after)], np.roll(self.fields, -1)[: len(after)]
        for bond, side in () if self.ring else ((0, 0), (len(after) - 1, 1)):
            (after if bond in self._bonds(0) else before)[bond, side] += after[bond, side]
        ones = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])
        return np.asarray(
            np.exp(1j * after @ ones)[..., None]
            * self._matrices
            * np.exp(1j * before @ ones)[:, None]
        )

    @property
    def _matrices(self) -> ComplexArray:
        return np.array([circuit.gate for circuit in self.gates])

    @cached_property
    def _noise(self) -> Noise:
        return Noise(self.sites, len(self.gates), vars(self))

    @property
    def _extras(self) -> dict[str, Any]:
        """Those in use of the options that format version 3 lacks."""
        values = {n: getattr(self, n) for n in (*PLACES, "fields", "ring") if n not in RATES}
        return {name: value for name, value in values.items() if np.any(value)}

    @property
    def _identity(self) -> dict[str, Any]:
        """What decides its results, without its labels. Stores know a captured chain by this."""
        names = ("gates", "sites", "offset", *RATES, "readout")
        return {name: getattr(self, name) for name in names} | self._extras

    def __eq__(self, other: object) -> bool:
        """To rounding, so that a chain equals what its own table reads back as."""
        if not isinstance(other, Chain) or hash(self) != hash(other):
            return False
        ours, theirs = (
            [c._matrices, c.fields, c.readout, *c._noise.rates.values()] for c in (self, other)
        )
        return all(np.abs(a - b).max() < 1e-14 for a, b in zip(ours, theirs, strict=True))

    def __hash__(self) -> int:
        return hash((self.sites, self.offset, self.ring))

    def __repr__(self) -> str:
        theta = np.arcsin(np.minimum(np.abs(self._matrices[:, 1, 2]), 1)) / np.pi
        deltas = np.abs([circuit.delta for circuit in self.gates])
        parts = [
            f"{'a ring of ' * self.ring}{self.sites} sites",
            f"θ = {_spread(theta, 'π')}",
            f"|Δ| = {_spread(deltas)}",
        ]
        parts += ["offset = 1"] * self.offset
        arrays = {name: getattr(self, name) for name in (*RATES, "readout", *PLACES, "fields")}
        parts += [f"{name} = {_spread(v)}" for name, v in arrays.items() if v.any()]
        return f"Chain({', '.join(parts)})"
