"""Cycles of delay equations and their multipliers."""

import numpy as np
import pytest
from pytest import approx
from scipy.special import lambertw

from continuation import Model, explore, load_model, simulate, trace_cycles, trace_equilibria
from continuation.cycles.delay.linear import Linearised

# z' = (p + i - |z|^2) z + k (z(t - tau) - z). With tau a multiple of 2 pi, the circle of radius sqrt(p) is a cycle.
CIRCLE = {
    "x": "(p - x^2 - y^2)*x - y + k*(x(t - tau) - x)",
    "y": "(p - x^2 - y^2)*y + x + k*(y(t - tau) - y)",
}


def cycles_from_hopf(model, parameter, span, number=0, **options):
    return trace_cycles(trace_equilibria(model, parameter, span).find("hopf")[number], span, **options)


def circle_at(p, parameters, extra=None):
    equations = CIRCLE | (extra or {})
    model = Model(equations, {"p": p, **parameters}, dict.fromkeys(equations, 0))
    hopf = min(trace_equilibria(model, "p", (-0.01, 0.02)).find("hopf"), key=lambda point: abs(point.value))
    return trace_cycles(hopf, (-0.01, 1.1 * p)).at(p)[0]


def scalar_multipliers(a, b, tau):
    """Those of v' = a v + b v(t - tau) over the time 2 pi."""
    return np.exp(2 * np.pi * (a + lambertw(b * tau * np.exp(-a * tau), np.arange(-60, 61), tol=1e-15) / tau))


def assert_largest(found, exact):
    assert len(found) >= 6
    assert np.abs(found) == approx(np.sort(np.abs(exact))[::-1][: len(found)], rel=1e-6)
    assert np.abs(found[:, None] / exact - 1).min(axis=1).max() < 1e-6


@pytest.mark.parametrize(("periods", "k"), [(1, 0.3), (2, 0.3), (7, 0.1), (3, -0.04)])
def test_multipliers_under_delayed_feedback_are_branches_of_lambert_w(periods, k):
    tau = 2 * np.pi * periods
    cycle = circle_at(0.2, {"k": k, "tau": tau})
    exact = np.append(scalar_multipliers(-k, k, tau), scalar_multipliers(-0.4 - k, k, tau))  # phase and radius
    assert (cycle.period, cycle.max["x"]) == approx((2 * np.pi, np.sqrt(0.2)), rel=1e-8)
    assert_largest(cycle.multipliers, exact)
    assert cycle.unstable == (np.abs(exact) > 1 + 1e-9).sum()


def test_equal_multipliers_are_all_counted():
    copies = {name: f"0.05*{name}(t - tau)" for name in "uvw"}
    assert circle_at(0.2, {"k": 0.1, "tau": 2 * np.pi}, copies).unstable == 3


def test_a_cycle_too_unstable_for_sweeps_is_solved_by_elimination():
    cycle = circle_at(0.2, {"k": 0.1, "tau": 2 * np.pi}, {"w": "8*w + x(t - tau)"})
    assert (cycle.period, cycle.max["w"]) == approx((2 * np.pi, np.sqrt(0.2 / 65)), rel=1e-7)
    assert cycle.stable is False
    assert cycle.multipliers[0] == approx(np.exp(16 * np.pi), rel=1e-3)


def test_sweeps_and_elimination_agree(monkeypatch):
    model = load_model("mackey_glass").with_initial({"x": 1})
    swept = cycles_from_hopf(model, "tau", (0.1, 1))
    monkeypatch.setattr(Linearised, "by_sweeps", lambda *_: None)
    eliminated = cycles_from_hopf(model, "tau", (0.1, 1))
    assert swept.periods == approx(eliminated.periods, rel=1e-6)
    assert swept.periods[-1] == approx(3.116544413, rel=1e-9)


@pytest.mark.parametrize("degree", [2, 3, 4])
def test_the_period_converges_at_one_more_than_the_degree(degree):
    model = load_model("hutchinson").with_initial({"x": 1})
    exact = cycles_from_hopf(model, "tau", (1, 2), intervals=120, degree=6).periods[-1]
    assert exact == approx(8.805487303, rel=1e-9)
    sizes = np.array([8, 16, 32, 64])
    periods = np.array([cycles_from_hopf(model, "tau", (1, 2), intervals=n, degree=degree).periods[-1] for n in sizes])
    constants = np.abs(periods - exact) * sizes ** (degree + 1.0)
    assert np.median(constants) > 0.1 and constants.max() < 5


def test_a_cycle_reappears_when_the_delay_grows_by_its_period():
    model = load_model("hutchinson").with_initial({"x": 1})
    (first,) = cycles_from_hopf(model, "tau", (1, 2)).at(1.7)
    for turns in (1, 2):
        tau = 1.7 + turns * first.period
        (again,) = cycles_from_hopf(model, "tau", (1, tau + 0.1), turns).at(tau)
        assert (again.period, again.max["x"]) == approx((first.period, first.max["x"]), rel=1e-6)
        assert again.unstable == 2 * turns


def test_mackey_glass_doubles_three_times():
    diagram = explore(load_model("mackey_glass"), "tau", (0.1, 1.635))
    assert [point.kind for point in diagram.special_points] == ["hopf"] + ["period_doubling"] * 3
    expected = [np.arccos(-0.25) / np.sqrt(15), 1.324921526, 1.579296194, 1.631265755]
    assert [point.value for point in diagram.special_points] == approx(expected, abs=1e-8)
    assert sorted((c.period, c.stable) for c in diagram.at(1.5).cycles) == [
        (approx(4.298304025), False),
        (approx(8.98585744), True),
    ]


def test_a_stiff_relay_adds_its_time_constant_to_the_delay():
    model = Model({"x": "2*y/(1 + y^10) - x", "y": "1e5*(x(t - tau) - y)"}, {"tau": 0.3}, {"x": 1, "y": 1})
    (point,) = cycles_from_hopf(model, "tau", (0.2, 1.4)).find("period_doubling")
    assert point.value == approx(1.324921526 - 1e-5, abs=1e-8)


def test_blowflies_cycle_as_simulated_and_the_empty_state_has_no_cycles():
    rate = "p*N(t - 14.8)*exp(-N(t - 14.8)/1000) - 0.175*N"
    model = Model({"N": rate}, {"p": 3}, {"N": 500}, bounds={"N": (0, 1e5)})
    diagram = explore(model, "p", (0.1, 4))
    (cycle,) = diagram.at(3).cycles
    late = simulate(model, 6000, times=np.linspace(5900, 6000, 20001)).values
    assert cycle.stable and (cycle.min["N"], cycle.max["N"]) == approx((late.min(), late.max()), rel=1e-5)
    assert [branch.kind for branch in diagram.branches].count("cycles") == 1 and not diagram.warnings


def test_the_delayed_oscillator_of_el_nino_folds_and_ends_on_a_saddle_loop():
    diagram = explore(Model({"T": "T - T^3 - 0.75*T(t - d)"}, {"d": 2}, bounds={"T": (-3, 3)}), "d", (1, 3))
    (fold,), (loop,) = diagram.find("cycle_fold"), diagram.find("homoclinic")
    assert fold.value < loop.value < diagram.find("hopf")[0].value == approx(np.arccos(1 / 3) * np.sqrt(2))
    assert [branch.ends[1].reason for branch in diagram.branches[3:5]] == ["homoclinic"] * 2
    for offset, survives in ((2e-3, True), (-2e-3, False)):
        model = diagram.model.with_parameters({"d": fold.value + offset}).with_initial({"T": 2})
        assert (np.ptp(simulate(model, 3000, times=np.linspace(2900, 3000, 500)).values) > 1) == survives


def test_a_long_quiet_phase_makes_the_multipliers_tiny():
    """The flow's error once passed for a multiplier of 0.01 here. Every mode but the flow dies in the quiet phase."""
    model = load_model("lionfish_two_delays").with_parameters({"tau1": 30, "tau2": 12.551})
    branch = trace_cycles(simulate(model, 60_000), (12.5509, 12.5511), parameter="tau2")
    assert branch.periods == approx(7671.7, rel=1e-3)
    assert max(point.detail.logarithms[0, 0] for point in branch._path.points) < -10


def test_the_lionfish_cycle_gives_way_to_a_torus_that_locks():
    diagram = explore(load_model("lionfish_delay"), "tau", (1, 139), doublings=1, effort=2)
    for kind, value in [("torus", 131.4568238), ("cycle_fold", 137.3196833), ("period_doubling", 137.6281675)]:
        assert min(abs(point.value - value) for point in diagram.find(kind)) < 1e-6
    locked = [branch for branch in diagram.branches if branch.find("cycle_fold") and branch.periods.max() < 3000]
    assert [cycle.period for cycle in locked[0].at(137.5) if cycle.stable] == approx([2662.684481])


def test_a_doubled_branch_ends_exactly_on_the_second_doubling():
    """A mesh with unlike halves once unfolded the pitchfork, and the branch turned 1.4e-4 short of it."""
    model = Model({"x": "2*x(t - 1.4)/(1 + x(t - 1.4)^n) - x"}, {"n": 10}, {"x": 0.5}, bounds={"x": (0, 3)})
    diagram = explore(model, "n", (8, 16), doublings=2)
    (bubble,) = (b for b in diagram.branches if b.kind == "cycles" and 12 < b["n"].min() < b["n"].max() < 14.6)
    assert sorted(bubble["n"][[0, -1]]) == approx(sorted(point.value for point in bubble.special_points), abs=1e-5)
    assert sorted(bubble["n"][[0, -1]]) == approx([12.407947, 14.499808], abs=1e-5)


def test_multipliers_lost_in_rounding_decide_nothing():
    """The mode in u swings by exp(24 sqrt(p)). Its multipliers are the same for every p, yet once seemed to cross."""
    equations = CIRCLE | {"u": "(2 + x)*u(t - tau) - (1 + 12*y)*u - u^2"}
    model = Model(equations, {"p": -0.5, "k": 0, "tau": 2 * np.pi}, dict.fromkeys(equations, 0))
    branch = cycles_from_hopf(model, "p", (-1, 2))
    assert [point.kind for point in branch.special_points] == ["hopf"]
    assert branch.stable[1] is False and branch.stable[-1] is None
