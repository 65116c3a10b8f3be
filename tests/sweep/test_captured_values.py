"""Whatever a function captures, and however it uses it, a stored sweep equals a fresh one."""

import os
import re
import tempfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from processes import output_of

from floquet_py import sweep

pytest.importorskip("cirq")
pytest.importorskip("qiskit")

IMPORTS = """
import collections, dataclasses, enum, functools, types
import cirq, numpy as np, pandas as pd, xarray as xr
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp
from floquet_py import Chain, Circuit
"""
# Each defines `held` from the number N, which is 1, 2 or 3, and says how to get N back from `v`.
VALUES = [
    ("held = N", "v"),
    ("held = [0, [N]]", "v[1][0]"),
    ("held = {'a': {'b': N}}", "v['a']['b']"),
    ("held = dict.fromkeys([N, 1, 2, 3])", "next(iter(v))"),
    ("held = {'a', 'b', 'c' * N}", "max(map(len, v))"),
    ("held = frozenset([frozenset([N]), frozenset([9])])", "min(map(min, v))"),
    ("held = collections.deque([N])", "v[0]"),
    ("held = np.zeros(5000); held[2500] = N", "v.sum()"),
    ("held = np.ma.array([1, 1, 1], mask=np.arange(3) >= N)", "v.sum()"),
    ("held = pd.DataFrame({'x': [5.0]}, index=[N])", "v.index[0]"),
    ("held = xr.DataArray([5.0], {'x': [N]})", "v.x.item()"),
    ("held = types.SimpleNamespace(n=N)", "v.n"),
    ("held = lambda: N", "v()"),
    ("held = functools.partial(max, N, 0)", "v()"),
    ("held = [np.floor, np.ceil, np.exp][N - 1]", "int(v(1.2))"),
    ("@functools.cache\ndef held(): return N", "v()"),
    ("def held(): pass\nheld.n = N", "v.n"),
    ("def held(n=N): return n", "v()"),
    ("class Base:\n _n = N\nclass held(Base): pass", "v._n"),
    ("class Model:\n @property\n def n(self): return N\nheld = Model()", "v.n"),
    ("class Model:\n __slots__ = ('n',)\nheld = Model(); held.n = N", "v.n"),
    ("@dataclasses.dataclass\nclass Model:\n n: int = N\nheld = Model()", "v.n"),
    ("class Size(enum.Enum):\n A = N\nheld = Size.A", "v.value"),
    ("held = collections.namedtuple('Pair', 'a b')(0, N)", "v.b"),
    ("held = Chain(Circuit(1.0, 1.0), sites=4, gate_error=N / 8)", "8 * v.gate_error[0]"),
    ("held = N * cirq.Z(cirq.q(0)) + cirq.X(cirq.q(1))", "next(iter(v)).coefficient.real"),
    ("held = cirq.Circuit([cirq.X(cirq.q(0))] * N)", "len(v)"),
    ("held = SparsePauliOp('Z' * 40, N)", "v.coeffs[0].real"),
    ("held = QuantumCircuit(2); held.rx(Parameter('t'), 0); held.rz(N, 1)", "v.data[1].params[0]"),
    ("held = QuantumCircuit(4); held.cx(0, N)", "v.find_bit(v.data[0].qubits[1]).index"),
]
USES = [
    "def point(x): return x * read(held)",
    "def point(x): return sum(read(held) for _ in range(x))",
    "def point(x, given=held): return x * read(given)",
    "def helper(): return read(held)\ndef point(x): return x * helper()",
    "def make(v):\n def point(x): return x * read(v)\n return point\npoint = make(held)",
    "log = []\ndef point(x):\n log.append(x)\n return x * read(held)",
    "SITE = int(read(held))\ndef point(x):\n h = [0] * 4\n h[SITE] += x\n return x * h.index(x)",
    "box = {'held': held}\ndef point(x):\n box['last'] = x\n return x * read(box['held'])",
]


def script(value, use, number):
    definition, reading = value
    definition = re.sub(r"\bN\b", str(number), definition)
    return f"{definition}\ndef read(v): return {reading}\n{use}"


@pytest.mark.slow
@settings(max_examples=120)
@given(st.sampled_from(VALUES), st.sampled_from(USES), st.permutations([1, 2, 3]))
def test_a_changed_value_is_never_stale_and_an_unchanged_one_is_reused(value, use, numbers):
    with tempfile.TemporaryDirectory() as store:
        for number, reused in ((numbers[0], 0), (numbers[1], 0), (numbers[0], 1)):
            scope = {"__name__": "__main__"}
            exec(IMPORTS + script(value, use, number), scope)
            scan = sweep(scope["point"], x=[2], store=store, workers=1, progress=False)
            assert (scan.value.item(), scan.reused) == (2 * number, reused)


@pytest.mark.slow
def test_a_second_process_reuses_the_points(tmp_path):
    parts = [
        f"{script(value, USES[0], 2)}\n"
        f"print(sweep(point, x=[1], store=sys.argv[1] + '/{n}', workers=1, progress=False).reused)"
        for n, value in enumerate(VALUES)
    ]
    source = "\n".join(["import sys; from floquet_py import sweep", IMPORTS, *parts])
    for seed in (0, 1):
        printed = output_of(source, tmp_path, env=os.environ | {"PYTHONHASHSEED": str(seed + 1)})
        assert printed.split() == [str(seed)] * len(VALUES)
