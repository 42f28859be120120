"""One branch of cycles at a time: where it may start, and how accurate its entries are."""

from math import pi, sqrt

import numpy as np
import pytest
from known_systems import assert_points, close, doubling, explored, predator_prey, reasons, rotating, system
from pytest import approx
from scipy.integrate import solve_ivp

import continuation as ct

# r^2 = p at the speed 1 - 0.8 y: the period is 2 pi / sqrt(1 - 0.64 p).
UNEVEN = system(rotating("p - r2", "1 - 0.8*y"), initial={"x": 0.1, "y": 0.0}, p=0.5)


def period(p):
    return 2 * pi / np.sqrt(1 - 0.64 * p)


@pytest.fixture(scope="module")
def hopf():
    return ct.trace_equilibria(UNEVEN, "p", (-1, 1)).find("hopf")[0]


def test_from_a_hopf_point_outwards_to_exactly_the_end(hopf):
    branch = ct.trace_cycles(hopf, (-1, 1.1))
    assert [str(end.reason) for end in branch.ends] == ["hopf", "left_range"]
    assert (branch["p"][0], branch["p"][-1]) == (hopf.value, 1.1)
    assert (np.diff(branch["p"]) > 0).all()
    assert branch.periods == approx(period(branch["p"]), rel=1e-7)
    assert set(branch.stable[1:]) == {True}


def test_chords_stay_close_to_the_curve_of_extremes(hopf):
    branch = ct.trace_cycles(hopf, (-1, 1))
    top, p = ((values[1:] + values[:-1]) / 2 for values in (branch["x"], branch["p"]))
    distance = np.abs(top**2 - p) / np.hypot(2 * top * np.ptp([branch.min["x"], branch.max["x"]]), 2)
    assert distance.max() < 1e-3


def test_extremes_are_those_of_the_polynomial(hopf):
    cycle = ct.trace_cycles(hopf, (-1, 1), intervals=9, degree=4).solution(-1)
    dense = cycle(np.linspace(0, cycle.period, 100_001))
    assert list(cycle.max.values()) == close(dense.max(axis=0), 1e-7)
    assert list(cycle.min.values()) == close(dense.min(axis=0), 1e-7)
    assert np.abs(cycle.values.max(axis=0) - dense.max(axis=0)).max() > 1e-5


def test_from_a_trajectory_and_from_a_cycle():
    branch = ct.trace_cycles(ct.simulate(UNEVEN, 80.0), (0.2, 1), parameter="p")
    (cycle,) = branch.at(0.7)
    again = ct.trace_cycles(cycle, (-0.5, 0.9))
    assert (reasons(branch), reasons(again)) == (["left_range"] * 2, ["hopf", "left_range"])
    assert (branch["p"].min(), branch["p"].max(), again["p"].max()) == (0.2, 1, 0.9)
    assert_points(again, hopf=[0])
    for traced in (branch, again):
        assert traced.periods == approx(period(traced["p"]), rel=1e-7)


@pytest.mark.parametrize("duration", [40.0, 60.0, 80.0, 200.0])
def test_from_a_period_doubling_that_a_trajectory_with_a_dying_state_leads_to(duration):
    simple = ct.trace_cycles(ct.simulate(doubling(), duration), (-0.5, 0.5), parameter="p")
    assert_points(simple, period_doubling=[0])
    doubled = ct.trace_cycles(simple.special_points[0], (-0.5, 0.36))
    assert doubled.periods == close(4 * pi, 1e-7)
    assert doubled["p"][-1] == 0.36
    assert doubled.solution(-1).max["x"] == close(1.6, 1e-6)


def test_a_doubled_cycle_leads_back_to_its_parent():
    doubled = ct.trace_cycles(ct.simulate(doubling().with_parameters({"p": 0.3}), 150.0), (-0.5, 0.5), parameter="p")
    assert reasons(doubled) == ["joined", "left_range"]
    assert_points(doubled, period_doubling=[0], within=1e-5)


def test_in_another_parameter_than_the_hopf_point_was_found_in():
    model = ct.Model(rotating("a + b - x^2 - y^2"), {"a": 0.0, "b": 0.25})
    hopf = ct.trace_equilibria(model, "a", (-1, 1)).find("hopf")[0]
    branch = ct.trace_cycles(hopf, (0, 1), parameter="b")
    assert (branch["a"], branch["x"][-1]) == (close(-0.25), close(sqrt(0.75), 1e-6))


def test_a_population_keeps_its_relative_accuracy_however_low_it_falls():
    model = predator_prey().with_bounds({"x": (0, 99), "y": (0, 99)})
    (hopf,) = ct.trace_equilibria(model, "p", (2, 5), start={"x": 1, "y": 1}).find("hopf")
    cycle = ct.trace_cycles(hopf, (2, 30)).solution(-1)

    def rates(_, u):
        x, y = np.exp(u)
        return [1 - x / 30 - y / (1 + x), x / (1 + x) - 0.5]

    start = np.log(list(cycle.state.values()))
    run = solve_ivp(
        rates, (0, cycle.period), start, "DOP853", rtol=1e-11, atol=1e-11, events=lambda t, u: rates(t, u)[0]
    )
    assert run.y[:, -1] == approx(start, abs=1e-4)
    assert cycle.min["x"] == approx(np.exp(run.y_events[0][:, 0].min()), rel=1e-4, abs=0)
    assert cycle.min["x"] < 1e-15


def test_cycles_under_a_conservation_law():
    equations = rotating("p - r2", z="-(x*(p - r2) - y) - 2*(y*(p - r2) + x)")
    diagram = explored(system(equations, (-9, 9), {"x": 0.5, "y": 0.25, "z": 1.0}), (-1, 1))
    assert_points(diagram, hopf=[0])
    (cycle,) = diagram.at(0.2).cycles
    assert cycle["x"] + 2 * cycle["y"] + cycle["z"] == close(2)
    assert (cycle.min["z"], cycle.max["z"]) == close((1, 3), 1e-6)
    assert cycle.multipliers == close([1, np.exp(-0.8 * pi)], 1e-6)
    assert cycle.stable


def test_a_branch_stops_where_its_cycle_touches_the_box():
    diagram = explored(system(rotating("p - r2"), {"x": (-1, 0.5), "y": (-1, 1)}), (-1, 1))
    (branch,) = [branch for branch in diagram.branches if branch.kind == "cycles"]
    assert (reasons(branch), branch["p"][-1]) == (["hopf", "left_box"], close(0.25, 1e-4))
    assert diagram.at(0.26).cycles == ()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"range": (0.5, 1)}, "outside the range"),
        ({"range": (1, -1)}, "range"),
        ({"intervals": 2}, "intervals"),
        ({"intervals": 20.5}, "intervals"),
        ({"degree": 9}, "degree"),
        ({"parameter": "q"}, "'q'"),
        ({"start": UNEVEN}, "Hopf point"),
    ],
)
def test_bad_input(hopf, options, message):
    with pytest.raises(ct.ModelError, match=message):
        ct.trace_cycles(**{"start": hopf, "range": (-1, 1), **options})


def test_starts_that_hold_no_cycle():
    fold = ct.trace_equilibria(system("p - x^2", p=0.5), "p", (-1, 1)).find("fold")[0]
    with pytest.raises(ct.ModelError, match="No cycles start"):
        ct.trace_cycles(fold, (-1, 1))
    resting = ct.simulate(UNEVEN.with_parameters({"p": -0.05}), 80.0)
    with pytest.raises(ct.ModelError, match="which parameter"):
        ct.trace_cycles(resting, (-1, 1))
    with pytest.raises(ct.ComputationError, match="No cycle"):
        ct.trace_cycles(resting, (-1, 1), parameter="p")
