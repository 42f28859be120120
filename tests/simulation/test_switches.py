"""Right-hand sides with jumps and corners."""

import numpy as np
import pytest
from pytest import approx

from continuation import Model, simulate


@pytest.mark.parametrize(
    ("rate", "duration", "expected"),
    [
        ("where(s > 50, 1, 0)*where(s < 50.01, 1, 0)", 1000, 0.01),
        ("where(abs(s - 50) < 0.005, 1, 0)", 1000, 0.01),
        ("where((s - 50)^2 < 1e-2, 1, 0)", 1000, 0.2),
        ("where(sin(s) > 0.999, 1, 0)", 200 * np.pi, 200 * np.arccos(0.999)),
        (
            "where(s > 1000, 1, 0)*where(sin(s) > 0.5, 1, 0)",
            400 * np.pi,
            40 * 2 * np.pi / 3 + 318.8333333333 * np.pi - 1000,
        ),
        ("where(s - 10*floor(s/10) < 0.1, 1, 0)", 995, 10),
        ("floor(s)", 100, 4950),
        ("floor(1.01*sin(s)^2)", 20 * np.pi, 40 * np.arccos(1.01**-0.5)),
        ("abs(sin(s))", 10 * np.pi, 20),
        ("min(s, 1) + max(s - 2, 0)", 4, 5.5),
        ("where(s < 1, sqrt(1 - s), 0)", 2, 2 / 3),
        ("where(s > 1, -1e7*(x - 3), 0)", 1e3, 3),
    ],
)
def test_integrals_with_switches(rate, duration, expected):
    run = simulate(Model({"x": rate, "s": "1"}, initial={"x": 0, "s": 0}), duration)
    assert run.complete and run["x"][-1] == approx(expected, rel=1e-8)


def test_relay_oscillator_keeps_its_period():
    run = simulate(Model({"x": "y", "y": "-sign(x)"}, initial={"x": 0.5, "y": 0}), 400)
    assert run.values[-1] == approx([0.5, 0], abs=1e-8) and len(run) < 500


@pytest.mark.parametrize(
    "rate",
    [
        "-sign(x - 1)",
        "0.3 - sign(x - 1)",
        "where(x > 1, -2, 1)",
        "0.5 - floor(x)",
        "where(x < 1, 1, 0) - where(2*x > 2, 3, 0)",
    ],
)
def test_solution_stays_on_a_jump_that_attracts_from_both_sides(rate):
    run = simulate(Model({"x": rate}, initial={"x": 2}), 100)
    assert run.complete and run["x"][-1] == approx(1, abs=1e-12) and len(run) < 100


def test_dry_friction_sticks_and_slips():
    # Each block sticks until the rising force s reaches its friction.
    model = Model({"v": "s - sign(v)", "w": "s - 2*sign(w)", "s": "1"}, initial={"v": 0, "w": 0, "s": 0})
    times = np.linspace(0, 4, 41)
    run = simulate(model, 4, times=times)
    assert run["v"] == approx(np.maximum(times - 1, 0) ** 2 / 2, abs=1e-9)
    assert run["w"] == approx(np.maximum(times - 2, 0) ** 2 / 2, abs=1e-9)


def test_oscillator_with_friction_loses_the_same_amplitude_each_swing():
    run = simulate(Model({"x": "v", "v": "-x - sign(v)"}, initial={"x": 10.5, "v": 0}), 100)
    assert run.values[-1] == approx([-0.5, 0], abs=1e-7)


def test_sliding_on_a_curved_surface():
    push = "sign(1 - x^2 - y^2)"
    run = simulate(Model({"x": f"-y + x*{push}", "y": f"x + y*{push}"}, initial={"x": 2, "y": 0}), 20)
    assert run.values[-1] == approx([np.cos(20), np.sin(20)], abs=1e-7)


def test_endless_switching_stops_with_advice():
    # The twisting controller reaches the origin in finite time, through infinitely many switches.
    with pytest.warns(RuntimeWarning, match="tanh"):
        run = simulate(Model({"x": "v", "v": "-2*sign(x) - sign(v)"}, initial={"x": 1, "v": 0}), 100)
    assert run.values[-1] == approx([0, 0], abs=1e-9)
