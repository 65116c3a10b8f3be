"""Arguments, gates and chains as a figure writes them."""

from __future__ import annotations

import math

from .._model.chain import Chain
from .._model.circuit import Circuit

_SYMBOLS = {
    "eta": "η",
    "lam": "|λ|",
    "j": "$J$",
    "jz": "$J'$",
    "theta": "θ",
    "phi": "φ",
    "delta": "Δ",
    "chi": "χ",
    "mu": "μ",
    "mu_right": "μ right",
    "t": "time $t$ (steps)",
    "x": "$x$",
    "drude_weight": "Drude weight $D$",
    "drude_bound": "Mazur bound",
    "diffusion_constant": "diffusion constant (sites² a step)",
    "total_current": "total current $I$",
}


def literal(text: object) -> str:
    return str(text).replace("$", r"\$")


def symbol_of(name: str) -> str:
    return _SYMBOLS.get(name) or literal(name.replace("_", " "))


def _fsim_name(circuit: Circuit) -> str:
    return f"fSim({2 * circuit.j / math.pi:.3g}π, {4 * circuit.jz / math.pi:.3g}π)"


def name_of(subject: Circuit | Chain) -> str:
    if isinstance(subject, Chain):
        return literal(str(subject).removeprefix("Chain(").removesuffix(")").replace("_", " "))
    if subject.regime != "ballistic" or not subject.commensurability:
        return _fsim_name(subject)
    top, m = subject.commensurability
    return f"η = {top if top != 1 else ''}π/{m}, |λ| = {subject.abs_lam:.4g}"
