"""Runs without a duration."""

import numpy as np
import pytest
from pytest import approx

from continuation import Model, load_model
from continuation.simulation.runs import Stages

HOPF = {"x": "x - y - x*(x^2 + y^2)", "y": "x + y - y*(x^2 + y^2)"}


def run_steps(*arguments, **options):
    return list(Stages(*arguments, **options))[-1]


def run(equations, state, steps=2000, scale=1.0, **options):
    return run_steps(Model(equations)._field, np.empty(0), np.array(state, float), steps=steps, scale=scale, **options)


def test_cycle_uses_up_the_budget():
    result = run(HOPF, [0.1, 0], steps=300)
    assert result.outcome == "budget" and len(result.times) == len(result.states) == 301
    assert np.hypot(*result.states[-1]) == approx(1, abs=1e-5)


@pytest.mark.parametrize("backward", [False, True])
def test_rates_are_those_of_the_field(backward):
    result = run(HOPF, [0.5, 0], steps=50, backward=backward)
    assert result.rates == approx(Model(HOPF)._field.rates(result.states, np.empty(0)))
    assert np.all(np.diff(result.times) < 0) == backward


@pytest.mark.parametrize(
    ("equations", "state", "end"),
    [
        ({"x": "x*(1 - x)"}, [1e-28], [1]),
        ({"x": "x*(1 - x)", "y": "y*(x - 0.5 - y)"}, [0.1, 0], [1, 0]),
        ({"x": "x*(1 - x)", "y": "1e-4*y*(x - 0.5 - y)"}, [1, 1e-20], [1, 0.5]),
        ({"x": "1e6*(y - x)", "y": "1e-6*(1 - y)"}, [0, 0], [1, 1]),
        ({"x": "y - x", "y": "x - y"}, [1, 0], [0.5, 0.5]),
        ({"x": "1 - x(t - 1)"}, [0], [1]),
    ],
)
def test_comes_to_rest_only_on_the_attractor(equations, state, end):
    result = run(equations, state)
    assert result.outcome == "at_rest" and result.states[-1] == approx(end, abs=2e-4)


def test_crash_of_a_population_that_will_recover_is_not_rest():
    model = load_model("lionfish_delay").with_parameters({"m1": 0.52, "tau": 100})
    parameters = np.array(list(model.parameters.values()))
    result = run_steps(model._field, parameters, np.array([5, 1, 1.8]), steps=1000, scale=10.0)
    assert result.states[:, 2].min() < 1e-12 and result.outcome == "budget"


def test_backward_run_finds_the_repeller():
    result = run(HOPF, [0.5, 0], backward=True)
    assert result.outcome == "at_rest" and result.states[-1] == approx([0, 0], abs=1e-4)


@pytest.mark.parametrize(
    ("rate", "outcome"), [("x^2", "diverged"), ("1e-9", "diverged"), ("-1/x", "failed"), ("x - 1", "stalled")]
)
def test_other_outcomes(rate, outcome):
    assert run({"x": rate}, [1]).outcome == outcome


def test_each_stage_extends_the_one_before():
    *stages, last = Stages(Model(HOPF)._field, np.empty(0), np.array([0.1, 0]), steps=300, scale=1.0)
    assert {stage.outcome for stage in stages} == {"under_way"}
    assert all((stage.states == last.states[: len(stage.times)]).all() for stage in stages)
