import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.special import mathieu_a, mathieu_b

import continuation as ct

BOX = {"x": (-4, 4), "v": (-8, 8)}


def branch(model, name, ends, duration=200.0):
    return ct.trace_cycles(ct.simulate(model, duration), ends, parameter=name)


def inner_entry(curve, share):
    marked = dict(curve.marks)
    return next(curve.point(k) for k in range(int(share * len(curve)), len(curve)) if k not in marked)


def multipliers(point, rates, jacobian, breaks=()):
    """Of a forced cycle in the plane, by SciPy."""
    u, times = np.append(list(point.state.values()), np.eye(2)), [0.0, *breaks, point.period]
    for begin, end in zip(times, times[1:]):

        def flow(t, u, middle=(begin + end) / 2):
            return np.append(rates(t, middle, *u[:2]), np.array(jacobian(*u[:2])) @ u[2:].reshape(2, 2))

        u = solve_ivp(flow, (begin, end), u, "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
    assert u[:2] == approx(list(point.state.values()), abs=1e-6)
    return np.linalg.eigvals(u[2:].reshape(2, 2))


@pytest.mark.parametrize("multiple", [1, 3])
@pytest.mark.parametrize("order", [1, -1])
def test_a_tongue_reaches_its_tip(multiple, order):
    # Adler's equation on the unit circle, whose tongue is |w - multiple| < multiple * F.
    wave = {1: "x*sin(w*t) - y*cos(w*t)", 3: "(x^3 - 3*x*y^2)*sin(w*t) - (3*x^2*y - y^3)*cos(w*t)"}[multiple]
    turn = f"(1 + F*({wave}))"
    equations = {"x": f"x*(1 - x^2 - y^2) - {turn}*y", "y": f"y*(1 - x^2 - y^2) + {turn}*x"}
    model = ct.Model(equations, {"w": multiple, "F": 0.1}, {"x": 1, "y": 0}, dict.fromkeys("xy", (-2, 2)))
    ranges = dict([("w", (0.7 * multiple, 1.3 * multiple)), ("F", (0, 0.2))][::order])
    curve = ct.trace_curve(branch(model, "w", ranges["w"]).find("cycle_fold")[0], ranges)
    assert curve.multiple == multiple and curve.periods == approx(2 * np.pi * multiple / curve["w"])
    assert np.abs(curve["w"] / multiple - 1) == approx(curve["F"], abs=2e-5)
    assert (curve["F"].min(), curve["F"].max()) == approx((0, 0.2), abs=1e-5)
    assert [end.reason for end in curve.ends] == ["left_range"] * 2 and not curve.special_points


def test_mathieus_tongues():
    model = ct.Model({"x": "v", "v": "-(d + e*cos(t))*x"}, {"d": 0.6, "e": 0.4}, {"x": 0, "v": 0}, BOX)
    rest, ranges = branch(model, "d", (0.01, 1.3), 50.0), {"d": (-0.3, 1.5), "e": (0, 1)}
    points = sorted(rest.special_points, key=lambda point: point.value)
    edges = [(mathieu_b, 1), (mathieu_a, 1), (mathieu_b, 2), (mathieu_a, 2)]
    for point, (edge, number) in zip(points, edges, strict=True):
        curve = ct.trace_curve(point, ranges)
        assert curve.kind == ("period_doubling", "cycle_branch")[number - 1]
        wide = curve["e"] > 0.01
        assert curve["d"][wide] == approx(edge(number, 2 * curve["e"][wide]) / 4, abs=1e-6)
        assert curve["e"].min() < 0.01 and not any(end.failed for end in curve.ends) and not curve.special_points


def test_folds_under_a_square_wave_whose_jumps_pass_the_end_of_the_period():
    equations = {"x": "v", "v": "-0.1*v - x - x^3 + 0.2*(2*heaviside(sin(w*t) - h) - 1)"}
    model = ct.Model(equations, {"w": 1.0, "h": 0.3}, {"x": 0, "v": 0}, BOX)
    fold = min(branch(model, "w", (0.9, 2)).find("cycle_fold"), key=lambda point: point.value)
    curve = ct.trace_curve(fold, {"w": (0.9, 2), "h": (-0.5, 0.5)})
    assert sorted(curve["h"][[0, -1]]) == [-0.5, 0.5] and curve["w"][0] == approx(curve["w"][-1], abs=1e-6)
    point = curve.point(int(np.abs(curve["h"] + 0.3).argmin()))
    w, h = point.parameters["w"], point.parameters["h"]
    found = multipliers(
        point,
        lambda t, middle, x, v: (v, -0.1 * v - x - x**3 + 0.2 * np.sign(np.sin(w * middle) - h)),
        lambda x, v: [[0, 1], [-1 - 3 * x * x, -0.1]],
        np.array([np.pi - np.arcsin(h), 2 * np.pi + np.arcsin(h)]) / w,
    )
    assert np.abs(found - 1).min() < 1e-5


def test_a_symmetry_breaks_along_a_curve():
    model = ct.Model({"x": "v", "v": "-0.2*v - x - x^3 + F*cos(w*t)"}, {"w": 1, "F": 2}, {"x": 0, "v": 0}, BOX)
    start = branch(model, "F", (1.5, 4)).find("cycle_branch")[0]
    curve = ct.trace_curve(start, {"w": (0.9, 1.2), "F": (1.5, 6)})
    assert [end.reason for end in curve.ends] == ["left_range"] * 2
    point = inner_entry(curve, 0.3)
    w, force = point.parameters["w"], point.parameters["F"]
    found = multipliers(
        point,
        lambda t, _, x, v: (v, -0.2 * v - x - x**3 + force * np.cos(w * t)),
        lambda x, v: [[0, 1], [-1 - 3 * x * x, -0.2]],
    )
    assert np.abs(found - 1).min() < 1e-6 and point.solution.min["x"] == approx(-point.solution.max["x"], abs=1e-5)


def test_a_cusp_of_forced_cycles():
    # On the circle of the forcing, r = x - cos(t) obeys the cusp's normal form.
    model = ct.Model({"x": "a + b*(x - cos(t)) - (x - cos(t))^3 - sin(t)"}, {"a": 0, "b": 0.5}, {"x": 2})
    curve = ct.trace_curve(branch(model, "a", (-1, 1)).find("cycle_fold")[0], {"a": (-1, 1), "b": (-1, 0.8)})
    (cusp,) = curve.special_points
    assert cusp.kind == "cycle_cusp" and cusp.multiple == 1
    assert abs(cusp.value) <= cusp.error and abs(cusp.parameters["b"]) <= cusp.coefficients["second_error"] < 1e-5


def test_doublings_of_a_delay_equation_keep_to_its_scaling_of_time():
    model = ct.Model({"x": "r*(2*x(t - tau)/(1 + x(t - tau)^10) - x)"}, {"r": 1, "tau": 1}, {"x": 0.5}, {"x": (0, 3)})
    (doubling,) = branch(model, "tau", (0.8, 1.45), 100.0).find("period_doubling")
    curve = ct.trace_curve(doubling, {"tau": (1, 2), "r": (0.5, 1.5)})
    assert curve["r"] * curve["tau"] == approx(doubling.value, abs=1e-5) and np.ptp(curve["tau"]) == approx(1)
    point = inner_entry(curve, 0.5)
    assert abs(point.parameters["tau"] * point.parameters["r"] - doubling.value) <= 2 * point.error + doubling.error
