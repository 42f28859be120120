"""The cycles of a model at its own parameter values."""

import math
import pickle

import numpy as np
import pytest
from pytest import approx

import continuation as ct


def circles(growth, unit=1.0, **more):
    """r' = r growth(r^2), turning at the rate 1. x is measured in `unit`."""
    equations = {"x": f"x*g - {unit}*y", "y": f"y*g + x/{unit}"}
    return ct.Model(equations | more, definitions={"s": f"(x/{unit})^2 + y^2", "g": growth})


@pytest.mark.parametrize("unit", [1.0, 1e-7, 1e6])
def test_nested_cycles_without_parameters_or_bounds(unit):
    model = circles("0.05*(1 - s)*(4 - s)*(9 - s)", unit)
    found = ct.find_cycles(model)
    assert [(c.max["x"] / unit, c.period, c.stable) for c in found] == [
        (approx(radius), approx(math.tau), radius != 2) for radius in (1, 2, 3)
    ]
    assert not found.proved and not found.partial
    assert found[0].parameters == {} and pickle.loads(pickle.dumps(found))[0].model == model


def test_a_saddle_cycle_that_no_run_settles_on():
    (cycle,) = ct.find_cycles(circles("0.1*(s - 1)", z="x*y - z"))
    assert (cycle.max["x"], cycle.unstable) == (approx(1), 1)
    assert np.abs(cycle.multipliers) == approx(np.exp(math.tau * np.array([0.2, 0, -1])), rel=1e-5)


def test_a_cycle_that_hardly_attracts():
    (cycle,) = ct.find_cycles(circles("1e-5 - s"))
    assert cycle.max["x"] == approx(1e-5**0.5) and cycle.stable


def test_the_cycles_of_lorenz_below_the_hopf_point_are_those_of_the_diagram():
    model = ct.load_model("lorenz").with_parameters({"rho": 20})
    expected = ct.explore(model, "rho", (18, 26)).at(20).cycles
    found = ct.find_cycles(model)
    assert [c.period for c in found] == approx([c.period for c in expected]) and len(found) == 2
    assert found[0].model == model and found[0].max["x"] == approx(-found[1].min["x"])


def test_a_delay_equation_with_period_four():
    """An odd feedback with the delay 1 gives that period exactly (Kaplan and Yorke)."""
    (cycle,) = ct.find_cycles(ct.Model({"x": "-2*tanh(x(t - 1))"}), effort=0.3)
    assert cycle.period == approx(4) and cycle.stable


def test_closed_orbits_around_a_centre_are_no_limit_cycles():
    assert ct.find_cycles(ct.Model({"x": "x*(1 - y)", "y": "y*(x - 1)"}), effort=0.3) == ()


def test_cycles_outside_the_bounds_are_left_out():
    model = circles("0.05*(1 - s)*(4 - s)*(9 - s)").with_bounds({"x": (-2.5, 2.5)})
    assert [c.max["x"] for c in ct.find_cycles(model)] == approx([1, 2])


def test_a_search_that_is_cut_short_says_so():
    with pytest.warns(RuntimeWarning, match="partial"):
        assert ct.find_cycles(circles("1 - s"), time_limit=1e-9).partial


def test_a_model_with_resets_is_refused():
    model = ct.Model({"v": "1", "u": "-u"}, events=[{"when": "v > 1", "set": {"v": "0"}}])
    with pytest.raises(ct.ModelError, match="orbit_diagram"):
        ct.find_cycles(model)


def test_the_unstable_two_cycle_of_a_chaotic_map():
    r = 3.9
    two = ct.find_cycles(ct.Model({"x": "r*x*(1 - x)"}, {"r": r}, bounds={"x": (0, 1)}, discrete=True))[0]
    assert two.max["x"] == approx((r + 1 + math.sqrt((r - 3) * (r + 1))) / (2 * r))
    assert two.multipliers == approx([4 + 2 * r - r**2]) and two.parameters == {"r": r}
