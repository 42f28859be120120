"""Curves of homoclinic loops, and the points on them."""

import numpy as np
import pytest
from pytest import approx

import continuation as ct


def cubic(scale=1.0):
    """A model whose loop x^2 (1 - x) = y^2 lies at m = 0. Its saddle has the eigenvalues a ± 1."""
    x, y = f"(x/{scale})", "y"
    equations = {
        "x": f"{scale}*(a*{x} + {y} - a*{x}^2)",
        "y": f"{x} + a*{y} - 1.5*{x}^2 - 1.5*a*{x}*{y} + m*{x}*{y}",
    }
    return ct.Model(equations, {"m": 0.1, "a": -0.2}, bounds={"x": (-0.5 * scale, 1.5 * scale), "y": (-1, 1)})


@pytest.fixture(scope="module", params=[1.0, 1e-6])
def loops(request):
    (end,) = ct.explore(cubic(request.param), "m", (-0.3, 0.4)).find("homoclinic")
    return request.param, end, ct.trace_curve(end, {"m": (-0.3, 0.4), "a": (-0.5, 0.4)})


def test_a_curve_of_loops_has_its_closed_form_in_any_units(loops):
    scale, end, curve = loops
    assert end.character == "saddle loop" and end.orbit["x"].max() == approx(scale, rel=1e-3)
    assert curve["m"] == approx(0, abs=1e-8) and sorted(curve["a"][[0, -1]]) == [-0.5, 0.4]
    for index in range(0, len(curve), 3):
        point = curve.point(index)
        x, y = point.orbit["x"] / scale, point.orbit["y"]
        assert abs(point.parameters["m"]) <= point.error < 1e-7
        assert y**2 == approx(x**2 * (1 - x), abs=1e-6) and max(x[0], x[-1]) < 1e-4 and x.max() > 0.99


def test_a_neutral_saddle_is_where_the_trace_vanishes(loops):
    (point,) = loops[2].special_points
    assert point.kind == "neutral_saddle" and point.character == "saddle"
    assert abs(point.value) <= point.error < 1e-7
    assert abs(point.parameters["a"]) <= point.coefficients["second_error"] < 1e-7


def test_a_saddle_turns_into_a_saddle_focus_where_its_leading_roots_meet():
    """Two further states follow the loop, with the eigenvalues -0.3 ± sqrt(b)."""
    equations = {
        "x": "-0.2*x + y + 0.2*x^2",
        "y": "x - 0.2*y - 1.5*x^2 + 0.3*x*y + m*x*y",
        "v": "-0.3*v + w + x^2",
        "w": "b*v - 0.3*w",
    }
    bounds = {"x": (-0.5, 1.5), "y": (-1, 1), "v": (-50, 50), "w": (-50, 50)}
    (end,) = ct.explore(ct.Model(equations, {"m": 0.1, "b": 0.01}, bounds=bounds), "m", (-0.3, 0.4)).find("homoclinic")
    (point,) = ct.trace_curve(end, {"m": (-0.3, 0.4), "b": (-0.1, 0.04)}).special_points
    assert point.kind == "belyakov" and point.character == "double eigenvalue"
    assert abs(point.parameters["b"]) <= point.coefficients["second_error"] < 1e-7


def test_a_curve_of_loops_ends_in_a_saddle_node_loop():
    """The value is from matching the centre manifold to the strong stable one, on the curve of folds."""
    equations = {
        "V": "(I - 2*(V + 60) - 2*(1 + tanh((V + 1.2)/18))*(V - 120) - 8*w*(V + 84))/20",
        "w": "phi*(0.5*(1 + tanh((V - 12)/17.4)) - w)*cosh((V - 12)/34.8)",
    }
    model, ranges = ct.Model(equations, {"I": 30, "phi": 0.23}, bounds={"V": (-90, 60), "w": (0, 1)}), (10, 120)
    (end,) = ct.explore(model, "I", ranges).find("homoclinic")
    ranges = {"I": ranges, "phi": (0.05, 0.26)}
    (point,) = (curve := ct.trace_curve(end, ranges)).special_points
    assert point.kind == "saddle_node_loop" and point.error < 1e-7 and point.solution.type == "non-hyperbolic"
    assert (point.value, point.parameters["phi"]) == approx((39.963153093, 0.194231323), abs=3e-9)
    again = ct.trace_curve(point, ranges)
    assert np.sort(again.values[[0, -1]], axis=0) == approx(np.sort(curve.values[[0, -1]], axis=0), abs=1e-6)
    assert [p.kind for p in again.special_points] == ["saddle_node_loop"]
    assert ct.trace_curve(point, ranges, kind="fold")["I"] == approx(point.value)


def test_a_fold_of_cycles_is_born_at_a_neutral_saddle():
    """The last term leaves the loop where it is and makes it attract, so that a saddle which repels needs a fold."""
    equations = {"x": "a*x + y - a*x^2", "y": "x + a*y - 1.5*x^2 - 1.5*a*x*y + m*x*y - y*(y^2 - x^2 + x^3)"}
    model = ct.Model(equations, {"m": 0.1, "a": -0.2}, bounds={"x": (-0.5, 1.5), "y": (-1, 1)})
    ranges = {"m": (-0.5, 0.5), "a": (-0.3, 0.5)}
    (point,) = ct.trace_curve(ct.explore(model, "m", ranges["m"]).find("homoclinic")[0], ranges).special_points
    folds = ct.trace_curve(point, ranges, kind="cycle_fold")
    nearest = folds["a"].argmin()
    assert 0 < folds["a"][nearest] < 0.1 and abs(folds["m"][nearest]) < 1e-4 and folds["a"].max() > 0.2


def test_a_loop_of_saddles_on_a_face_is_followed_by_the_connection_that_breaks():
    """With an Allee threshold a, the orbit from x = 1 to x = a closes a loop with the axis."""
    equations = {"x": "x*((x - a)*(1 - x) - y)", "y": "y*(x - d)"}
    model = ct.Model(equations, {"d": 0.6, "a": 0.2}, bounds={"x": (0, 2), "y": (0, 2)})
    diagram = ct.explore(model, "d", (0.3, 0.9))
    (end,) = diagram.find("homoclinic")
    assert end.character == "heteroclinic loop" and not diagram.find("heteroclinic")
    curve = ct.trace_curve(end, {"d": (0.3, 0.9), "a": (0.1, 0.5)})
    point = curve.point(len(curve) // 2)
    assert curve.kind == "homoclinic" and point.character == "heteroclinic loop" and point.error < 1e-8
    assert point.orbit["x"][[0, -1]] == approx([1, point.parameters["a"]], abs=1e-4)
    (check,) = ct.explore(point.model, "d", (0.3, 0.9)).find("homoclinic")
    assert abs(check.value - point.parameters["d"]) <= check.error + point.error


def test_a_cycle_of_saddles_in_which_no_connection_breaks_is_drawn_by_long_cycles():
    """Three competitors; the cycle on the faces turns attracting where a + b = 2."""
    equations = {x: f"{x}*(1 - {x} - a*{y} - b*{z} + 0.5*{y}*{z})" for x, y, z in ("xyz", "yzx", "zxy")}
    model = ct.Model(equations, {"a": 1.3, "b": 0.6}, bounds=dict.fromkeys(equations, (0, 1.5)))
    (end,) = ct.explore(model, "a", (1.1, 1.9)).find("homoclinic")
    curve = ct.trace_curve(end, {"a": (1.1, 1.9), "b": (0.5, 0.7)})
    assert curve["a"] + curve["b"] == approx(2, abs=2e-3) and np.ptp(curve["b"]) == approx(0.2)
    assert curve.point(1).orbit is not None


def test_a_curve_of_loops_that_runs_into_another_saddle_has_its_last_entry():
    """There the loop has become two single connections, one each way."""
    model = ct.Model({"x": "y", "y": "a + b*y - x + x^3 + 0.5*x*y - 0.8*x^2*y"}, {"a": 0.1, "b": 0.1})
    model, ranges = model.with_bounds({"x": (-3, 3), "y": (-4, 4)}), {"a": (-0.5, 0.5), "b": (-0.5, 0.5)}
    curve = ct.trace_curve(ct.explore(model, "b", ranges["b"]).find("homoclinic")[0], ranges)
    (last,) = (curve.point(k) for k in (0, -1) if "another saddle" in curve.ends[k].message)
    assert last.character == "saddle loop" and last.solution.type == "saddle" and last.error <= 1e-4
    values = [point.value for point in ct.explore(last.model, "b", ranges["b"]).special_points if point.orbit]
    assert values and values == approx([last.parameters["b"]] * len(values), abs=1e-4)


def test_the_connection_in_a_loop_is_not_listed_again():
    """The cycles spend nearly all their time at one of the two saddles."""
    equations = {"x": "x*((x - 0.158)*(1 - x) - 0.77*y)", "y": "y*(0.54*x - 0.6 - a - 0.6*y)"}
    diagram = ct.explore(ct.Model(equations, {"a": 0.0}, bounds={"x": (0, 3), "y": (0, 4)}), "a", (-0.5, 0.5))
    assert [point.kind for point in diagram.special_points if point.orbit] == ["homoclinic"]


def test_the_short_curve_of_loops_from_a_bogdanov_takens_point_beside_a_cusp():
    equations = {
        "x": "x*(1 - x/K) - 1.008*x*y/(1 + 3.617*x + 0.073*x^2)",
        "y": "y*(1.581*x/(1 + 2.452*x) - m - 0.118*y)",
    }
    model = ct.Model(equations, {"K": 3, "m": 0.1}, bounds=dict.fromkeys(equations, (0, 30)))
    plane = ct.explore_plane(model, {"K": (0.3, 8.284), "m": (0.05, 0.66)})
    (loops,) = (curve for curve in plane.curves if curve.kind == "homoclinic")
    assert {point.kind for point in loops.special_points} == {"bogdanov_takens", "saddle_node_loop"}
    assert not plane.warnings and 3.16 < loops["K"].min() < 3.18
