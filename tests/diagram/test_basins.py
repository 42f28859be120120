"""Basins, against boundaries that are known exactly."""

import csv
import json

import numpy as np
import pytest
from matplotlib import pyplot
from pytest import approx

import continuation as ct
from continuation.cli.app import run

SQUARE = dict.fromkeys("xy", (-2, 2))


def grids(found):
    return np.meshgrid(*found.values.values())


@pytest.mark.parametrize(("unit", "rate", "stiffness"), [(1, 1, 1), (1e-9, 1e6, 1), (1e8, 1e-5, 1e7)])
def test_a_curved_boundary_in_any_units_stiff_or_not(unit, rate, stiffness):
    """u = x/unit + y^2 obeys u' = u - u^3, so the boundary is u = 0."""
    definitions = {"u": f"x/{unit} + y^2", "dy": f"-{stiffness}*y"}
    model = ct.Model({"x": f"{rate}*{unit}*(u - u^3 - 2*y*dy)", "y": f"{rate}*dy"}, definitions=definitions)
    found = ct.basins(model, {"x": (-2 * unit, 2 * unit), "y": (-1, 1.5)}, points=(30, 20))
    x, y = grids(found)
    assert [attractor["u"] for attractor in found.attractors] == approx([-1, 1])
    assert np.array_equal(found.labels, x / unit + y**2 > 0) and sum(found.shares) == approx(1)


def test_an_equilibrium_a_cycle_and_escape_between_circles():
    equations = {"x": "x*g - y", "y": "y*g + x"}
    model = ct.Model(equations, definitions={"s": "x^2 + y^2", "g": "0.2*(s - 0.25)*(s - 1)*(s - 2.25)"})
    found = ct.basins(model, SQUARE, points=40)
    rest, cycle = found.attractors
    assert (rest["s"], cycle.max["x"], cycle.model) == (approx(0), approx(1), model)
    radius = np.hypot(*grids(found))
    assert np.array_equal(found.labels, np.where(radius > 1.5, found.ESCAPED, radius > 0.5))
    assert found.escaped == approx(1 - np.pi * 2.25 / 16, abs=0.01)
    ax = found.plot()
    assert [text.get_text().split(",")[0] for text in ax.get_legend().get_texts()] == [
        "1: equilibrium",
        "2: cycle",
        "escaped",
    ]
    pyplot.close(ax.figure)


def test_starts_on_the_boundary_are_given_to_neither_side():
    model = ct.Model({"x": "x*(1 - x - 2*y)", "y": "y*(1 - y - 2*x)"}, bounds=dict.fromkeys("xy", (0, 1)))
    found = ct.basins(model, points=12)
    x, y = grids(found)
    assert np.array_equal(found.labels, np.where(x == y, found.UNDECIDED, x > y)) and "saddle" in str(found)


def test_a_threshold_far_below_the_other_scales():
    model = ct.Model({"x": "x*(x/(x + 1e-9) - 0.5)*(1 - x)"}, bounds={"x": (0, 2)})
    assert ct.basins(model, {"x": (1e-12, 1)}, log="x", points=48).shares == approx((0.25, 0.75))


def test_an_attractor_outside_the_bounds_is_an_escape():
    found = ct.basins(ct.Model({"x": "x - x^3"}, bounds={"x": (-2, 0.5)}), {"x": (-1, 1)}, points=20)
    assert found.labels.tolist() == [0] * 10 + [found.ESCAPED] * 5 + [found.OUTSIDE] * 5
    assert (found.shares, found.escaped) == (approx((2 / 3,)), approx(1 / 3))


def test_chaos_beside_an_equilibrium():
    """w decides between the Lorenz attractor and a stable origin."""
    equations = {"w": "w*(w - 0.3)*(1 - w)", "x": "10*(y - x)", "y": "x*(28*w - z) - y", "z": "x*y - 8/3*z"}
    found = ct.basins(ct.Model(equations, initial={"y": 1, "z": 5}), {"w": (0, 1), "x": (1, 5)}, points=10)
    assert np.array_equal(found.labels, np.where(grids(found)[0] > 0.3, found.CHAOTIC, 0))


def test_nothing_attracts_in_a_conservative_system():
    found = ct.basins(ct.Model({"x": "y", "y": "-x - x^3"}), SQUARE, points=20, effort=0.05)
    assert found.attractors == () and found.undecided == 1 and "conservative" in str(found)


def test_a_third_state_makes_up_the_total():
    equations = {"S": "R - 9*S*I^2", "I": "9*S*I^2 - I", "R": "I - R"}
    model = ct.Model(equations, initial={"S": 0.5, "I": 0.25, "R": 0.25}, bounds=dict.fromkeys("SIR", (0, 1)))
    found = ct.basins(model, {"I": (0, 0.9), "R": (0, 1)}, points=6)
    for i, r, label in zip(*(part.ravel().tolist() for part in (*grids(found), found.labels))):
        if i + r > 1:
            assert label == found.OUTSIDE
        else:
            end = ct.simulate(model.with_initial({"S": 1 - i - r, "I": i, "R": r}), 200)["I"][-1]
            assert found.attractors[label]["I"] == approx(end, abs=1e-6)


def test_with_a_delay_the_start_is_the_history():
    """The feedback is odd in x - 1 and in x + 1, where it gives cycles of period 4."""
    model = ct.Model({"x": "-2*tanh(5*(x(t - 1) - s))/5", "s": "s - s^3"})
    found = ct.basins(model, {"x": (-2, 2), "s": (-1, 3)}, points=8)
    assert [cycle.period for cycle in found.attractors] == approx([4, 4]) and found.shares == (0.25, 0.75)


def test_an_interrupt_keeps_what_was_done():
    def progress(done, total):
        raise KeyboardInterrupt

    with pytest.warns(RuntimeWarning, match="Interrupted"):
        found = ct.basins(ct.Model({"x": "x - x^3", "y": "-y"}), SQUARE, points=50, progress=progress)
    done = found.labels != found.NOT_RUN
    assert found.partial and done.sum() > 100 and np.array_equal(found.labels[done], grids(found)[0][done] > 0)


@pytest.mark.parametrize(
    ("ranges", "options", "words"),
    [
        (SQUARE, {"points": 2001}, "limit for this model is 4,000,000"),
        ({"X": (0, 1)}, {}, "Did you mean 'x'"),
        (None, {}, "no bounds"),
        (SQUARE, {"log": "x"}, "positive"),
        (SQUARE, {}, "conserved total ties"),
    ],
)
def test_bad_requests(ranges, options, words):
    with pytest.raises(ct.ModelError, match=words):
        ct.basins(ct.Model({"x": "y - x", "y": "x - y"}, initial={"x": 1, "y": 0}), ranges, **options)


def test_the_commands(tmp_path, capsys):
    (tmp_path / "m.toml").write_text('[equations]\nx = "x - x^3"\ny = "-y"\n')
    line = f"basins {tmp_path / 'm.toml'} --vary x=-1:3 --vary y=0:1 --points 4 --json --out {tmp_path / 'starts.csv'}"
    assert run(line.split()) == 0 and json.loads(capsys.readouterr().out)["shares"] == [0.25, 0.75]
    rows = list(csv.DictReader((tmp_path / "starts.csv").read_text().splitlines()))
    assert [(row["x"], row["attractor"]) for row in rows[:2]] == [("-0.5", "1"), ("0.5", "2")]
    assert run(["cycles", "lorenz", "--set", "rho=20", "--json"]) == 0
    assert [cycle["unstable"] for cycle in json.loads(capsys.readouterr().out)["cycles"]] == [1, 1]


def test_a_spike_far_beyond_the_grid_is_no_escape():
    """The period of a relaxation oscillation tends to (3 - 2 ln 2) mu."""
    found = ct.basins(ct.Model({"x": "y", "y": "1e5*(1 - x^2)*y - x"}), SQUARE, points=4)
    assert found.shares == (1,) and found.attractors[0].period == approx((3 - 2 * np.log(2)) * 1e5, rel=1e-5)


def test_a_map_with_an_orbit_and_escape():
    """x' = x^2 - 1 keeps |x| below the golden ratio, on its way to the orbit 0, -1; y' = y^2 keeps |y| < 1."""
    found = ct.basins(ct.Model({"x": "x^2 - 1", "y": "y^2"}, discrete=True), SQUARE, points=32)
    x, y = grids(found)
    (orbit,) = found.attractors
    assert (orbit.period, orbit.min["x"]) == (2, approx(-1))
    expected = np.where((abs(x) < (1 + 5**0.5) / 2) & (abs(y) < 1), 0, found.ESCAPED)
    assert np.array_equal(found.labels, expected)


def test_chaos_and_escape_in_the_logistic_map():
    found = ct.basins(ct.Model({"x": "3.9*x*(1 - x)"}, discrete=True), {"x": (-0.5, 1.5)}, points=40)
    assert (found.attractors, found.chaotic, found.escaped) == ((), 0.5, 0.5)


def test_a_forced_model_starts_at_time_zero():
    """u = x - cos(t)/2 obeys u' = u - u^3."""
    model = ct.Model({"x": "u - u^3 - sin(t)/2"}, definitions={"u": "x - cos(t)/2"})
    assert [(c.mean["x"], c.stable) for c in ct.find_cycles(model)] == [
        (approx(k, abs=1e-7), bool(k)) for k in (-1, 0, 1)
    ]
    assert ct.basins(model, {"x": (-1, 1)}, points=40).shares == (0.75, 0.25)


def test_an_input_that_dies_away_is_refused():
    with pytest.raises(ct.ModelError, match="at_time"):
        ct.basins(ct.Model({"x": "x - x^3 + exp(-t)"}), {"x": (-1, 1)})
