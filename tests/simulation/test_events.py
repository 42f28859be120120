"""Events and maps in a simulation."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

from continuation import Model, ModelError, lyapunov_exponents, simulate
from continuation.simulation import record


def event(when, options=None, **assignments):
    return {"when": when, "set": assignments} | (options or {})


def outcome(*events, duration=10, **initial):
    """Return the end of a run in which only events change the states."""
    model = Model(dict.fromkeys(initial, "0"), initial=initial, events=events)
    return simulate(model, duration).at(duration)


@pytest.mark.parametrize("stiff", [False, True])
def test_spike_times_and_both_sides_of_each_jump(stiff):
    equations = {"v": "2 - v"} | ({"w": "1e7*(v - w)"} if stiff else {})
    run = simulate(Model(equations, initial={"v": 0}, events=[event("v > 1", {"name": "spike"}, v=0)]), 10)
    spikes = run.events["spike"]
    assert spikes == approx(math.log(2) * np.arange(1, 15), rel=1e-8)
    assert run["v"][np.isin(run.times, spikes)] == approx([1, 0] * 14, abs=1e-12)
    assert not run.at(spikes)["v"].any()


@pytest.mark.parametrize("sharpness", [2, 0.5])
def test_a_spike_that_is_faster_than_the_rounding_of_the_time(sharpness):
    period = quad(lambda v: 10 / (sharpness * math.exp((v + 50) / sharpness) - v - 40), -70, 20, points=[-50, -45])[0]
    model = Model(
        {"v": "(D*exp((v + 50)/D) - v - 40)/10"}, {"D": sharpness}, {"v": -70}, events=[event("v > 20", v=-70)]
    )
    run = simulate(model, 300)
    assert np.diff(run.events["1"]) == approx(period, rel=1e-7) and run["v"].max() == approx(20, rel=1e-9)
    assert lyapunov_exponents(model, 20 * period, transient=1).values == approx([0], abs=1e-6)


def test_a_tall_spike_costs_no_accuracy_afterwards():
    run = simulate(Model({"v": "1 + v^2"}, initial={"v": 0}, events=[event("v > 1e20", v=-1e20)]), 10)
    assert run.events["1"] == approx(math.pi * np.array([0.5, 1.5, 2.5]), rel=1e-8)


def test_a_long_run_counts_every_spike(monkeypatch):
    monkeypatch.setattr(record, "MOST_NUMBERS", 5000)
    run = simulate(Model({"v": "2 - v"}, initial={"v": 0}, events=[event("v > 1", v=0)]), 5000)
    assert len(run.events["1"]) == 7213 and len(run) <= 2501 and run.times[-1] == 5000
    assert not run.at(run.events["1"])["v"].any()


@pytest.mark.parametrize(
    ("when", "times"),
    [
        ("(x - 700)^2 < 1e-8", [699.9999]),
        ("x > 700 and x < 700.000001", [700]),
        ("sin(x/100) > 0.99999999", 100 * (math.asin(0.99999999) + 2 * math.pi * np.arange(2))),
        ("cos(x) > 0.9999", 2 * math.pi * np.arange(1, 160) - math.acos(0.9999)),
        ("x == 100*pi", [100 * math.pi]),
        ("t == 700.1", [700.1]),
        ("mod(t, 300.1) == 0", [300.1, 600.2, 900.3]),
        ("t >= 1000", [1000]),
        ("t > 0", [0]),
        ("t >= 0", []),
    ],
)
def test_brief_triggers(when, times):
    run = simulate(Model({"x": "1"}, initial={"x": 0}, events=[event(when)]), 1000)
    assert run.events["1"] == approx(np.array(times), rel=1e-10)


def test_a_trigger_that_grazes_a_peak():
    model = Model(
        {"x": "v", "v": "-x"}, initial={"x": 0, "v": 1}, events=[event("x > 1 - 1e-7"), event("x > 1 + 1e-7")]
    )
    fired = simulate(model, 20, tolerance=1e-11).events
    assert fired["1"] == approx(math.asin(1 - 1e-7) + 2 * math.pi * np.arange(3), abs=1e-5) and not len(fired["2"])


def test_an_event_sets_a_parameter():
    model = Model({"x": "-k*x", "y": "1e6*k*(x - y)"}, {"k": 1}, {"x": 1}, events=[event("t >= 2", k="3*k")])
    run = simulate(model, 3, times=[0, 1, 2, 3])
    assert run["x"] == approx(np.exp([0, -1, -2, -5])) and run.values.shape == (4, 2)
    assert list(run["k"]) == [1, 1, 3, 3] and run["k*x"] == approx(run["k"] * run["x"]) and run.at(2.5)["k"] == 3


def test_assignments_are_made_together():
    assert outcome(event("t > 1", x="y", y="x"), x=1, y=2) == {"x": 2, "y": 1}


def test_at_start():
    assert outcome(event("x < 5", {"at_start": True}, x=2), event("x < 5", y=2), x=1, y=1) == {"x": 2, "y": 1}


@pytest.mark.parametrize(("early", "y"), [(True, 1), (False, 5)])
def test_values_at_the_trigger_or_after_the_delay(early, y):
    late = event("t > 1", {"delay": "2*x", "values_at_trigger": early}, y="x", z="t")
    assert outcome(late, event("t > 2", x=5), x=1, y=0, z=0) == approx({"x": 5, "y": y, "z": 1 if early else 3})


@pytest.mark.parametrize(("persistent", "y"), [(True, 1), (False, 0)])
def test_persistence(persistent, y):
    options = {"persistent": persistent}
    assert outcome(event("t > 1 and t < 2", options | {"delay": 3}, y=1), y=0)["y"] == y
    first, second = event("t > 1", {"priority": 2}, x=1), event("t > 1 and x < 1", options | {"priority": 1}, y=1)
    assert outcome(second, first, x=0, y=0)["y"] == y


def test_priorities_are_evaluated_after_each_firing_of_a_cascade():
    def digit(number, when, priority, **more):
        return event(when, {"priority": priority, "values_at_trigger": False}, log=f"10*log + {number}", **more)

    events = digit(1, "t > 1", 5), digit(2, "t > 1", "p"), digit(3, "t > 1", 9, p=7), digit(4, "p > 1", 6)
    assert outcome(*events, log=0, p=0)["log"] == 3241


def test_many_firings_wait_at_once():
    model = Model({"n": "0"}, initial={"n": 0}, events=[event("sin(2*pi*t) < 0", {"delay": 50}, n="floor(t)")])
    run = simulate(model, 100)
    assert run.events["1"] == approx(50.5 + np.arange(50)) and run["n"][-1] == 49


@pytest.mark.parametrize("restitution", [0.01, 0.5, 0.95])
def test_a_bouncing_ball_stops_the_run_where_it_comes_to_rest(restitution):
    model = Model({"x": "v", "v": "-2"}, {"e": restitution}, {"x": 1, "v": 0}, events=[event("x < 0", v="-e*v")])
    with pytest.warns(RuntimeWarning, match="event 1 fires ever faster"):
        run = simulate(model, 1000)
    assert run.ending == "failed" and run.duration == approx((1 + restitution) / (1 - restitution), rel=1e-6)
    assert run["x"].min() > -1e-12 and run.events["1"][:2] == approx([1, 1 + 2 * restitution])


@pytest.mark.parametrize(
    ("events", "words"),
    [
        ([event("x > 1", x=1)], "ever faster"),
        ([event("x > 1", y=1), event("y > 0", y=-1), event("y < 0", y=1)], "ever faster"),
        ([event("x > 1", x="log(-x)")], "event 1 sets a value that is infinite or undefined"),
        ([event("x > 1", {"delay": "-x"}, x=0)], "event 1 has a delay that is negative"),
    ],
)
def test_events_that_cannot_go_on(events, words):
    with pytest.warns(RuntimeWarning, match=words):
        run = simulate(Model({"x": "1", "y": "0"}, initial={"x": 0, "y": 0}, events=events), 5)
    assert run.duration == approx(1) and np.isfinite(run.values).all()


def test_a_delay_equation_reads_the_jumps_of_its_past():
    events = [event("t >= 0.3", x=1), event("t >= 0.301", x=0), event("x(t - 70.7) > 0.5", {"name": "echo"})]
    run = simulate(
        Model({"x": "0", "y": "x(t - 70.7)", "z": "y(t - 70.7)"}, initial=dict.fromkeys("xyz", 0), events=events), 200
    )
    assert run.values[-1] == approx([0, 0.001, 0.001 * (200 - 141.7 - 0.0005)], rel=1e-9)
    assert run.events["echo"] == approx([71], rel=1e-13) and len(run) < 100


def test_an_event_cannot_change_a_delay():
    with pytest.raises(ModelError, match="sets 'tau', on which a delay depends"):
        simulate(Model({"x": "-x(t - tau)"}, {"tau": 1}, events=[event("t > 1", tau=2)]), 5)


def test_a_map_with_the_time():
    model = Model({"a": "b", "b": "a + b", "n": "n + t"}, initial={"a": 0, "b": 1, "n": 0}, discrete=True)
    run = simulate(model, 10)
    assert list(run.times) == list(range(11)) and run.at(10) == {"a": 55, "b": 89, "n": 45}
    assert list(simulate(model, 10, times=[0, 7])["a"]) == [0, 13]
    for call in (lambda: run.at(2.5), lambda: simulate(model, 2.5), lambda: simulate(model, 3, times=[0.5])):
        with pytest.raises(ModelError, match="whole number"):
            call()


def test_a_map_with_events():
    model = Model({"x": "x + k"}, {"k": 1}, {"x": 0}, events=[event("x > 2.5", x=0, k="2*k")], discrete=True)
    run = simulate(model, 5)
    assert list(run.times) == [0, 1, 2, 3, 3, 4, 5, 5] and list(run["x"]) == [0, 1, 2, 3, 0, 2, 4, 0]


def test_a_map_that_overflows_keeps_its_orbit():
    with pytest.warns(RuntimeWarning, match="stopped at t = 9, where x = .* next value is inf"):
        assert simulate(Model({"x": "x^2"}, initial={"x": 2}, discrete=True), 100)["x"][-1] == 2.0**512
