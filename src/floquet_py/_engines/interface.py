"""What the time loop asks of an engine."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

from numpy.typing import NDArray

from .._base.types import ComplexArray, FloatArray

# Named arrays, so that a state crosses to Julia and into HDF5 as it is.
State = dict[str, NDArray[Any]]


@dataclass(frozen=True, kw_only=True)
class EngineSpec:
    """Everything that fixes an engine's evolution. Each geometry adds its own fields."""

    geometry: ClassVar[str]

    chi: int


@dataclass(frozen=True, kw_only=True)
class CircuitSpec(EngineSpec):
    gate: ComplexArray
    reweight: float
    damping: float
    dephasing: float = 0.0
    staggered_field: float = 0.0


@dataclass(frozen=True, kw_only=True)
class WallSpec(CircuitSpec):
    geometry = "wall"

    sites: int
    polarization: float  # tanh(|mu|/2); exactly 0 selects linear response
    both_layers: bool = False  # whether the window is the profile after each of the two

    @property
    def pure(self) -> bool:
        return self.polarization == 1 and not self.dephasing


@dataclass(frozen=True, kw_only=True)
class UniformSpec(CircuitSpec):
    geometry = "uniform"

    second_layer: ComplexArray
    magnetization: float = 0.0
    transverse_gain: float = 1.0


@dataclass(frozen=True, kw_only=True)
class OpenSpec(EngineSpec):
    """A whole open chain."""

    gates: ComplexArray  # one for each bond, with U₀₀ = 1
    offset: int
    start: FloatArray  # each site's ⟨σᶻ⟩
    # The sites on the left of a bond at which spin is counted. A pure state's window is then the
    # probability of 0, 1, … up spins on its right, and otherwise the profile.
    cut: int = 0


@dataclass(frozen=True, kw_only=True)
class SectorSpec(OpenSpec):
    geometry = "sector"


@dataclass(frozen=True, kw_only=True)
class PureChainSpec(OpenSpec):
    geometry = "pure_chain"


@dataclass(frozen=True, kw_only=True)
class OperatorChainSpec(OpenSpec):
    """Its window is the profile after each of the two layers."""

    geometry = "chain"

    rates: FloatArray  # dephasing, relaxation and excitation, for each site
    reweight: float
    damping: float


@dataclass(frozen=True, kw_only=True)
class Counted:
    """A counting field s. The window is the step's factor on ⟨exp sN⟩, as two floats."""

    field: complex
    horizon: int  # the last step. Gates that cannot reach the cut by then are left out


@dataclass(frozen=True, kw_only=True)
class CountingChainSpec(Counted, OperatorChainSpec):
    geometry = "counting_chain"


@dataclass(frozen=True, kw_only=True)
class CountingWallSpec(Counted, CircuitSpec):
    geometry = "counting_wall"

    polarization: float  # of the left half, with its sign


class StepReport(NamedTuple):
    """Measurements after one step."""

    # A wall's profile on the central sites that gates have touched, or the uniform chain's J.
    window: FloatArray
    discarded_weight: float
    bond_dimension: int
    leak: float  # magnetization that this step's updates created or lost


class Engine(Protocol):
    """One state in motion. Constructors take a spec and, to resume, an exported state."""

    def advance(self) -> StepReport:
        """Apply both layers of one step."""

    def export(self) -> State:
        """Return a copy of the state that does not depend on the chain's length."""


class Team(Protocol):
    """A run's engines on one back end. They share its threads."""

    backend: str
    details: dict[str, Any]  # for the provenance

    def start(self, spec: EngineSpec, state: State | None) -> int:
        """Add an engine, and return its handle."""

    def advance(self, handles: Sequence[int], steps: int) -> list[list[StepReport]]:
        """Take each of these engines so many steps further. One that breaks down reports fewer."""

    def export(self, handle: int) -> State:
        """An engine's state."""

    def close(self) -> None:
        """Release threads and foreign memory."""
