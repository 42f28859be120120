"""The curves of maps in two parameters, against closed forms."""

import math

import numpy as np
import pytest

import continuation as ct


def plane_of(equations, ranges, size, **more):
    bounds = dict.fromkeys(equations, (-size, size))
    return ct.explore_plane(
        ct.Model(equations, dict.fromkeys(ranges, 0.1), bounds=bounds, discrete=True, **more), ranges
    )


def curves_of(plane, kind, multiple=1):
    found = [curve for curve in plane.curves if curve.kind == kind and curve.multiple == multiple]
    assert found
    return found


def places(plane, kind, multiple=1):
    points = [point for point in plane.special_points if (point.kind, point.multiple) == (kind, multiple)]
    return np.array([[point.parameters[name] for name in plane.ranges] for point in points])


@pytest.fixture(scope="module")
def henon():
    return plane_of({"x": "1 - a*x^2 + y", "y": "b*x"}, {"a": (-0.4, 0.85), "b": (0.05, 0.35)}, 9)


def test_the_folds_and_doublings_of_henons_map(henon):
    expected = {
        ("fold", 1): lambda b: -((1 - b) ** 2) / 4,
        ("period_doubling", 1): lambda b: 3 * (1 - b) ** 2 / 4,
    }
    for key, formula in expected.items():
        (curve,) = curves_of(henon, *key)
        assert curve["a"] == pytest.approx(formula(curve["b"]), abs=1e-9)
        assert np.ptp(curve["b"]) == pytest.approx(0.3)
    assert not henon.warnings


def test_a_saved_plane_of_a_map_gives_its_points_again(henon, tmp_path):
    henon.save(tmp_path / "plane.zip")
    (curve,) = curves_of(ct.Plane.load(tmp_path / "plane.zip"), "period_doubling")
    point = curve.point(len(curve) // 2)
    assert point.character == "supercritical"
    assert np.abs(point.solution.eigenvalues + 1).min() < 1e-8


def test_a_cusp_of_a_map():
    plane = plane_of({"x": "a + r*x - x^3"}, {"a": (-0.1, 0.1), "r": (0.7, 1.3)}, 2)
    (curve,) = curves_of(plane, "fold")
    assert 27 * curve["a"] ** 2 == pytest.approx(4 * (curve["r"] - 1) ** 3, abs=1e-9)
    assert places(plane, "cusp") == pytest.approx(np.array([[0, 1]]), abs=1e-8)


def test_a_generalized_doubling_whose_coefficient_has_one_term_starts_a_curve_of_folds():
    plane = plane_of({"x": "r*x + c*x^3 - x^5"}, {"c": (-0.3, 0.4), "r": (-1.1, -0.9)}, 0.7)
    assert places(plane, "generalized_doubling") == pytest.approx(np.array([[0, -1]]), abs=1e-8)
    (curve,) = curves_of(plane, "cycle_fold", 2)
    assert curve["r"] == pytest.approx(-1 - curve["c"] ** 2 / 4, abs=1e-8)


def test_a_chenciner_point_of_the_normal_form():
    growth = "(1 + m + c*(x^2 + y^2) - (x^2 + y^2)^2)"
    turn = {"x": f"{growth}*(cos(1)*x - sin(1)*y)", "y": f"{growth}*(sin(1)*x + cos(1)*y)"}
    plane = plane_of(turn, {"m": (-0.05, 0.06), "c": (-0.2, 0.3)}, 1)
    assert places(plane, "chenciner") == pytest.approx(np.array([[0, 0]]), abs=1e-8)


def test_a_tongue_opens_from_the_torus_curve_at_a_fifth_of_a_turn():
    equations = {
        "x": "(1 + m)*(cos(w)*x - sin(w)*y) - x*(x^2 + y^2) + 0.5*x^2",
        "y": "(1 + m)*(sin(w)*x + cos(w)*y) - y*(x^2 + y^2)",
    }
    plane = plane_of(equations, {"m": (-0.1, 0.3), "w": (1.1, 2.3)}, 1, initial={"x": 0.1, "y": 0})
    assert places(plane, "resonance_1_4") == pytest.approx(np.array([[0, math.pi / 2]]), abs=1e-8)
    assert places(plane, "resonance_1_3") == pytest.approx(np.array([[0, math.tau / 3]]), abs=1e-8)
    sides = curves_of(plane, "cycle_fold", 5)
    assert len(sides) == 2
    for side in sides:
        tip = side["m"].argmin()
        assert (side["m"][tip], side["w"][tip]) == pytest.approx((0, math.tau / 5), abs=0.02)
