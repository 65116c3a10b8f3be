"""Whatever a function returns keeps its labels, can be saved, and costs no other point."""

import warnings
from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from floquet_py import (
    Chain,
    Circuit,
    FloquetWarning,
    envelope_bound,
    expectation,
    hydrodynamic_profile,
    late_time_state,
    load,
    peak_width,
    save,
    select,
    sweep,
    to_csv,
)


def labelled(values, **coordinates):
    return xr.DataArray(values, coordinates, list(coordinates))


ODD = {
    "nul": np.array(["a\0b", "c"]),
    "slash": labelled([1, 2], **{"a/b": [5, 6]}),
    "half": np.float16([0.5, 2]),
    "long": np.longdouble([0.5, 2]),
    "long_complex": np.clongdouble([1j]),
    "flags": np.array([[True], [False]]),
    "masked": np.ma.array([1, 2], mask=[False, True]),
    "words": labelled([1, 2], word=pd.Index(["x", "y\0z"])),
    "repeats": labelled([1, 2, 3], site=[0, 0, 1]),
    "x": labelled([1, 2], x=[3, 4]),
    "empty": np.zeros((0, 2)),
}


def odd(name, k):
    return {name: ODD[name] if k else 1.5}


@pytest.mark.parametrize("name", ODD)
def test_an_odd_result_survives_the_store_and_a_file(tmp_path, name):
    with warnings.catch_warnings(action="error", category=FloquetWarning):
        scan, again = (sweep(odd, name=name, k=[0, 1], store=tmp_path, workers=1) for _ in range(2))
    xr.testing.assert_identical(again.drop_attrs(), scan.drop_attrs())
    save(scan, tmp_path / "scan.h5")
    xr.testing.assert_equal(load(tmp_path / "scan.h5"), scan)
    with xr.open_dataset(tmp_path / "scan.h5", engine="netcdf4", auto_complex=True) as opened:
        assert opened.load()[name].sel(k=0) == 1.5
    (values,) = [data.sel(k=1).values for data in scan.values() if data.ndim > 1]
    expected = {"nul": ["a\\0b", "c"], "masked": [1, np.nan]}.get(name, ODD[name])
    np.testing.assert_array_equal(values, expected)


def test_one_axis_name_with_two_sets_of_labels():
    def point(k):
        return {"a": labelled([1, 2], t=[0, 1]), "b": labelled([3, 4], t=[10, 11])}

    scan = sweep(point, k=0)
    assert (scan.a.t.values.tolist(), scan.b.t_2.values.tolist()) == ([0, 1], [10, 11])


def test_labels_that_cannot_be_joined_stay_apart():
    results = [
        labelled([1, 2], t=[0, 1]),
        labelled([3, 4], t=["0", "b"]),
        labelled([5, 6], t=[1, 1]),
    ]
    scan = sweep(lambda k: results[k], k=range(3), workers=1)
    for k, name in enumerate(("value", "result_value", "result_result_value")):
        data = scan[name].sel(k=k)
        assert data.values.tolist() == results[k].values.tolist()
        assert data[data.dims[0]].values.tolist() == results[k].t.values.tolist()


def test_dates_as_labels_come_back_from_the_store(tmp_path):
    def point(k):
        return labelled([1, 2], day=np.array(["2026-01-01", "2026-01-03"], "datetime64[ns]"))

    first, again = (sweep(point, k=0, store=tmp_path) for _ in range(2))
    xr.testing.assert_equal(first, again)


def test_the_width_of_a_known_peak():
    delta, widths = np.linspace(0.7, 0.3, 401), xr.DataArray([0.2, 0.05, 9.0], dims="t")
    offset = xr.DataArray(delta - 0.5, {"eta": np.arccos(delta)})
    series = envelope_bound(0.8) + 0.1 / (1 + (2 * offset / widths) ** 2)
    scan = xr.Dataset({"drude_series": series}, {"lam": 0.8})
    for part in (scan, scan.isel(eta=slice(200, None))):
        np.testing.assert_allclose(peak_width(part, "pi/3"), [0.2, 0.05, np.nan], rtol=1e-3)
    with pytest.raises(ValueError, match="no point with eta"):
        peak_width(scan)
    with pytest.raises(ValueError, match="over real eta"):
        peak_width(scan.isel(eta=0))


def test_a_sum_of_pauli_strings_is_no_axis(tmp_path):
    cirq = pytest.importorskip("cirq")

    def terms(observable, k):
        return k * len(observable)

    for count in (2, 3, 2):
        observable = sum(map(cirq.Z, cirq.LineQubit.range(count)))
        scan = sweep(terms, observable=observable, k=(1, 2), store=tmp_path, workers=1)
        assert scan.value.values.tolist() == [count, 2 * count]
    assert scan.reused == 2


Pair = namedtuple("Pair", "low high")
SERIES = pd.Series([1.5, 2.5], pd.Index(["a", "b"], name="letter"))


@pytest.mark.parametrize(
    ("result", "entries"),
    [
        ((0.5, "x"), [("value_0", {}, 0.5), ("value_1", {}, "x")]),
        ((0.5, [1, 2]), [("value_0", {}, 0.5), ("value_1", {"value_1_0": 1}, 2)]),
        (([1, 2], np.array([3, 4])), [("value", {"value_0": 1, "value_1": 0}, 3)]),
        (Pair(1, 2), [("value", {"value_0": "high"}, 2)]),
        (Pair(1, "x"), [("value_low", {}, 1), ("value_high", {}, "x")]),
        (SERIES, [("value", {"letter": "b"}, 2.5)]),
        ([SERIES, SERIES], [("value_1", {"letter": "a"}, 1.5)]),
        (pd.DataFrame({"u": SERIES}), [("value", {"letter": "b", "value_1": "u"}, 2.5)]),
        (pd.DataFrame({"u": SERIES, "v": "x"}), [("value_u", {"letter": "b"}, 2.5)]),
        (
            labelled([1, 2], t=[0, 1]).assign_coords(seconds=("t", [0.0, 6.8]), qubit="q3"),
            [("value_seconds", {"t": 1}, 6.8), ("value_qubit", {}, "q3")],
        ),
    ],
)
def test_results_keep_their_labels_and_types(result, entries):
    scan = sweep(lambda k: result, k=0)
    assert scan.error == ""
    for name, place, expected in entries:
        assert scan[name].sel(place).item() == expected


def test_select_forgives_an_axis_its_rounding():
    through_zero = sweep(lambda x: x, x=np.arange(-0.3, 0.31, 0.1), workers=1)
    assert abs(select(through_zero, x=0).value) < 1e-15
    single = sweep(lambda x: x, x=np.float32([0.111, 0.112]), workers=1)
    assert select(single, x=0.111).value == np.float32(0.111)
    for scan, absent in ((through_zero, 1e-4), (single, 0.1111), (single, 0)):
        with pytest.raises(ValueError, match="no point"):
            select(scan, x=absent)


def test_the_csv_of_observables_holds_their_values(tmp_path):
    chain = Chain(Circuit.from_trotter(1, 1), sites=4)
    scan = sweep(expectation, chain=chain, observables=["Z1", "X2"], start="0+10", steps=[1, 2])
    with warnings.catch_warnings(action="error", category=FloquetWarning):
        to_csv(scan, tmp_path / "t.csv")
    table = pd.read_csv(tmp_path / "t.csv")
    run = expectation(chain, "X2", start="0+10", steps=2)
    np.testing.assert_allclose(table["<X2> at t=2"], [np.nan, run.values[2, 0]])
    with pytest.warns(FloquetWarning, match="leaves out the arrays value;"):
        to_csv(sweep(lambda k: [1, 2], k=[0], workers=1), tmp_path / "t.csv")


def test_the_late_time_state_in_sweeps_and_files(tmp_path):
    state = late_time_state(Circuit("pi/3", 1.0), "01")
    for _ in range(2):
        scan = sweep(late_time_state, eta=["pi/3"], lam=1.0, start=["01", "10"], store=tmp_path)
    np.testing.assert_allclose(scan.current[0], [state.current, -state.current])
    assert scan.reused == 2 and late_time_state("pi/3", 1.0, start="01").current == state.current
    save(state, tmp_path / "state.h5")
    back = load(tmp_path / "state.h5")
    assert repr(back) == repr(state) and repr(back.strings) == repr(state.strings)
    np.testing.assert_array_equal(back.strings[-1].velocity, state.strings[-1].velocity)


def test_the_hydrodynamic_profile_in_sweeps_and_files(tmp_path):
    rays = hydrodynamic_profile(Circuit("pi/3", 1.0), [-1, 0.5], mu=1.0)
    scan = sweep(hydrodynamic_profile, eta="pi/3", lam=[1.0], velocity=[-1, 0.5], mu=1.0)
    assert scan.spin.sel(lam=1.0, velocity=0.5) == rays.spin[1]
    save(hydrodynamic_profile("pi/3", 1.0, [-1, 0.5], mu=1.0), tmp_path / "rays.h5")
    np.testing.assert_array_equal(load(tmp_path / "rays.h5").sublattices, rays.sublattices)
