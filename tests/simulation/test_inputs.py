"""Equations that read the time."""

import math

import numpy as np
import pytest
from pytest import approx

from continuation import Model, ModelError, simulate
from continuation.simulation.runs import Outcome, Stages
from continuation.simulation.start import start

ROOT_PI = math.sqrt(math.pi)
PULSES = [
    ("where(abs(t - 700) < 0.005, 100, 0)", 1),
    ("(t > 700)*(t < 700.000001)", 1e-6),
    ("(t - 700)^2 < 1e-8", 2e-4),
    ("sin(t) > 0.9999", 159 * 2 * math.acos(0.9999)),
    ("sin(t) + cos(t) > 1.4142", 160 * 2 * math.acos(1.4142 / math.sqrt(2))),
    ("mod(t, 24) < 0.001", 42 * 0.001),
    ("(mod(floor(t), 7) == 3)*(mod(t, 1) < 0.01)", 143 * 0.01),
    ("max(0, 1 - abs(t - 700)/0.01)", 0.01),
    ("exp(-((t - 700)/0.01)^2)", 0.01 * ROOT_PI),
    ("1 + exp(-((t - 700)/0.01)^2)", 1000 + 0.01 * ROOT_PI),
    ("cos(t/100) + 1e-2*exp(-((t - 700)/0.1)^2)", 100 * math.sin(10) + 1e-3 * ROOT_PI),
    ("exp(-((mod(t, 100) - 50)/0.01)^2)", 0.1 * ROOT_PI),
    ("tanh((t - 700)/0.001) - tanh((t - 700.01)/0.001)", 0.02),
    ("1/(1 + exp((700 - t)/0.001)) - 1/(1 + exp((700.01 - t)/0.001))", 0.01),
    ("1/(1 + ((t - 700)/0.01)^4)", 0.01 * math.pi / math.sqrt(2)),
    ("where(t > 700, exp((700 - t)/0.002) - exp((700 - t)/0.001), 0)", 0.001),
    ("where(t > 700, sqrt(t - 700), 0)", 2 / 3 * 300**1.5),
    ("exp(-(t*t - 1400*t + 490000)/4)", 2 * ROOT_PI),
    ("(t/1000)^20", 1000 / 21),
]


@pytest.mark.parametrize("stiff", [False, True])
@pytest.mark.parametrize(("rate", "area"), PULSES)
def test_no_pulse_is_stepped_over(rate, area, stiff):
    equations = {"x": rate} | ({"y": "1e6*(1 + 1e-3*t - y)"} if stiff else {})
    assert simulate(Model(equations, initial={"x": 1}), 1000)["x"][-1] - 1 == approx(area, rel=2e-6, abs=2e-8)


@pytest.mark.parametrize("seed", range(6))
def test_pulses_in_any_units(seed):
    rng = np.random.default_rng(seed)
    unit, size = 10.0 ** rng.integers(-12, 12, 2)
    given = {"T": rng.uniform(0.1, 0.9) * unit, "w": 10 ** rng.uniform(-6, -2) * unit, "a": size}
    model = Model({"x": "a/w*exp(-((t - T)/w)^2)", "y": "a/w*(abs(t - T/2) < w)"}, given, {"x": 0, "y": 0})
    assert simulate(model, unit).values[-1] / size == approx([ROOT_PI, 2], rel=1e-7)


@pytest.mark.parametrize(("k", "w"), [(1, 1), (1, 2000 * math.pi), (1e7, 3)])
def test_forced_decay_from_rest(k, w):
    run = simulate(Model({"x": "k*(sin(w*t) - x)"}, {"k": k, "w": w}, {"x": 0}), 4)
    t = np.linspace(0, 4, 97)
    exact = k * (k * np.sin(w * t) - w * np.cos(w * t) + w * np.exp(-k * t)) / (k * k + w * w)
    assert run.at(t)["x"] == approx(exact, abs=3e-7 * np.abs(exact).max())
    assert k < 1e7 or len(run) < 600


@pytest.mark.parametrize("rate", ["sin(t/(1 + t))", "1/(sin(t/100)^2 + cos(t/100)^2)", "exp(-t)", "(t^3/(8 + t^3))^3"])
def test_a_gentle_input_takes_few_steps(rate):
    assert len(simulate(Model({"x": rate}), 1000)) < 150


@pytest.mark.parametrize("rate", ["1/(t - 5)^2", "1/(5 - t)"])
def test_a_pole_in_the_time_ends_the_run(rate):
    with pytest.warns(RuntimeWarning, match="without bound"):
        assert simulate(Model({"x": rate}), 10).duration == approx(5)


def test_an_input_that_is_switched_off_costs_no_steps():
    assert len(simulate(Model({"x": "a*sin(1e6*t) + where(t < 0, 1/t, 0)"}, {"a": 0}), 1e3)) < 20


@pytest.mark.parametrize(
    ("pulse", "area"), [("abs(t - 10) < 0.005", 0.01), ("exp(-((t - 10)/0.01)^2)", 0.01 * ROOT_PI)]
)
def test_a_delay_brings_a_pulse_back(pulse, area):
    model = Model({"x": f"1000*(1 + ({pulse}) - x)", "y": "x(t - 300) - 1"}, initial={"x": 1, "y": 1})
    assert simulate(model, 1000).at([309, 1000])["y"] - 1 == approx([0, area], abs=1e-6)


def test_a_forced_delay_equation_from_any_time():
    """x = sin t solves it, and the history is in the time since the start."""
    model = Model({"x": "cos(t) + sin(t - 1) - x(t - 1)"}, {"t0": -7.5}, history={"x": "sin(t0 + t)"})
    run = start(model, 1e-10, -7.5)
    run.advance(5)
    assert run.times[0] == -7.5 and run.states[:, 0] == approx(np.sin(run.times), abs=1e-8)


@pytest.mark.parametrize("backward", [False, True])
def test_stages_from_any_time(backward):
    field = Model({"x": "cos(t)"})._law
    *_, run = Stages(field, np.empty(0), np.array([math.sin(3)]), steps=40, scale=1, time=3, backward=backward)
    assert run.outcome == Outcome.BUDGET and (run.times[-1] < 3) == backward
    assert run.states[:, 0] == approx(np.sin(run.times), abs=1e-4)


def test_sliding_on_a_moving_surface():
    run = simulate(Model({"x": "2*sign(sin(t) - x)"}, initial={"x": 1}), 20)
    assert run.complete and run.at([5, 20])["x"] == approx(np.sin([5, 20]), abs=1e-7)


def test_backwards():
    model = Model({"x": "-x + (abs(t + 2) < 0.5)", "y": "t"}, initial={"x": 1, "y": 0})
    run = simulate(model, -3)
    assert run.duration == run.times[-1] == -3 and (np.diff(run.times) < 0).all()
    assert run["x"][-1] == approx(math.exp(3) - math.exp(1.5) + math.exp(0.5))
    assert run.at(-1) == approx({"x": math.e, "y": 0.5}) and run["y - t^2/2"] == approx(0, abs=1e-9)
    assert simulate(model, -3, times=[0, -1, -3])["y"] == approx([0, 0.5, 4.5])
    with pytest.warns(RuntimeWarning, match="stopped at t = -1"):
        simulate(Model({"x": "-x^2"}, initial={"x": 1}), -2, tolerance=1e-12)


@pytest.mark.parametrize(
    "model",
    [
        Model({"x": "-x(t - 1)"}),
        Model({"x": "x/2"}, discrete=True),
        Model({"x": "1"}, events=[{"when": "x > 1", "set": {"x": 0}}]),
    ],
)
def test_only_an_ordinary_equation_runs_backwards(model):
    with pytest.raises(ModelError, match="cannot be run backwards"):
        simulate(model, -1)


def test_formulas_along_a_trajectory():
    model = Model({"x": "-x(t - 1)"}, {"k": 3}, {"x": 1}, definitions={"y": "k*x"}, history={"x": "1 + 0*t"})
    run = simulate(model, 2, times=[0, 0.5, 1.5])
    assert run["y + t"] == approx(3 * run["x"] + run.times) and run["k"] == approx([3, 3, 3])
    assert run["x(t - 1)"] == approx([1, 1, 0.5])


def test_a_table_in_a_function_that_is_called_by_finite_differences():
    model = Model.from_function(
        lambda t, y: [np.interp(t, [300, 300.01, 300.02], [0, 200, 0])], 1, initial=[0], finite_differences=True
    )
    assert simulate(model, 1000).values[-1] == approx([2], rel=1e-6)
