"""What `expectation` returns."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import suggestion
from ..._base.frozen import derived
from ..._base.text import brief, format_estimate, shorten
from ..._base.types import ComplexArray, FloatArray, IntArray
from ..._formats.observables import read_pauli_sum
from ..._model.chain import Chain
from ..._physics.paulis import Sum, in_product_state, norm
from ..._uncertainty.profiles import ROUNDING, from_step_0
from ..device.methods.trajectories import DEFAULT_ERROR
from ..device.result import DeviceRun
from ..result import Variables, described

_ROWS_SHOWN = 8


def _of_pairs(pairs: FloatArray) -> ComplexArray:
    """Complex numbers, from their real and imaginary parts along the last axis."""
    return np.asarray(pairs[..., 0] + 1j * pairs[..., 1])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExpectationResult(DeviceRun):
    """Observables after each step. `run[name]` is one column of `values`.

    Attributes:
        chain: The chain.
        start: `(sites, 3)`: each site's Bloch vector at step 0. For a whole circuit it is the
            prepared state, in the frames in which the chain's gates conserve σᶻ.
        names: Of the observables. Short text is its own name, and others are `"observable 1"`, …
        observables: Each as text, with sites from 1.
        steps: The number of steps.
        chi: The largest bond dimension allowed.
        method: What ran: `"state vector"` or `"exact density matrix"`, which are exact, or the
            truncated `"pure MPS"`, `"density matrix"` or `"heisenberg"`.
        reweight: The weight of a non-identity operator in the truncation's norm.
        backend: The back end that ran it.
        discarded_weight: `(steps,)`: the share of the weight across bonds that each step dropped.
        bond_dimension: `(steps,)`: the largest after each step; 0 for an exact method.
        coarse_chi: The smaller χ behind the error estimate; empty if there was none.
        provenance: Versions, platform, date and run time.
    """

    _kind = "expectation"
    _arrays: ClassVar[dict[str, tuple[str, ...]]] = {
        "start": ("site", "axis"),
        "measured": ("step", "observable", "part"),
        **DeviceRun._arrays,
        "coarse_measured": ("coarse_chi", "step", "observable", "part"),
        "probed": ("step", "layer", "probe", "observable", "part"),
        "initial": ("observable", "part"),
    }
    _parameters: ClassVar[dict[str, type]] = DeviceRun._parameters | {"horizon": int}
    _kept = ("values", "errors", "truncation_error")

    chain: Chain
    start: FloatArray
    names: tuple[str, ...]
    observables: tuple[str, ...]
    horizon: int  # the steps that its light cone was cut for; 0 if it has the whole chain
    measured: FloatArray  # real and imaginary parts, from step 1
    coarse_measured: FloatArray = field(default_factory=lambda: np.empty(0))
    probed: FloatArray = field(default_factory=lambda: np.empty(0))

    # With readout error or a whole circuit, the engines evolve other sums than `observables`. These
    # are those sums as text, and the values of step 0.
    evolved: tuple[str, ...] = ()
    initial: FloatArray = field(default_factory=lambda: np.empty(0))

    @cached_property
    def _sums(self) -> list[Sum]:
        return [read_pauli_sum(text, self.chain.sites) for text in self.observables]

    @derived
    def _norms(self) -> FloatArray:
        return np.array([norm(paulis) or 1.0 for paulis in self._sums])

    @derived
    def times(self) -> IntArray:
        """`(steps + 1,)`: the step of each row of `values`, from 0."""
        return np.arange(self.steps + 1)

    @derived
    def values(self) -> NDArray[Any]:
        """`(steps + 1, observables)`: the expectation values. Complex only if a coefficient is."""
        first = [in_product_state(paulis, self.start) for paulis in self._sums]
        rows = np.vstack(
            [_of_pairs(self.initial) if self.initial.size else first, _of_pairs(self.measured)]
        )
        is_complex = any(c.imag for paulis in self._sums for c in paulis.values())
        return rows if is_complex else rows.real.copy()

    @derived
    def errors(self) -> FloatArray:
        """`(steps + 1, observables)`: the errors of `values`, or NaN if they were not estimated."""
        main, coarse, probed = (
            _of_pairs(pairs) / self._norms if pairs.size else np.empty(0, complex)
            for pairs in (self.measured, self.coarse_measured, self.probed)
        )
        error = self._error_model.observable_error(main, coarse, probed)
        return from_step_0(error + ROUNDING) * self._norms

    def _column(self, name: str | int) -> int:
        if name in self.names:
            return self.names.index(name)
        if isinstance(name, int | np.integer) and -len(self.names) <= name < len(self.names):
            return int(name)
        raise KeyError(
            f"{brief(name)} is none of {brief(self.names)}{suggestion(name, self.names)}"
        )

    def __getitem__(self, name: str | int) -> NDArray[Any]:
        """`(steps + 1,)`: one observable's values, by its name or its place from 0."""
        return self.values[:, self._column(name)]

    @property
    def truncation_error(self) -> float:
        """The largest error over its observable's √Σ|coefficient|². `tolerance` limits this."""
        return float((self.errors / self._norms).max())

    def _is_precise(self, tolerance: float | None) -> bool:
        return True

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to distrust the result, as they were warned about."""
        of_the_bars = self._error_model.warnings(self.errors)
        poor = self.errors / self._norms > DEFAULT_ERROR
        if not poor.any():
            return tuple(of_the_bars)
        step, column = np.argwhere(poor)[0]
        message = (
            f"truncation makes {brief(self.names[column])} uncertain by over "
            f"{DEFAULT_ERROR * self._norms[column]:.2g} from step {step}, and by up to "
            f"{self.errors[:, column].max():.2g}; raise chi, or pass tolerance="
        )
        if self.probed.size:
            message += ". Backward evolution is poor where the start is polarized over many sites"
        return (message, *of_the_bars)

    def __repr__(self) -> str:
        rows = []
        for name, value, error in zip(
            self.names[:_ROWS_SHOWN], self.values[-1], self.errors[-1], strict=False
        ):
            parts = [format_estimate(round(part, 11), error) for part in (value.real, value.imag)]
            shown = f"({parts[0]}) + ({parts[1]}) i" if np.iscomplexobj(value) else parts[0]
            rows.append((shorten(name, 30) + " ", shown))
        if len(self.names) > _ROWS_SHOWN:
            rows.append((f"and {len(self.names) - _ROWS_SHOWN} more", ""))
        return described(
            self, str(self.chain), f"{self.steps} steps as {self._error_model.description}", rows
        )

    @property
    def _format_version(self) -> int:
        return max(6 if self.evolved else 5, super()._format_version)

    def _derived(self) -> Variables:
        return {
            "values": (("t", "observable"), self.values),
            "errors": (("t", "observable"), self.errors),
            "truncation_error": ((), self.truncation_error),
        }

    def _coordinates(self) -> dict[str, Any]:
        own = {
            "t": self.times,
            "observable": list(self.names),
            "site": np.arange(1, self.chain.sites + 1),
        }
        return own | super()._coordinates()

    def _attributes(self) -> dict[str, Any]:
        evolved = {"evolved": json.dumps(self.evolved)} if self.evolved else {}
        return super()._attributes() | {"observables": json.dumps(self.observables)} | evolved

    @classmethod
    def _stored_values(cls, dataset: Any) -> dict[str, Any]:
        own = {
            "names": dataset["observable"].values.tolist(),
            "observables": json.loads(dataset.attrs["observables"]),
            "evolved": json.loads(dataset.attrs.get("evolved", "[]")),
        }
        return super()._stored_values(dataset) | {name: tuple(each) for name, each in own.items()}

    def _report(self) -> dict[str, Any]:
        return super()._report() | {"names": self.names}

    def _columns(self) -> dict[str, Any]:
        columns = {"t": self.times}
        for name, values, errors in zip(self.names, self.values.T, self.errors.T, strict=True):
            columns |= {f"<{name}>": values, f"<{name}> error": errors}
        return columns
