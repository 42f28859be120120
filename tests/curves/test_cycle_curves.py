import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import continuation as ct

CIRCLE = {"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x"}
SQUARE = {"a": (-0.8, 0.8), "b": (-0.8, 0.8)}


def on_the_circle(equations, kind):
    """Return the bifurcation of the unit circle that two more states bring about."""
    model = ct.Model(CIRCLE | equations, {"a": -0.7, "b": 0.2}, bounds=dict.fromkeys("xyvw", (-2, 2)))
    (point,) = ct.trace_cycles(
        ct.simulate(model.with_initial({"x": 1, "y": 0, "v": 0, "w": 0}), 80.0), SQUARE["a"], parameter="a"
    ).find(kind)[:1]
    return point


def test_bautins_folds_of_cycles(bautin, only):
    folds = only(bautin, "cycle_fold")
    a, b = folds["a"], folds["b"]
    assert a == approx(-(b**2) / 4, abs=1e-8) and folds["x"] ** 2 == approx(b / 2, abs=1e-5)
    assert folds.periods == approx(2 * np.pi / (1 + 0.15 * b), rel=1e-4)
    assert (b.min(), b.max()) == approx((0, 1.5), abs=1e-9) and folds.special_points == bautin.special_points
    assert not bautin.warnings


def test_folds_of_cycles_start_from_a_branch_and_find_their_birthplace(bautin):
    (fold,) = bautin.slice("b", 1.0).find("cycle_fold")
    curve = ct.trace_curve(fold, bautin.ranges)
    assert curve["a"] == approx(-(curve["b"] ** 2) / 4, abs=1e-8)
    assert [point.kind for point in curve.special_points] == ["generalized_hopf"]


def test_an_entry_of_a_curve_of_cycles_has_an_error_and_starts_a_branch(bautin):
    curve = ct.trace_curve(bautin.special_points[0], bautin.ranges)
    point = curve.point(int(np.abs(curve["b"] - 1).argmin()))
    assert abs(point.value + point.parameters["b"] ** 2 / 4) <= point.error < 1e-6
    assert ct.trace_cycles(point, (-1, 0.5))["a"].min() == approx(point.value, abs=1e-6)


def test_the_homoclinic_curve_has_its_leading_order(takens, only):
    loops = only(takens, "homoclinic")
    assert loops.special_points == takens.special_points and not takens.warnings
    a, b = loops.values[(loops["b"] < -1e-3) & (loops["b"] > -0.15)].T
    assert np.polyfit(b, a / b**2, 2)[-1] == approx(-6 / 25, abs=2e-4)


def test_a_loop_splits_the_orbits_that_leave_its_saddle(takens, only):
    loops = only(takens, "homoclinic")
    point = loops.point(int(np.abs(loops["b"] + 0.35).argmin()))
    b, saddle = point.parameters["b"], point.state["x"]
    assert point.error < 1e-5 and point.solution.unstable == 1

    def escapes(a):
        def rates(_, u):
            return u[1], a + b * u[0] + u[0] ** 2 - u[0] * u[1]

        def gone(_, u):
            return u[0] - saddle - 0.2

        gone.terminal = True
        start = (np.sqrt(b * b - 4 * a) - b) / 2 - 1e-7
        return solve_ivp(rates, (0, 150), [start, 0], "DOP853", events=gone, rtol=1e-11, atol=1e-13).status == 1

    assert escapes(point.value - point.error) != escapes(point.value + point.error)


def test_loops_start_from_a_diagram_and_from_the_double_zero(takens, only):
    expected = np.sort(only(takens, "homoclinic").values[[0, -1]], axis=0)
    for start in (*takens.slice("b", -0.3).find("homoclinic"), takens.special_points[0]):
        curve = ct.trace_curve(start, takens.ranges)
        assert np.sort(curve.values[[0, -1]], axis=0) == approx(expected, abs=1e-6)


def test_period_doublings():
    # In a frame that turns by half the angle, v and w grow at the rates a + b^2 - 0.1 and -1 + a + b^2 - 0.1.
    growth = "(a + b^2 - 0.6)"
    equations = {"v": f"{growth}*v - w/2 + (x*v + y*w)/2", "w": f"{growth}*w + v/2 + (y*v - x*w)/2"}
    curve = ct.trace_curve(on_the_circle(equations, "period_doubling"), SQUARE)
    assert curve["a"] + curve["b"] ** 2 == approx(0.1, abs=1e-7) and np.ptp(curve["b"]) == approx(1.6)


def test_torus_points_end_in_resonances():
    # The pair is exp(2 pi (a - b/2 ± i sqrt(0.1 (b + 0.5)))), which is real for b < -0.5.
    equations = {"v": "(a - b/2)*v + w", "w": "(a - b/2)*w - 0.1*(b + 0.5)*v"}
    curve = ct.trace_curve(on_the_circle(equations, "torus"), SQUARE)
    assert curve["a"] == approx(curve["b"] / 2, abs=1e-7) and curve["b"].min() == approx(-0.5, abs=1e-5)
    assert any("1:1 resonance" in end.message for end in curve.ends)


def test_a_closed_curve_of_cycles_is_followed_once():
    equations = {"v": "(0.25 - a^2 - b^2)*v - 0.3*w", "w": "(0.25 - a^2 - b^2)*w + 0.3*v"}
    curve = ct.trace_curve(on_the_circle(equations, "torus"), SQUARE)
    assert [end.reason for end in curve.ends] == ["closed_loop"] * 2
    assert abs(np.diff(np.unwrap(np.arctan2(curve["b"], curve["a"]))).sum()) == approx(2 * np.pi, abs=1e-3)


def test_folds_of_cycles_pass_their_cusp():
    growth = "(a + b*(x^2 + y^2 - 2) - (x^2 + y^2 - 2)^3)/8"
    model = ct.Model({"x": f"x*{growth} - y", "y": f"y*{growth} + x"}, {"a": 0, "b": 0.5}, {"x": 2, "y": 0})
    fold = ct.trace_cycles(ct.simulate(model, 200.0), (-1, 1), parameter="a").find("cycle_fold")[0]
    curve = ct.trace_curve(fold, {"a": (-1, 1), "b": (-1, 1)})
    assert 27 * curve["a"] ** 2 == approx(4 * curve["b"] ** 3, abs=1e-6)
    assert curve["b"][[0, -1]].tolist() == [1, 1] and curve["a"][0] == approx(-curve["a"][-1])


def test_two_torus_curves_leave_a_double_hopf_point():
    first, second = "(a - (x^2 + y^2) - 0.5*(v^2 + w^2))", "(b - 0.25*(x^2 + y^2) - (v^2 + w^2))"
    equations = {"x": f"{first}*x - 2.7*y", "y": f"2.7*x + {first}*y", "v": f"{second}*v - w", "w": f"v + {second}*w"}
    model = ct.Model(equations, {"a": 0.1, "b": 0.1}, bounds=dict.fromkeys(equations, (-2, 2)))
    plane = ct.explore_plane(model, SQUARE, effort=0.5)
    tori = sorted((curve for curve in plane.curves if curve.kind == "torus"), key=lambda curve: curve["b"].max())
    assert [curve.special_points for curve in tori] == [plane.special_points] * 2
    assert tori[0]["b"] == approx(tori[0]["a"] / 4, abs=1e-7) and tori[1]["a"] == approx(tori[1]["b"] / 2, abs=1e-7)


def test_a_canard_explosion_is_no_homoclinic_curve():
    """Bazykin's model has no saddle off the axes for alpha above its cusp, at 0.90123."""
    equations = {"x": "x - x*y/(1 + alpha*x) - 0.01*x^2", "y": "-y + x*y/(1 + alpha*x) - delta*y^2"}
    model = ct.Model(equations, {"delta": 0.1, "alpha": 0.3}, bounds={"x": (0, 110), "y": (0, 60)})
    plane = ct.explore_plane(model, {"delta": (0.002, 0.8), "alpha": (0.1, 0.95)})
    assert 0.86 < max(curve["alpha"].max() for curve in plane.curves if curve.kind == "homoclinic") < 0.90124


def test_one_curve_of_cycle_folds_joins_two_generalized_hopf_points():
    """Bykov's model of CO oxidation, whose small cycles have noisy multipliers."""
    equations = {
        "x": "5*(1 - x - y - s)^2 - 2*x^2 - 10*x*y",
        "y": "q2*(1 - x - y - s) - 0.1*y - 10*x*y",
        "s": "0.0675*(1 - x - y - s - k*s)",
    }
    model = ct.Model(equations, {"q2": 1, "k": 0.4}, bounds=dict.fromkeys(equations, (0, 1)))
    plane = ct.explore_plane(model, {"q2": (0.5, 2), "k": (0.05, 1.5)})
    (folds,) = (curve for curve in plane.curves if curve.kind == "cycle_fold")
    assert sorted(point.value for point in folds.special_points) == approx([0.891318980774, 0.924255015219], abs=1e-9)


def test_a_homoclinic_curve_between_the_slices_is_found_from_the_folds_that_end_on_it(crossings):
    equations = {"x": "-x + D*(1 - x)*exp(T)", "T": "-3*T + B*D*(1 - x)*exp(T)"}
    model = ct.Model(equations, {"D": 0.1, "B": 14}, bounds={"x": (0, 1), "T": (0, 16)})
    plane = ct.explore_plane(model, {"D": (0.01, 0.3), "B": (6, 18)})
    found = [place for curve in plane.curves if curve.kind == "homoclinic" for place in crossings(curve, 14)]
    assert found == approx([0.10550707], abs=3e-4)


def test_what_the_budget_cuts_short_is_said(bautin):
    plane = ct.explore_plane(bautin.model, bautin.ranges, effort=1e-3)
    assert plane.partial and any("budget for cycles" in warning for warning in plane.warnings)


def test_delay_equations_have_no_homoclinic_curves():
    model = ct.load_model("mackey_glass")
    point = ct.SpecialPoint(
        ct.Kind.BOGDANOV_TAKENS, "tau", 1.0, 0.0, ct.trace_equilibria(model, "tau", (0.1, 0.2)).solution(0)
    )
    with pytest.raises(ct.ModelError, match="without delays.*kind='hopf'"):
        ct.trace_curve(point, dict.fromkeys(list(model.parameters)[:2], (0, 100)))
