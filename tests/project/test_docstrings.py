"""Every public function says what it takes and what it returns."""

import inspect
import re

import pytest

import floquet_py

MAIN = [
    "drude_bound",
    "diffusion_constant",
    "hydrodynamic_profile",
    "tebd_quench",
    "tebd_kubo",
    "tebd_chain",
    "tebd_counting",
    "tebd_correlation",
    "simulate_shots",
    "counting_from_bitstrings",
    "sweep",
    "Circuit",
    "Chain",
]


def public_callables():
    yield from {"Circuit": floquet_py.Circuit, "Chain": floquet_py.Chain}.items()
    for module in (floquet_py, floquet_py.integrability, floquet_py.plotting):
        for name in module.__all__:
            if inspect.isfunction(value := getattr(module, name)):
                yield name, value
            elif inspect.isclass(value) and not issubclass(value, Exception):
                for key, method in inspect.getmembers(value, inspect.isroutine):
                    if not key.startswith("_") and hasattr(method, "__code__"):
                        yield f"{name}.{key}", method


def faults(function):
    text, signature = inspect.getdoc(function) or "", inspect.signature(function)
    section = re.search(r"^Args:\n((?:    .*\n?)*)", text, re.MULTILINE)
    documented = re.findall(r"^    \**(\w+): \S", section[1], re.MULTILINE) if section else []
    found = sorted(set(documented) ^ (set(signature.parameters) - {"self"}))
    if signature.return_annotation != "None" and "\nReturns:\n" not in text:
        found.append("Returns")
    return found


def test_arguments_and_results():
    found = {name: faults(function) for name, function in public_callables()}
    assert len(found) > 100
    assert {name: missing for name, missing in found.items() if missing} == {}


def test_an_undocumented_argument_is_found():
    def function(first, second) -> int:
        """Nothing.

        Args:
            first: One.
        """

    assert faults(function) == ["second", "Returns"]


@pytest.mark.parametrize("name", MAIN)
def test_each_main_one_has_an_example(name):
    assert "\nExamples:\n    >>> " in inspect.getdoc(getattr(floquet_py, name))
