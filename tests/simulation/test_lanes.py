import numpy as np
import pytest
from scipy.integrate import solve_ivp

import continuation as ct
from continuation.diagram import attractors, capture
from continuation.engine.follow import Clock
from continuation.jit import kernel, whole
from continuation.model.tapes.packs import aligned_zeros
from continuation.simulation import layout
from continuation.simulation.integrator import Integrator
from continuation.simulation.lanes import tape
from continuation.simulation.lanes.flock import Flock, fits_lanes
from continuation.simulation.lanes.layout import IRREGULAR, RUNNING, STATUS

VAN_DER_POL = ct.Model({"x": "y", "y": "mu*(1 - x^2)*y - x"}, {"mu": 1})
# Its second state tends to zero as a difference of large terms, so only the estimate of rounding lets it settle.
CANCELLING = ct.Model({"x": "mu*(1/3 - x)", "y": "sin(3*x) - sin(1) - y"}, {"mu": 1})
CHOOSING = ct.Model({"x": "y", "y": "where(mu > 3, mu, 2 + x)*(1 - x^2)*y - x"}, {"mu": 1})  # lane by lane


def flown(model, settings, starts, steps, tolerance=1e-7):
    flock = Flock(model._law, settings, len(starts), steps)
    options = {"tolerance": tolerance, "rows": steps, "dense": False}
    runs = [
        Integrator(model._law, *given, **options, room=flock.room(k)) for k, given in enumerate(zip(settings, starts))
    ]
    flock.runs.orders[:] = [(RUNNING, steps, k) for k in range(len(starts))]
    flock.advance()
    return runs, flock.runs.orders[:, STATUS]


def mixed_runs(count=11):
    """Some are stiff and some are not."""
    return np.geomspace(0.5, 500, count)[:, None], np.random.default_rng(0).uniform(0.5, 2, (count, 2))


@kernel
def run_tape(code, registers):
    tape.run(code, registers, whole(0))


@pytest.mark.parametrize(
    "formula", ["expm1(x)", "tanh(x)", "cosh(x)", "log(x)", "x^y", "sqrt(x)", "where(x < y, x*y, x/y - y)", "atan(x)^3"]
)
def test_functions_on_a_pack_agree_with_those_on_numbers(formula):
    one = ct.Model({"x": formula, "y": "0"})._law.rates
    random, odd = np.random.default_rng(1), [0, 1, -1, 5e-324, 1e-300, 700, -700, 1e300, np.inf, -np.inf, np.nan, 0.5]
    points = random.choice([-1, 1, 1], (400, 2)) * 10 ** random.uniform(-3, 1.3, (400, 2))
    points = np.vstack([points, [(x, y) for x in odd for y in odd]])
    registers, found = aligned_zeros(len(one.registers(np.empty(0))), 1), []
    registers[:] = one.registers(np.empty(0))[:, None, None]
    for pack in points.reshape(-1, 8, 2):
        registers[:2, 0] = pack.T
        run_tape(one.code, registers)
        found += registers[one.outputs[0], 0].tolist()
    np.testing.assert_allclose(found, one(points, np.empty(0))[:, 0], rtol=2e-13 if "^y" in formula else 2e-15)


@pytest.mark.parametrize("model", [VAN_DER_POL, CANCELLING, CHOOSING], ids=["van der Pol", "cancelling", "choosing"])
def test_each_run_takes_the_steps_that_it_takes_alone(model):
    settings, starts = mixed_runs()
    runs, _ = flown(model, settings, starts, 150)
    for run, setting, start in zip(runs, settings, starts):
        alone = Integrator(model._law, setting, start, tolerance=1e-7, rows=150, dense=False)
        alone.advance(layout.FOREVER)
        np.testing.assert_allclose(run.times[:12], alone.times[:12], rtol=1e-2)
        assert np.log(run.time) == pytest.approx(np.log(alone.time), rel=0.2, abs=0.1)
    assert any(run.clock["stiff"] for run in runs)


def test_runs_keep_their_tolerance_and_can_go_on_alone():
    settings, starts = mixed_runs()
    runs, _ = flown(VAN_DER_POL, settings, starts, 60)
    for run, (mu,), start in list(zip(runs, settings, starts))[::2]:
        run.make_room(75)
        run.advance(layout.FOREVER)

        def rates(_, state, mu=mu):
            return [state[1], mu * (1 - state[0] ** 2) * state[1] - state[0]]

        exact = solve_ivp(rates, (0, run.time), start, "LSODA", run.times, rtol=1e-12, atol=1e-14).y.T
        assert (np.abs(run.states - exact) < 1e-4 * np.abs(exact).max(axis=0)).all()
        np.testing.assert_allclose(run.rates, np.transpose(rates(0, run.states.T)), rtol=1e-9, atol=1e-9)


def test_a_run_does_not_depend_on_its_company():
    settings, starts = mixed_runs(19)
    together, _ = flown(VAN_DER_POL, settings, starts, 120)
    for k in (0, 9, 18):
        (alone,), _ = flown(VAN_DER_POL, settings[k : k + 1], starts[k : k + 1], 120)
        np.testing.assert_array_equal(alone.states, together[k].states)


def test_a_run_that_blows_up_or_is_undefined_leaves_the_lanes_and_harms_no_other():
    model = ct.Model({"x": "x*sqrt(x)*(x - 1)*(2 + y)", "y": "cos(3*z)", "z": "1"})
    runs, status = flown(model, np.empty((3, 0)), np.array([[2.0, 0, 0], [-1, 0, 0], [0.5, 0, 0]]), 600)
    assert status.tolist() == [IRREGULAR, IRREGULAR, layout.FULL]
    assert runs[1].row == 0 and np.isfinite(runs[2].states).all()


@pytest.mark.parametrize(
    ("rate", "fits"),
    [
        ("x/(exp(x) - 1) - x", True),
        ("x/(exp(x) - 1) - abs(x)", False),
        ("where(x^2 < 0.09, 1, x/expm1(x + 1))", False),
        ("-x(t - 1)", False),
        ("sin(t) - x", False),
        ("where(p > 0, -x, max(p, -1)*x^3)", True),
    ],
)
def test_only_smooth_autonomous_equations_fit(rate, fits):
    assert fits_lanes(ct.Model({"x": rate}, {"p": 1})._law) == fits


@pytest.mark.parametrize(
    "equations",
    [
        {"x": "y", "y": "x - x^3 - 0.15*y"},
        {"x": "1000*(y - x)", "y": "x - x^3"},
        {"x": "x^3 - x", "y": "sqrt(y + 1.5) - 1 - y"},
    ],
    ids=["spirals", "stiff", "escaping and undefined"],
)
def test_basins_are_those_of_one_run_at_a_time(equations, monkeypatch):
    model = ct.Model(equations, bounds=dict.fromkeys(equations, (-2, 2.1)))
    found = ct.basins(model, points=16)
    monkeypatch.setattr(capture, "fits_lanes", lambda field: False)
    np.testing.assert_array_equal(found.labels, ct.basins(model, points=16).labels)
    assert len(np.unique(found.labels)) > 1


@pytest.mark.parametrize("backward", [False, True])
def test_trials_end_as_they_do_alone(backward):
    model = ct.load_model("brusselator")
    window, random = ct.explore(model, "b", (1, 8), cycles=False)._window, np.random.default_rng(0)
    starts = [(value, random.uniform(1.5, 3, 2)) for value in (1.5, 3, 4, 6, 7) for _ in range(4)]
    with np.errstate(all="ignore"):
        for trial, start in zip(attractors.trials_from(window, starts, Clock(), backward), starts, strict=True):
            alone = attractors.Trial(window, *start, backward=backward)
            assert (trial.run.outcome, bool(trial.loop)) == (alone.run.outcome, bool(alone.loop))
            if trial.loop:
                assert trial.loop.period == pytest.approx(alone.loop.period, rel=1e-3)
            elif trial.run.outcome == "at_rest":
                np.testing.assert_allclose(trial.run.states[-1], alone.run.states[-1], rtol=1e-2)
