"""Extrema of a quantity along a branch. Each error must cover the true one."""

from math import log, pi, sqrt

import numpy as np
import pytest
from pytest import approx

import continuation as ct


def check(point, kind, value, height, within):
    assert point.kind == kind and abs(point.value - value) <= point.error <= within
    assert abs(point.coefficients["height"] - height) <= point.coefficients["height_error"]


@pytest.mark.parametrize("seed", range(4))
def test_the_maximum_sustainable_yield_in_any_units(seed):
    """Gompertz growth yields r K / e at the effort r."""
    r, size = 10.0 ** np.random.default_rng(seed).uniform(-5, 5, 2)
    model = ct.Model({"x": "r*x*log(K/x) - Y"}, {"r": r, "K": size, "E": r}, {"x": size}, definitions={"Y": "E*x"})
    (best,) = ct.explore(model, "E", (0, 3.3 * r), cycles=False).extrema("Y")
    check(best, "maximum", r, r * size / np.e, 1e-9 * r)
    assert best.solution["Y"] == approx(r * size / np.e, rel=1e-12) and best.solution.stable


@pytest.fixture(scope="module")
def line():
    return ct.explore(ct.Model({"x": "p - x", "y": "x*(1 - y)/3 + 0.1*(1 - y)"}, {"p": 1}), "p", (0.1, 2))


def test_many_between_the_steps_and_beside_an_end(line):
    found = line.extrema("sin(60*x)")
    assert [point.value for point in found] == approx([(k + 0.5) * pi / 60 for k in range(2, 38)], abs=1e-10)
    check(*line.extrema("(x - 1.9995)^2"), "minimum", 1.9995, 0, 1e-9)


def test_flat_tops_and_kinks(line):
    check(*line.extrema("1 - (x - 0.7)^4"), "maximum", 0.7, 1, 1e-2)
    check(*line.extrema("min(3*x, exp(1 - x) + 2)"), "maximum", 1, 3, 1e-7)
    check(*line.extrema("abs(exp(x) - 2)"), "minimum", log(2), 0, 1e-7)
    (plateau,) = line.extrema("min(x*(2 - x), 0.75)")
    assert plateau.value - plateau.error <= 0.5 and plateau.value + plateau.error >= 1.5


@pytest.mark.parametrize(
    "text", ["y", "p - x", "x*(1 - y)", "1/(x - 0.77)", "1/(x - 0.77)^2", "period", "x*(x < 0.77)"]
)
def test_rounding_poles_and_jumps_are_none(line, text):
    assert [point for point in line.extrema(text) if point.error < 0.1] == []


def test_round_a_closed_loop():
    diagram = ct.explore(ct.Model({"x": "1 - x^2 - p^2"}, {"p": 0}, bounds={"x": (-2, 2)}), "p", (-2, 2))
    low, high = diagram.extrema("x + p")
    check(low, "minimum", -sqrt(0.5), -sqrt(2), 1e-9)
    check(high, "maximum", sqrt(0.5), sqrt(2), 1e-9)
    assert [point.value for point in diagram.extrema("p")] == approx([-1, 1], abs=1e-12)


def test_on_cycles(tmp_path):
    """The circle has the radius sqrt(p (3 - p)), and turns at the rate 1 + p exp(-p)."""
    definitions = {"g": "p*(3 - p) - x^2 - y^2", "w": "1 + p*exp(-p)"}
    model = ct.Model({"x": "g*x - w*y", "y": "w*x + g*y"}, {"p": -0.2}, definitions=definitions)
    ct.explore(model, "p", (-0.2, 3.5)).save(tmp_path / "d.zip")
    diagram = ct.Diagram.load(tmp_path / "d.zip")
    check(*diagram.extrema("x"), "maximum", 1.5, 1.5, 1e-5)
    check(*diagram.extrema("min(x + y)"), "minimum", 1.5, -1.5 * sqrt(2), 1e-5)
    check(*diagram.extrema("mean(p*x^2)"), "maximum", 2, 2, 1e-6)
    check(*diagram.extrema("frequency"), "maximum", 1, (1 + 1 / np.e) / (2 * pi), 1e-6)
    assert diagram.extrema("mean(x)") == () and diagram.extrema("x")[0].character == "max(x)"


def test_a_top_that_is_shallow_against_the_noise(line):
    check(*line.extrema("1e6 - 0.01*(x - 0.9)^2"), "maximum", 0.9, 1e6, 1e-2)
