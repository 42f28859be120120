"""Bernoulli's function u/(exp(u) - 1), which stands for the gating rates of neurons, against many-digit arithmetic."""

import mpmath
import numpy as np
import pytest

import continuation as ct
from continuation.model.expressions import bernoulli, ops
from continuation.model.expressions.graph import Graph
from continuation.model.tapes.tape import Tape

POINTS = [s * x for x in (1e-9, 0.3, 1 - 1e-16, 1.0, 1.01, 1.6, 2.9, 7.0, 40.0, 650.0) for s in (1, -1)]


def exact(u, order):
    with mpmath.workdps(400):
        return mpmath.diff(lambda x: x / mpmath.expm1(x), mpmath.mpf(u), order)


def tape_of(order):
    graph = Graph()
    u = graph.symbol("u")
    return Tape(graph, [u], (), [graph.apply(ops.BERNOULLI, u, graph.constant(order))])


@pytest.mark.parametrize("order", range(bernoulli.HIGHEST_ORDER + 1))
def test_values_and_tight_enclosures(order):
    tape, none = tape_of(order), np.empty(0)
    for u in POINTS:
        wanted, (low, high) = exact(u, order), tape.bounds(np.full((1, 2, 1), u), none)[0].ravel()
        room = 0.2 * (bernoulli.RELATIVE_ERROR * abs(wanted) if order < 3 else bernoulli.ABSOLUTE_ERROR[order])
        assert abs(tape([u], none)[0] - wanted) <= room and abs(bernoulli.bernoulli(u, order) - wanted) <= room
        assert low <= wanted <= high and high - low <= 20 * room + 1e-15 * abs(u)


@pytest.mark.parametrize("order", range(6))
def test_an_enclosure_holds_every_value_in_its_interval(order):
    generator, tape, none = np.random.default_rng(order), tape_of(order), np.empty(0)
    ends = np.sort(generator.normal(size=(200, 2)) * 10 ** generator.uniform(-2, 3, (200, 1)), axis=1)
    (low, high), smooth = tape.bounds(ends[..., None], none)
    values = tape(np.linspace(*ends.T, 50).reshape(-1, 1), none).reshape(50, -1)
    assert smooth.all() and (low[:, 0] <= values).all() and (values <= high[:, 0]).all()
    (low, high), _ = tape.bounds(np.array([[[-np.inf], [np.inf]]]), none)
    assert low[0, 0] <= values.min() and values.max() <= high[0, 0]


def test_a_gating_rate_is_smooth_and_its_equilibria_are_proved():
    model = ct.Model({"v": "p - (v - 1)/(1 - exp(1 - v))"}, {"p": 1.0}, {"v": 1.0}, {"v": (-5, 5)})
    diagram = ct.explore(model, "p", (0.5, 2))
    (equilibrium,) = diagram.at(1.0).equilibria
    assert (equilibrium["v"], equilibrium.eigenvalues[0]) == pytest.approx((1, -0.5), abs=1e-13)
    assert model._field.smooth and diagram.coverage.proved and diagram.coverage.stability_proved


def test_the_straight_side_of_a_gating_rate_takes_long_steps():
    model = ct.Model({"v": "p - (v + 40)/(1 - exp(-(v + 40)/10))"}, {"p": 20.0}, {"v": -20.0})
    branch = ct.trace_equilibria(model, "p", (1, 1e6))
    assert branch["v"].max() == pytest.approx(1e6 - 40) and len(branch["v"]) < 1000
