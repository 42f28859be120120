"""The user's own quantities round cycles and along branches, against closed forms."""

import json
import pickle
from math import acos, pi, sqrt
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import continuation as ct

EQUATIONS = {"x": "p*x - w*y - x*r2", "y": "w*x + p*y - y*r2"}


@pytest.fixture(scope="module")
def diagram():
    """The cycle is a circle of radius sqrt(p), with the angular frequency w = 1 + p."""
    return ct.explore(ct.Model(EQUATIONS, {"p": -0.5, "w": "1 + p"}, definitions={"r2": "x^2 + y^2"}), "p", (-0.5, 2))


def cycles_of(diagram):
    return next(branch for branch in diagram.branches if branch.kind == "cycles")


def test_round_a_cycle(diagram):
    (cycle,) = diagram.at(1.5).cycles
    assert (cycle.mean["x^2"], cycle.max["x + y"], cycle.min["x*y"]) == approx((0.75, sqrt(3), -0.75), rel=1e-8)
    assert cycle["r2"] == approx(1.5) and cycle.frequency == approx(2.5 / (2 * pi))
    assert cycle.mean == approx({"x": 0, "y": 0}, abs=1e-9)
    assert list(json.loads(json.dumps(cycle.max))) == ["x", "y"]
    assert pickle.loads(pickle.dumps(cycle)).max["2*x"] == approx(2 * sqrt(1.5))


def test_kinks_jumps_and_delays_in_a_formula(diagram):
    (cycle,) = diagram.at(1.0).cycles
    assert cycle.mean["abs(x)"] == approx(2 / pi, rel=1e-8)
    assert cycle.mean["x > 0.3"] == approx(acos(0.3) / pi, rel=1e-8)
    assert cycle.max["min(x, y)"] == approx(sqrt(0.5), rel=1e-8)
    assert cycle.mean["x*x(t - 0.4)"] == approx(np.cos(0.8) / 2, rel=1e-8)
    assert np.isnan([cycle.max["log(x)"], cycle.mean["log(x)"]]).all()
    with pytest.raises(ct.ModelError, match="not forced"):
        cycle.mean["x*sin(t)"]


def test_along_a_branch(diagram):
    branch = cycles_of(diagram)
    p = branch["p"]
    assert branch["w"] == approx(1 + p) and branch["frequency"] == approx((1 + p) / (2 * pi))
    assert branch.min["x*y"] == approx(-p / 2, abs=1e-6) and branch.mean["r2"] == approx(p, abs=1e-7)
    assert branch["(max(x) - min(x))^2"] == approx(4 * p, abs=1e-5)
    assert branch["mean((x + 1 - mean(x + 1))^2)"] == approx(p / 2, abs=1e-7)
    assert list(branch.mean) == ["x", "y"]
    rest = diagram.branches[0]
    assert rest["mean(r2 + w)"] == approx(1 + rest["p"]) and np.isnan(rest["period"]).all()


def test_an_unknown_name_is_both_errors(diagram):
    for error in (KeyError, ct.ModelError):
        with pytest.raises(error, match="Did you mean 'r2'"):
            cycles_of(diagram).min["R2"]


def test_a_declared_name_hides_a_measure():
    model = ct.Model({"x": "period - x"}, {"period": 1})
    (branch,) = ct.explore(model, "period", (1, 2)).branches
    assert branch["2*period"] == approx(2 * branch["x"])


def test_from_files_of_every_version():
    samples = sorted((Path(__file__).parents[1] / "results" / "samples").glob("diagram-?.zip"))
    assert len(samples) >= 2
    for sample in samples:
        branch = cycles_of(ct.Diagram.load(sample))
        state = branch.model.states[0]
        assert branch[f"2*{state}"] == approx(2 * branch[state], rel=1e-5)
