"""The two-qubit gate in each of its parametrizations."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import flag, one_of, plain, warn
from .._base.types import ComplexArray
from .._formats.gate import read_gate
from .._physics.angles import (
    Angle,
    format_fraction,
    fraction_of,
    is_multiple_of_pi,
    number_of,
    real_angle,
)
from .._physics.gates import fsim_angles, phased_fsim, six_vertex_couplings
from .._physics.rounded import (
    delta_blur,
    last_digit,
    warn_if_borderline,
    warn_if_degrees,
    warn_if_off_peak,
    warn_if_rounded,
)

Regime = Literal["ballistic", "superdiffusive", "diffusive", "frozen"]

_ROUNDING = 8 * float(np.finfo(float).eps)


def spectral_parameter(eta: ArrayLike, lam: ArrayLike) -> ComplexArray:
    """λ as the paper has it, for parameters that give a unitary gate. Broadcasts."""
    eta, lam = np.broadcast_arrays(np.asarray(eta, complex), np.asarray(lam, complex))
    for name, values in (("eta", eta), ("lam", lam)):
        if np.isnan(values).any():
            raise ValueError(f"{name} is NaN; give a number")
    if (np.abs(eta.real) > 1e6).any() or (np.abs(eta.imag) > 700).any():
        raise ValueError("eta is too large: its real part may reach 1e6, its imaginary part 700")
    easy_plane = eta.imag == 0
    shorthand = easy_plane & (lam.imag == 0)
    spectral = np.where(shorthand, 0, lam)
    spectral.imag = np.where(shorthand, lam.real, lam.imag)
    with np.errstate(invalid="ignore"):
        unitary = np.where(
            easy_plane,
            is_multiple_of_pi(spectral.real),
            is_multiple_of_pi(eta.real) & (lam.imag == 0) & np.isfinite(lam.real),
        )
    if not unitary.all():
        raise ValueError(
            f"eta = {eta[~unitary][0]:g} with lam = {lam[~unitary][0]:g} is not a unitary gate; "
            "give real eta with imaginary lam (or its size), or imaginary eta with finite real lam"
        )
    return spectral


def _coupling_that_keeps(delta: float, dt: float) -> float:
    """The J' with sin 2J' = Δ sin 2J, where J = dt/4."""
    sine = delta * math.sin(dt / 2)
    if abs(sine) > 1:
        raise ValueError(
            f"no gate with dt = {dt:g} has Δ = {delta:g}, since that needs |Δ sin(dt/2)| ≤ 1; "
            f"take dt up to {2 * math.asin(1 / abs(delta)):.6g}"
        )
    return math.asin(sine) / 2


def six_vertex(stay: complex, hop: complex) -> ComplexArray:
    return np.array([[1, 0, 0, 0], [0, stay, hop, 0], [0, hop, stay, 0], [0, 0, 0, 1]], complex)


@dataclass(frozen=True, init=False, repr=False)
class Circuit:
    """The brickwork circuit of the gate U = exp[−iJ(XX + YY) − iJ'(ZZ − 1)] = Ř(λ).

    Args:
        eta: The anisotropy η, real or imaginary, as a number or as text such as `"pi/3"`.
        lam: The spectral parameter λ. For real η, `1.0` and `1j` both mean λ = i.

    Attributes:
        j: The coupling J.
        jz: The coupling J'.
        eta: Real in the ballistic regime; iθ or π + iθ in the diffusive one.
        lam: Imaginary in the ballistic regime, plus π where the gate needs it; real in the
            diffusive one. On the isotropic line λ and sin η vanish together.
        delta: The anisotropy Δ = cos η = sin 2J' / sin 2J.
        regime: `"ballistic"`, `"superdiffusive"`, `"diffusive"`, or `"frozen"` if no spin moves.
        commensurability: `(l, m)` if the circuit is ballistic with η = lπ/m, else `None`.

    Examples:
        >>> circuit = Circuit("pi/3", 1.0)
        >>> circuit.regime, circuit.commensurability, circuit.lam
        ('ballistic', (1, 3), 1j)
    """

    j: float
    jz: float
    eta: float | complex
    lam: float | complex
    delta: float
    regime: Regime
    commensurability: tuple[int, int] | None
    _entries: tuple[complex, ...] | None = None  # of a gate that has z phases
    # Whether `from_fsim` made it with no convention stated, where the two conventions differ.
    _may_mean_cirq: bool = field(default=False, compare=False)

    def __init__(self, eta: Angle | complex, lam: Angle | complex) -> None:
        angle = number_of("eta", eta)
        spectral = complex(spectral_parameter(angle, number_of("lam", lam)))
        if angle.imag:
            self._set_easy_axis(angle, spectral.real)
        else:
            self._set_easy_plane(angle.real, spectral, fraction_of(eta, angle.real))

    def _set(self, **fields: object) -> Circuit:
        vars(self).update(fields)
        return self

    def _set_easy_plane(self, eta: float, lam: complex, fraction: tuple[int, int] | None) -> None:
        size = lam.imag
        sine = 0.0 if fraction and fraction[1] == 1 else math.sin(eta)
        if size and not sine:
            warn(
                "eta is a multiple of pi, which makes the gate a SWAP for any lam. The isotropic "
                "line is the limit where both vanish: use Circuit.from_couplings(j, j) for it."
            )
        warn_if_rounded(eta, fraction)
        # Past 700 the hyperbolic sine overflows, and the gate has long been a SWAP.
        two_j = -math.atan2(math.sinh(max(-700, min(size, 700))), sine)
        two_jz = -math.atan2(math.cos(eta) * math.tanh(size), sine)
        if not size:
            two_j = two_jz = 0.0
        if math.cos(lam.real) < 0:
            two_j = math.pi - two_j
        self._set(j=two_j / 2, jz=two_jz / 2, eta=eta, lam=lam, delta=math.cos(eta))
        self._set(regime="ballistic" if size else "frozen")
        self._set(commensurability=fraction if size else None)

    def _set_easy_axis(self, eta: complex, lam: float) -> None:
        sign = math.copysign(1, math.cos(eta.real))
        theta = eta.imag
        two_j = math.atan2(sign * math.sin(lam), math.sinh(theta))
        two_jz = math.atan2(math.sin(lam), math.cos(lam) * math.tanh(theta))
        self._set(j=two_j / 2, jz=two_jz / 2, eta=eta, lam=lam, delta=sign * math.cosh(theta))
        self._set(regime="frozen" if is_multiple_of_pi(lam) else "diffusive", commensurability=None)

    @classmethod
    def from_couplings(cls, j: Angle, jz: Angle) -> Circuit:
        """The circuit with couplings J and J', anywhere in their plane.

        Args:
            j: J, as a number or text such as `"pi/8"`.
            jz: J'. Equal couplings give the isotropic line.

        Returns:
            The circuit of U = exp[−iJ(XX + YY) − iJ'(ZZ − 1)], the paper's equation 4.
        """
        return cls._from_angles({"j": j, "jz": jz}, 1, 1)

    @classmethod
    def _from_angles(cls, named: dict[str, Angle], per_j: int, per_jz: int) -> Circuit:
        """From multiples of J and J' as a user gave them, with any warning that they deserve."""
        first, second = angles = [real_angle(name, value) for name, value in named.items()]
        circuit = cls._from_couplings(first / per_j, second / per_jz)
        if not any(warn_if_degrees(name, [x]) for name, x in zip(named, angles, strict=True)):
            blur = delta_blur(lambda x, y: _delta(x / per_j, y / per_jz), first, second)
            circuit._warn_if_borderline(blur)
        return circuit

    def _warn_if_borderline(self, blur: float) -> None:
        exact = self.commensurability and self.commensurability[1] <= 100
        if not exact and self.regime != "frozen" and self.abs_lam != math.inf:
            warn_if_borderline(self.delta, blur)

    @classmethod
    def _from_couplings(cls, j: float, jz: float, scale: float = 0.0) -> Circuit:
        """The circuit with the couplings J and J'.

        If they were computed from larger numbers, `scale` gives that size, and so their rounding
        error.
        """
        circuit = cls.__new__(cls)._set(j=j, jz=jz, commensurability=None)
        sin_j, cos_j, sin_z, cos_z = (f(2 * x) for x in (j, jz) for f in (math.sin, math.cos))
        noise = _ROUNDING * max(abs(j), abs(jz), scale)
        if is_multiple_of_pi(2 * j) or abs(sin_j) <= _ROUNDING * scale:
            return circuit._set(regime="frozen", **_frozen_parameters(cos_j, sin_z, cos_z, noise))
        delta = sin_z / sin_j
        # 1 − Δ² as a product, which keeps its digits next to the isotropic line.
        below, above = math.sin(2 * j - 2 * jz), math.sin(2 * j + 2 * jz)
        isotropic = min(abs(below), abs(above)) <= noise
        gap = 0.0 if isotropic else (below / sin_j) * (above / sin_j)
        sine = math.sqrt(abs(gap))
        if isotropic:
            delta = math.copysign(1, delta)
        circuit._set(delta=delta)
        swap = abs(cos_j) <= _ROUNDING * max(abs(j), scale)
        if isotropic and not swap:
            return circuit._set(regime="superdiffusive", eta=math.acos(delta), lam=0.0)
        if gap < 0 and not swap:
            flip = math.copysign(1, cos_j)
            return circuit._set(
                regime="diffusive",
                eta=complex(math.pi if delta < 0 else 0, math.asinh(sine)),
                lam=math.atan2(flip * sin_z * sine / abs(delta), flip * cos_z),
            )
        eta = math.atan2(sine, delta)
        size = math.inf if swap else math.asinh(abs(sin_j / cos_j) * sine)
        shift = math.pi if cos_j * cos_z < 0 and not swap else 0.0
        # How far the rounding of J and J' can move η, in units of η's own rounding.
        slack = 1 + (abs(j) + abs(jz) + scale) / abs(sin_j) / (sine * eta) if sine else 1.0
        return circuit._set(
            regime="ballistic",
            eta=eta,
            lam=complex(shift, math.copysign(size, -sin_j * math.copysign(1, cos_z))),
            commensurability=fraction_of(None, eta, 2 * slack),
        )

    @classmethod
    def from_fsim(cls, theta: Angle, phi: Angle, convention: str | None = None) -> Circuit:
        """The circuit of the gate fSim(θ, φ).

        Cirq's `FSimGate` and the paper's gate differ by a z rotation of both qubits. That moves no
        spin on an endless chain, so all coefficients are the same. But a `Chain` feels it at its
        ends, and in any observable with σˣ or σʸ.

        Args:
            theta: The swap angle θ, in radians or as text such as `"0.4pi"`.
            phi: The conditional phase φ.
            convention: `"cirq"` for the matrix of Cirq's `FSimGate`, which is what a device runs,
                or `"paper"` for the paper's gate. By default it is the paper's, and a `Chain` that
                is made from it warns if the two differ.

        Returns:
            The circuit with J = θ/2 and J' = φ/4.

        Examples:
            >>> Circuit.from_fsim("0.4pi", "0.8pi").regime
            'superdiffusive'
        """
        circuit = cls._from_angles({"theta": theta, "phi": phi}, 2, 4)
        of_cirq = phased_fsim(circuit.theta, circuit.phi, 0, 0, 0)
        differs = bool(np.abs(of_cirq - circuit.gate).max() > 1e-14)
        if convention is None:
            return circuit._set(_may_mean_cirq=differs)
        if one_of("convention", convention, ("cirq", "paper")) == "cirq" and differs:
            return circuit._set(_entries=tuple(of_cirq.ravel().tolist()))
        return circuit

    @classmethod
    def from_trotter(cls, delta: float, dt: Angle, keep_delta: bool = False) -> Circuit:
        """One Trotter step of H = Σ (SˣSˣ + SʸSʸ + Δ SᶻSᶻ).

        The plain step has its own anisotropy, which reaches H's only as dt → 0. The Drude weight
        jumps with the anisotropy, so that step misses a peak such as Δ = 0.5 however short it is.

        Args:
            delta: H's anisotropy Δ.
            dt: The time step.
            keep_delta: Whether to choose J' so that the circuit's own `delta` is exactly Δ.

        Returns:
            The circuit with J = dt/4 and J' = Δ dt/4, or with `keep_delta` sin 2J' = Δ sin 2J.

        Examples:
            >>> Circuit.from_trotter(0.5, 0.1, keep_delta=True).commensurability
            (1, 3)
        """
        step = real_angle("dt", dt)
        anisotropy = real_angle("delta", delta)
        j = step / 4
        blur = last_digit(anisotropy) / 2
        if flag("keep_delta", keep_delta):
            circuit = cls._from_couplings(j, _coupling_that_keeps(anisotropy, step))
            circuit._warn_if_borderline(blur)
            return circuit
        circuit = cls._from_couplings(j, anisotropy * j)
        if circuit.regime != "frozen" and warn_if_off_peak(anisotropy, circuit.delta):
            return circuit
        # A short step moves a rounded Δ further from its peak, by less than anyone would print.
        unseen = 5e-5 * (abs(anisotropy) < 0.99)
        longer = (step + last_digit(step)) / 4
        from_step = 0.99 * abs(_delta(longer, anisotropy * longer) - _delta(j, anisotropy * j))
        circuit._warn_if_borderline(max(blur, unseen, from_step))
        return circuit

    @classmethod
    def from_gate(cls, gate: Any) -> Circuit:
        """The circuit of any two-qubit gate that conserves spin, used in both layers.

        Such a gate is an fSim gate between z rotations, which leave bulk transport alone. `j`, `jz`
        and all that follows from them are that fSim gate's, and `gate` is the matrix given, up to
        a global phase.

        Args:
            gate: A 4×4 matrix in the basis 00, 01, 10, 11, or a gate or a two-qubit circuit of Cirq
                or Qiskit, whose first qubit is the left site. Defects up to 5e-3, as from typed
                digits, are mended.

        Returns:
            The circuit, whose `regime` says which transport to expect.

        Examples:
            >>> iswap = [[1, 0, 0, 0], [0, 0, 1j, 0], [0, 1j, 0, 0], [0, 0, 0, 1]]
            >>> Circuit.from_gate(iswap).abs_lam
            inf
        """
        if isinstance(gate, Circuit):
            return gate
        matrix, mended = read_gate(gate)
        circuit = cls._from_matrix(matrix)
        if circuit.regime != "frozen":
            theta, phi = fsim_angles(matrix)
            # Rounding that keeps the gate unitary cannot be seen, so we allow for more than we
            # mended.
            blur = 10 * mended / math.sin(theta)
            # An exact matrix may still come from rounded angles, so we try each equivalent pair.
            for pair in product((theta, math.pi - theta), (abs(phi), 2 * math.pi - abs(phi))):
                blur = max(blur, 2 * delta_blur(lambda x, y: _delta(x / 2, y / 4), *pair))
            circuit._warn_if_borderline(blur)
        return circuit

    @classmethod
    def _from_matrix(cls, matrix: ComplexArray) -> Circuit:
        theta, phi = fsim_angles(matrix)
        couplings = six_vertex_couplings(matrix)
        circuit = cls._from_couplings(*(couplings or (theta / 2, phi / 4)), scale=1.0)
        return circuit if couplings else circuit._set(_entries=tuple(matrix.ravel().tolist()))

    @property
    def gate(self) -> ComplexArray:
        """The 4×4 matrix U in the basis ↑↑, ↑↓, ↓↑, ↓↓."""
        gate = ideal_gate(self) if self._entries is None else np.reshape(self._entries, (4, 4))
        gate.flags.writeable = False
        return gate

    @property
    def theta(self) -> float:
        """The swap angle θ = 2J of the gate, as an fSim gate."""
        return 2 * self.j

    @property
    def phi(self) -> float:
        """Its conditional phase φ = 4J'."""
        return 4 * self.jz

    @property
    def abs_lam(self) -> float:
        """|λ|, without the shift by π that some ballistic gates need."""
        return abs(self.lam.real if self.eta.imag else self.lam.imag)

    def __repr__(self) -> str:
        if self.regime != "ballistic":
            parameters = f"j={self.j:.6g}, jz={self.jz:.6g}"
        else:
            fraction = self.commensurability
            eta = format_fraction(*fraction) if fraction else f"{self.eta:.6g}"
            parameters = f"eta={eta}, |lam|={self.abs_lam:.6g}"
        phases = ", with z phases" if has_z_phases(self) else ""
        return f"Circuit({parameters}: {self.regime}, Δ={self.delta:.6g}{phases})"


def ideal_gate(circuit: Circuit) -> ComplexArray:
    """The gate without any z phases. It has the same bulk transport."""
    phase = cmath.exp(2j * circuit.jz)
    return six_vertex(phase * math.cos(2 * circuit.j), -1j * phase * math.sin(2 * circuit.j))


def has_z_phases(circuit: Circuit) -> bool:
    return circuit._entries is not None


def same_gate(first: Circuit, second: Circuit) -> bool:
    return bool(np.abs(first.gate - second.gate).max() <= 1e-14)


def _delta(j: float, jz: float) -> float:
    return math.sin(2 * jz) / (math.sin(2 * j) or 1e-300)


def _frozen_parameters(cos_j: float, sin_z: float, cos_z: float, noise: float) -> dict[str, Any]:
    """The η, λ and Δ of a diagonal gate, which moves no spin.

    It is the limit Δ → ∞. If it has no interaction either, any η would do, and we take π/2.
    """
    if abs(sin_z) <= noise:
        return {"eta": math.pi / 2, "lam": complex(math.pi * (cos_j * cos_z < 0)), "delta": 0.0}
    phase = math.atan2(sin_z * cos_j, cos_z * cos_j)
    return {"eta": complex(0, math.inf), "lam": phase, "delta": math.inf}


# The pairs of names that describe a circuit, on the command line and in sweeps.
CONSTRUCTORS: dict[tuple[str, str], Callable[[Any, Any], Circuit]] = {
    ("eta", "lam"): Circuit,
    ("j", "jz"): Circuit.from_couplings,
    ("theta", "phi"): Circuit.from_fsim,
    ("delta", "dt"): Circuit.from_trotter,
}
CIRCUIT_NAMES = ("circuit", *(name for pair in CONSTRUCTORS for name in pair))


def first_argument(eta: Any, circuit: Any) -> Any:
    """What a public function was given in first place, or as `circuit=`."""
    if eta is not None and circuit is not None:
        raise ValueError("give one Circuit, or eta and lam, and not both")
    return eta if circuit is None else circuit


def as_circuit(eta: object, lam: object, circuit: object = None) -> Circuit:
    """The circuit that a public function's arguments stand for."""
    eta = plain(first_argument(eta, circuit))
    if isinstance(eta, Circuit):
        if lam is not None:
            raise ValueError("lam is already part of the Circuit; give one or the other")
        return eta
    # By name, because a Chain is built from Circuits and cannot be imported here.
    if type(eta).__name__ == "Chain":
        raise ValueError(
            "this function takes the Circuit of an endless chain, and was given a Chain. For a "
            "finite chain with its own gates and noise, use tebd_chain"
        )
    if eta is None or lam is None:
        raise ValueError("give a Circuit, or both eta and lam")
    return Circuit(eta, lam)  # type: ignore[arg-type]


def circuit_and_argument(
    circuit: Any, eta: Any, lam: Any, name: str, argument: Any
) -> tuple[Circuit, Any]:
    """The circuit and the argument, from `(eta, lam, argument)` or `(circuit, argument)`."""
    first = plain(first_argument(eta, circuit))
    if isinstance(first, Circuit) and argument is None:
        lam, argument = None, lam
    if argument is None:
        raise ValueError(f"give a Circuit and {name}, or eta, lam and {name}")
    return as_circuit(first, lam), argument


def circuit_from(values: Mapping[str, object]) -> Circuit:
    """The circuit named by one of the pairs in `CONSTRUCTORS`, or given whole."""
    given = tuple(name for name in CIRCUIT_NAMES if values.get(name) is not None)
    whole = values[given[0]] if len(given) == 1 else None
    if isinstance(whole, Circuit):
        return whole
    for pair, constructor in CONSTRUCTORS.items():
        if pair == given:
            return constructor(*(values[name] for name in pair))
    choices = ", ".join(" and ".join(pair) for pair in CONSTRUCTORS)
    raise ValueError(f"give the circuit as one of: {choices} (got {', '.join(given) or 'none'})")
