"""Hopf points of delay equations and their first Lyapunov coefficients."""

import numpy as np
import pytest
from pytest import approx

from continuation import Model, ModelError, explore, load_model, trace_cycles, trace_equilibria


def test_hutchinson_has_every_later_crossing_and_the_closed_form_of_l1():
    branch = trace_equilibria(load_model("hutchinson").with_parameters({"K": 2}), "tau", (0, 22), start={"x": 2})
    angles = np.pi / 2 + 2 * np.pi * np.arange(4)
    assert [point.kind for point in branch.special_points] == ["hopf"] * 4
    for point, angle in zip(branch.special_points, angles):
        assert abs(point.value - angle) <= point.error + 1e-14 < 1e-8
        assert point.omega == approx(1, abs=1e-10)
        assert point.l1 == approx((1 - 3 * angle) / (20 * (1 + angle**2)), rel=1e-9)
    assert list(branch.unstable) == [2 * (angles < tau - 1e-6).sum() for tau in branch["tau"]]


def test_at_zero_delay_l1_is_that_of_the_ordinary_equation():
    def hopf(lagged):
        model = Model({"x": "2 - (b + 1)*x + x^2*y", "y": f"b*{lagged} - x^2*y"}, {"b": 4, "tau": 0}, {"x": 2, "y": 2})
        return trace_equilibria(model, "b", (3, 6)).find("hopf")[0]

    delayed, ordinary = hopf("x(t - tau)"), hopf("x")
    assert (delayed.value, delayed.l1) == approx((5, ordinary.l1), rel=1e-10)
    (a,), (b,) = (trace_cycles(point, (3, 5.5)).at(5.4) for point in (delayed, ordinary))
    assert a.period == approx(b.period, rel=1e-9)
    assert a.multipliers == approx(b.multipliers, rel=1e-6)


def test_l1_gives_the_amplitude_of_small_cycles():
    hopf = trace_equilibria(load_model("lionfish_delay"), "tau", (1, 60)).find("hopf")[0]
    assert hopf.value == approx(57.851326580008, abs=1e-8)
    (cycle,) = trace_cycles(hopf, (1, 58)).at(hopf.value + 0.01)
    first_harmonic = np.fft.fft(cycle(np.arange(64) * cycle.period / 64), axis=0)[1] / 64
    growth = 0.01 * hopf.coefficients["growth_slope"]
    assert -growth / (hopf.omega * np.linalg.norm(first_harmonic) ** 2) == approx(hopf.l1, rel=2e-3)


@pytest.mark.parametrize("damping", [0.2, -0.1])
def test_an_oscillator_with_delayed_feedback_switches_stability_both_ways(damping):
    model = Model({"x": "y", "y": "-c*y - x - x^3 - 0.4*x(t - tau)"}, {"c": damping, "tau": 1}, {"x": 0, "y": 0})
    branch = trace_equilibria(model, "tau", (0, 20))
    crossings = []  # the faster pair always enters the right half plane, and the slower one leaves it
    for omega, change in zip(np.sqrt(np.sort(np.roots([1, damping**2 - 2, 1 - 0.4**2]))), (-2, 2)):
        first = -np.angle(omega**2 - 1 - 1j * damping * omega) % (2 * np.pi) / omega
        crossings += [(tau, change) for tau in np.arange(first, 20, 2 * np.pi / omega)]
    assert [point.value for point in branch.special_points] == approx(sorted(tau for tau, _ in crossings), abs=1e-9)
    for tau, count, stable in zip(branch["tau"], branch.unstable, branch.stable):
        if min(abs(tau - place) for place, _ in crossings) > 1e-6:
            assert count == 2 * (damping < 0) + sum(change for place, change in crossings if place < tau)
            assert stable == (count == 0)
    assert len(branch) < 150  # the roots that run off to minus infinity with the delay must not slow the steps


def test_a_delay_in_a_coefficient_moves_the_equilibrium():
    from scipy.optimize import brentq

    model = Model({"N": "80*exp(-tau)*N(t - tau)*exp(-N(t - tau)) - N"}, {"tau": 1}, {"N": 3})

    def condition(tau):
        gain = np.log(80) - tau - 1
        return tau * np.sqrt(gain**2 - 1) - np.arccos(-1 / gain)

    points = trace_equilibria(model, "tau", (0, 4)).special_points
    assert [point.value for point in points] == approx([brentq(condition, 0, 1.3), brentq(condition, 1.3, 2.3)])
    assert [point.state["N"] for point in points] == approx([np.log(80) - point.value for point in points])


@pytest.mark.parametrize(
    ("rate", "span", "cause"),
    [("-x(t - tau)", (-1, 2), "negative"), ("-x(t - 1 + tau)", (0, 2), "negative"), ("-x(t - tau*x)", (0, 1), "state")],
)
def test_impossible_delays_are_refused(rate, span, cause):
    with pytest.raises(ModelError, match=cause):
        explore(Model({"x": rate}, {"tau": 0.5}), "tau", span)
