"""The responses to a periodic forcing, against closed forms and SciPy's integrator."""

import pickle
from math import exp, hypot, pi, tau

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.special import mathieu_a, mathieu_b

import continuation as ct


def kinds(diagram):
    return [(str(point.kind), point.multiple, point.character) for point in diagram.special_points]


@pytest.mark.parametrize("unit", [1, 1e-7])
def test_a_linear_resonance_curve(unit):
    model = ct.Model({"x": "v", "v": "-0.1*v - x + F*cos(w*t)"}, {"w": 0.5, "F": unit})
    diagram = ct.explore(model, "w", (0.5, 2))
    assert len(diagram.branches) == 1 and not diagram.special_points and not diagram.warnings
    for w in 0.7, 1.0, 1.6:
        (cycle,) = diagram.at(w).cycles
        response = unit / (1 - w * w + 0.1j * w)
        assert (cycle.multiple, cycle.period, cycle.max["x"]) == approx((1, tau / w, abs(response)), rel=1e-7)
        assert cycle.state["x"] == approx(response.real, abs=1e-7 * unit)  # the time is the forcing's own
        roots = np.exp(np.roots([1, 0.1, 1]) * tau / w)
        assert sorted(cycle.multipliers, key=np.imag) == approx(sorted(roots, key=np.imag), abs=1e-7)


def test_a_square_wave_whose_length_is_the_parameter():
    """x rises for L hours towards 10, and decays for the rest of the day."""
    diagram = ct.explore(ct.Model({"x": "(mod(t + 3, 24) < L) - 0.1*x"}, {"L": 12}), "L", (1, 23))
    (branch,) = diagram.branches
    assert branch["x"] == approx(10 * (1 - np.exp(-0.1 * branch["L"])) / (1 - exp(-2.4)), rel=1e-7)
    assert diagram.at(16).cycles[0].mean["x"] == approx(16 / 2.4, rel=1e-9) and not diagram.warnings


def test_a_brief_smooth_pulse_is_resolved_even_where_it_starts_at_zero():
    model = ct.Model({"x": "a*exp(-((mod(t, 100) - 50)/0.1)^2) - 0.01*x"}, {"a": 0})
    (cycle,) = ct.explore(model, "a", (0, 2)).at(1.5).cycles
    assert cycle.mean["x"] == approx(1.5 * 0.1 * pi**0.5, rel=1e-7)


def test_invasion_at_the_mean_growth_with_a_conserved_total():
    equations = {"S": "g*I - b*(1 + cos(2*pi*t))*S*I", "I": "b*(1 + cos(2*pi*t))*S*I - g*I"}
    model = ct.Model(equations, {"b": 2, "g": 3}, {"S": 9, "I": 1}, dict.fromkeys("SI", (0, 10)))
    diagram = ct.explore(model, "b", (0, 1))
    assert kinds(diagram) == [("cycle_branch", 1, "invasion")] and diagram.special_points[0].value == approx(0.3)
    assert [regime.description for regime in diagram.regimes] == ["period 1 without I", "period 1"]


def test_mathieus_first_tongue():
    """With damping c, x = exp(-c t/2) y turns the edge of the tongue into one of the undamped equation."""
    model = ct.Model({"x": "v", "v": "-c*v - (a - 2*q*cos(2*t))*x - x^3"}, {"a": 1, "q": 0.3, "c": 1e-5})
    diagram = ct.explore(model.with_bounds(dict.fromkeys("xv", (-0.5, 0.5))), "a", (0.5, 1.5), effort=0.1)
    edges = [point for point in diagram.find("period_doubling") if point.multiple == 1]
    assert [point.value for point in edges] == approx([mathieu_b(1, 0.3), mathieu_a(1, 0.3)], abs=1e-8)
    assert [point.character for point in edges] == ["subcritical", "supercritical"]


@pytest.mark.parametrize(("sign", "character"), [(-1, "supercritical"), (1, "subcritical")])
def test_a_torus_point_around_a_moving_centre(sign, character):
    """A Hopf normal form in (x - sin t, y), whose multipliers are exp(2 pi (p ± 0.3 i))."""
    rates = {"x": "cos(t) + g*u - 0.3*y", "y": "g*y + 0.3*u"}
    model = ct.Model(rates, {"p": 0}, definitions={"u": "x - sin(t)", "g": f"p + {sign}*(u^2 + y^2)"})
    (point,) = ct.explore(model, "p", (-0.3, 0.2), effort=0.3).special_points
    assert (point.kind, point.character, point.coefficients["angle"]) == ("torus", character, approx(0.6 * pi))
    assert abs(point.value) <= point.error < 1e-8


def test_a_delay_with_a_forcing():
    model = ct.Model({"x": "-a*x(t - 1) + cos(w*t)"}, {"a": 1, "w": 2})
    diagram = ct.explore(model, "a", (0.5, 2), effort=0.3)
    (point,) = diagram.special_points
    assert (point.kind, point.value) == ("torus", approx(pi / 2, abs=1e-6))
    assert diagram.at(1).cycles[0].max["x"] == approx(1 / hypot(np.cos(2), 2 - np.sin(2)), rel=1e-6)


@pytest.fixture(scope="module")
def measles():
    return ct.explore(ct.load_model("seasonal_seir"), "beta1", (0.05, 0.12))


def test_an_isolated_subharmonic_is_found(measles):
    """The values are from an independent collocation code."""
    points = [point for point in measles.special_points if point.multiple <= 3]
    assert [(point.kind, point.multiple, point.character) for point in points] == [
        ("cycle_fold", 3, ""),
        ("period_doubling", 1, "supercritical"),
    ]
    assert [point.value for point in points] == approx([0.0719017, 0.1148143], abs=1e-7)
    words = ["period 1", "bistable: period 1 or period 3", "bistable: period 2 or period 3"]
    assert [regime.description for regime in measles.regimes[:3]] == words and not measles.warnings


def test_each_cycle_comes_back_under_scipys_integrator(measles):
    def rates(t, x):
        force = 1575 * (1 + 0.118 * np.cos(tau * t)) * x[0] * x[2]
        return [0.02 - 0.02 * x[0] - force, force - 35.862 * x[1], 35.842 * x[1] - 100.02 * x[2]]

    cycles = measles.at(0.118).cycles
    assert sorted(cycle.multiple for cycle in cycles)[:5] == [1, 1, 2, 3, 3]
    for cycle in cycles:
        end = solve_ivp(rates, (0, cycle.period), cycle(0.0), "LSODA", rtol=1e-10, atol=1e-16).y[:, -1]
        assert end == approx(cycle(0.0), rel=1e-5)


def test_a_forced_diagram_is_saved_exported_and_drawn(measles, tmp_path):
    measles.save(tmp_path / "d.zip")
    for copy in ct.Diagram.load(tmp_path / "d.zip"), pickle.loads(pickle.dumps(measles)):
        assert kinds(copy) == kinds(measles) and str(copy) == str(measles)
        assert [c.mean["I"] for c in copy.at(0.1).cycles] == approx([c.mean["I"] for c in measles.at(0.1).cycles])
    assert '"multiple": 3' in measles.to_json()
    assert "stable, period 3" in measles.plot("I").get_legend_handles_labels()[1]


def test_single_branches_start_from_a_trajectory_and_from_a_doubling(measles):
    model = ct.load_model("duffing")
    branch = ct.trace_cycles(ct.simulate(model, 500), (0.7, 2.5), parameter="omega")
    assert sorted(point.value for point in branch.special_points) == approx([1.324236, 1.77972], abs=1e-6)
    assert ct.trace_cycles(measles.find("period_doubling")[0], (0.05, 0.12)).multiple == 2


def test_mirror_images_are_both_found():
    """A drive that changes sign after half a period maps the response in one well to that in the other."""
    model = ct.Model({"x": "v", "v": "-0.3*v + x - x^3 + F*cos(1.2*t)"}, {"F": 0.1})
    tops = sorted(cycle.max["x"] for cycle in ct.explore(model, "F", (0, 0.2), effort=0.1).at(0.1).cycles)
    assert len(tops) == 3 and tops[0] < -0.8 and tops[2] > 1


def test_what_needs_equilibria_says_how_to_hold_the_time():
    model = ct.load_model("duffing")
    for call in (
        lambda: ct.find_equilibria(model),
        lambda: ct.trace_equilibria(model, "F", (0, 1)),
        lambda: ct.explore(model, "F", (0, 1), cycles=False),
    ):
        with pytest.raises(ct.ModelError, match="at_time"):
            call()
    assert ct.explore(model.with_parameters({"F": 0}), "beta", (0, 1)).branches[0].kind == "equilibria"
