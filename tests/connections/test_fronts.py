"""Single connections between two saddles."""

import numpy as np
import pytest
from pytest import approx

import continuation as ct
from continuation.connections import shots

RANGES = {"c": (0.02, 0.7), "a": (0.05, 0.45)}


def nagumo(a=0.25, size=1.0, rate=1.0, **more):
    """The front u = 1/(1 + exp(t/sqrt(2))) travels at c = sqrt(2) (1/2 - a)."""
    u = f"(u/{size})"
    equations = {"u": f"{rate * size}*v", "v": f"{rate}*(-c*v - {u}*(1 - {u})*({u} - a))", **more}
    return ct.Model(equations, {"c": 0.3, "a": a})


@pytest.fixture(scope="module")
def diagram():
    return ct.explore(nagumo(), "c", RANGES["c"])


def test_a_front_has_its_speed_and_its_shape(diagram):
    (front,) = diagram.special_points
    assert front.kind == "heteroclinic" and abs(front.value - 2**0.5 / 4) <= front.error < 1e-9
    orbit = front.orbit
    middle = np.interp(-0.5, -orbit["u"], orbit.times)
    middle += 2**0.5 * np.log(1 / (1 / orbit.at(middle)["u"] - 1))
    times = np.linspace(0, orbit.duration, 101)
    assert orbit.at(times)["u"] == approx(1 / (1 + np.exp((times - middle) / 2**0.5)), abs=1e-7)
    assert front.state["u"] == approx(1) and orbit["u"][-1] < 1e-5


@pytest.mark.parametrize("seed", range(6))
def test_fronts_are_found_both_ways_in_any_units_and_without_bounds(seed):
    random = np.random.default_rng(seed)
    a, (size, rate) = random.uniform(0.05, 0.95), 10 ** random.uniform(-4, 4, 2)
    fronts = ct.explore(nagumo(a, size, rate), "c", (-2, 3)).find("heteroclinic")
    assert sorted(round(front.state["u"] / size) for front in fronts) == [0, 1]
    for front in fronts:
        speed = 2**0.5 * (0.5 - a) * (1 if front.state["u"] > 0.5 * size else -1)
        assert abs(front.value - speed) <= front.error < 1e-8


@pytest.mark.parametrize("third", ["-3*w + u^2", "3*w + u^2"])
def test_a_third_state_may_decay_or_grow(third):
    (front,) = ct.explore(nagumo(w=third), "c", RANGES["c"]).find("heteroclinic")
    assert abs(front.value - 2**0.5 / 4) <= front.error < 1e-8


def test_one_saddle_costs_no_shot(monkeypatch):
    monkeypatch.setattr(shots, "shot", None)
    model = ct.Model({"x": "y", "y": "a - x + x^2 - x*y"}, {"a": 0.0}, bounds={"x": (-4, 4), "y": (-5, 5)})
    assert [point.kind for point in ct.explore(model, "a", (-1.2, 0.5)).special_points] == [
        "homoclinic",
        "hopf",
        "fold",
    ]


def test_a_plane_has_the_curve_of_speeds(diagram, tmp_path):
    plane = ct.explore_plane(nagumo().with_bounds({"u": (-0.5, 1.5), "v": (-1, 1)}), RANGES)
    plane.save(tmp_path / "plane.zip")
    for curve in (*ct.Plane.load(tmp_path / "plane.zip").curves, ct.trace_curve(diagram.special_points[0], RANGES)):
        assert curve.kind == "heteroclinic" and np.ptp(curve["a"]) == approx(0.4)
        assert curve["c"] == approx(2**0.5 * (0.5 - curve["a"]), abs=1e-8)
        point = curve.point(3)
        assert abs(point.value - 2**0.5 * (0.5 - point.parameters["a"])) <= point.error < 1e-8
