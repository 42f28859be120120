"""Inputs that settle, timed events, and the period of a forcing."""

import math

import pytest
from pytest import approx

import continuation as ct
from continuation.space.forced_space import ForcedSpace


def rate(model, x=0.7):
    e = model._parsed
    return e.graph.values(e.rates, dict(zip(e.states + e.parameters, [x, *model.parameters.values()])))[0]


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("where(t > 10, a, 0)", 2),
        ("a*exp(-k*t) + x", 0.7),
        ("x*t*exp(-t/k)", 0),
        ("a*t^2/(k^2 + t^2)", 2),
        ("a*tanh(t - 5) + atan(-t)", 2 - math.pi / 2),
        ("a/(1 + exp(k - t))", 2),
        ("exp(t + 1)/(1 + exp(t))", math.e),
        ("exp(-(t - 5)^2)*sin(t) + 1/cosh(t) + 2^(-t)", 0),
        ("a*min(t, 10) + max(0, 1 - t/k)", 20),
        ("(t < 100)*sin(t)", 0),
        ("(exp(-t) > 0) + 2*(exp(-t) > 0.5)", 1),
        ("zero*t + zero*sin(t) + a", 2),
    ],
)
def test_the_limit_of_an_input(text, limit):
    assert rate(ct.Model({"x": text}, {"a": 2, "k": 3, "zero": 0}).at_time(math.inf)) == approx(limit)


@pytest.mark.parametrize(
    "text", ["0.01*t", "sin(t)", "log(1 + t)", "exp(-x*t)", "floor(1 - exp(-t))", "(1/t)*(t*sin(t))"]
)
def test_what_has_no_limit_is_refused(text):
    with pytest.raises(ct.ModelError, match="at_time"):
        ct.Model({"x": text}).at_time(math.inf)


def test_a_step_is_explored_at_its_final_value_and_its_height_can_be_the_parameter():
    model = ct.Model({"x": "p + h*(t > 10) - x^2"}, {"p": 0.5, "h": 0}, bounds={"x": (-3, 3)})
    diagram = ct.explore(model, "h", (-2, 2))
    assert [point.value for point in diagram.special_points] == approx([-0.5])
    assert "held at infinity" in str(diagram) and not diagram.warnings
    assert not ct.explore(model.at_time(5), "h", (-2, 2)).special_points
    assert len(ct.find_equilibria(model.with_parameters({"h": -1}))) == 0


def test_an_input_that_decays_in_only_half_the_range_is_refused():
    with pytest.raises(ct.ModelError, match="at_time"):
        ct.explore(ct.Model({"x": "exp(-k*t) - x"}, {"k": 1}), "k", (-1, 2))
    with pytest.raises(ct.ModelError, match="same way"):
        ct.explore(ct.Model({"x": "tanh(k*t) - x"}, {"k": 1}), "k", (-1, 2))


def test_a_start_keeps_its_own_time_when_a_definition_is_held():
    model = ct.Model({"x": "s - x"}, initial={"x": "3*s"}, definitions={"s": "exp(-t)", "clock": "t"})
    assert model.at_time(1).initial == {"x": 3} and rate(model.at_time(1)) == approx(math.exp(-1) - 0.7)
    assert list(model.at_time(math.inf).definitions) == ["s"]


def test_timed_events_have_happened():
    """The total is the start and the doses so far, and a share k/(1 + k) of it is B."""
    events = [
        {"when": "mod(t, 5) < 1 and t < 12", "set": {"A": "A + dose"}},
        {"when": "t >= 8", "delay": "1", "set": {"k": "3*k"}},
    ]
    model = ct.Model({"A": "B - k*A", "B": "k*A - B"}, {"k": 1, "dose": 2}, {"A": 1, "B": 0}, events=events)
    for time, total, k in (4, 1, 1), (8.5, 3, 1), (9, 3, 3), (math.inf, 5, 3):
        (rest,) = ct.find_equilibria(model.at_time(time))
        assert rest.state["B"] == approx(total * k / (1 + k))
    (rest,) = ct.explore(model, "dose", (0, 10)).at(7).equilibria
    assert rest.state["B"] == approx(ct.simulate(model.with_parameters({"dose": 7}), 50)["B"][-1]) == 15 * 0.75


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        ({"when": "mod(t, 5) < 1", "set": {"A": "A + 1"}}, "keeps firing"),
        ({"when": "t > 1", "set": {"A": "0"}}, "conserved total"),
        ({"when": "t > 1", "set": {"k": "A"}}, "from a state"),
    ],
)
def test_events_whose_effect_needs_a_simulation_are_refused(event, cause):
    model = ct.Model({"A": "B - k*A", "B": "k*A - B"}, {"k": 1}, {"A": 1, "B": 0}, events=[event])
    with pytest.raises(ct.ModelError, match=cause):
        ct.explore(model, "k", (1, 2))


def test_only_the_equilibria_that_trigger_no_reset_are_drawn():
    model = ct.Model({"v": "I - v"}, {"I": 0}, events=[{"when": "v > 1", "set": {"v": "0"}}])
    diagram = ct.explore(model, "I", (0, 3))
    (branch,) = diagram.branches
    assert (branch["I"].min(), branch["I"].max()) == approx((0, 1), abs=1e-9)
    assert not diagram.at(2).equilibria and "orbit_diagram" in diagram.warnings[0]


@pytest.mark.parametrize(
    ("text", "period"),
    [
        ("sin(w*t + 1)", math.tau / 3),
        ("cos(-w*t)^2 + abs(sin(w*t))", math.pi / 3),
        ("sin(t)*cos(t) + sin(4*t)", math.pi),
        ("sin(t) + cos(1.5*t)", 2 * math.tau),
        ("mod(t, 24) < 16", 24),
        ("t < w*floor(t/w) + 1", 3),
        ("sin(2*pi*t/7)*(mod(t, 1) < 0.5)", 7),
        ("sin(t/period)", 6 * math.tau),
    ],
)
def test_the_period_is_worked_out(text, period):
    space = ForcedSpace(ct.Model({"x": f"({text}) - a*x"}, {"a": 1, "w": 3, "period": "2*w"}), {"a": (1, 2)})
    assert space.forcing.period(space.parameters)[0] == approx(period)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("sin(t) + sin(sqrt(2)*t)", {}, "no common period"),
        ("sin(t) + sin(w*t)", {}, "no common period"),
        ("sin(t)", {"forcing_period": "6"}, "does not repeat"),
        ("sin((w - 1)*t)", {}, "positive and finite"),
    ],
)
def test_a_forcing_without_a_period_is_refused(text, options, cause):
    with pytest.raises(ct.ModelError, match=cause):
        ct.explore(ct.Model({"x": f"{text} - x"}, {"w": 2}, **options), "w", (1, 2))


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        ([{"when": "x > 1"}], "has no 'set'"),
        ([{"when": "x > 1", "sets": {}}], "Did you mean 'set'"),
        ([{"when": "x > 1", "set": {"y": 0}}], "not a state or a parameter"),
        ([{"when": "x > z", "set": {"x": 0}}], "'when' of event 1"),
        ("x > 1", "must be a list"),
    ],
)
def test_a_bad_event_names_its_fault(events, cause):
    with pytest.raises(ct.ModelError, match=cause):
        ct.Model({"x": "1"}, events=events)


def test_a_frozen_state_is_a_parameter_with_no_past():
    model = ct.Model({"x": "z(t - 1) - x(t - 2)", "z": "-x"}, initial={"z": 2}, bounds={"z": (0, 5)}).freeze("z")
    assert (model.states, model.parameters, model.delays) == (("x",), {"z": 2}, (2,))
    with pytest.raises(ct.ModelError, match="no equation"):
        model.freeze("x")


def test_the_conserved_totals_follow_the_parameters():
    model = ct.Model({"a": "-k*a*b", "b": "-k*a*b", "c": "k*a*b/V"}, {"k": 1, "V": 2}, dict(a=1, b=2, c=3))
    run = ct.simulate(model.with_parameters({"V": 5}), 3)
    assert [run[total][-1] for total in model.conserved] == approx([16, 17])
    assert ct.load_model("lorenz").conserved == ()
