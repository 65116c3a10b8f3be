"""Handing a function to its twin in Julia, once its arguments have been checked."""

from __future__ import annotations

from typing import Any

from .._engines.backends import julia_for, requested_backend
from .._model.circuit import Circuit
from ._domain import fraction


def on_julia(backend: str, name: str, **arguments: object) -> Any:
    """Call the Julia function `name` and return its array, or `None` if NumPy is to do the work.

    No call here saves as much time as starting Julia costs, so `auto` always means NumPy.
    """
    julia = julia_for(requested_backend(backend), 0.0)
    return julia.call(name, **arguments)["value"].copy() if julia else None


def julia_circuit(circuit: Circuit) -> dict[str, Any]:
    """A circuit as the arguments that Julia takes: the l and m of η = lπ/m, and λ / i."""
    top, m = fraction(circuit)
    lam = complex(circuit.lam)
    return {"l": top, "m": m, "lam": lam / 1j if lam.real else lam.imag}
