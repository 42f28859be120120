import math
import random

import numpy as np
import pytest
from pytest import approx

import continuation as ct
from continuation.criteria.factors import Factoriser
from continuation.model.expressions.derivatives import directional
from continuation.model.expressions.graph import ONE


def positive(equations, parameters=None, top=math.inf):
    return ct.Model(equations, parameters, bounds=dict.fromkeys(equations, (0, top)))


def signs(graph):
    return {source + target: sign for source, target, sign in graph.edges(data="sign")}


def test_the_signs_of_the_reef_are_proved_up_to_its_walls():
    graph = ct.interaction_graph(ct.load_model("reef"))
    expected = {"PP": 0, "xP": -1, "Px": 1, "xx": 0, "zx": -1, "xy": 1, "yy": -1, "zy": 0, "yz": 1, "zz": -1}
    assert signs(graph) == expected and graph.graph["proved"]


@pytest.mark.parametrize("n", [1, 2, 2.5, 4])
def test_a_toggle_switch_is_competitive_and_cooperative_on_the_whole_quadrant(n):
    found = ct.monotonicity(
        positive({"u": "a/(1 + v^n) - u", "v": "a - a*u^n/(k^n + u^n) - v"}, {"a": 3, "k": 2, "n": n})
    )
    assert found.proved and found.competitive == {"u": 1, "v": 1} and found.cooperative == {"u": 1, "v": -1}


def test_a_ring_of_three_repressors_is_competitive_only():
    found = ct.monotonicity(positive({"a": "1/(1 + c^2) - a", "b": "1/(1 + a^2) - b", "c": "1/(1 + b^2) - c"}))
    assert found.proved and found.competitive == {"a": 1, "b": 1, "c": 1} and found.cooperative is None


def test_predator_and_prey_are_neither():
    found = ct.monotonicity(ct.load_model("rosenzweig_macarthur"))
    assert found.proved and found.cooperative is None and found.competitive is None


def test_subdivision_finds_a_dip_that_samples_miss():
    def edge(depth):
        model = positive({"x": "-x", "y": "x*((y - 0.3137)^2 + d)"}, {"d": -depth}, top=1)
        return ct.interaction_graph(model).edges["x", "y"]

    assert edge(1e-14) == {"sign": 0, "proved": True, "delayed": None}
    assert edge(-1e-14) == {"sign": 1, "proved": True, "delayed": None}


def test_what_intervals_cannot_settle_is_called_sampled():
    model = positive({"x": "y*(x^2 - 2*x*y + y^2)^1 + y", "y": "x*(1.000001 + y^2 - 2*y*cos(y - 1))"}, top=2)
    graph = ct.interaction_graph(model, effort=1e-5)
    assert graph.edges["x", "y"] == {"sign": 1, "proved": False, "delayed": None} and not graph.graph["proved"]
    assert ct.interaction_graph(model).edges["x", "y"]["proved"]


def test_a_jump_counts_although_it_has_no_slope():
    found = ct.monotonicity(positive({"x": "where(y > 1, 0, 1) - x", "y": "-x - y"}, top=2))
    assert found.competitive == {"x": 1, "y": 1} and not found.proved and "no proof" in found.verdict
    mixed = ct.interaction_graph(positive({"x": "0.1*y - where(y > 1, 1, 0)", "y": "-y"}, top=2))
    assert mixed.edges["y", "x"]["sign"] == 0


def test_a_pole_is_not_monotone_by_proof():
    model = ct.Model({"x": "1/y", "y": "-y"}, bounds={"x": (0, 1), "y": (-1, 2)})
    assert not ct.interaction_graph(model).edges["y", "x"]["proved"]


def test_terms_that_are_switched_off_or_cancel_give_no_edge():
    graph = ct.interaction_graph(positive({"x": "a*y + (1 - b)*y^2 - x", "y": "x*y + y - y*x"}, {"a": 0, "b": 1}))
    assert signs(graph) == {"xx": -1, "yy": 1} and graph.graph["proved"]


@pytest.mark.parametrize(("feedback", "cooperative"), [("tanh(x(t - 1))", True), ("exp(-x(t - 1))", False)])
def test_delayed_feedback_on_itself_must_be_positive(feedback, cooperative):
    found = ct.monotonicity(positive({"x": f"{feedback} - x"}, top=3))
    assert bool(found.cooperative) == cooperative and found.competitive is None and found.proved


def test_factorising_keeps_the_values_of_random_derivatives():
    chance = random.Random(1)

    def formula(depth):
        if not depth:
            return chance.choice(["x", "y", "a", "x", "2", "1", "0.3"])
        form = chance.choice(
            ["A + B", "A - B", "A*B", "A/(3 + B^2)", "A/(A^2 + B^2 + 1)", "-A", "A^3", "(A^2 + 1)^2.5"]
        )
        return "(" + form.replace("A", formula(depth - 1)).replace("B", formula(chance.randrange(depth))) + ")"

    for _ in range(200):
        e = ct.Model({"x": formula(3), "y": "0"}, {"a": 1})._parsed
        roots = [e.rates[0], *directional(e.graph, e.rates[:1], {e.states[0]: ONE})]
        rewritten = list(map(Factoriser(e.graph, roots).rewritten, roots))
        point = dict(zip(e.states + e.parameters, np.random.default_rng(0).uniform(-1, 1, 3)))
        assert e.graph.values(rewritten, point) == approx(e.graph.values(roots, point), rel=1e-9, abs=1e-9)
