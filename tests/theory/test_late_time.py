import math

import numpy as np
import pytest

from floquet_py import (
    Chain,
    Circuit,
    FloquetWarning,
    commensurate_angles,
    drude_bound,
    expectation,
    hydrodynamic_profile,
    late_time_state,
    plotting,
    tebd_chain,
)
from floquet_py.integrability import pauli_charges

GAPPED, ISOTROPIC = Circuit.from_fsim(0.6, 2.1), Circuit.from_trotter(1, 0.8)
BALLISTIC = [Circuit("pi/4", 0.7), Circuit("2pi/5", 1.6), Circuit("3pi/8", 0.9)]


def integral(state, value):
    return sum(np.trapezoid(s.density * value(s), s.rapidity) for s in state.strings)


@pytest.mark.parametrize(
    ("eta", "lam", "cell", "current", "digits"),
    [
        ("pi/2", 1, "01", 0.70389, 5),
        ("pi/3", 1, "01", 0.65038, 5),
        ("pi/4", 1, "01", 0.6449, 4),
        ("pi/3", 2, "01", 1.40529, 5),
        ("pi/3", 1, (0.5, -0.5), 0.3042, 4),
        ("2pi/3", 1, "10", -0.65038, 5),
    ],
)
def test_currents_of_a_separate_prototype(eta, lam, cell, current, digits):
    found = late_time_state(Circuit(eta, lam), cell).current
    assert found == pytest.approx(current, abs=10.0**-digits)


@pytest.mark.slow
def test_a_weak_staggered_start_measures_the_fractal():
    for eta in commensurate_angles(12):
        circuit = Circuit(eta, 1.37)
        state = late_time_state(circuit, (1e-3, -1e-3))
        assert [state.current / 1e-3, state.drude_weight] == pytest.approx(
            [drude_bound(circuit)] * 2, rel=1e-5
        )


@pytest.mark.parametrize("circuit", [*BALLISTIC, GAPPED], ids=str)
def test_a_uniform_start_has_the_known_fillings_and_drude_weight(circuit):
    state, h = late_time_state(circuit, 0.45), math.atanh(0.45)
    first = state.strings[0]
    middle = np.abs(first.rapidity) < 3
    assert first.filling[middle] == pytest.approx(1 / (2 * math.cosh(h)) ** 2, abs=1e-6)

    def weight(s):
        return (1 - s.filling) * s.dressed_spin**2

    assert integral(state, weight) == pytest.approx((1 - 0.45**2) / 4, abs=1e-6)
    moment = integral(state, lambda s: weight(s) * s.velocity**2) / integral(state, weight)
    assert moment / 2 == pytest.approx(drude_bound(circuit, magnetization=0.45), abs=1e-6)


def bare_densities(circuit, s):
    """A string's share of the two first charges, to a factor."""
    if circuit.regime == "ballistic":
        angle, u = s.length * circuit.eta.real, s.rapidity + circuit.abs_lam / 2 * np.c_[[-1, 1]]
        return math.sin(angle) / (s.parity * np.cosh(2 * u) - math.cos(angle))
    if circuit.regime == "superdiffusive":
        u = s.rapidity + math.tan(2 * circuit.j) / 2 * np.c_[[-1, 1]]
        return s.length / (u**2 + s.length**2 / 4)
    gap = s.length * abs(circuit.eta.imag)
    u = s.rapidity + math.asin(abs(math.sin(circuit.lam.real))) / 2 * np.c_[[-1, 1]]
    return math.sinh(gap) / (math.cosh(gap) - np.cos(2 * u))


def charges_of(circuit, cell):
    ring, charges = Chain(circuit, sites=6, ring=True), list(pauli_charges(circuit, 6))
    start, all_up = (
        expectation(ring, charges, start=z, steps=1, backend="numpy").values[0]
        for z in (np.tile(cell, 3), np.ones(6))
    )
    return start - all_up


@pytest.mark.parametrize(
    ("circuit", "cell"),
    [(c, cell) for c in (*BALLISTIC, GAPPED) for cell in ((1.0, -1.0), (0.9, -0.2))]
    + [pytest.param(ISOTROPIC, (0.9, 0.3), marks=pytest.mark.slow)],
    ids=str,
)
def test_the_densities_give_back_the_spin_and_the_first_charges(circuit, cell):
    state, other = late_time_state(circuit, cell), (1.0, 0.6)
    assert 1 - 2 * integral(state, lambda s: s.length) == pytest.approx(np.mean(cell), abs=1e-6)
    ours, reference = (
        integral(each, lambda s: bare_densities(circuit, s))
        for each in (state, late_time_state(circuit, other))
    )
    # The other start fixes the unit.
    expected = charges_of(circuit, cell) / charges_of(circuit, other)
    assert np.sort(ours / reference) == pytest.approx(np.sort(expected), rel=1e-6)


@pytest.mark.parametrize("circuit", [*BALLISTIC, GAPPED], ids=str)
def test_the_current_is_that_of_the_strings(circuit):
    state = late_time_state(circuit, (0.9, -0.2))
    carried = -2 * integral(state, lambda s: s.length * s.velocity)
    assert carried == pytest.approx(state.current, abs=1e-6)
    assert np.mean(state.sublattices) == pytest.approx(0.35)


@pytest.mark.parametrize(("eta", "within"), [("pi/3", 0.015), ("2pi/5", 0.05)])
def test_an_exact_ring_comes_close(eta, within):
    """So small a ring is this far from an endless chain; see `benchmarks/late_time.py`."""
    circuit = Circuit(eta, 1.5)
    run = tebd_chain(Chain(circuit, sites=16, ring=True), start="01" * 8, steps=60)
    late = run.profile[10:, :2].mean(axis=0)
    assert late == pytest.approx(late_time_state(circuit, "01").sublattices, abs=within)


@pytest.mark.parametrize(
    ("circuit", "left", "right"),
    [(BALLISTIC[1], (1.0, -1.0), 1.0), (BALLISTIC[0], 0.3, (-0.9, 0.5)), (GAPPED, (1, -0.3), 0.9)],
    ids=str,
)
@pytest.mark.slow
def test_a_junction_keeps_its_spin_and_ends_in_its_halves(circuit, left, right):
    speeds = np.linspace(-2.05, 2.05, 42)
    rays = hydrodynamic_profile(circuit, speeds, left=left, right=right)
    ends = [late_time_state(circuit, cell) for cell in (left, right)]
    assert (
        pytest.approx(np.array([end.sublattices for end in ends]), abs=1e-3)
        == rays.sublattices[:, [1, -2]].T
    )
    gained = 0.1 * (rays.spin - np.where(speeds < 0, ends[0].spin, ends[1].spin)).sum()
    assert gained == pytest.approx(ends[0].current - ends[1].current, abs=0.015)


@pytest.mark.parametrize("circuit", [BALLISTIC[1], GAPPED], ids=str)
def test_nearly_uniform_cells_give_the_rays_of_uniform_halves(circuit):
    speeds = [-0.7, 0.1, 0.9]
    uniform = hydrodynamic_profile(circuit, speeds, mu=2.0, mu_right=1.0)
    left, right = np.tanh([1.0, 0.5])
    for cell in (left, (left, left + 1e-9)):
        rays = hydrodynamic_profile(circuit, speeds, left=cell, right=right)
        assert rays.sublattices == pytest.approx(uniform.sublattices, abs=2e-4)


@pytest.mark.slow
def test_tebd_between_a_neel_and_a_polarized_half():
    circuit = Circuit("pi/3", 1.3)
    run = tebd_chain(Chain(circuit, sites=52), start="01" * 13 + "0" * 26, steps=12, chi=128)
    theory = hydrodynamic_profile(circuit, 0.0, left="01", right="00").current
    assert run.current[-4:, 25].mean() == pytest.approx(theory, abs=0.015)


def test_a_swap_keeps_both_sublattices():
    swap = Circuit.from_fsim("pi/2", 0.4)
    assert late_time_state(swap, (0.8, -0.1)).sublattices == pytest.approx([0.8, -0.1])
    rays = hydrodynamic_profile(swap, [-3, 0, 3], left="01", right=(0.2, 0.4))
    assert pytest.approx(np.array([[1, -1], [1, 0.4], [0.2, 0.4]])) == rays.sublattices.T


def test_strings_that_are_not_all_listed_warn():
    state = late_time_state(ISOTROPIC, "01")
    assert abs(state.current) < 1e-9
    with pytest.warns(FloquetWarning, match="longer ones"):
        missing = 1 - 2 * integral(state, lambda s: s.length)
    assert 1e-3 < missing <= state.strings_error * 1.001


def test_what_is_not_resolved_warns():
    with pytest.warns(FloquetWarning, match="not resolved"):
        late_time_state(ISOTROPIC, (0.5, -0.48))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: late_time_state(Circuit(1.0, 1.0), "01"), "the nearest is 7pi/22"),
        (lambda: late_time_state(GAPPED, "+-"), "cell along z"),
        (lambda: late_time_state(GAPPED, "010"), "cell along z"),
        (lambda: late_time_state(GAPPED, (0, 1)), "could be bits"),
        (lambda: late_time_state(GAPPED, 1.5), "lies in"),
        (lambda: late_time_state(Circuit.from_fsim(0, 1), "01"), "moves no spin"),
        (lambda: late_time_state("pi/3", "01"), "give a Circuit and start"),
        (lambda: hydrodynamic_profile(GAPPED, 0, left="01", right="00"), "know the sign"),
        (lambda: hydrodynamic_profile(ISOTROPIC, 0, left=(1, -0.2), right=-1), "know the sign"),
        (lambda: hydrodynamic_profile(GAPPED, 0, left="01", mu=1), "either as mu"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.parametrize("offset", [0, 1])
def test_a_run_is_plotted_over_its_limit(offset):
    circuit = Circuit("pi/3", 1.5)
    ring = Chain(circuit, sites=16, ring=True, offset=offset)
    ax = plotting.plot_late_time(tebd_chain(ring, start="01" * 8, steps=40))
    for curve, limit in (ax.lines[:2], ax.lines[2:4]):
        assert curve.get_ydata()[10:].mean() == pytest.approx(limit.get_ydata()[0], abs=0.03)
    line = Chain(circuit, sites=18, offset=offset)
    ax = plotting.plot_late_time(tebd_chain(line, start="01" * 5 + "0" * 8, steps=2))
    assert "hydrodynamics" in ax.get_legend_handles_labels()[1]
    for chain, start in ((line.replace(dephasing=0.1), "01" * 9), (line, "001" * 6)):
        with pytest.raises(ValueError, match="this plot needs"):
            plotting.plot_late_time(tebd_chain(chain, start=start, steps=1))


@pytest.mark.filterwarnings("ignore:the late-time state is not resolved")
@pytest.mark.parametrize("lam", [3, 14, 18, 25, 35])
def test_next_to_a_swap_the_error_of_the_drude_weight_covers_its_rounding(lam):
    state = late_time_state(Circuit("pi/2", lam), "01")
    assert abs(state.drude_weight - np.tanh(lam) ** 2) <= state.drude_weight_error


@pytest.mark.filterwarnings("error")
def test_the_drude_weight_next_to_a_swap_is_accurate():
    state = late_time_state(Circuit("pi/2", 25), "01")
    assert abs(state.drude_weight - 1) <= state.drude_weight_error < 1e-4


@pytest.mark.parametrize("circuit", [Circuit("pi/3", 1.0), Circuit.from_couplings(0.3, 0.525)])
def test_a_fully_polarized_start_is_the_limit_of_a_nearly_polarized_one(circuit):
    full, nearly = (late_time_state(circuit, (z, z)) for z in (1.0, 0.99999))
    assert (full.spin, full.current) == pytest.approx((1, 0), abs=1e-12)
    assert full.drude_weight == pytest.approx(nearly.drude_weight, abs=1e-4)
