"""Poincaré sections and orbit diagrams."""

import pickle

import numpy as np
import pytest
from pytest import approx

from continuation import Model, ModelError
from continuation.dynamics.orbit_diagram import orbit_diagram
from continuation.dynamics.sections import poincare_section

CIRCLE = Model({"x": "-y", "y": "x"}, initial={"x": 1, "y": 0})
HOPF = Model({"x": "r*x - y - x*(x^2 + y^2)", "y": "x + r*y - y*(x^2 + y^2)"}, {"r": 1})


@pytest.mark.parametrize(
    ("surface", "direction", "first", "spacing"),
    [
        ({"y": 0.5}, "up", 1 / 6, 2),
        ({"y": 0.5}, "down", 5 / 6, 2),
        ({"x": 0}, "both", 0.5, 1),
        ({"y": "max"}, "up", 0.5, 2),
        ({"y": "min"}, "up", 1.5, 2),
    ],
)
def test_no_crossing_is_lost_or_doubled(surface, direction, first, spacing):
    section = poincare_section(CIRCLE, surface, 1000 * np.pi, transient=0, direction=direction)
    assert section.times / np.pi == approx(np.arange(first, 1000, spacing), abs=1e-6)
    assert pickle.loads(pickle.dumps(section))["y"] == approx(np.sin(section.times), abs=1e-6)


def test_peaks_at_the_corners_of_a_delayed_relay():
    section = poincare_section(Model({"x": "-sign(x(t - 1))"}, initial={"x": 1}), {"x": "max"}, 20, transient=5)
    assert section.times == approx([8, 12, 16, 20, 24]) and section["x"] == approx(1)


@pytest.mark.parametrize("surface", [{"x": "max"}, {"x": 1.1}, {"v": 0}])
def test_rounding_noise_at_rest_is_not_a_crossing(surface):
    assert len(poincare_section(Model({"x": "v", "v": "3.3*(1.1 - x) - v"}), surface, 1000, transient=50)) == 0


def test_failed_run_keeps_its_crossings():
    with pytest.warns(RuntimeWarning, match="without bound"):
        section = poincare_section(Model({"x": "x^2"}, initial={"x": 1}), {"x": 2}, 5, transient=0)
    assert section.times == approx([0.5]) and not section.complete


def test_orbit_diagram_of_a_hopf_bifurcation():
    orbits = pickle.loads(pickle.dumps(orbit_diagram(HOPF, "r", (-1, 1), {"x": "max"}, 100, samples=6, points=3)))
    assert orbits["x"] == approx(np.sqrt(np.maximum(orbits["r"], 0)), abs=1e-6)
    assert len(np.unique(orbits["r"])) == 6 and np.count_nonzero(orbits["r"] == 1) == 3


def test_rossler_doubles_its_period():
    rossler = Model({"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - c)"}, {"c": 4})
    orbits = orbit_diagram(rossler, "c", (2.5, 4), {"x": "max"}, 1000, samples=4, points=16)
    gaps = [np.diff(np.sort(orbits["x"][orbits["c"] == c])) for c in (2.5, 3, 3.5, 4)]
    assert [1 + np.count_nonzero(gap > 1e-3) for gap in gaps] == [1, 2, 2, 4]


def test_failed_value_loses_no_other():
    model = Model({"x": "r + x^2"}, {"r": 0}, {"x": 0})
    with pytest.warns(RuntimeWarning, match="1 of 3 runs"):
        orbits = orbit_diagram(model, "r", (-9, 1), {"x": "max"}, 50, samples=3)
    assert list(orbits.failures) == [1] and orbits["x"] == approx([-3, -2]) and orbits.at_rest.all()


def test_orbit_that_misses_the_plane_gives_no_point():
    assert len(orbit_diagram(HOPF, "r", (0.5, 1), {"x": 2}, 50, samples=2)) == 0


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: poincare_section(CIRCLE, "x", 1), "one state with a value"),
        (lambda: poincare_section(CIRCLE, {"X": 0}, 1), "Did you mean 'x'"),
        (lambda: poincare_section(CIRCLE, {"x": "top"}, 1), "max"),
        (lambda: poincare_section(CIRCLE, {"x": 0}, 1, direction="left"), "direction"),
        (lambda: poincare_section(CIRCLE, {"x": 0}, 1, transient=-1), "transient"),
        (lambda: orbit_diagram(HOPF, "r", (1, 0), {"x": 0}, 1), "reversed"),
        (lambda: orbit_diagram(HOPF, "R", (0, 1), {"x": 0}, 1), "Did you mean 'r'"),
        (lambda: orbit_diagram(HOPF, "r", (0, 1), {"x": 0}, 1, samples=0), "samples"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ModelError, match=words):
        call()
