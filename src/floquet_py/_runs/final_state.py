"""The state at the end of a run, as `keep_state=True` hands it over."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from itertools import accumulate
from typing import Any, Literal

import numpy as np

from .._base.frozen import read_only
from .._base.types import ComplexArray
from .._engines.whole_state import with_one_more_site
from .._formats.observables import is_one_observable, read_observables
from .._physics.gates import PAULI
from .._physics.paulis import String

StateKind = Literal["pure state", "density matrix", "linear response"]
_MATRICES = dict(zip("IXYZ", PAULI, strict=True))


def _library(module: str, package: str) -> Any:
    try:
        return import_module(module)
    except ModuleNotFoundError as missing:
        raise ImportError(f"this needs another library: pip install {package}") from missing


@dataclass(frozen=True, eq=False, repr=False)
class FinalState:
    """The state after a run's last step, as a matrix product. It has no error bar of its own.

    A truncated density matrix was cut so as to keep the short Pauli strings, which carry the spin.
    It is accurate for those alone. Its long strings, its purity and its eigenvalues can be far off,
    and it need not be positive. To judge a value, compare the states of two bond dimensions.

    Attributes:
        tensors: One read-only array for each site: `(left, 2, right)` for a pure state, and
            `(left, ket, bra, right)` otherwise. Index 0 is spin up. Their product is the state,
            with no weights between them.
        kind: `"pure state"`, `"density matrix"`, or `"linear response"` for a quench at μ = 0. That
            last one is the derivative of the density matrix by tanh(μ/2). Its trace is 0, and its
            value of σᶻ is the run's `profile`.
    """

    tensors: list[ComplexArray]
    kind: StateKind
    # What Qiskit's and Cirq's observables call the sites.
    _qubits: Sequence[Any] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        for tensor in self.tensors:
            read_only(tensor)

    def __repr__(self) -> str:
        largest = max(len(tensor) for tensor in self.tensors)
        return f"FinalState({self.kind}, {len(self.tensors)} sites, bonds up to {largest})"

    def _carried(self, left: ComplexArray, tensor: ComplexArray, letter: str = "I") -> ComplexArray:
        """The sites on the left contracted, and then one more with this Pauli matrix.

        For an operator `left` is a vector. For a pure state it is a matrix `(bra, ket)`.
        """
        if self.kind == "pure state":
            return with_one_more_site(left, tensor, _MATRICES[letter])
        return np.tensordot(_MATRICES[letter].T, np.tensordot(left, tensor, 1), 2)

    @cached_property
    def _environments(self) -> tuple[list[ComplexArray], list[ComplexArray]]:
        """For each bond, all the sites on its left contracted, and all on its right."""
        end = np.ones((1, 1) if self.kind == "pure state" else 1, complex)
        backwards = [tensor.swapaxes(0, -1) for tensor in reversed(self.tensors)]
        lefts = list(accumulate(self.tensors, self._carried, initial=end))
        rights = list(accumulate(backwards, self._carried, initial=end))
        return lefts, rights[::-1]

    def _value_of(self, string: String) -> float:
        lefts, rights = self._environments
        letters = dict(string)
        first = min(letters, default=0)
        stop = max(letters, default=-1) + 1
        carried = lefts[first]
        for site in range(first, stop):
            carried = self._carried(carried, self.tensors[site], letters.get(site, "I"))
        # Truncation leaves a pure state's norm a little off 1.
        norm = lefts[-1].item() if self.kind == "pure state" else 1.0
        return float(((carried * rights[stop]).sum() / norm).real)

    def expectation(self, observable: Any) -> Any:
        """Measure sums of Pauli strings in this state, without any readout error.

        Args:
            observable: One, a list, or a dict by name, as for `floquet_py.expectation`.

        Returns:
            A number for one observable, an array for a list, and a dict for a dict. A value is
            complex only if a coefficient is.

        Examples:
            >>> from floquet_py import tebd_quench
            >>> run = tebd_quench("pi/3", 1.0, steps=3, sites=8, mu=1.0, keep_state=True)
            >>> bool(abs(run.state.expectation("Z4") - run.magnetization[-1, 3]) < 1e-12)
            True
        """
        sums = read_observables(observable, len(self.tensors), self._qubits)
        values = {}
        for name, paulis in sums.items():
            value = sum((c * self._value_of(string) for string, c in paulis.items()), 0j)
            values[name] = value if any(c.imag for c in paulis.values()) else value.real
        if isinstance(observable, Mapping):
            return values
        listed = list(values.values())
        return listed[0] if is_one_observable(observable) else np.array(listed)

    def to_tenpy(self) -> Any:
        """The state for TeNPy, on `SpinHalfSite(conserve=None)`, with spin up as its `"up"`.

        Returns:
            A finite `MPS` in canonical form for a pure state, and otherwise a finite `MPO`.
        """
        tenpy = _library("tenpy", "physics-tenpy")
        site = tenpy.SpinHalfSite(conserve=None)
        order = np.argsort([site.state_labels["up"], site.state_labels["down"]])
        sites = [site] * len(self.tensors)
        if self.kind == "pure state":
            arrays = [tensor[:, order].swapaxes(0, 1) for tensor in self.tensors]
            state = tenpy.MPS.from_Bflat(sites, arrays, form=None, unit_cell_width=len(sites))
            state.canonical_form()
            return state
        grids = [
            tenpy.linalg.np_conserved.Array.from_ndarray(
                tensor[:, order][:, :, order],
                [
                    _plain_leg(len(tensor), 1),
                    site.leg,
                    site.leg.conj(),
                    _plain_leg(tensor.shape[-1], -1),
                ],
                labels=["wL", "p", "p*", "wR"],
            )
            for tensor in self.tensors
        ]
        return tenpy.MPO(sites, grids, IdL=0, IdR=0, mps_unit_cell_width=len(sites))

    def to_quimb(self) -> Any:
        """The state for quimb, whose site 0 is our site 1.

        Returns:
            A `MatrixProductState` for a pure state, and otherwise a `MatrixProductOperator`.
        """
        quimb = _library("quimb.tensor", "quimb")
        # quimb wants no outer bonds, and the bonds of each tensor before its spin.
        arrays = [np.moveaxis(tensor, -1, 1).copy() for tensor in self.tensors]
        arrays[0] = arrays[0][0]
        arrays[-1] = arrays[-1][:, 0]
        if self.kind == "pure state":
            return quimb.MatrixProductState(arrays, shape="lrp")
        return quimb.MatrixProductOperator(arrays, shape="lrud")


def _plain_leg(size: int, direction: int) -> Any:
    """A bond for TeNPy that has no charges."""
    from tenpy.linalg.charges import LegCharge

    return LegCharge.from_trivial(size, qconj=direction)


def state_bytes(bonds: Sequence[int], entries_of_a_site: int) -> int:
    """The memory of tensors between these bonds, with the copies made on the way and in saving."""
    sizes = np.array(bonds, dtype=float)
    return int(3 * 16 * entries_of_a_site * (sizes[:-1] @ sizes[1:]))
