import numpy as np
import pytest
from pytest import approx

import continuation as ct


def plane_of(equations, ranges, box=3, **parameters):
    model = ct.Model(equations, dict.fromkeys(ranges, 0.1) | parameters, bounds=dict.fromkeys(equations, (-box, box)))
    return ct.explore_plane(model, ranges, cycles=False)


def test_the_cusp_has_its_semicubical_parabola(cusp, only):
    folds = only(cusp, "fold")
    assert 27 * folds["a"] ** 2 == approx(4 * folds["b"] ** 3, abs=1e-11)
    assert folds["b"][[0, -1]].tolist() == [1.5, 1.5]
    (point,) = cusp.special_points
    assert point.kind == "cusp" and point.coefficients["c"] == approx(-1)
    assert abs(point.value) <= point.error < 1e-9
    assert abs(point.parameters["b"]) <= point.coefficients["second_error"] < 1e-9


def test_chords_stay_close_to_the_curve(cusp, only):
    x = only(cusp, "fold")["x"]
    fine = np.linspace(x[0], x[-1], 20_000)
    true = np.column_stack([-2 * fine**3, 3 * fine**2])
    values = only(cusp, "fold").values
    gaps = [np.linalg.norm((true - middle) / [2, 2.5], axis=1).min() for middle in (values[1:] + values[:-1]) / 2]
    assert max(gaps) < 1e-3


def test_l1_is_carried_along_a_hopf_curve(bautin, only):
    hopf = only(bautin, "hopf")
    assert hopf["a"] == approx(0, abs=1e-12) and hopf.omega == approx(1)
    assert hopf.l1 == approx(2 * hopf["b"], abs=1e-10)  # a unit eigenvector makes r^2 = 2 |z|^2
    (point,) = bautin.special_points
    assert point.kind == "generalized_hopf" and point.character == "supercritical"
    assert point.coefficients["l2"] == approx(-4) and abs(point.parameters["b"]) <= point.coefficients["second_error"]


def test_l1_on_a_curve_is_that_of_the_point_in_one_parameter(lionfish, only):
    hopf = only(lionfish, "hopf")
    for index in (len(hopf) // 2, 2 * len(hopf) // 3):
        assert hopf.point(index).l1 == approx(hopf.l1[index], rel=1e-7)


def test_l2_survives_a_nonlinear_change_of_coordinates():
    # Bautin's normal form in u = x + y^2 and y.
    x, square = "(u - y^2)", "((u - y^2)^2 + y^2)"
    growth = f"(a + b*{square} + 0.7*{square}^2)"
    dy = f"(2*{x} + {growth}*y)"
    plane = plane_of({"u": f"{growth}*{x} - 2*y + 2*y*{dy}", "y": dy}, {"a": (-0.1, 0.1), "b": (-1, 1)}, box=1)
    (point,) = plane.find("generalized_hopf")
    assert point.coefficients["l2"] == approx(4 * 0.7 / 2) and point.character == "subcritical"


def test_a_hopf_curve_ends_at_its_bogdanov_takens_point(takens, only):
    (point,) = takens.special_points
    assert point.kind == "bogdanov_takens" and list(point.parameters.values()) == approx([0, 0], abs=1e-11)
    assert (point.coefficients["a"], point.coefficients["b"]) == approx((1, -1))
    hopf, folds = only(takens, "hopf"), only(takens, "fold")
    assert hopf.special_points == folds.special_points == (point,)
    assert hopf.omega**2 == approx(-hopf["b"], abs=1e-11)  # so it does not go on as neutral saddles
    assert 4 * folds["a"] == approx(folds["b"] ** 2, abs=1e-12)


def test_the_pole_of_l1_at_a_zero_hopf_point_is_no_generalized_hopf_point():
    growth = "(b + 1.5*z)"
    equations = {"x": f"{growth}*x - y", "y": f"x + {growth}*y", "z": "a + z^2 + x^2 + y^2"}
    plane = plane_of(equations, {"a": (-1, 1), "b": (-1, 1)})
    (point,) = plane.special_points
    assert point.kind == "zero_hopf" and point.omega == approx(1) and abs(point.value) <= point.error < 1e-9
    assert [point.coefficients[name] for name in ("b", "c", "d_real")] == approx([1, 2, 1.5])
    assert sorted(curve.kind for curve in plane.curves) == ["fold", "hopf"]


def test_a_generalized_hopf_point_beside_that_pole_is_found():
    growth = "(b + z + 5000*(x^2 + y^2))"  # l1 is proportional to 5000 - 1/(2z), with z = -b
    equations = {"x": f"{growth}*x - y", "y": f"x + {growth}*y", "z": "a + z^2 + x^2 + y^2"}
    (point,) = plane_of(equations, {"a": (-1, 1), "b": (-1, 1)}).find("generalized_hopf")
    assert point.parameters["b"] == approx(-1e-4, abs=1e-12)


def test_double_hopf_coefficients():
    first, second = "(a - (x^2 + y^2) - 3*(v^2 + w^2))", "(b + 0.5*(x^2 + y^2) - 2*(v^2 + w^2))"
    equations = {"x": f"{first}*x - 2.7*y", "y": f"2.7*x + {first}*y", "v": f"{second}*v - w", "w": f"v + {second}*w"}
    (point,) = plane_of(equations, {"a": (-1, 1), "b": (-1, 1)}).special_points
    assert point.kind == "double_hopf" and (point.omega, point.coefficients["second_omega"]) == approx((2.7, 1))
    assert [point.coefficients[name] for name in ("p11", "p12", "p21", "p22")] == approx([-2, -6, 1, -4])


def test_a_closed_curve_is_followed_once():
    (curve,) = plane_of({"x": "a^2 + b^2 - 1 + x^2"}, {"a": (-2, 2), "b": (-2, 2)}).curves
    assert [end.reason for end in curve.ends] == ["closed_loop"] * 2
    assert abs(np.diff(np.unwrap(np.arctan2(curve["b"], curve["a"]))).sum()) == approx(2 * np.pi)


def test_a_fold_curve_that_touches_a_face_has_no_cusp_there(lionfish):
    assert [point.kind for point in lionfish.special_points] == ["branch", "bogdanov_takens"]
    touch, double = ([point.parameters[name] for name in ("m1", "h")] for point in lionfish.special_points)
    assert touch == approx([0.3391889741, 0.0201665586], abs=1e-9)
    assert double == approx([1.03364306755129, 0.284637343433147], abs=1e-10)


def test_invasion_thresholds():
    equations = {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "y*(x/(1 + x) - d)"}
    model = ct.Model(equations, {"K": 2, "d": 0.5}, bounds={"x": (0, 10), "y": (0, 10)})
    hopf, invasion = sorted(
        ct.explore_plane(model, {"K": (0.5, 5), "d": (0.1, 0.9)}, cycles=False).curves, key=lambda c: c.kind != "hopf"
    )
    assert invasion.kind == "branch" and not invasion["y"].any()
    assert invasion["K"] == approx(invasion["d"] / (1 - invasion["d"]))
    assert hopf["K"] == approx((1 + hopf["d"]) / (1 - hopf["d"]))
    assert "forward" in invasion.point(5).character


def test_a_pitchfork_that_symmetry_keeps_is_followed_off_any_face():
    equations = {"u": "a/(1 + v^n) - u", "v": "a/(1 + u^n) - v"}
    model = ct.Model(equations, {"a": 3, "n": 2}, bounds=dict.fromkeys(equations, (0, 12)))
    (curve,) = ct.explore_plane(model, {"a": (0.5, 10), "n": (1.5, 5)}, cycles=False).curves
    n = curve["n"]
    assert curve.kind == "branch" and curve["a"] == approx(n * (n - 1) ** (-1 - 1 / n))


def test_units_do_not_matter():
    equations = {"x": "1e-3*(1e6*y)", "y": "1e-3*(1e-6*(1e4*a + b*x + x^2 - 1e6*x*y))"}
    model = ct.Model(equations, {"a": 0, "b": -0.5}, bounds={"x": (-2, 2), "y": (-2e-6, 2e-6)})
    plane = ct.explore_plane(model, {"a": (-1e-5, 1e-5), "b": (-0.5, 0.3)}, cycles=False)
    (point,) = plane.special_points
    assert point.kind == "bogdanov_takens" and abs(point.value) < 1e-14 and len(plane.curves) == 2


def test_a_conserved_total_is_no_zero_root():
    equations = {"x": "a + b*(x - 2) - (x - 2)^3", "y": "(x - 2)^3 - a - b*(x - 2)"}
    model = ct.Model(equations, {"a": 0, "b": 1}, {"x": 3, "y": 2}, dict.fromkeys(equations, (0, 5)))
    (point,) = ct.explore_plane(model, {"a": (-1, 1), "b": (-1, 1)}).special_points
    assert point.kind == "cusp" and dict(point.state) == approx({"x": 2, "y": 3})


def test_hopf_curves_in_a_delay():
    model = ct.Model({"x": "r*x*(1 - x(t - tau))"}, {"r": 1, "tau": 1}, bounds={"x": (0, 5)})
    curves = ct.explore_plane(model, {"r": (0.5, 3), "tau": (0.3, 4)}).curves
    first, second = sorted(curves, key=lambda curve: curve["tau"].min())
    assert first["r"] * first["tau"] == approx(np.pi / 2) and second["r"] * second["tau"] == approx(5 * np.pi / 2)
    assert first.omega == approx(first["r"]) and not first.unstable.any() and (second.unstable == 2).all()
    assert first.l1 == approx(first.point(3).l1) and first.l1[0] < 0


def test_bogdanov_takens_coefficients_with_a_delay():
    # x'' + x' - x + x(t - 1) = x^2 is (3/2) x'' - x'''/6 + ... = x^2. On the manifold x''' = 2 a x x'.
    plane = plane_of({"x": "y", "y": "c - y + x - b*x(t - 1) + x^2"}, {"b": (0.5, 1.5), "c": (-0.3, 0.3)})
    (point,) = plane.special_points
    assert point.kind == "bogdanov_takens" and abs(point.value - 1) <= point.error < 1e-8
    assert (point.coefficients["a"], point.coefficients["b"]) == approx((2 / 3, 4 / 27))


def test_l2_with_a_delay_is_that_of_the_circular_orbits():
    # z' = (a + i) z + k (z(t - 1) e^i - z) + b z |z|^2 - z |z|^4 has the orbits z = R exp(i t), and Δ' = 1 + k.
    growth, c, s = "(a - 0.3 + b*(x^2 + y^2) - (x^2 + y^2)^2)", "0.3*cos(1)", "0.3*sin(1)"
    equations = {
        "x": f"{growth}*x - y + {c}*x(t - 1) - {s}*y(t - 1)",
        "y": f"{growth}*y + x + {s}*x(t - 1) + {c}*y(t - 1)",
    }
    (point,) = plane_of(equations, {"a": (-0.2, 0.2), "b": (-1, 1)}).find("generalized_hopf")
    assert point.coefficients["l2"] == approx(-4 / 1.3)


@pytest.mark.parametrize("kind", ["fold", "hopf"])
def test_switching_at_a_bogdanov_takens_point(takens, only, kind):
    curve = ct.trace_curve(takens.special_points[0], takens.ranges, kind=kind)
    ends, expected = (np.sort(c.values[[0, -1]], axis=0) for c in (curve, only(takens, kind)))
    assert curve.kind == kind and ends == approx(expected, abs=1e-9)
