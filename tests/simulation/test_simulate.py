"""Ordinary equations: accuracy, stiffness, units, and what is kept of a run."""

import pickle

import numpy as np
import pytest
from pytest import approx
from scipy.fft import dct, idct
from scipy.integrate import solve_ivp
from scipy.stats import poisson

from continuation import Model, ModelError, simulate
from continuation.simulation import record
from continuation.simulation.integrator import Integrator
from continuation.simulation.pieces import solution
from continuation.simulation.start import start

CIRCLE = Model({"x": "y", "y": "-x"}, initial={"x": 1, "y": 0})


def robertson(a=1.0, b=1.0, c=1.0):
    """Robertson's reactions, with each state multiplied by a unit."""
    return Model(
        {"a": "ua*(back - out)", "b": "ub*(out - back - pair)", "c": "uc*pair"},
        {"ua": a, "ub": b, "uc": c},
        {"a": a, "b": 0, "c": 0},
        definitions={"out": "0.04*a/ua", "back": "1e4*(b/ub)*(c/uc)", "pair": "3e7*(b/ub)^2"},
    )


@pytest.mark.parametrize("tolerance", [1e-4, 1e-8, 1e-12])
def test_error_follows_the_tolerance_at_and_between_steps(tolerance):
    run, times = simulate(CIRCLE, 20, tolerance=tolerance), np.linspace(0, 20, 777)
    assert run.complete and run.times[0] == 0 and run.times[-1] == 20
    assert run["x"] == approx(np.cos(run.times), abs=10 * tolerance)
    assert run.at(times)["y"] == approx(-np.sin(times), abs=10 * tolerance)


def test_steps_grow_as_the_eighth_root_of_the_accuracy():
    coarse, fine = (len(simulate(CIRCLE, 200, tolerance=tolerance)) for tolerance in (1e-5, 1e-13))
    assert fine / coarse == approx(10, rel=0.15)


def test_output_times_do_not_change_the_solution():
    run = simulate(CIRCLE, 3000, times=[0, 0, 1.5, 2999, 3000])
    assert run.times.tolist() == [0, 0, 1.5, 2999, 3000]
    assert run["x"].tolist() == simulate(CIRCLE, 3000).at(run.times)["x"].tolist()
    assert pickle.loads(pickle.dumps(run)).at(2.0)["x"] == approx(np.cos(2))


@pytest.mark.parametrize("units", [(1, 1, 1), (1e9, 1e-15, 1e-6)])
def test_robertson_in_any_units(units):
    run = simulate(robertson(*units), 1e11)
    # The reference solution of the Bari test set for initial value problems.
    expected = [0.2083340149701255e-7, 0.8333360770334713e-13, 0.9999999791665050]
    assert run.values[-1] / units == approx(expected, rel=1e-8, abs=0)
    assert len(run) < 500 and run.values.min() == 0


def test_relaxation_oscillator_changes_method_both_ways():
    model = Model({"x": "y", "y": "((1 - x^2)*y - x)/1e-6"}, initial={"x": 2, "y": 0})
    integrator, methods = start(model, 1e-9), []
    while integrator.time < 2:
        integrator.advance(2, 1)
        methods.append(integrator.clock["stiff"])
    assert integrator.states[-1] == approx([1.706167732170483, -0.8928097010247975], rel=1e-8)
    assert np.count_nonzero(np.diff(methods) < 0) >= 2 and len(methods) < 600


def test_stiff_state_is_accurate_between_steps():
    run = simulate(Model({"x": "-1e8*(x - cos(s)) - sin(s)", "s": "1"}, initial={"x": 1, "s": 0}), 10)
    times = np.linspace(0, 10, 999)
    assert run.at(times)["x"] == approx(np.cos(times), abs=1e-8)
    assert len(run) < 200


@pytest.mark.parametrize("fast", [1, 1e7])
def test_population_recovers_from_1e_minus_28(fast):
    model = Model({"n": "-32*sin(s)*n", "s": "1", "m": f"{fast}*(n - m)"}, initial={"n": 1, "s": 0, "m": 1})
    run, times = simulate(model, 2 * np.pi), np.linspace(0, 2 * np.pi, 1001)
    between = run.at(times)
    assert between["n"] == approx(np.exp(32 * (np.cos(times) - 1)), rel=1e-7, abs=0)
    assert between["n"].min() < 2e-28 and between["m"].min() > 0


def test_decay_through_underflow_stays_positive():
    run = simulate(Model({"x": "-x"}, initial={"x": 1}), 1e9)
    assert run.complete and run.values.min() >= 0 and len(run) < 2500


def test_absent_state_stays_absent_and_costs_nothing():
    alone = Model({"x": "x*(1 - x)"}, initial={"x": 0.1})
    both = simulate(Model({"x": "x*(1 - x) - x*y", "y": "y*x"}, initial={"x": 0.1, "y": 0}), 1e6)
    assert not both["y"].any() and len(both) <= len(simulate(alone, 1e6)) + 2


def test_state_that_sinks_into_rounding_noise_does_not_stall():
    model = Model({"w": "v - w", "x": "v", "v": "1 - exp(3.3*x - 0.7) - 5*v"}, initial={"x": 2, "v": 0, "w": 0})
    run = simulate(model, 1e5)
    assert run["x"][-1] == approx(0.7 / 3.3) and len(run) < 400


@pytest.mark.parametrize("duration", [1e3, 1e9, 1e15])
def test_first_steps_do_not_depend_on_a_far_end(duration):
    integrator = start(CIRCLE, 1e-9)
    integrator.advance(duration, 100)
    assert integrator.states[:, 0] == approx(np.cos(integrator.times), abs=1e-8)
    run = simulate(Model({"x": "1e9*(1 - x)"}, initial={"x": 0}), duration)
    assert run["x"] == approx(-np.expm1(-1e9 * run.times), rel=1e-8, abs=0)


@pytest.mark.parametrize("damping", [0, 1e3, 1e8])
def test_stiff_spring_is_not_mistaken_for_noise(damping):
    # Both of the spring's states follow a slow drive; the fast mode, damped or not, is never excited.
    model = Model(
        {"x": "v", "v": f"1e12*(2 + cos(s) - x) - {damping}*(v + sin(s)) - cos(s)", "s": "1"},
        initial={"x": 3, "v": 0, "s": 0},
    )
    run, times = simulate(model, 20), np.linspace(0, 20, 500)
    assert run.at(times)["x"] == approx(2 + np.cos(times), abs=1e-7) and len(run) < 2000


def test_transient_faster_than_the_time_can_resolve():
    model = Model({"x": "where(s > 1e6, 1e13*(2 - x), 0)", "y": "x", "s": "1"}, initial={"x": 1, "y": 0, "s": 0})
    run = simulate(model, 2e6)
    assert run.values[-1] == approx([2, 3e6, 2e6], rel=1e-9) and run["x"].max() < 2.01


@pytest.mark.parametrize("rate", np.geomspace(5, 100, 12))
def test_mildly_stiff_state_is_accurate_between_explicit_steps(rate):
    run = simulate(Model({"x": f"-{rate}*(x - 1)", "s": "1"}, initial={"x": 1 + 1e-7, "s": 0}), 10)
    times = np.linspace(0, 10, 5000)
    assert run.at(times)["x"] == approx(1 + 1e-7 * np.exp(-rate * times), abs=5e-9, rel=0)


def test_cancelling_terms_do_not_loosen_the_tolerance():
    model = Model({"x": "(y + 1e6*x) - 1e6*x", "y": "(-x + 1e6*y) - 1e6*y"}, initial={"x": 1, "y": 0})
    run = simulate(model, 20)
    assert run["x"] == approx(np.cos(run.times), abs=1e-7) and len(run) < 200


def test_chain_that_fills_from_exact_zeros():
    equations = {"x0": "-x0"} | {f"x{i}": f"x{i - 1} - x{i}" for i in range(1, 25)}
    run = simulate(Model(equations, initial=dict.fromkeys(equations, 0) | {"x0": 1}), 1)
    assert run.values[-1] == approx(poisson.pmf(range(25), 1), rel=1e-7, abs=0)


def test_large_sparse_diffusion():
    n = 1000
    equations = {f"u{i}": f"1e6*(u{max(i - 1, 0)} - 2*u{i} + u{min(i + 1, n - 1)})" for i in range(n)}
    first = np.random.default_rng(0).uniform(1, 2, n)
    run = simulate(Model(equations, initial=dict(zip(equations, first))), 0.1)
    assert run.values[-1] == approx(idct(dct(first) * np.exp(-4e5 * np.sin(np.pi * np.arange(n) / (2 * n)) ** 2)))
    assert len(run) < 400


def test_stiff_network_with_fill_in_agrees_with_scipy():
    rng, n = np.random.default_rng(3), 25
    flows = (rng.random((n, n)) < 0.12) * 10 ** rng.uniform(-1, 6, (n, n))
    matrix = flows - np.diag(flows.sum(axis=0) + 0.1)
    equations = {
        f"x{i}": "1+" + "+".join(f"({a})*x{j}" for j, a in enumerate(row) if a) for i, row in enumerate(matrix)
    }
    run = simulate(Model(equations, initial=dict.fromkeys(equations, 1)), 2)
    expected = solve_ivp(lambda t, x: 1 + matrix @ x, (0, 2), np.ones(n), "BDF", jac=matrix, rtol=1e-9, atol=1e-16)
    assert run.values[-1] == approx(expected.y[:, -1], rel=1e-6) and len(run) < 1000


def test_long_run_is_thinned_but_still_interpolates(monkeypatch):
    whole = simulate(CIRCLE, 5000)
    monkeypatch.setattr(record, "MOST_NUMBERS", 3000)
    thin = pickle.loads(pickle.dumps(simulate(CIRCLE, 5000)))
    assert 500 <= len(thin) <= 1002 and thin.times[-1] == 5000
    assert thin.times[:-1].tolist() == whole.times[:-1:16].tolist()
    assert thin.at([4000.5, 3.0])["x"].tolist() == whole.at([4000.5, 3.0])["x"].tolist()


def test_integrator_keeps_no_more_than_it_needs():
    integrator = start(CIRCLE, 1e-9)
    rows = len(integrator.system.pieces)
    assert sum(1 for _ in solution(integrator, 1e4, CIRCLE.states)) > 5
    assert len(integrator.system.pieces) == rows


@pytest.mark.parametrize(("rate", "end"), [("x^2", 1), ("-1/x", 0.5), ("-sqrt(x)", 2)])
def test_failed_run_keeps_its_start_and_says_why(rate, end):
    with pytest.warns(RuntimeWarning, match="stopped at t = .* x = "):
        run = simulate(Model({"x": rate}, initial={"x": 1}), 3)
    assert run.ending == "failed" and not run.complete and np.isfinite(run.values).all()
    assert run.duration == run.times[-1] == approx(end)


def test_interrupted_run_keeps_its_start(monkeypatch):
    advance = Integrator.advance

    def interrupted(self, end):
        if self.time > 0:
            raise KeyboardInterrupt
        return advance(self, end)

    monkeypatch.setattr(Integrator, "advance", interrupted)
    with pytest.warns(RuntimeWarning, match="interrupted"):
        run = simulate(CIRCLE, 1e9)
    assert run.ending == "interrupted" and len(run) > 100
    assert run["x"][-1] == approx(np.cos(run.duration), abs=1e-6)


def test_states_without_initial_values_start_inside_the_box():
    bounds = {"a": (2, 3), "b": (0, np.inf), "c": (-np.inf, -1e9), "d": (-np.inf, np.inf), "e": (-1, 1)}
    first = simulate(Model(dict.fromkeys(bounds, "0"), bounds=bounds), 1).values[0]
    assert all(low < x < high and x != 0 for x, (low, high) in zip(first, bounds.values()))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: simulate(Model({"x": "1", "y": "log(x)"}, initial={"x": -1}), 1), "for 'y' gives NaN .*x = -1"),
        (lambda: simulate(CIRCLE, 0), "duration"),
        (lambda: simulate(CIRCLE, np.inf), "duration"),
        (lambda: simulate(CIRCLE, 1, tolerance=0), "tolerance"),
        (lambda: simulate(CIRCLE, 1, times=[0, 2]), "outside"),
        (lambda: simulate(CIRCLE, 1, times=[1, 0]), "increasing"),
        (lambda: simulate("lionfish", 1), "load_model"),
        (lambda: simulate(CIRCLE, 1)["X"], "Did you mean 'x'"),
        (lambda: simulate(CIRCLE, 1).at(np.nan), "outside"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ModelError, match=words):
        call()


def test_resting_on_an_unstable_focus_after_a_slow_passage_warns():
    spiral = {"x": "z*x - y - (x^2 + y^2)*x", "y": "x + z*y - (x^2 + y^2)*y"}
    shifted = {name: text.replace("x", "(x - 2)").replace("y", "(y - 2)") for name, text in spiral.items()}
    model = Model(shifted | {"z": "0.001*(0.5 - z)"}, initial={"x": 2.5, "y": 2.0, "z": -3.0})
    with pytest.warns(RuntimeWarning, match="unstable equilibrium"):
        trajectory = simulate(model, 1e5, tolerance=1e-7)
    assert trajectory["x"][-1] == pytest.approx(2)
