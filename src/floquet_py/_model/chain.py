"""A chain as a device runs it: a gate for each bond, and noise on each site."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.checks import flag, one_of, warn, whole_number
from .._base.frozen import ReadOnlyArrays, read_only
from .._base.paths import user_path
from .._base.types import ComplexArray, FloatArray, IntArray
from .._formats.backend import calibrated_line
from .._formats.chain_table import read_chain_table, write_chain_table
from .._formats.cycles.reading import Reading, read_cycle
from .._formats.to_circuits import cirq_circuit, qiskit_circuit
from .._physics.coherence import RATES
from .._physics.noise import PLACES, Noise, checked_gate_errors
from .chain_arguments import (
    MAX_CHAIN_SITES,
    Slots,
    checked_fields,
    checked_gates,
    checked_layers,
    is_listed,
    with_stated_convention,
)
from .circuit import Circuit, has_z_phases

_OF_LAYERS = {"layers", "layers_per_step"}
_IDENTITY = Circuit._from_couplings(0.0, 0.0)


def _spread(values: FloatArray, unit: str = "") -> str:
    low, high = (f"{end:.3g}{unit}" for end in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Chain(ReadOnlyArrays):
    """A line or a ring of qubits, as a device runs it. Bit 0 is spin up.

    A step is two layers of gates; `Chain.from_layers` takes any other sequence. Each rate is one
    number, or one for each site, and acts on every site after each layer, on an idle end site too.
    `noise_rates` gives them from T1 and T2.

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
        layers_per_step: How many layers a step applies.
        sites: The length.
        offset: As given.
        dephasing: `(sites,)`.
        relaxation: `(sites,)`.
        excitation: `(sites,)`.
        readout: `(sites, 2)`.
        gate_error: One for each bond, or `(layers, bonds)` if it differs between the layers.
        fields: `(sites,)`.
        ring: As given.
        qubits: Each site's name in the circuit, table or processor that it came from, or `None`.

    Examples:
        >>> gate = Circuit.from_fsim("0.4pi", "0.8pi", convention="cirq")
        >>> Chain(gate, sites=20, dephasing=0.01)
        Chain(20 sites, θ = 0.4π, |Δ| = 1, with z phases, dephasing = 0.01)
    """

    _slots: Slots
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
    layers_per_step: int = 2
    _layer_count: int = 2
    _file: str = ""  # the table that it was read from
    # If `qubits` are a processor's: where each site ends up. Routing can move it.
    _final_qubits: tuple[int, ...] | None = None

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
        ring = flag("ring", ring)
        slots = with_stated_convention(checked_gates(gates, sites, ring))
        self._set(
            slots,
            layer_count=2,
            layers_per_step=2,
            offset=offset,
            ring=ring,
            dephasing=dephasing,
            relaxation=relaxation,
            excitation=excitation,
            readout=readout,
            gate_error=gate_error,
            fields=fields,
        )

    def _set(
        self,
        slots: Slots,
        *,
        layer_count: int,
        layers_per_step: int,
        offset: int,
        ring: bool,
        fields: ArrayLike = 0.0,
        gate_error: ArrayLike = 0.0,
        **rates: ArrayLike,
    ) -> Chain:
        """Check the remaining arguments, and fill in the fields. Every constructor ends here."""
        bonds = len(slots) // ((layer_count + 1) // 2)
        length = bonds if ring else bonds + 1
        if ring and (length % 2 or length < 4):
            raise ValueError(f"a ring has an even number of sites, at least 4, not {length}")
        for name in rates:
            one_of("an argument of Chain", name, (*PLACES, "readout", "fields"))
        noise = Noise(length, bonds, rates)
        state = {
            "_slots": slots,
            "_layer_count": layer_count,
            "layers_per_step": layers_per_step,
            "sites": length,
            "offset": whole_number("offset", offset, 0, 1),
            "ring": ring,
            **noise.rates,
            "readout": noise.readout,
            "gate_error": checked_gate_errors(gate_error, layer_count, bonds),
            "fields": checked_fields(fields, length),
        }
        super().__setstate__(state)
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Unpickle a chain. One from an older release has `gates`, and may lack later options."""
        if "gates" in state:
            zeros = {
                "gate_error": np.zeros(len(state["gates"])),
                "fields": np.zeros(state["sites"]),
            }
            state = zeros | state | {"_slots": state["gates"]}
        super().__setstate__(state)

    def _named(
        self,
        qubits: Sequence[Any] | None,
        file: str = "",
        final_qubits: Sequence[int] | None = None,
    ) -> Chain:
        vars(self).update(
            qubits=None if qubits is None else tuple(qubits),
            _file=file,
            _final_qubits=None if final_qubits is None else tuple(final_qubits),
        )
        return self

    @classmethod
    def from_layers(
        cls,
        layers: Any,
        *,
        layers_per_step: int | None = None,
        sites: int | None = None,
        offset: int = 0,
        ring: bool = False,
        **noise: ArrayLike,
    ) -> Chain:
        """A chain with any sequence of layers, such as a higher Trotter order or a drive in time.

        The layers alternate between the odd and the even bonds. When the list is used up, it starts
        again on the bonds of its first layer. Each site's rates and field act after every layer.

        Args:
            layers: Each is one gate for all of its bonds, or a list with a gate or `None` for each
                of them. A bond with `None` is left alone, and has no gate error.
            layers_per_step: A step applies the next so many layers. By default it applies all.
            sites: The length. It may be left out if the layers are lists.
            offset: 0 begins with the bond between sites 1 and 2, and 1 with the next bond.
            ring: As for `Chain`.
            **noise: The rates, `readout`, `fields` and `gate_error`, as for `Chain`. `gate_error`
                may also have the shape `(layers, bonds)`, of which each layer uses its own bonds.

        Returns:
            The chain.

        Examples:
            >>> half, full = Circuit.from_trotter(1, 0.25), Circuit.from_trotter(1, 0.5)
            >>> Chain.from_layers([half, full, half], sites=40, gate_error=0.005)
            Chain(40 sites, 3 layers, θ = 0.0398π to 0.0796π, |Δ| = 1, gate_error = 0.005)
        """
        offset = whole_number("offset", offset, 0, 1)
        ring = flag("ring", ring)
        slots, count = checked_layers(layers, sites, offset, ring)
        slots = with_stated_convention(slots)
        per_step = count
        if layers_per_step is not None:
            per_step = whole_number("layers_per_step", layers_per_step, 1, 10**6)
        return cls.__new__(cls)._set(
            slots, layer_count=count, layers_per_step=per_step, offset=offset, ring=ring, **noise
        )

    @property
    def layers(self) -> tuple[tuple[Circuit | None, ...], ...]:
        """For each layer, a `Circuit` or `None` for each of its bonds, as `from_layers` takes."""
        return tuple(
            tuple(self._slots[slot] for slot in self._slots_of(layer))
            for layer in range(self._layer_count)
        )

    @property
    def gates(self) -> tuple[Circuit, ...]:
        """A `Circuit` for each bond. Only a chain of two layers has one; see `layers`."""
        if self._layer_count != 2:
            raise AttributeError(
                f"this chain has {self._layer_count} layers, and so no single gate on each bond; "
                "use chain.layers"
            )
        return tuple(gate or _IDENTITY for gate in self._slots)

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
        if not self._is_brickwork or self.gate_error.ndim > 1:
            raise ValueError(
                "a table has one gate and one gate error for each bond, and so cannot hold this "
                "chain's layers; save a run of it instead, which keeps the chain whole"
            )
        write_chain_table(path, self)

    @classmethod
    def from_circuit(
        cls,
        cycle: Any,
        *,
        qubits: Sequence[Any] | None = None,
        processor: Any = None,
        **noise: ArrayLike,
    ) -> Chain:
        """One step, from a circuit of Cirq or Qiskit whose gates conserve spin.

        The gates may come in any order, and the circuit may be compiled to any native gates. A
        Qiskit layout is followed. Operations that follow each other on one pair make one gate, with
        the z rotations around them, and each gate goes into the earliest layer that can hold it.

        Args:
            cycle: A `cirq.Circuit` or a `QuantumCircuit`, without the preparation of a start.
            qubits: The line, from site 1, as wires of `cycle`. By default it is Cirq's qubits
                sorted, or Qiskit's in their order before any transpiling. If the gates run another
                way, the line follows them, and a warning names site 1.
            processor: The Qiskit `BackendV2` or `Target` that `cycle` is compiled for. The gate
                errors then come from the native gates that it really contains, and `readout` from
                its qubits.
            **noise: The rates, `gate_error` and `readout`, as for `Chain`.

        Returns:
            The chain, which is a ring if the gates close into one.
        """
        reading = read_cycle(cycle, qubits, processor)
        if noise.pop("ring", reading.ring) != reading.ring:
            raise ValueError(
                f"the cycle's gates form a {'ring' if reading.ring else 'line'}; leave ring out"
            )
        if twice := sorted(noise.keys() & reading.noise.keys()):
            raise ValueError(f"the processor gives {twice[0]}; leave one of the two out")
        return cls._from_reading(reading, **noise)

    @classmethod
    def _from_reading(cls, reading: Reading, **noise: ArrayLike) -> Chain:
        slots = tuple(
            None if gate is None else Circuit._from_matrix(gate) for gate in reading.gates
        )
        chain = cls.__new__(cls)._set(
            slots,
            layer_count=reading.layers,
            layers_per_step=reading.layers,
            offset=reading.offset,
            ring=reading.ring,
            **reading.noise,
            **noise,
        )
        return chain._named(reading.qubits, final_qubits=reading.final_qubits)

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

        Each gate is compiled afresh for its bond, and the errors of its native gates add up to its
        `gate_error`. Those include T1 and T2 during the gate, so the sites get no rates. For a
        circuit that is already compiled, use `Chain.from_circuit(circuit, processor=backend)`.

        Args:
            backend: A `BackendV2` or a `Target`. Only IBM's processors tell the two readout errors
                apart.
            gate: One gate, or one for each bond, as for `Chain`. Or an ideal `Chain`, whose layers,
                fields and ring are kept, and its qubits if they are a processor's.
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
        if ideal._final_qubits is not None:
            warn(
                "from_backend compiles each gate afresh, so its errors may not be those of your "
                "own compiled circuit; for those use Chain.from_circuit(circuit, processor=backend)"
            )
            qubits = qubits or list(ideal.qubits or ())
        bonds = ideal._bond_count
        gates = [(slot % bonds, gate.gate) for slot, gate in enumerate(ideal._slots) if gate]
        line, errors, readout = calibrated_line(backend, gates, ideal.sites, qubits, ideal.ring)
        by_slot = np.zeros(len(ideal._slots))
        by_slot[ideal._has_gate] = errors
        gate_error = by_slot if ideal._layer_count <= 2 else ideal._by_layer(by_slot)
        is_kept = ideal._final_qubits is not None and tuple(line) == ideal.qubits
        noisy = ideal.replace(gate_error=gate_error, readout=readout)
        return noisy._named(line, final_qubits=ideal._final_qubits if is_kept else line)

    def replace(self, **changes: Any) -> Chain:
        """A copy with some of the constructor's arguments changed. It keeps `qubits`.

        Args:
            **changes: Any arguments of `Chain` or `Chain.from_layers`. With another length, all
                that is not given anew must be the same everywhere.

        Returns:
            The new chain.

        Examples:
            >>> Chain(Circuit.from_trotter(1, 1), sites=6, readout=0.02).replace(readout=0, sites=8)
            Chain(8 sites, θ = 0.159π, |Δ| = 1)
        """
        arguments: dict[str, Any] = {"offset": self.offset, "ring": self.ring}
        for name in (*PLACES, "readout", "fields"):
            values = getattr(self, name)
            is_even = (values == values[0]).all() and not (name == "gate_error" and values.ndim > 1)
            arguments[name] = values[0] if is_even else values
        for name in changes:
            known = (*arguments, "sites", "gates", "layers", "layers_per_step")
            one_of("an argument of Chain", name, known)
        if "gates" in changes and changes.keys() & {"layers", "layers_per_step"}:
            raise ValueError("gates= makes a chain of two layers; give it or layers=, not both")
        if "gates" in changes or (self._is_plain and not changes.keys() & _OF_LAYERS):
            changed = self._with_gates(arguments | changes)
        else:
            changed = self._with_layers(arguments | changes)
        if self.qubits and changed.sites != self.sites:
            raise ValueError(f"this chain names its {self.sites} qubits, so it keeps its length")
        return changed._named(self.qubits, final_qubits=self._final_qubits)

    def _with_gates(self, arguments: dict[str, Any]) -> Chain:
        if not is_listed(arguments.get("gates")):
            arguments.setdefault("sites", self.sites)
        if "gates" not in arguments:
            is_uniform = (self._matrices == self._matrices[0]).all()
            arguments["gates"] = self.gates[0] if is_uniform else self.gates
        return Chain(**arguments)

    def _with_layers(self, arguments: dict[str, Any]) -> Chain:
        if self.layers_per_step != self._layer_count:
            arguments.setdefault("layers_per_step", self.layers_per_step)
        arguments.setdefault("sites", self.sites)
        own = [layer[0] if len(set(layer)) == 1 else layer for layer in self.layers]
        return Chain.from_layers(arguments.pop("layers", own), **arguments)

    def to_cirq(self, steps: int = 1) -> Any:
        """The chain as a Cirq circuit, with all of its noise.

        Args:
            steps: The number of steps.

        Returns:
            A `cirq.Circuit` with the readout error at its end. It neither prepares a start nor
            measures. It acts on `qubits` if those are Cirq's, and otherwise on `LineQubit`s.
        """
        return cirq_circuit(self, whole_number("steps", steps, 0, 10**6))

    def to_qiskit(self, steps: int = 1) -> Any:
        """The ideal circuit for Qiskit: the gates and the fields, with no noise.

        Args:
            steps: The number of steps.

        Returns:
            A `QuantumCircuit` whose qubit 0 is site 1. It neither prepares a start nor measures.
            Transpile it with `initial_layout=chain.qubits` for the line of `from_backend`.
        """
        return qiskit_circuit(self, whole_number("steps", steps, 0, 10**6))

    def _stretch(self, first: int, count: int) -> Chain:
        """So many sites from the `first`, counted from 0, as a line.

        On a ring the sites go round, as often as needed. Beyond the ends of a line they are
        spectators, with no gate, no noise and no field.
        """
        places = first + np.arange(count)
        sites = places % self.sites
        exists = np.ones(count, bool) if self.ring else places == sites
        joins = exists[:-1] & exists[1:]
        bonds = np.where(joins, sites[:-1], 0)
        slots = tuple(
            self._slots[row + bond] if is_joined else None
            for row in range(0, len(self._slots), self._bond_count)
            for bond, is_joined in zip(bonds.tolist(), joins.tolist(), strict=True)
        )
        of_sites = [name for name, place in PLACES.items() if place == "site"]
        own = {name: (getattr(self, name)[sites].T * exists).T for name in (*of_sites, "readout")}
        stretch = Chain.__new__(Chain)._set(
            slots,
            layer_count=self._layer_count,
            layers_per_step=self.layers_per_step,
            offset=(self.offset + first) % 2,
            ring=False,
            gate_error=self.gate_error[..., bonds] * joins,
            **own,
        )
        vars(stretch)["fields"] = self.fields[sites] * exists
        return stretch

    @property
    def _bond_count(self) -> int:
        return self.sites if self.ring else self.sites - 1

    @property
    def _is_brickwork(self) -> bool:
        """Whether each step is the same two layers."""
        return self._layer_count == self.layers_per_step == 2

    @property
    def _is_plain(self) -> bool:
        """Whether it has two layers, a gate on every bond, and one gate error for each bond.

        Every format version can hold such a chain.
        """
        return self._is_brickwork and self.gate_error.ndim == 1 and bool(self._has_gate.all())

    def _bonds(self, layer: int) -> range:
        """The bonds that a layer acts on. Bond n joins the sites n and n + 1, counted from 0."""
        return range((self.offset + layer) % 2, self._bond_count, 2)

    def _slots_of(self, layer: int) -> IntArray:
        """Where the gates on the layer's `_bonds` are in `_slots`, and in arrays like it."""
        return layer // 2 * self._bond_count + np.array(self._bonds(layer), dtype=np.intp)

    def _by_layer(self, per_slot: FloatArray) -> FloatArray:
        """A number for each gate as a table `(layers, bonds)`, with 0 where a layer has no gate."""
        table = np.zeros((self._layer_count, self._bond_count))
        for layer, row in enumerate(table):
            row[self._bonds(layer)] = per_slot[self._slots_of(layer)]
        return table

    def _uses(self, steps: int) -> IntArray:
        """`(layers,)`: how often a run of so many steps applies each layer."""
        rounds, rest = divmod(steps * self.layers_per_step, self._layer_count)
        return rounds + (np.arange(self._layer_count) < rest)

    def _summed_over_run(self, per_slot: FloatArray, steps: int) -> FloatArray:
        """`(bonds,)`: the sum of `per_slot` over all the gates that a run applies to each bond."""
        return np.asarray(self._uses(steps) @ self._by_layer(per_slot))

    @cached_property
    def _has_gate(self) -> NDArray[np.bool_]:
        return np.array([gate is not None for gate in self._slots])

    @property
    def _present_gates(self) -> list[Circuit]:
        """All gates of all layers; the identity if there is none."""
        return [gate for gate in self._slots if gate] or [_IDENTITY]

    @cached_property
    def _matrices(self) -> ComplexArray:
        """`(slots, 4, 4)`, with the identity where there is no gate."""
        return read_only(np.array([(gate or _IDENTITY).gate for gate in self._slots]))

    @property
    def _matrices_with_fields(self) -> ComplexArray:
        """A field commutes with all noise, so the engines get it as a part of the gates.

        An end site of a line sits out some layers, and its field from those joins one of its gates.
        With two layers that is exact. Otherwise the state after a step can differ from the true one
        by a z rotation of an end site.
        """
        if not self.fields.any():
            return self._matrices
        bonds = self._bond_count
        of_pairs = np.transpose([self.fields[:bonds], np.roll(self.fields, -1)[:bonds]])
        after = np.tile(of_pairs, (len(self._slots) // bonds, 1))
        before = np.zeros_like(after)
        for bond, side in () if self.ring else ((0, 0), (bonds - 1, 1)):
            active = [layer for layer in range(self._layer_count) if bond in self._bonds(layer)]
            if self._is_brickwork and active == [1]:
                before[bond, side] = of_pairs[bond, side]
            elif active:
                # Each gate takes the fields of all the layers until the site's next gate.
                spans = np.diff(active, append=active[0] + self._layer_count)
                after[np.array(active) // 2 * bonds + bond, side] *= spans
        ones = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])
        return np.asarray(
            np.exp(1j * after @ ones)[..., None]
            * self._matrices
            * np.exp(1j * before @ ones)[:, None]
        )

    def _fields_ahead(self, depth: int) -> tuple[float, float]:
        """By what angle `_matrices_with_fields` has turned each end too far, after so many layers.

        An end's last gate has already taken the fields of the layers up to its next gate.
        """

        def ahead(bond: int, field: float) -> float:
            layers = range(self._layer_count)
            waits = [
                (layer - depth) % len(layers) for layer in layers if bond in self._bonds(layer)
            ]
            return 0.0 if self.ring or self._is_brickwork else field * min(waits, default=0)

        return ahead(0, self.fields[0]), ahead(self._bond_count - 1, self.fields[-1])

    @cached_property
    def _noise(self) -> Noise:
        """The chain's noise, with one gate error for each slot. A slot without a gate has none."""
        errors = np.zeros(len(self._slots))
        for layer, row in enumerate(
            np.broadcast_to(self.gate_error, (self._layer_count, self._bond_count))
        ):
            errors[self._slots_of(layer)] = row[self._bonds(layer)]
        given = vars(self) | {"gate_error": errors * self._has_gate}
        return Noise(self.sites, self._bond_count, given, rows=(self._layer_count + 1) // 2)

    @property
    def _extras(self) -> dict[str, Any]:
        """The options in use that format version 3 does not have, by name."""
        values = {n: getattr(self, n) for n in (*PLACES, "fields", "ring") if n not in RATES}
        extras = {name: value for name, value in values.items() if np.any(value)}
        if not self._is_plain:
            extras["layers"] = [self._layer_count, self.layers_per_step, self._has_gate]
        return extras

    @property
    def _identity(self) -> dict[str, Any]:
        """All that decides the chain's results, without its labels. A sweep's store hashes this."""
        names = ("_matrices", "sites", "offset", *RATES, "readout")
        return {name: getattr(self, name) for name in names} | self._extras

    def __eq__(self, other: object) -> bool:
        """Equality up to rounding, so that a chain equals the one read back from its own table."""
        if not isinstance(other, Chain) or hash(self) != hash(other):
            return False
        ours, theirs = (
            [c._matrices, c.fields, c.readout, *c._noise.rates.values()] for c in (self, other)
        )
        return all(np.abs(a - b).max() < 1e-14 for a, b in zip(ours, theirs, strict=True))

    def __hash__(self) -> int:
        return hash((self.sites, self.offset, self.ring, self._layer_count, self.layers_per_step))

    def __repr__(self) -> str:
        gates = self._present_gates
        theta = np.arcsin(np.minimum([abs(gate.gate[1, 2]) for gate in gates], 1)) / np.pi
        parts = [f"a ring of {self.sites} sites" if self.ring else f"{self.sites} sites"]
        if not self._is_brickwork:
            parts.append("1 layer" if self._layer_count == 1 else f"{self._layer_count} layers")
        if self.layers_per_step != self._layer_count:
            parts.append(f"{self.layers_per_step} a step")
        parts.append(f"θ = {_spread(theta, 'π')}")
        parts.append(f"|Δ| = {_spread(np.abs([gate.delta for gate in gates]))}")
        if any(map(has_z_phases, gates)):
            parts.append("with z phases")
        if self.offset:
            parts.append("offset = 1")
        arrays = {name: getattr(self, name) for name in (*RATES, "readout", *PLACES, "fields")}
        arrays["gate_error"] = self._noise.rates["gate_error"][self._has_gate]
        parts += [f"{name} = {_spread(values)}" for name, values in arrays.items() if values.any()]
        return f"Chain({', '.join(parts)})"
