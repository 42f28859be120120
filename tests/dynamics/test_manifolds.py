"""The arms of saddles, and the portraits that show them."""

import numpy as np
import pytest
from matplotlib import pyplot
from pytest import approx

import continuation as ct


def saddle_of(model):
    return next(found for found in ct.find_equilibria(model) if found.type.startswith("saddle"))


@pytest.mark.parametrize(("unit", "rate"), [(1.0, 1.0), (1e-8, 1e5), (1e7, 1e-6)])
def test_a_parabola_from_wall_to_wall_in_any_units(unit, rate):
    equations = {"x": f"-{rate}*x", "y": f"{rate}*(y + (x/{unit})^2)"}
    found = ct.manifolds(saddle_of(ct.Model(equations, bounds={"x": (-2 * unit, 2 * unit), "y": (-2, 2)})))
    assert [arm["x"][-1] / unit for arm in found.stable] == approx([2, -2])
    assert [arm["y"][-1] for arm in found.unstable] == approx([2, -2])
    for arm in found.stable:
        between = arm.at(np.linspace(arm.duration, 0, 100))
        assert arm.duration < 0 and between["y"] == approx(-((between["x"] / unit) ** 2) / 3, abs=1e-8)


def test_a_homoclinic_loop_is_followed_once():
    found = ct.manifolds(saddle_of(ct.Model({"x": "v", "v": "x - x^3"})))
    for arm in (*found.stable, *found.unstable):
        assert np.abs(arm["v^2 - x^2 + x^4/2"]).max() < 1e-8 and np.abs(arm.values[-1]).max() < 1e-3
        assert np.count_nonzero(np.diff(np.sign(arm["v"]))) == 1


def test_an_arm_that_starts_outside_is_left_out_and_the_other_ends_on_the_cycle():
    equations = {"x": "x*(1 - x/4) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.5)"}
    model = ct.Model(equations, bounds=dict.fromkeys("xy", (0, 10)))
    (arm,), (cycle,) = ct.manifolds(ct.find_equilibria(model)[-1]).unstable, ct.find_cycles(model)
    late = arm.at(np.linspace(arm.duration - cycle.period, arm.duration, 2000))
    assert late["x"].max() == approx(cycle.max["x"], rel=1e-3) and len(arm) < 2000


def test_arms_keep_a_conserved_total_and_parameters_that_are_formulas_in_the_start():
    equations = {"S": "R - b*S*I^2", "I": "b*S*I^2 - I", "R": "I - R"}
    model = ct.Model(equations, {"b": "36*I"}, {"S": 0.5, "I": 0.25, "R": 0.25}, dict.fromkeys("SIR", (0, 1)))
    found = ct.manifolds(saddle_of(model))
    assert sorted(arm["I"][-1] for arm in found.unstable) == approx([0, 1 / 3], abs=1e-3)
    assert all(arm["S + I + R"] == approx(1) for arm in found.stable) and len(found.stable) == 2


def test_only_the_unstable_manifold_of_a_delay_equation():
    found = ct.manifolds(saddle_of(ct.Model({"x": "x(t - 1) - x^3"}, history={"x": "5 + t"})))
    assert found.stable == () and found.dimensions == (np.inf, 1)
    assert [arm["x"][-1] for arm in found.unstable] == approx([1, -1], abs=1e-3)


@pytest.mark.parametrize(
    ("equations", "words"), [({"x": "-x", "y": "-2*y"}, "dimension 2"), ({"x": "y", "y": "-x"}, "non-hyp")]
)
def test_what_has_no_arms_is_refused(equations, words):
    with pytest.raises(ct.ModelError, match=words):
        ct.manifolds(ct.find_equilibria(ct.Model(equations))[0])


def test_a_portrait_tells_everything_apart():
    """Two unstable cycles round the foci, and a stable one round all three equilibria."""
    model = ct.Model({"x": "v", "v": "x - x^3 + 0.1*v*(0.9 - x^2)"})
    ax = ct.find_cycles(model).plot()
    looks = {
        line.get_label(): (line.get_color(), line.get_marker(), line.get_fillstyle(), line.get_linestyle())
        for line in ax.lines
    }
    expected = {"saddle", "stable focus", "stable cycle", "unstable cycle", "stable manifold", "unstable manifold"}
    assert expected < set(looks) and len({looks[label] for label in expected}) == len(expected)
    pyplot.close(ax.figure)
