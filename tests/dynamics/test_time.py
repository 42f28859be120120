"""Sections, exponents, invasion and outputs of forced models, models with resets, and maps."""

import math

import numpy as np
import pytest
from pytest import approx

from continuation import (
    Model,
    ModelError,
    explore,
    invasion_rates,
    lyapunov_exponents,
    orbit_diagram,
    poincare_section,
    simulate,
)
from continuation.sweeps.analyses import simulated_outputs

DRIVEN = Model({"x": "cos(w*t) - x"}, {"w": 2})
SPIKE = {"when": "v > 1", "set": {"v": "0"}, "name": "spike"}
NEURON = Model({"v": "I - v"}, {"I": 2}, {"v": 0}, events=[SPIKE])
LOGISTIC = Model({"x": "r*x*(1 - x)"}, {"r": 3.2}, {"x": 0.3}, discrete=True)
DOSED = Model({"x": "-x"}, {"T": 0.1}, {"x": 0}, events=[{"when": "mod(t, T) < T/2", "set": {"x": "x + 1"}}])


def test_a_forced_model_is_strobed_at_its_own_period():
    section = poincare_section(DRIVEN, None, 10 * math.pi, transient=10 * math.pi)
    assert section.times == approx(math.pi * np.arange(10, 21)) and section["x"] == approx(0.2, abs=1e-8)
    assert poincare_section(DRIVEN, {"t": "pi/w"}, 30, transient=30)["abs(x)"] == approx(0.2, abs=1e-8)
    orbits = orbit_diagram(DRIVEN, "w", (1, 3), None, 30, samples=3, points=2)
    assert len(orbits) == 6 and orbits["x*(1 + w^2)"] == approx(1, abs=1e-7)


def test_a_strobe_is_always_on_one_side_of_a_dose():
    values = poincare_section(DOSED, None, 300, transient=30)["x"]
    assert len(values) == 3001 and values == approx(1 / -math.expm1(-0.1))


@pytest.mark.parametrize(
    ("surface", "value", "phase"),
    [
        (None, 1, 0),
        ("spike", 1, 0),
        ({"v": "max"}, 1, 0),
        ({"v": "min"}, 0, 0),
        ({"v": 1}, 1, 0),
        ({"v": 0.5}, 0.5, math.log(4 / 3)),
    ],
)
def test_sections_of_a_spiking_neuron(surface, value, phase):
    section = poincare_section(NEURON, surface, 2000, transient=0.5, direction="both")
    assert section["v"] == approx(value, abs=1e-9)
    assert section.times == approx(phase + math.log(2) * np.arange(1, 2886 + (phase == 0)), rel=1e-8)


def test_a_neuron_below_its_threshold_rests():
    orbits = orbit_diagram(NEURON, "I", (0.5, 2), None, 20, samples=2, points=3)
    assert orbits["v"] == approx([0.5, 1, 1, 1]) and list(orbits.at_rest) == [True, False, False, False]


def test_orbits_of_a_map():
    low, high = (4.2 + np.array([-1, 1]) * math.sqrt(0.2 * 4.2)) / 6.4
    orbits = orbit_diagram(LOGISTIC, "r", (2.5, 3.2), None, 200, samples=2, points=2)
    assert np.sort(orbits["x"].reshape(2, 2)) == approx(np.array([[0.6, 0.6], [low, high]]))
    assert list(poincare_section(LOGISTIC, None, 3000).times) == list(range(750, 3751))
    assert poincare_section(LOGISTIC, {"x": "max"}, 400)["x"] == approx([high] * 200)
    outputs = simulated_outputs(LOGISTIC, 100, transient=200)
    assert [outputs[f"{key}(x)"] for key in ("mean", "min", "max")] == approx([(low + high) / 2, low, high])


def test_outputs_across_resets():
    outputs = simulated_outputs(NEURON, 10 * math.log(2), transient=0.3)
    assert [outputs[f"{key}(v)"] for key in ("mean", "min", "max")] == approx([2 - 1 / math.log(2), 0, 1], abs=1e-7)


def test_exponents_of_maps():
    henon = lyapunov_exponents(
        Model({"x": "1 - 1.4*x^2 + y", "y": "0.3*x"}, initial={"x": 0, "y": 0}, discrete=True), 1e5
    )
    assert henon.chaotic and henon.values[0] == approx(0.419, abs=0.005) and henon.values.sum() == approx(math.log(0.3))
    assert lyapunov_exponents(LOGISTIC, 1000).values == approx([math.log(4 + 2 * 3.2 - 3.2**2) / 2])
    flat = lyapunov_exponents(Model({"x": "mod(3.1*x, 1)", "y": "x"}, discrete=True), 1000)
    assert flat.chaotic and list(flat.values) == [approx(math.log(3.1)), -math.inf]


def test_exponents_of_forced_models():
    square = Model({"x": "-where(mod(t, 1) < 0.25, 5, 1)*x + sin(t)"})
    assert lyapunov_exponents(square, 80).values == approx([-2])
    duffing = lyapunov_exponents(Model({"x": "v", "v": "-0.05*v - x^3 + 7.5*cos(t)"}, initial={"x": 3, "v": 4}), 3000)
    assert duffing.chaotic and duffing.values.sum() == approx(-0.05)


def test_a_reset_leaves_the_exponent_along_the_orbit_at_zero():
    """Without the shift of the spike's time it would be minus infinity, and without the reset -1."""
    assert lyapunov_exponents(NEURON, 200 * math.log(2), transient=0.3).values == approx([0], abs=1e-7)


def test_a_cascade_of_events_is_one_reset():
    """Both give the map u -> u/(2e) + 1 from each spike to the next."""
    given = {"v": "1", "u": "-u"}, {"flag": 0, "tally": 0}, {"v": 0, "u": 1}
    one = [{"when": "v > 1", "set": {"v": 0, "u": "u/2 + 1"}}]
    two = [
        {"when": "v > 1", "set": {"v": 0, "flag": 1, "tally": "tally + u"}},
        {"when": "flag > 0", "set": {"u": "u/2 + 1", "flag": 0}},
    ]
    for events in one, two:
        values = lyapunov_exponents(Model(*given, events=events), 100, transient=30.5).values
        assert values == approx([0, -1 - math.log(2)], abs=1e-7)


def test_exponents_at_impacts_agree_with_a_neighbouring_solution():
    bounce = {"when": "x < 0", "set": {"v": "-0.8*v"}}
    model = Model({"x": "v", "v": "-x + cos(2*t)"}, initial={"x": 1, "v": 0}, events=[bounce])
    result = lyapunov_exponents(model, 200 * math.pi, transient=100 * math.pi)
    settled = simulate(model, 100 * math.pi, tolerance=1e-12).values[-1]
    ends = [
        simulate(model.with_initial(dict(zip("xv", settled + offset))), math.pi, tolerance=1e-12).values[-1]
        for offset in 1e-6 * np.array([[1, 0], [0, 1], [0, 0]])
    ]
    multipliers = np.linalg.eigvals((np.array(ends[:2]) - ends[2]) / 1e-6)
    assert result.values == approx(np.sort(np.log(np.abs(multipliers)))[::-1] / math.pi, abs=2e-3)
    assert result.values.sum() == approx(2 * math.log(0.8) / math.pi)


def test_exponents_of_a_delay_equation_with_doses():
    model = Model({"x": "0.1*x", "y": "-y(t - 0.1)"}, events=[{"when": "mod(t, 1) < 0.5", "set": {"x": "x/2"}}])
    assert lyapunov_exponents(model, 100, transient=40.2, count=1).values == approx([0.1 - math.log(2)], abs=1e-6)


def test_invasion_in_a_map():
    model = Model(
        {"x": "x*exp(1 - x - y)", "y": "y*exp(0.7 - 0.5*x - y)"}, bounds={"x": (0, 5), "y": (0, 5)}, discrete=True
    )
    rates = {
        (round(found.resident.state["x"], 6), *found.states): found.rate
        for found in invasion_rates(model)
        if not found.resident.state["y"]
    }
    assert rates == approx({(0, "x"): 1, (0, "y"): 0.7, (1, "y"): 0.2})


def test_invasion_along_a_trajectory_with_seasons_and_harvests():
    """The resident's mean is 1 - log 2, and each harvest takes a tenth of the invader."""
    harvest = {"when": "mod(t, 1) < 0.5", "set": {"x": "x/2", "y": "0.9*y"}}
    model = Model({"x": "x*(1 + sin(2*pi*t) - x)", "y": "y*(x - 0.1)"}, initial={"x": 1, "y": 0}, events=[harvest])
    (found,) = invasion_rates(simulate(model, 500))
    assert found.states == ("y",) and found.invades and found.rate == approx(0.9 - math.log(2 / 0.9), abs=1e-6)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: poincare_section(Model({"x": "-x"}), None, 10), "needs a surface"),
        (lambda: orbit_diagram(Model({"x": "a*t"}, {"a": 1}), "a", (0, 1), None, 10), "No period"),
        (lambda: poincare_section(DRIVEN, {"t": "x"}, 10), "only numbers and parameters"),
        (lambda: poincare_section(DRIVEN, {"t": 0}, 10), "period"),
        (lambda: poincare_section(NEURON, "spik", 10), "Did you mean 'spike'"),
        (lambda: poincare_section(LOGISTIC, {"x": 0.5}, 10), "never lie on it"),
        (lambda: lyapunov_exponents(LOGISTIC, 100.5), "whole number"),
        (lambda: lyapunov_exponents(LOGISTIC, 10), "at least 20 iterations"),
        (lambda: lyapunov_exponents(Model({"v": "1"}, events=[SPIKE | {"delay": 1}]), 10), "across its delay"),
        (lambda: lyapunov_exponents(Model({"v": "v(t - 1)"}, events=[SPIKE]), 10), "delay equation"),
        (lambda: invasion_rates(DRIVEN), "trajectory"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ModelError, match=words):
        call()


def test_invasion_of_a_forced_cycle():
    """The resident's mean is r, whatever the seasons."""
    equations = {"x": "x*(r + 3*sin(2*pi*t) - x)", "y": "y*(x - 0.4 + cos(2*pi*t))"}
    cycles = explore(Model(equations, {"r": 1}, bounds={"x": (0, 10), "y": (0, 10)}), "r", (0.9, 1.1)).at(1).cycles
    rates = {(round(c.mean["x"], 6), *found.states): found.rate for c in cycles for found in invasion_rates(c)}
    assert rates == approx({(0, "x"): 1, (0, "y"): -0.4, (1, "y"): 0.6}, abs=1e-7)
