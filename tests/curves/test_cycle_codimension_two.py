"""Normal forms carried round a circle, whose points of codimension two are known exactly."""

import numpy as np
import pytest
from pytest import approx

import continuation as ct

CIRCLE = {"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x"}
SQUARE = {"a": (-0.3, 0.3), "b": (-0.3, 0.3)}


def twisted(rate, forced):
    """(v, w) lies along a direction that turns by half the angle, and grows there at this rate."""
    c, s = ("cos(t)", "sin(t)") if forced else ("x", "y")
    return {"v": f"({rate} - 0.5)*v - w/2 + ({c}*v + {s}*w)/2", "w": f"({rate} - 0.5)*w + v/2 + ({s}*v - {c}*w)/2"}


def first_point(equations, forced, kind, values, start=()):
    equations = equations if forced else CIRCLE | equations
    initial = dict.fromkeys(equations, 0.0) | ({} if forced else {"x": 1.0}) | dict(start)
    model = ct.Model(equations, values, initial, dict.fromkeys(equations, (-2, 2)))
    return ct.trace_cycles(ct.simulate(model, 300.0), SQUARE["a"], parameter="a").find(kind)[0]


def check(point, kind, a, b):
    assert point.kind == kind
    assert abs(point.parameters["a"] - a) <= point.error < 1e-4
    assert abs(point.parameters["b"] - b) <= point.coefficients["second_error"] < 1e-4


@pytest.mark.parametrize("forced", [False, True])
def test_a_generalized_doubling_gives_birth_to_folds_of_the_doubled_cycle(forced):
    equations = twisted("a + b*(v^2 + w^2) - (v^2 + w^2)^2", forced)
    doublings = ct.trace_curve(first_point(equations, forced, "period_doubling", {"a": -0.2, "b": -0.1}), SQUARE)
    (point,) = doublings.special_points
    check(point, "generalized_doubling", 0, 0)
    folds = ct.trace_curve(point, SQUARE)
    assert folds.kind == "cycle_fold" and folds.periods == approx(4 * np.pi) and folds.special_points == (point,)
    assert folds["a"] == approx(-(folds["b"] ** 2) / 4, abs=1e-6) and folds["b"].max() == 0.3
    assert folds.multiple == (2 if forced else None)


@pytest.mark.parametrize("forced", [False, True])
def test_three_curves_meet_at_a_fold_flip(forced):
    # With r the doubled part: z' = -a - z^2 - r^2 and r' = r (b + z + z^2), whose torus points have z = 0.
    equations = twisted("b + z + z^2", forced) | {"z": "-a - z^2 - (v^2 + w^2)" + " + 0*cos(t)" * forced}
    folds = ct.trace_curve(first_point(equations, forced, "cycle_fold", {"a": -0.01, "b": -0.25}, {"z": 0.1}), SQUARE)
    (point,) = folds.special_points
    check(point, "fold_flip", 0, 0)
    doublings = ct.trace_curve(point, SQUARE)
    assert doublings.special_points.count(doublings.find("fold_flip")[0]) == len(doublings.find("fold_flip")) == 1
    assert doublings["b"] == approx(-doublings["z"] - doublings["z"] ** 2, abs=1e-6)
    tori = ct.trace_curve(point, SQUARE, kind="torus")
    assert tori.periods == approx(4 * np.pi) and tori["b"] == approx(0, abs=1e-6) and tori["a"].min() < -0.01


@pytest.mark.parametrize("forced", [False, True])
def test_a_torus_curve_passes_its_resonances_and_a_chenciner_point(forced):
    rate, turn = "(a + (b - 0.02)*(v^2 + w^2))", "(0.3 + b/2)"
    equations = {"v": f"{rate}*v - {turn}*w", "w": f"{rate}*w + {turn}*v"}
    equations |= {"z": "cos(t) - z"} if forced else {}
    curve = ct.trace_curve(first_point(equations, forced, "torus", {"a": -0.2, "b": 0.2}), SQUARE)
    points = sorted(curve.special_points, key=lambda point: point.parameters["b"])
    expected = [("resonance_1_4", -0.1), ("chenciner", 0.02), ("resonance_1_3", 1 / 15)]
    for point, (kind, b) in zip(points, expected, strict=True):
        check(point, kind, 0, b)


def test_a_torus_curve_leaves_a_1_1_resonance():
    # Bogdanov and Takens's normal form, moved by 0.05.
    equations = {"v": "w - 1", "w": "a + (b - 0.05)*v + v^2 - (v + 0.1)*(w - 1)", "z": "cos(t) - z"}
    folds = ct.trace_curve(
        first_point(equations, True, "cycle_fold", {"a": -0.0002, "b": 0.07}, {"v": -0.027, "w": 1}), SQUARE
    )
    (point,) = folds.special_points
    check(point, "resonance_1_1", 0.01, 0.25)
    tori = ct.trace_curve(point, SQUARE)
    assert tori.kind == "torus" and tori["a"] == approx(0.1 * (tori["b"] - 0.05) - 0.01, abs=1e-6)
    assert len(tori.find("resonance_1_1")) == 1


def test_two_multipliers_that_merely_pass_each_other_are_no_resonance():
    equations = {"v": "-a - v^2", "w": "w*(b - w)", "z": "cos(t) - z"}
    folds = ct.trace_curve(first_point(equations, True, "cycle_fold", {"a": -0.1, "b": -0.2}, {"v": 0.3}), SQUARE)
    assert np.ptp(folds["b"]) == approx(0.6) and not folds.special_points
