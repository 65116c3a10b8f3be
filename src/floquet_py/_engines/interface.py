"""What the time loop asks of an engine, and what an engine says of itself."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

from numpy.typing import NDArray

from .._base.types import ComplexArray, FloatArray
from .._physics.noise import PLACES

# Named arrays, so that a state crosses to Julia and into HDF5 as it is.
State = dict[str, NDArray[Any]]
# What is known after one step, by name: each observable that the spec wants, and `TRUNCATION`.
Report = dict[str, Any]
# What to measure, by name, each with the keywords of its `measure_<name>`.
Observables = Mapping[str, Mapping[str, Any]]
# The share of the weight across bonds that the step dropped, and the largest bond after it.
TRUNCATION = ("discarded_weight", "bond_dimension")
# An engine that takes noise as maps, or as jumps, supports all of these kinds.
NOISES = tuple(PLACES)
ALL_BACKENDS = ("numpy", "julia", "itensors")


class Support(NamedTuple):
    """All that an engine can do. Whatever else a job needs is refused by `choice`."""

    geometries: tuple[str, ...]
    noise: tuple[str, ...]
    observables: tuple[str, ...]
    backends: tuple[str, ...]
    mixed_starts: bool
    on_the_way: tuple[str, ...] = ()  # the observables that cost nothing
    # Whether the start's bitstrings can be weighted. Post-selection needs that for a mixed start.
    tilted_starts: bool = False


@dataclass(frozen=True, kw_only=True)
class EngineSpec:
    """Everything that fixes an engine's evolution. Each engine's module has its own subclass."""

    engine: ClassVar[str]  # its name in `bridge.jl`
    support: ClassVar[Support]
    # Whether a run's engines work at the same time, with one core each.
    side_by_side: ClassVar[bool] = False
    details: ClassVar[dict[str, str]] = {}  # for a result's provenance

    chi: int
    observables: Observables


@dataclass(frozen=True, kw_only=True)
class CircuitSpec(EngineSpec):
    """A density matrix under one gate on all bonds."""

    gate: ComplexArray
    reweight: float
    damping: float
    dephasing: float = 0.0
    staggered_field: float = 0.0


@dataclass(frozen=True, kw_only=True)
class ChainSpec(EngineSpec):
    """A whole chain with its own gate on each bond."""

    # With U₀₀ = 1: one for each bond, in each two layers in turn. See `Schedule`.
    gates: ComplexArray
    offset: int
    layers: int = 2
    layers_per_step: int = 2
    start: FloatArray  # each site's ⟨σᶻ⟩


@dataclass(frozen=True, kw_only=True)
class Counted:
    """A counting field s. Its observable `factor` is the step's factor on ⟨exp sN⟩."""

    field: complex
    horizon: int  # the last step. Gates that cannot reach the cut by then are left out


class Engine(Protocol):
    """One state in motion. Constructors take a spec, a state to resume or `None`, and threads.

    An observable that `step` does not report on the way has a method `measure_<name>`.
    """

    def step(self) -> Report:
        """Apply the layers of one step."""

    def export(self) -> State:
        """Return a copy of the state that does not depend on the chain's length."""


class Team(Protocol):
    """A run's engines on one back end. They share its threads."""

    backend: str
    details: dict[str, Any]  # for the provenance

    def start(self, spec: EngineSpec, state: State | None) -> int:
        """Add an engine, and return its handle."""

    def advance(self, handles: Sequence[int], steps: int) -> list[list[Report]]:
        """Take each of these engines so many steps further. One that breaks down reports fewer."""

    def export(self, handle: int) -> State:
        """An engine's state."""

    def tensors(self, handle: int) -> list[ComplexArray]:
        """The same state as plain tensors, which `whole_state` describes, if the engine has one."""

    def close(self) -> None:
        """Release threads and foreign memory."""


def named(*names: str) -> dict[str, dict[str, Any]]:
    """A request for these observables, none of which takes arguments."""
    return {name: {} for name in names}


def truncation(discarded_weight: float, bond_dimension: int) -> Report:
    return {"discarded_weight": discarded_weight, "bond_dimension": bond_dimension}
