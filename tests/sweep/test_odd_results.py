"""Whatever a function returns keeps its labels, can be saved, and costs no other point."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from floquet_py import FloquetWarning, envelope_bound, load, peak_width, save, sweep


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
