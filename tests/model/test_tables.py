"""Calibration tables as providers and spreadsheets write them."""

import numpy as np
import pytest

from floquet_py import Chain, Circuit, FloquetWarning, noise_rates

pytestmark = pytest.mark.filterwarnings("error::floquet_py.FloquetWarning")
IBM = """Qubit,theta,phi,T1 (us),T2 (us),Prob meas0 prep1,Prob meas1 prep0
7,0.4pi,0.8pi,210,150,0.02,0.01
8,0.4pi,0.8pi,180,90,0.04,0.03
17,,,250,300,0.06,0.05
"""
DEVICE = Chain(
    Circuit.from_gate(np.diag([1, 1, 1, 1])),
    sites=3,
    readout=[[0.01, 0.02], [0.03, 0.04], [0.05, 0.06]],
    **noise_rates([210, 180, 250], [150, 90, 300], 0.068),
)


@pytest.fixture
def read(tmp_path):
    def read(text, duration="68 ns", **options):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return Chain.from_csv(tmp_path / "t.csv", duration=duration, **options)

    return read


@pytest.mark.parametrize(
    ("changes", "duration"),
    [
        ({}, "68 ns"),
        ({}, 0.068),
        ({" (us)": " [µs]"}, "0.068us"),
        (
            {" (us)": "_ms", "0,1": "0e-3,1", "0,9": "0e-3,9", "0,3": "0e-3,3", "0,0.": "0e-3,0."},
            "68ns",
        ),
        ({"210": "0.21 ms"}, "68 ns"),
        ({"theta": "theta (deg)", "0.4pi": "72", "phi,": "phi / π,", "0.8pi": "0.8"}, "68 ns"),
        ({"prep1,": "prep1 (%),", "0.02": "2", "0.04": "4%", "0.06": "6"}, "68 ns"),
        ({"\n8,": "\n#N/A,"}, "68 ns"),
        ({"\n8,": "\n# the second fridge, cold since May\n8,"}, "68 ns"),
    ],
)
def test_units_and_labels(read, changes, duration):
    text = IBM
    for old, new in changes.items():
        text = text.replace(old, new)
    chain = read(text, duration)
    for name in ("dephasing", "relaxation", "readout"):
        np.testing.assert_allclose(getattr(chain, name), getattr(DEVICE, name), rtol=1e-12)
    assert [abs(gate.gate[1, 2]) for gate in chain.gates] == pytest.approx(
        [np.sin(0.4 * np.pi)] * 2
    )
    assert [gate.regime for gate in chain.gates] == ["superdiffusive"] * 2
    assert str(chain.qubits[2]) == "17"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        *(("180", cell, "qubit 8 has no t1") for cell in ("", "None", "#N/A")),
        ("\n8,", "\n# 8,", "row 3 is commented out"),
        ("\n7,", '\n"7,', "row 2 opens a quote"),
        ("8,0.4pi", "8,#REF!", "row 3, column theta"),
        ("T2 (us)", "T2", "only some of t1 and t2 have a unit"),
        ("T2 (us)", "T2 (deg)", "t2 cannot be in deg"),
        ("Qubit,", "6,1,1,100,100,0.01,0.01\nQubit,", "row 1 holds numbers"),
    ],
)
def test_refusals(read, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(IBM.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("180,90", "180,400", "t2 is above 2 t1 on qubit 8"),
        (" (us)", "", "slip in units"),
        ("\n8,", "\n,,,,,,\n8,", "row 3 .* only empty cells"),
        ("prep0", "prep0,zeta", "column zeta: the whole column is taken as 0"),
        ("\n8,", "\n7,", "qubit 7 has more than one row"),
    ],
)
def test_warnings(read, old, new, message):
    with pytest.warns(FloquetWarning, match=message):
        assert read(IBM.replace(old, new)).sites == 3


def test_an_offset_below_the_first_row(read):
    with pytest.raises(ValueError, match="row 3, column offset"):
        read("theta,phi,offset\n1,1,\n1,1,1\n", None)
    with pytest.warns(FloquetWarning, match="only the first row's, 0"):
        assert read("theta,phi,offset\n1,1,0\n1,1,1\n", None).offset == 0


def test_a_huge_table_is_refused_before_its_end_is_read(read):
    with pytest.raises(ValueError, match="over 20000 rows"):
        read("theta,phi\n" + "1,1\n" * 4_000_000 + "1,1,no name above this\n", None)


def test_rates_from_times_with_units():
    assert noise_rates("210 us", 1.5e-4, "68 ns") == pytest.approx(noise_rates(210, 150, 0.068))
    with pytest.warns(FloquetWarning, match="slip in units"):
        noise_rates(2.1e-4, 1.5e-4, 68)
    with pytest.raises(ValueError, match="t1 is missing on site 2"):
        noise_rates([20, None], 10, 0.1)
    with pytest.raises(ValueError, match="duration needs one too"):
        noise_rates("20 us", "10 us", 0.1)


def test_t1_alone_and_the_qubits_labels(tmp_path):
    (path := tmp_path / "t.csv").write_text("qubit,theta,phi,T1 (us)\nq3_4,1,2,20\nq3_5,,,10\n")
    chain = Chain.from_csv(path, duration="50 ns")
    np.testing.assert_allclose(chain.relaxation, -np.expm1([-0.05 / 20, -0.05 / 10]))
    assert not chain.dephasing.any()
    chain.to_csv(path)
    assert Chain.from_csv(path) == chain and Chain.from_csv(path).qubits == ("q3_4", "q3_5")


def test_a_label_that_looks_like_a_formula_is_protected_and_read_back(tmp_path):
    labels = ("=1+1", "@a", "-b")
    rows = "".join(f"{'1,2' if n < 2 else ','},{label}\n" for n, label in enumerate(labels))
    (path := tmp_path / "t.csv").write_text("theta,phi,qubit\n" + rows)
    Chain.from_csv(path).to_csv(path)
    assert [line.split(",")[0] for line in path.read_text().split()[1:]] == ["'=1+1", "'@a", "'-b"]
    assert Chain.from_csv(path).qubits == labels
