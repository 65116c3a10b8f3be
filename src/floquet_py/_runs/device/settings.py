"""A job with its plan, and the checks of the arguments that all runs on a device take."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from ..._base.checks import flag, whole_number
from ..._base.text import brief
from ..._model.chain import Chain
from ..settings import Sampling, Settings
from .job import Job
from .methods import AUTO, checked_name, choose_plan
from .methods.trajectories import MAX_TRAJECTORIES, Trajectories, sampled_weight
from .plan import Plan


@dataclass(frozen=True, kw_only=True)
class DeviceSettings(Settings):
    """What the time loop holds. It varies `chi`, while the job and the plan stay as they are.

    Attributes:
        forms: The job, and any other job that has the same answer.
        wanted: The method that the user named, or `"auto"`.
        described: The run as the user gave it, by the names of the result's fields. The job may
            differ from that, since it has only the sites that the observable can feel.
    """

    forms: Sequence[Job]
    plan: Plan
    wanted: str
    described: Mapping[str, Any]

    @classmethod
    def of(cls, forms: Sequence[Job], wanted: str, described: Mapping[str, Any]) -> Self:
        plan = choose_plan(forms, wanted)
        job = plan.job
        return cls(
            steps=job.steps,
            chi=job.chi,
            reweight=plan.reweight,
            estimate_error=job.estimate_error,
            tolerance=job.tolerance,
            keep_state=job.keep_state,
            forms=forms,
            plan=plan,
            wanted=wanted,
            described=described,
        )

    def by_method(self, name: str) -> Self:
        """The same job by another method. Raises `ValueError` if that one cannot serve."""
        plan = choose_plan(self.forms, name)
        return replace(self, plan=plan, reweight=plan.reweight)

    @property
    def job(self) -> Job:
        return self.plan.job

    @property
    def has_chi(self) -> bool:
        return self.plan.has_chi

    @property
    def sampling(self) -> Sampling | None:
        return self.plan.sampling

    def recorded(self) -> dict[str, Any]:
        return {
            **super().recorded(),
            "method": self.plan.method,
            "postselect": self.job.postselect,
            "seed": self.job.seed,
            "unseen": sampled_weight(self.job),
            # A light cone, or the line that a ring unrolls into, is as long as this run needs.
            "horizon": 0 if self.job.chain is self.described.get("chain") else self.steps,
            **self.described,
            **self.plan.recorded,
        }


def checked_method(
    observable: type,
    method: object = AUTO,
    trajectories: object = None,
    seed: object = 0,
    postselect: object = False,
) -> tuple[str, dict[str, Any]]:
    """The name of the wanted method, and the other arguments as fields of a `Job`."""
    wanted = checked_name(method, observable)
    count = 0
    if trajectories is not None:
        if wanted not in (AUTO, Trajectories.name):
            raise ValueError(f"trajectories= is for method={Trajectories.name!r}, not {wanted!r}")
        wanted = Trajectories.name
        count = whole_number("trajectories", trajectories, 2, MAX_TRAJECTORIES)
    return wanted, {
        "trajectories": count,
        "seed": whole_number("seed", seed, 0, 2**62),
        "postselect": flag("postselect", postselect),
    }


def check_chain(chain: object) -> Chain:
    if not isinstance(chain, Chain):
        raise ValueError(
            f"chain must be a Chain, such as Chain(gate, sites=20), or a whole circuit of Qiskit "
            f"or Cirq, not {brief(chain)}"
        )
    return chain
