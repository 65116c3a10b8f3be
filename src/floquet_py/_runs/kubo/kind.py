"""The infinite chain as a kind of run: its settings, cost, engine and record."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..._base.checks import real_number
from ..._base.text import brief
from ..._engines.interface import Report, named
from ..._engines.kernel.actions import keeps_spin_flip
from ..._engines.tuning import TUNING
from ..._engines.uniform import UniformSpec
from ..._model.circuit import Circuit, same_gate
from ..._model.dynamics import Dynamics
from ..._physics.gates import layer_gates
from ..._theory.bound import checked_magnetization
from ..record import Record, Series, stacked
from ..settings import CircuitSettings, checked_for_circuit
from ..transport.kind import TransportKind, drift
from ..transport.weights import GivenWeights
from .result import KuboResult


@dataclass(frozen=True, kw_only=True)
class KuboSettings(CircuitSettings):
    magnetization: float
    second_layer: Circuit | None
    transverse_gain: float
    given_weights: GivenWeights

    @property
    def is_real(self) -> bool:
        """Whether spin flip holds, which makes the blocks real."""
        gates = (layer.gate for layer in self.dynamics.layers)
        return keeps_spin_flip(layer_gates(gates, self.staggered_field), self.magnetization)

    def ideal_options(self) -> dict[str, Any]:
        return super().ideal_options() | {"magnetization": self.magnetization}


def _tuned_weights(dynamics: Dynamics, chi: int) -> tuple[float, float]:
    """The reweighting and the damping.

    Without damping, spurious long strings crowd out the conserved ones, and I collapses.
    """
    if dynamics.regime == "superdiffusive":
        # On the line itself, a damped current overshoots after some hundred steps.
        return TUNING["uniform_reweight"], 1.0
    delta = max(abs(layer.delta) for layer in dynamics.layers)
    interacting = min(delta / TUNING["nearly_free"], 1)
    reweight = 1 - (1 - TUNING["uniform_reweight"]) * interacting
    loss = TUNING["loss_otherwise"]
    if all(layer.regime == "ballistic" for layer in dynamics.layers):
        # Damping also costs the true bound states, which a larger χ could keep.
        crowding = delta**8 / max(1, chi * (1 - delta**2) / TUNING["fully_damped_up_to"])
        loss = TUNING["gapless_loss"] + TUNING["gapless_loss_per_delta8"] * crowding
    return reweight, 1 - loss * interacting


class Kubo(TransportKind[KuboSettings, KuboResult]):
    result_type = KuboResult
    purpose = "transport coefficients, measured on the infinite chain"
    survives_breakdown = True
    # Two χ can agree by chance, so there are three. The smaller two together take one core.
    coarse_shares = (3 / 4, 1 / 2)
    identity = ("circuit", "dephasing", "staggered_field", "magnetization")

    def checked(
        self,
        circuit: Circuit,
        /,
        *,
        steps: object = None,
        chi: object = 128,
        magnetization: object = 0.0,
        second_layer: object = None,
        reweight: object = None,
        damping: object = None,
        **common: Any,
    ) -> KuboSettings:
        if not isinstance(second_layer, Circuit | None):
            raise ValueError(
                f"second_layer must be a Circuit, such as Circuit.from_gate(matrix), "
                f"not {brief(second_layer)}"
            )
        settings = KuboSettings(
            circuit=circuit,
            reweight=1.0,
            damping=1.0,
            transverse_gain=1.0,
            has_unusual_weights=False,
            given_weights=GivenWeights.checked(reweight, damping, least_reweight=0.5),
            magnetization=float(checked_magnetization(real_number("magnetization", magnetization))),
            second_layer=second_layer,
            **checked_for_circuit(steps, chi, **common),
        )
        return self.fresh_settings(settings, settings.chi)

    def fresh_settings(self, settings: KuboSettings, chi: int) -> KuboSettings:
        dynamics = settings.dynamics
        given = settings.given_weights
        tuned_reweight, tuned_damping = _tuned_weights(dynamics, chi)
        reweight = given.reweight or tuned_reweight
        return replace(
            settings,
            chi=chi,
            reweight=reweight,
            damping=given.damping or tuned_damping,
            # Off the isotropic line, σˣ and σʸ keep their full weight.
            transverse_gain=1.0 if dynamics.regime == "superdiffusive" else 1 / reweight,
            has_unusual_weights=given.are_far_from(tuned_reweight, tuned_damping),
        )

    def resumed_settings(self, settings: KuboSettings, earlier: KuboResult) -> KuboSettings:
        names = ("reweight", "transverse_gain", "damping")
        return replace(settings, **{name: getattr(earlier, name) for name in names})

    def specs(self, settings: KuboSettings) -> list[UniformSpec]:
        names = ("magnetization", "transverse_gain")
        options = settings.engine_options() | {name: getattr(settings, name) for name in names}
        options["second_layer"] = settings.dynamics.layers[1].gate
        return [UniformSpec(observables=named("current", "leak"), **options)]

    def ideal(self, settings: KuboSettings) -> KuboSettings | None:
        if settings.dynamics.integrable:
            return None
        ideal = self.checked(settings.circuit, **settings.ideal_options())
        # A run from a checkpoint of format version 2 has no gain and no damping, so its ideal
        # circuit gets none either.
        return replace(ideal, transverse_gain=1.0, damping=1.0) if settings.damping == 1 else ideal

    def traced(self, settings: KuboSettings) -> tuple[str, ...]:
        return ("current",)

    def trace(self, settings: KuboSettings, reports: Sequence[Report], record: Record) -> Series:
        # A checkpoint may hold a run that had broken down. Adding 0 × its last current keeps it
        # NaN.
        current = stacked(reports, "current") + 0 * record.last("current", 0.0)
        return {"current": current, "drift": drift(reports, record)}

    def engine_seconds(self, settings: KuboSettings, backend: str, threads: int) -> float:
        size = _effective_chi(settings) / 128
        kernel = (0.5e-3 * size**2 + 0.2e-3 * size**3) * (1 if settings.is_real else 2.5)
        if backend == "itensors":
            return 4 + settings.steps * (0.004 + 17 * kernel)
        per_step = 1e-4 + kernel if backend == "julia" else 1.2e-3 + 1.7 * kernel
        # With a second core, the smaller χ run beside the largest.
        return settings.steps * per_step / (1.6 if threads > 1 and settings.estimate_error else 1)

    def memory(self, settings: KuboSettings, threads: int) -> tuple[int, int]:
        site = 8 * _effective_chi(settings) ** 2 * (1 if settings.is_real else 2)
        return 8 * 40 * settings.steps, 20_000_000 + 90 * site

    def differences(
        self, settings: KuboSettings, earlier: KuboResult, attributes: Mapping[str, Any]
    ) -> Iterator[str]:
        yield from super().differences(settings, earlier, attributes)
        for name, given in settings.given_weights._asdict().items():
            # A tuned weight is not compared, because the run goes on with the checkpoint's own.
            was_given = f"{name}_given" in attributes
            if (was_given or given is not None) and given != getattr(earlier, name):
                yield f"it has {name} = {getattr(earlier, name)}, not {given}"
        old = earlier._dynamics.layers[1]
        new = settings.dynamics.layers[1]
        if (earlier.second_layer or settings.second_layer) and not same_gate(old, new):
            yield f"it has second_layer = {earlier.second_layer}, not {settings.second_layer}"

    def checkpoint_attributes(self, settings: KuboSettings) -> dict[str, Any]:
        given = settings.given_weights._asdict()
        return {f"{name}_given": 1 for name, value in given.items() if value is not None}


def _effective_chi(settings: KuboSettings) -> int:
    return int(min(settings.chi, 4 ** min(2 * settings.steps - 1, 16)))


KUBO = Kubo()
