"""What the engine promises of any branch: its accuracy between entries, its ends, and honest errors."""

from math import exp, log, pi, sqrt

import numpy as np
import pytest
from known_systems import assert_at, assert_points, close, explored, reasons, rotating, system

import continuation as ct


@pytest.mark.parametrize(
    ("rate", "range", "curve"),
    [
        ("p + x - x^3", (-1, 1), lambda x: x**3 - x),
        ("p - x/4 - sin(9*x)/5", (-1, 1), lambda x: x / 4 + np.sin(9 * x) / 5),
        ("p - 1/(0.1 + x^2)", (0, 12), lambda x: 1 / (0.1 + x**2)),
        ("p - 50*(x - 2)", (-1, 1), lambda x: 50 * (x - 2)),
        ("p - 2500*(x - 2)^2", (-1, 1), lambda x: 2500 * (x - 2) ** 2),
    ],
)
def test_chords_stay_within_a_thousandth_of_the_ranges(rate, range, curve):
    (branch,) = explored(system(rate), range).branches
    x, p = ((branch[name][1:] + branch[name][:-1]) / 2 for name in "xp")
    fine = np.linspace(branch["x"][:-1], branch["x"][1:], 2001)
    distance = np.hypot((fine - x) / np.ptp(branch["x"]), (curve(fine) - p) / np.ptp(range)).min(axis=0)
    assert distance.max() < 1e-3
    assert branch["p"] == close(curve(branch["x"]), 1e-11)


@pytest.mark.parametrize("range", [(0.1, 0.3), (-1 / 3, pi), (1e-7, 7e3), (1, 1 + 1e-7), (-2e-9, 1e-9)])
def test_a_branch_lands_exactly_on_the_ends_of_the_range(range):
    branch = ct.trace_equilibria(system("p - sinh(x)", (-20, 20)), "p", range)
    assert (branch["p"][0], branch["p"][-1]) == range
    assert (np.diff(branch["p"]) > 0).all()
    assert branch["x"] == pytest.approx(np.arcsinh(branch["p"]), rel=1e-10, abs=1e-20)


def test_a_branch_lands_on_the_wall():
    branch = ct.trace_equilibria(system("p - x^3", (-0.5, 0.7)), "p", (-1, 1))
    assert reasons(branch) == ["left_box"] * 2
    assert (branch["x"][[0, -1]], branch["p"][[0, -1]]) == (close([-0.5, 0.7]), close([-0.125, 0.343]))


def test_the_start_chooses_the_branch():
    model = system("p - x^2", initial={"x": -0.7}, p=1.5)
    lower, upper = (ct.trace_equilibria(model, "p", (1, 2), start=start) for start in (None, {"x": 0.7}))
    again = ct.trace_equilibria(model, "p", (1, 4), start=upper.solution(3))
    assert [branch["x"][-1] for branch in (lower, upper, again)] == close([-sqrt(2), sqrt(2), 2])


def test_a_start_at_a_fold_gives_both_halves():
    fold = ct.trace_equilibria(system("p - x^2", p=0.5), "p", (-1, 1)).find("fold")[0]
    branch = ct.trace_equilibria(fold.model, "p", (-1, 1), start=fold)
    assert_points(branch, fold=[0])
    assert sorted(branch["x"][[0, -1]]) == close([-1, 1])


def test_nothing_to_start_from():
    with pytest.raises(ct.ComputationError, match="No equilibrium"):
        ct.trace_equilibria(system("p + x^2"), "p", (1, 2))


BRUSSELATOR = {"x": "1.7 - (p + 1)*x + x^2*y", "y": "p*x - x^2*y"}
LORENZ = {"x": "10*(y - x)", "y": "x*(p - z) - y", "z": "x*y - 8*z/3"}


@pytest.mark.parametrize(
    ("equations", "box", "range", "exact"),
    [
        ("p*exp(x) - x", (0, 5), (0.1, 1), {"fold": [exp(-1)]}),
        ("p - 1e6 - x*(1 - x)", (-3, 3), (1e6 - 1, 1e6 + 1), {"fold": [1e6 + 0.25]}),
        ("p - (x - 0.3)^4", (-3, 3), (-1, 1), {"fold": [0]}),
        ("(x - sin(p))*(exp(p) - 2 - x + sin(p))", (-3, 3), (0, 1), {"branch": [log(2)]}),
        ("(x - p)*(p - 0.3 - (x - p)^2)", (-3, 3), (0, 1), {"branch": [0.3]}),
        (BRUSSELATOR, (0, 9), (1, 5), {"hopf": [1 + 1.7**2]}),
        (LORENZ, (-50, 50), (0.5, 30), {"branch": [1], "hopf": [470 / 19] * 2}),
        (rotating("(p - 0.3)^3 - r2"), (-3, 3), (0, 1), {"hopf": [0.3]}),
    ],
)
def test_errors_are_honest(equations, box, range, exact):
    assert_points(explored(system(equations, box), range, cycles=False), within=1e-3, **exact)


def test_an_error_grows_with_the_rounding_in_the_equations():
    (fold,) = explored(system("(p + 1e6*cos(x)^2 + 1e6*sin(x)^2) - 1e6 - (x - 0.3)^2"), (-1, 1)).special_points
    assert_at(fold, 0, within=1e-6)


def test_an_inflection_with_a_vertical_tangent_is_no_bifurcation():
    diagram = explored(system("p - x^3"), (-1, 1))
    assert_points(diagram)
    assert len(diagram.branches) == 1


@pytest.mark.parametrize("gap", [1e-2, 1e-5, 1e-7])
def test_a_hopf_point_beside_a_fold_and_beside_a_crossing(gap):
    equations = rotating(f"z - {gap} - r2", z="(p - z^2)*(z + 0.5)")
    assert_points(explored(system(equations), (-1, 1), cycles=False), fold=[0], hopf=[gap**2], branch=[0.25])
    equations = rotating(f"p - 0.5 - {gap} - r2", z="z*(p - 0.5 - z)")
    assert_points(explored(system(equations), (0, 1), cycles=False), branch=[0.5], hopf=[0.5 + gap] * 2)


@pytest.mark.parametrize("end", [0.5, 1e-2, 1e-4, 1e-8])
def test_a_branch_lands_on_its_own_half_however_near_a_fold_the_range_ends(end):
    branch = ct.trace_equilibria(ct.Model({"x": "p - x^2"}, {"p": 0.8}, {"x": 0.9}), "p", (end, 1.0))
    assert (branch["p"].min(), branch["x"].min()) == (end, pytest.approx(end**0.5, rel=1e-9))
