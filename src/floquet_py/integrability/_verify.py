"""Each identity of the construction, checked at one circuit."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import whole_number
from .._engines.backends import requested_backend
from .._model.circuit import Circuit, as_circuit, has_z_phases
from .._physics.angles import Angle
from .._physics.gates import without_common_rotation
from ._charges import explicit_charge, quasilocal_charge, remainder
from ._domain import commensurate, quasilocal, ring_size
from ._lax import lax_operator, spin_generators
from ._overlaps import kprime_conjecture, kprime_recurrence
from ._phases import Phases
from ._ring import gate_of, local_current, propagator, spin_z
from ._six_vertex import SWAP, SixVertex, r_matrix
from ._transfer import local_charges, spin_transfer_matrix, transfer_matrix

TOLERANCE = 1e-9
_MAX_SITES = 10

Residuals = Iterator[tuple[str, float]]


@dataclass(frozen=True, repr=False)
class Verification:
    """The outcome of `verify`. It prints as a table.

    Attributes:
        residuals: For each identity, the largest difference of its two sides over their size.
        skipped: For each group of identities that does not apply to the circuit, the reason.
    """

    residuals: Mapping[str, float]
    skipped: Mapping[str, str]

    @property
    def failures(self) -> list[str]:
        """The identities whose residual is not below 1e-9."""
        return [name for name, residual in self.residuals.items() if not residual < TOLERANCE]

    @property
    def passed(self) -> bool:
        """Whether every identity that applies holds."""
        return not self.failures

    def __repr__(self) -> str:
        lines = [
            f"{name:44}{residual:8.1e}  {'FAILED' if name in self.failures else 'ok'}"
            for name, residual in self.residuals.items()
        ]
        return "\n".join(
            lines + [f"{name:44} skipped  {reason}" for name, reason in self.skipped.items()]
        )


def _residual(left: Any, right: Any, floor: float = 1e-300) -> float:
    return float(np.abs(left - right).max() / max(np.abs(left).max(), np.abs(right).max(), floor))


def _commutator(first: Any, second: Any) -> float:
    return _residual(first @ second, second @ first)


def _yang_baxter(r: Any, first: Any, second: Any) -> float:
    """R₁₂ A₁ₐ B₂ₐ = B₂ₐ A₁ₐ R₁₂, with A and B indexed [spin, spin, auxiliary, auxiliary]."""
    size = 4 * first.shape[-1]
    a = np.einsum("ijab,kl->ikajlb", first, np.eye(2)).reshape(size, size)
    b = np.einsum("klab,ij->ikajlb", second, np.eye(2)).reshape(size, size)
    r = np.kron(r, np.eye(size // 4))
    return _residual(r @ a @ b, b @ a @ r)


def _has_complex_spin(circuit: Circuit) -> None:
    commensurate(circuit)
    if Phases.of(circuit).matter:
        raise ValueError("the quasi-local charges leave out this gate's z phases")


class _Identities:
    def __init__(
        self,
        circuit: Circuit,
        sites: int,
        seed: int,
        gate: ArrayLike | None,
        stagger: int,
        backend: str,
    ) -> None:
        self.circuit = circuit
        self.sites = sites
        self.stagger = stagger
        self.backend = backend
        self.gate = gate_of(circuit if gate is None else gate)
        self.step = propagator(self.gate, sites)
        random = np.random.default_rng(seed)
        self.offsets = random.uniform(-0.8, 0.8, 2) + 1j * random.uniform(0.2, 0.8, 2) * [1, -0.5]
        self.s = complex(*random.uniform(0.1, 0.9, 2))

    def points(self, m: int) -> tuple[complex, complex]:
        """Two values of φ inside the strip."""
        first, second = np.pi / 2 * (1 + self.offsets.real / m) + 1j * self.offsets.imag
        return complex(first), complex(second)

    def continuity(self) -> Residuals:
        for site, name in ((3, "odd"), (2, "even")):
            spin = spin_z(site, self.sites)
            inflow, outflow = (local_current(self.circuit, n, self.sites) for n in (site, site + 1))
            yield (
                f"continuity on {name} sites",
                _residual(self.step.conj().T @ spin @ self.step, spin + inflow - outflow),
            )

    def six_vertex(self) -> Residuals:
        circuit = self.circuit
        model = SixVertex.of(self.circuit)
        u, v = self.points(2)
        lam = model.lam
        braid = model.r_check(model.lam)[0]
        if model.is_rational and math.cos(2 * circuit.j) * math.cos(2 * circuit.jz) < 0:
            braid[1:3] *= -1  # σᶻ ⊗ σᶻ, which cancels between the two layers
        turn = np.exp(0.5j * Phases.of(circuit).zeta * np.array([0, -1, 1, 0]))
        # A rotation of all spins commutes with every operator here, and no R-matrix has it.
        gate = without_common_rotation(self.gate) if has_z_phases(circuit) else self.gate
        yield "gate = Ř(λ)", _residual(gate, turn[:, None] * braid * turn)
        yield (
            "Yang–Baxter, RRR",
            _yang_baxter(model.r_check(u - v)[0, SWAP], model.lax(u), model.lax(v)),
        )
        t_u, t_v, before, after = (
            transfer_matrix(
                self.circuit, phi, self.sites, stagger=self.stagger, backend=self.backend
            )
            for phi in (u, v, -lam / 2, lam / 2)
        )
        yield (
            "T(−λ/2)⁻¹ T(λ/2) = U",
            _residual(np.linalg.solve(before, after), propagator(gate, self.sites)),
        )
        yield "[T(φ), T(φ')] = 0", _commutator(t_u, t_v)
        yield "[T(φ), U] = 0", _commutator(t_u, self.step)
        yield (
            "[Q±, U] = 0",
            max(_commutator(q, self.step) for q in local_charges(self.circuit, self.sites)),
        )

    def complex_spin(self) -> Residuals:
        circuit = self.circuit
        sites = self.sites
        s = self.s
        eta, m, lam = commensurate(circuit)
        u, v = self.points(m)
        sz, up, down = spin_generators(eta, s)
        bracket = np.diag(np.sin(2 * eta * sz.diagonal())) / np.sin(eta)
        yield "[S⁺, S⁻] = sin 2ηSᶻ / sin η", _residual(up @ down - down @ up, bracket)
        yield (
            "[Sᶻ, S±] = ±S±",
            max(_residual(sz @ up - up @ sz, up), _residual(down @ sz - sz @ down, down)),
        )
        yield (
            "Yang–Baxter, RLL",
            _yang_baxter(
                r_matrix(eta, u - v),
                lax_operator(eta, u, s, backend=self.backend),
                lax_operator(eta, v, s, backend=self.backend),
            ),
        )
        t_u, t_v = (
            spin_transfer_matrix(circuit, phi, s, sites, stagger=self.stagger, backend=self.backend)
            for phi in (u, v)
        )
        yield "[T(φ, s), T(φ', s)] = 0", _commutator(t_u, t_v)
        yield (
            "[T(φ, s), T(φ')] = 0",
            _commutator(t_u, transfer_matrix(circuit, v, sites, backend=self.backend)),
        )
        yield "[T(φ, s), U] = 0", _commutator(t_u, self.step)
        charge = quasilocal_charge(circuit, u, sites, backend=self.backend)
        yield "[Z(φ), U] = 0", _commutator(charge, self.step)
        reflected = quasilocal_charge(Circuit(eta, -lam), np.pi - u, sites, backend=self.backend)
        yield "𝒫 Z(φ) 𝒫 = Z(π − φ)ᵀ at −λ", _residual(charge[::-1, ::-1], reflected.T)
        yield (
            "Z = Z_∞ + p_N",
            _residual(charge, explicit_charge(circuit, u, sites) + remainder(circuit, u, sites)),
        )

    def conjecture(self) -> Residuals:
        u, v = self.points(quasilocal(self.circuit)[1])
        yield (
            "K' by recurrence = conjecture",
            _residual(
                kprime_recurrence(self.circuit, u, v, backend=self.backend),
                kprime_conjecture(self.circuit, u, v, backend=self.backend),
            ),
        )


def verify(
    eta: Circuit | Angle | complex | None = None,
    lam: Angle | complex | None = None,
    *,
    sites: int = 6,
    seed: int = 0,
    gate: ArrayLike | None = None,
    stagger: int = 1,
    backend: str = "auto",
    circuit: Circuit | None = None,
) -> Verification:
    """Check each identity of the paper's construction that applies to a circuit.

    Args:
        eta: A `Circuit`, or η.
        lam: λ, unless a `Circuit` is given.
        sites: The ring's length, from 4 to 10.
        seed: Chooses φ, φ' and s.
        gate: A 4×4 unitary to build U from instead, such as a measured or perturbed one.
        stagger: −1 gives the transfer matrices the wrong sign of λ.
        backend: Where the Lax operators, transfer matrices, charges and kernels are made.
        circuit: The `Circuit` by name, in place of the first argument.

    Returns:
        Each identity's residual. It prints as a table, and `passed` says whether all are under
        1e-9.

    Examples:
        >>> verify("2pi/5", 0.7).passed, verify("2pi/5", 0.7, stagger=-1).passed
        (True, False)
    """
    circuit = as_circuit(eta, lam, circuit)
    requested_backend(backend)
    identities = _Identities(
        circuit,
        ring_size(sites, _MAX_SITES),
        whole_number("seed", seed, 0, 2**62),
        gate,
        stagger,
        backend,
    )
    groups: list[tuple[str, Callable[[Circuit], object], Callable[[], Residuals]]] = [
        ("the six-vertex identities", SixVertex.of, identities.six_vertex),
        ("the complex-spin identities", _has_complex_spin, identities.complex_spin),
        ("the conjecture", quasilocal, identities.conjecture),
    ]
    residuals = dict(identities.continuity())
    skipped = {}
    for name, applies, group in groups:
        try:
            applies(circuit)
        except ValueError as reason:
            skipped[name] = str(reason)
        else:
            residuals.update(group())
    return Verification(residuals, skipped)
