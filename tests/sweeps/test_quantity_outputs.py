"""The user's own quantities among a sweep's outputs."""

from math import cos, exp, pi

from pytest import approx

import continuation as ct


def test_formulas_with_jumps_and_delays_along_a_simulation():
    model = ct.Model({"x": "-y", "y": "x"}, initial={"x": 1, "y": 0}, definitions={"Y": "x*y"})
    found = ct.simulated_outputs(model, 600 * pi, transient=50, quantities=["Y", "x > 0.5", "x*x(t - 40)"])
    assert (found["max(Y)"], found["min(Y)"], found["max(x)"]) == approx((0.5, -0.5, 1), rel=1e-5)
    assert (found["mean(x > 0.5)"], found["max(x > 0.5)"]) == approx((1 / 3, 1), rel=1e-5)
    assert found["mean(x*x(t - 40))"] == approx(cos(40) / 2, rel=1e-4)


def test_resets_and_maps():
    """The sawtooth decays from 1 for one unit of time."""
    events = [{"when": "x < exp(-1)", "set": {"x": "1", "n": "n + 1"}}]
    found = ct.simulated_outputs(
        ct.Model({"x": "-x"}, {"n": 0}, {"x": 1}, events=events), 5, transient=0.5, quantities="n"
    )
    assert (found["min(x)"], found["max(x)"], found["mean(x)"]) == approx((exp(-1), 1, 1 - exp(-1)), rel=1e-6)
    assert found["final(n)"] == 5
    halving = ct.simulated_outputs(ct.Model({"x": "x/2"}, initial={"x": 16}, discrete=True), 2, transient=1)
    assert halving == {"final(x)": 2, "mean(x)": 3, "min(x)": 2, "max(x)": 4}


def test_an_equilibrium_lists_its_definitions():
    model = ct.Model({"x": "1 - Y"}, {"E": 2}, definitions={"Y": "E*x", "half": "x/2"})
    done = ct.sweep(ct.find_equilibria, model, {"E": [1, 2]}, workers=1)
    assert list(done["equilibrium[0].definitions.half"]) == approx([0.5, 0.25])
