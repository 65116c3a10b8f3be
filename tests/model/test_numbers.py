"""Numbers as people hold them."""

import tracemalloc
import warnings
from decimal import Decimal

import numpy as np
import pytest
import sympy
import xarray as xr
from dense import fsim

from floquet_py import (
    Circuit,
    FloquetWarning,
    diffusion_constant,
    drude_bound,
    sweep,
    tebd_kubo,
    tebd_quench,
)


def warnings_of(work):
    with warnings.catch_warnings(record=True, action="always") as caught:
        work()
    return [str(warning.message) for warning in caught if warning.category is FloquetWarning]


@pytest.mark.parametrize(
    "angles",
    [[1.0472, 0.7854], np.float32([np.pi / 3, 1.0]), ["1.0472", "pi/4"], [0.7854, 1.5708, 2.3562]],
)
def test_rounded_angles_get_one_warning(angles):
    for work in (
        lambda: drude_bound(angles, 1.0),
        lambda: sweep(drude_bound, eta=angles, lam=[1, 2]),
    ):
        (message,) = warnings_of(work)
        assert "looks like a rounded pi/" in message


@pytest.mark.parametrize(
    "angles",
    [
        np.arange(0.01, 3.14, 0.01),
        np.arange(1.0, 1.11, 0.01),
        np.linspace(0, np.pi, 1001, dtype=np.float32),
        np.random.default_rng(0).uniform(0, 3, 2000),
    ],
)
def test_grids_stay_quiet(angles):
    assert warnings_of(lambda: drude_bound(angles, 1.0)) == []
    assert warnings_of(lambda: sweep(drude_bound, eta=angles, lam=1.0, dry_run=True)) == []


def test_labelled_arrays_broadcast_by_name():
    scan = sweep(drude_bound, eta=["pi/3", "pi/2"], lam=[0.5, 1.0])
    xr.testing.assert_allclose(drude_bound(scan.eta, scan.lam), scan.drude_bound)
    assert diffusion_constant(1j * scan.eta, scan.lam).dims == ("eta", "lam")
    grid = scan.lam * xr.ones_like(scan.eta)
    np.testing.assert_allclose(
        drude_bound(scan.eta * xr.ones_like(scan.lam), grid), scan.drude_bound
    )
    with pytest.warns(FloquetWarning, match="paired by position"):
        drude_bound(scan.eta, scan.eta[::-1])


@pytest.mark.parametrize("wrap", [np.array, xr.DataArray, sympy.Integer, Decimal])
def test_single_numbers_in_any_wrapping(wrap, tmp_path):
    for function in (tebd_kubo, tebd_quench):
        run = function(
            sympy.pi / 3, wrap(1), steps=wrap(3), chi=wrap(8), threads=wrap(1), dephasing=wrap(0)
        )
        assert (run.steps, run.chi, run.circuit.commensurability) == (3, 8, (1, 3))
    scan = sweep(tebd_kubo, eta=[sympy.pi / 3], lam=wrap(1), steps=wrap(3), store=tmp_path)
    assert (scan.eta_label.item(), scan.steps.item()) == ("pi/3", 3)
    assert drude_bound([sympy.pi / 3], wrap(1))[0] == drude_bound("pi/3", 1.0)


def test_long_text_is_refused_cheaply_and_briefly():
    angles = ["1"] * 999 + ["9" * 10**6]
    tracemalloc.start()
    with pytest.raises(ValueError, match="longer than 100"):
        drude_bound(angles, 1.0)
    scan = sweep(drude_bound, eta=[*map(str, range(999)), angles[-1]], lam=1.0, dry_run=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e8
    assert "longer than 100" in scan.error.values[-1]
    for options in (
        {"steps": angles},
        {"backend": angles[-1]},
        {"mu": angles[-1]},
        {"chi": 10**5000},
    ):
        with pytest.raises(ValueError) as refusal:
            tebd_quench(1.0, 1.0, **{"steps": 1, **options})
        assert len(str(refusal.value)) < 300


PEAK = Circuit("pi/3", 1.0)
ROUNDED = {
    "four digits": (lambda: Circuit.from_fsim(1.2566, 2.5133), "the isotropic line"),
    "three digits": (lambda: Circuit.from_fsim("1.26", "2.51"), "the isotropic line"),
    "multiples of pi": (lambda: Circuit.from_fsim("0.333pi", "0.667pi"), "the isotropic line"),
    "single precision": (lambda: Circuit.from_fsim(np.float32(1.1), 2.2), "the isotropic line"),
    "phi alone": (lambda: Circuit.from_fsim(2 * PEAK.j, round(4 * PEAK.jz, 4)), "eta = pi/3"),
    "couplings": (
        lambda: Circuit.from_couplings(round(PEAK.j, 3), round(PEAK.jz, 3)),
        "eta = pi/3",
    ),
    "a full turn": (lambda: Circuit.from_fsim(0.7, 6.2832), "eta = pi/2"),
    "a Trotter step": (lambda: Circuit.from_trotter(0.7071, 0.01), "eta = pi/4"),
    "an exact matrix": (lambda: Circuit.from_gate(fsim(1.2566, 2.5133)), "the isotropic line"),
    "a sweep": (
        lambda: sweep(diffusion_constant, theta=[1.2566, 0.3], phi=2.5133),
        "the isotropic line",
    ),
    "a field": (lambda: tebd_kubo(PEAK, steps=1, staggered_field=3.1416), "rounded pi"),
    "eta at pi": (lambda: drude_bound(3.1416, 1.0), "rounded pi"),
    "degrees": (lambda: drude_bound(60, 1.0), "eta='pi/3' if degrees"),
    "degrees in an array": (lambda: drude_bound(np.arange(0, 91), 1.0), "eta='pi/2' if degrees"),
    "fSim degrees": (lambda: Circuit.from_fsim(72, 144), "theta='2pi/5' if degrees"),
    "degrees in a grid": (lambda: sweep(drude_bound, theta=[0.1, 0.2, 0.3], phi=22.5), "degrees"),
}


@pytest.mark.parametrize("way", ROUNDED)
def test_every_way_in_warns_of_rounding(way):
    work, named = ROUNDED[way]
    assert any(named in message for message in warnings_of(work))


def test_exact_and_ordinary_gates_stay_quiet():
    def work():
        for theta, phi in [("0.4pi", "0.8pi"), (1.2566, 2.5132), (1.25, 0.31), (1.1, 0.7)]:
            Circuit.from_gate(Circuit.from_fsim(theta, phi).gate)
        Circuit.from_couplings(PEAK.j, PEAK.jz), Circuit.from_trotter(1, 0.01)
        Circuit("7pi/3", 1.0), Circuit.from_trotter(0.4, 0.3), Circuit.from_trotter(0.999, 0.3)
        sweep(drude_bound, theta=np.arange(0.1, 1.5, 0.05), phi=np.arange(0, 3, 0.05), dry_run=True)

    assert warnings_of(work) == []
    typed = np.random.default_rng(0).uniform(0.1, 1.5, (400, 2)).round(4)
    assert len(warnings_of(lambda: [Circuit.from_fsim(*pair) for pair in typed])) < 10
