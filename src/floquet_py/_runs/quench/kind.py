"""The quench as a kind of run: its cost, engine and record."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base.types import FloatArray
from ..._engines.chain.junction_engine import JunctionSpec
from ..._engines.interface import EngineSpec, Report, named
from ..._engines.tuning import string_damping
from ..._engines.wall.operator_engine import WallSpec
from ..._engines.wall.pure_engine import PureWallSpec
from ..._engines.whole_state import Tensors, product_tensor, with_spins_flipped
from ..._model.circuit import Circuit, ideal_gate
from ..._physics.gates import layer_gates, z_rotation
from ..._physics.noise import Noise
from ..costs import bond_seconds
from ..final_state import FinalState, state_bytes
from ..kind import differing
from ..record import Record, Series, centred
from ..transport.kind import TransportKind, drift
from .result import QuenchResult
from .settings import QuenchSettings, checked_settings, free_length

# A step's fixed cost, in units of one bond update.
_STEP_OVERHEAD = 8
# The change of an end site's profile at which the end counts as felt.
_END_DISTURBED_FROM = 1e-6
_BYTES_OF_UNTOUCHED_SITE = 1000
_OBSERVABLES = named("profile", "leak")


def _wall(sites: int) -> FloatArray:
    return np.repeat([1.0, -1.0], sites // 2)


def _total_current(before: FloatArray, after: FloatArray) -> float:
    """The total current of one step, Σₓ x (after − before), from two central windows.

    The window `after` must span all sites that have changed.
    """
    positions = np.arange(len(after)) - (len(after) - 1) / 2
    return float(positions @ (after - centred(before, _wall(len(after)))))


def _junction_spec(settings: QuenchSettings) -> JunctionSpec:
    # Sites past the light cone are left out in fours, which keeps each gate in its layer.
    sites = min(settings.sites, free_length(settings.steps) + settings.sites % 4)
    field = settings.staggered_field
    layers = [ideal_gate(settings.circuit)] * 2
    gates = np.array(layer_gates(layers, field))[np.arange(sites - 1) % 2]
    # The two ends sit out the second layer, and take its field with the first.
    gates[0] = np.kron(z_rotation(-field), np.eye(2)) @ gates[0]
    gates[-1] = np.kron(np.eye(2), z_rotation(field)) @ gates[-1]
    noise = Noise(sites, sites - 1, {"dephasing": settings.dephasing})
    return JunctionSpec(
        chi=settings.chi,
        observables=_OBSERVABLES,
        gates=gates / gates[:, :1, :1],
        offset=0,
        start=np.repeat(settings.halves.spins, sites // 2),
        pair_noise=noise.pair_maps,
        end_noise=noise.site_maps[[0, -1]],
        reweight=settings.reweight,
        damping=settings.damping,
    )


def _has_disturbed_an_end(window: FloatArray, sites: int) -> bool:
    return len(window) == sites and bool(
        np.abs(window[[0, -1]] - [1, -1]).max() > _END_DISTURBED_FROM
    )


class Quench(TransportKind[QuenchSettings, QuenchResult]):
    result_type = QuenchResult
    purpose = "the domain-wall quench, with its profiles"
    identity = ("circuit", "dephasing", "staggered_field", "mu", "mu_right", "stride")
    chi_cap = 512
    cure_for_a_long_record = "raise stride, or lower steps or sites"

    def checked(self, circuit: Circuit, /, **options: Any) -> QuenchSettings:
        return checked_settings(circuit, **options)

    def specs(self, settings: QuenchSettings) -> list[EngineSpec]:
        if not settings.halves.are_opposite:
            return [_junction_spec(settings)]
        # A gate's z phases would break the mirror, and only the ends feel them.
        options = settings.engine_options()
        options["gate"] = ideal_gate(settings.circuit)
        # Engines start with the left half up. Flipping every spin turns the field round as well.
        options["staggered_field"] *= -1 if settings.mu < 0 else 1
        options |= {"sites": settings.sites, "polarization": settings.polarization}
        return [(PureWallSpec if settings.pure else WallSpec)(observables=_OBSERVABLES, **options)]

    def final_state(self, settings: QuenchSettings, tensors: Tensors) -> FinalState:
        if not settings.halves.are_opposite:
            # The engine's chain is only as long as the light cone needs.
            margin = (settings.sites - len(tensors)) // 2
            left, right = map(product_tensor, settings.halves.spins)
            return FinalState([left] * margin + tensors + [right] * margin, "density matrix")
        if settings.mu < 0:
            # The engine has run the flipped wall. Its linear response is that to tanh(|μ|/2).
            tensors = with_spins_flipped(tensors)
            tensors[0] = tensors[0] if settings.polarization else -tensors[0]
        if settings.pure:
            return FinalState(tensors, "pure state")
        return FinalState(tensors, "density matrix" if settings.polarization else "linear response")

    def final_state_bytes(self, settings: QuenchSettings) -> int:
        touched = min(settings.sites, free_length(settings.steps))
        in_light_cone = state_bytes([_effective_chi(settings) + 2] * touched, entries_of_a_site=4)
        return in_light_cone + _BYTES_OF_UNTOUCHED_SITE * settings.sites

    def ideal(self, settings: QuenchSettings) -> QuenchSettings | None:
        if settings.dynamics.integrable:
            return None
        ideal = self.checked(settings.circuit, **settings.ideal_options())
        return replace(ideal, pure=settings.pure)

    def traced(self, settings: QuenchSettings) -> tuple[str, ...]:
        return ("transferred", "current", "profile")

    def trace(self, settings: QuenchSettings, reports: Sequence[Report], record: Record) -> Series:
        windows = [report["profile"] for report in reports]
        wall = _wall(settings.sites)
        gains = [window[len(window) // 2 :] + 1 for window in windows]
        currents = list(map(_total_current, [record.last("profile", wall), *windows], windows))
        if np.isnan(currents[0]):  # an older checkpoint has no profiles at the smaller χ
            currents[0] = _total_current(wall, windows[0]) - record["current"].sum()
        # The latest profile is always kept. Once there is a later one, it stays only if its step is
        # a multiple of the stride.
        if record.steps % settings.stride:
            record.drop_last("profile")
        kept = [w for t, w in enumerate(windows[:-1], record.steps + 1) if t % settings.stride == 0]
        return {
            "transferred": np.array([gain.sum() for gain in gains]),
            "current": np.array(currents),
            "profile": np.array([centred(window, wall) for window in (*kept, windows[-1])]),
            "drift": drift(reports, record),
            "end_felt": np.array([_has_disturbed_an_end(window, len(wall)) for window in windows]),
        }

    def initial_series(self, settings: QuenchSettings, series: Series) -> Series:
        """The earlier series with the profile widened, since a longer run has a longer chain."""
        wall = _wall(settings.sites)
        return series | {"profile": centred(series.get("profile", wall[None]), wall)}

    def result_values(self, settings: QuenchSettings, series: Series, steps: int) -> dict[str, Any]:
        felt = series["end_felt"]
        return super().result_values(settings, series, steps) | {
            "times": np.unique([*range(0, steps, settings.stride), steps]),
            "profile": series["profile"],
            "transferred": np.append(0.0, series["transferred"]),
            "end_reached": int(felt.argmax()) + 1 if felt.any() else None,
        }

    def series(self, settings: QuenchSettings, earlier: QuenchResult) -> Series:
        return super().series(settings, earlier) | {
            "profile": earlier.profile,
            "transferred": earlier.transferred[1:],
            "end_felt": np.arange(1, earlier.steps + 1) >= (earlier.end_reached or np.inf),
        }

    def work_until(self, settings: QuenchSettings, step: int) -> float:
        """The bond updates up to a step.

        Each step adds two, until the light cone fills the chain.
        """
        growing = min(step, settings.sites // 4)
        return growing**2 + (step - growing) * settings.sites / 2 + _STEP_OVERHEAD * step

    def engine_seconds(self, settings: QuenchSettings, backend: str, threads: int) -> float:
        per_bond = bond_seconds(_effective_chi(settings), settings.is_real, backend, threads)
        per_bond *= _halves_evolved(settings)
        return 4 * (backend == "itensors") + self.work_until(settings, settings.steps) * per_bond

    def memory(self, settings: QuenchSettings, threads: int) -> tuple[int, int]:
        rows = settings.steps // settings.stride + 2
        record = 8 * (
            (8 if settings.estimate_error else 3) * rows * settings.sites + 32 * settings.steps
        )
        site = 8 * _effective_chi(settings) ** 2 * (1 if settings.is_real else 2)
        reach = min(settings.sites // 2, 2 * settings.steps)
        touched = _halves_evolved(settings) * reach + min(reach // 2 + 2, 64)
        # A mirrored wall's bonds remember their last states, which take a little more than its
        # sites.
        copies = 4.5 if settings.halves.are_opposite and not settings.pure else 2
        return record, int(copies * site * touched) + threads * max(30 * site, 40_000_000)

    def differences(
        self, settings: QuenchSettings, earlier: QuenchResult, attributes: Mapping[str, Any]
    ) -> Iterator[str]:
        yield from super().differences(settings, earlier, attributes)
        pairs: dict[str, tuple[object, object]] = {}
        pairs["sites"] = (
            earlier.sites if attributes["sites_given"] else None,
            settings.sites if settings.sites_given else None,
        )
        # A file that does not record its damping had the tuned one.
        damping = np.nan_to_num(earlier.damping, nan=string_damping(settings.polarization))
        for name, old in (("reweight", earlier.reweight), ("damping", float(damping))):
            if earlier._halves == settings.halves and abs(old - getattr(settings, name)) > 1e-14:
                pairs[name] = (old, getattr(settings, name))
        yield from differing(pairs)

    def resumed_settings(self, settings: QuenchSettings, earlier: QuenchResult) -> QuenchSettings:
        """The settings, with the checkpoint's choice between a pure state and a density matrix.

        The weights follow from the arguments alone, so a checkpoint with other weights is refused.
        """
        return replace(settings, pure=earlier.provenance.get("state") == "pure")

    def checkpoint_attributes(self, settings: QuenchSettings) -> dict[str, Any]:
        return {"sites_given": int(settings.sites_given)}


def _halves_evolved(settings: QuenchSettings) -> int:
    """How many halves must be evolved: one if they are each other's mirror image."""
    return 1 if settings.halves.are_opposite else 2


def _effective_chi(settings: QuenchSettings) -> int:
    return int(min(settings.chi, 4 ** min(settings.sites // 2, 2 * settings.steps, 16)))


QUENCH = Quench()
