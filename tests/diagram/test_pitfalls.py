"""The ways in which continuation goes wrong, each on a tiny model with an exact answer and with default settings."""

from math import e, exp, log, pi, sqrt

import numpy as np
import pytest
from known_systems import (
    assert_points,
    close,
    cycle_branches,
    doubling,
    explored,
    fold_on_circle,
    reasons,
    rotating,
    saddle_loop,
    states_at,
    system,
)
from pytest import approx


def test_two_folds_in_one_step():
    diagram = explored(system("p + 0.0027*x - x^3"), (-1, 1))
    assert_points(diagram, fold=[-5.4e-5, 5.4e-5], within=1e-12)
    assert [fold.state["x"] for fold in diagram.special_points] == close([0.03, -0.03])
    assert len(diagram.branches) == 1


def test_two_hopf_points_in_one_step_are_joined_by_one_branch():
    diagram = explored(system(rotating("1e-8 - (p - 0.5)^2 - r2")), (0, 1))
    assert_points(diagram, hopf=[0.4999, 0.5001])
    (branch,) = cycle_branches(diagram)
    assert reasons(branch) == ["hopf", "hopf"]
    assert {index for index, _ in branch.marks} == {0, len(branch) - 1}
    assert set(branch.special_points) == set(diagram.special_points)
    assert len(set(np.sign(np.diff(branch["p"])))) == 1
    assert branch.periods == close(2 * pi)
    assert branch["x"] ** 2 == approx(1e-8 - (branch["p"] - 0.5) ** 2, abs=1e-13)
    (cycle,) = diagram.at(0.5).cycles
    assert cycle.max["x"] == approx(1e-4, rel=1e-6)


def test_neutral_saddle_is_no_hopf_point():
    diagram = explored(system({"x": "p*x + y", "y": "x + p*y"}), (-0.5, 0.5))
    assert_points(diagram)
    for p in (-0.3, 0.0, 0.5):
        (saddle,) = diagram.at(p).equilibria
        assert saddle.eigenvalues == close([p + 1, p - 1])


def test_double_eigenvalue_by_symmetry():
    diagram = explored(system({"x": "x*(p - x^2 - 2*y^2)", "y": "y*(p - y^2 - 2*x^2)"}), (-1, 1))
    assert_points(diagram, branch=[0])
    for p in (1e-4, 0.75):
        found = diagram.at(p).equilibria
        squares = {
            count: sorted(sorted(v**2 / p for v in e.state.values()) for e in found if e.unstable == count)
            for count in (0, 1, 2)
        }
        assert np.array(squares[0]) == close(np.array([[0, 1]] * 4))
        assert np.array(squares[1]) == close(np.full((4, 2), 1 / 3))
        assert squares[2] == [[0, 0]]
        assert sum(bool(e.stable) for e in found) == 4
    assert len(diagram.at(-0.5).equilibria) == 1
    assert max(degree for _, degree in diagram.to_networkx().degree) == 8 + 2


def test_touching_without_crossing():
    diagram = explored(system("-p^2*x - x^3"), (-1, 1))
    assert_points(diagram)
    (branch,) = diagram.branches
    assert False not in branch.stable
    assert diagram.at(0).equilibria[0].eigenvalues == close([0])
    assert [len(regime.attractors) for regime in diagram.regimes] == [1]


def test_pitchfork_is_no_fold():
    diagram = explored(system("p*x - x^3"), (-1, 1))
    assert_points(diagram, branch=[0])
    assert diagram.special_points[0].character == "supercritical pitchfork"
    assert states_at(diagram, 0.25) == close([-0.5, 0, 0.5])


def test_near_branches_stay_apart():
    diagram = explored(system("x*(p - x) + 1e-8"), (-1, 1))
    assert_points(diagram)
    assert sorted(tuple(set(np.sign(branch["x"]))) for branch in diagram.branches) == [(-1,), (1,)]
    assert states_at(diagram, 0) == approx([-1e-4, 1e-4], rel=1e-9)


def test_near_folds_leave_a_gap():
    diagram = explored(system("x*(p - x) - 1e-8"), (-1, 1))
    assert_points(diagram, fold=[-2e-4, 2e-4], within=1e-12)
    assert [fold.state["x"] for fold in diagram.special_points] == approx([-1e-4, 1e-4], rel=1e-8)
    assert [len(states_at(diagram, p)) for p in (-2.1e-4, -1.9e-4, 0, 1.9e-4, 2.1e-4)] == [2, 0, 0, 0, 2]


def test_degenerate_hopf_is_called_so():
    diagram = explored(system(rotating("p - r2^2")), (-1, 1))
    assert_points(diagram, hopf=[0])
    assert (diagram.special_points[0].character, diagram.special_points[0].l1) == ("degenerate", close(0, 1e-12))
    for p in (1e-4, 0.5):
        (cycle,) = diagram.at(p).cycles
        assert cycle.max["x"] == close(p**0.25, 1e-6)


def test_subcritical_hopf_has_a_fold_of_cycles():
    diagram = explored(system(rotating("p + r2 - r2^2")), (-1, 1))
    assert_points(diagram, hopf=[0], cycle_fold=[-0.25])
    fold, hopf = diagram.special_points
    assert hopf.character == "subcritical"
    assert fold.solution.max["x"] ** 2 == close(0.5, 1e-5)


def test_vertical_family_has_no_folds():
    diagram = explored(system({"x": "x*(1 - y) + p*x*(x - 1)", "y": "y*(x - 1)"}, (0, 5)), (-0.5, 0.5))
    assert_points(diagram, hopf=[0])
    (hopf,), (branch,) = diagram.special_points, cycle_branches(diagram)
    assert (hopf.state, hopf.omega) == (close({"x": 1, "y": 1}), close(1))
    assert branch["p"] == close(0, 1e-7)
    assert reasons(branch) == ["hopf", "left_box"]


def test_range_starts_at_a_fold():
    diagram = explored(system("p - x^2"), (0, 1))
    assert_points(diagram, fold=[0])
    assert states_at(diagram, 0.25) == close([-0.5, 0.5])
    assert states_at(diagram, 0) == close([0])


def test_range_cuts_off_the_link():
    diagram = explored(system("p - x^2"), (1, 2))
    assert_points(diagram)
    assert [reasons(branch) for branch in diagram.branches] == [["left_range"] * 2] * 2
    assert states_at(diagram, 1.44) == close([-1.2, 1.2])


def test_small_isola_is_gone_round_once():
    diagram = explored(system("-x*((x - 2)^2 + (p - 0.5)^2 - 1e-4)", (-1, 5)), (0, 1))
    assert_points(diagram, fold=[0.49, 0.51])
    assert [fold.state["x"] for fold in diagram.special_points] == close([2, 2])
    zero, loop = sorted(diagram.branches, key=lambda branch: branch["x"].max())
    assert all(zero.stable) and not zero["x"].any()
    assert reasons(loop) == ["closed_loop"] * 2
    assert abs(np.ptp(np.unwrap(np.arctan2(loop["x"] - 2, loop["p"] - 0.5)))) == close(2 * pi, 1e-5)


def test_branches_to_infinity():
    diagram = explored(system("1 - p*x", None), (-1, 1))
    assert_points(diagram)
    assert [reasons(branch) for branch in diagram.branches] == [["left_range", "unbounded"]] * 2
    for branch in diagram.branches:
        assert branch["x"] * branch["p"] == close(1)
        assert np.abs(branch["p"]).min() < 1e-6


@pytest.mark.parametrize("box", [(0, 4), (-4, 4)])
def test_square_root_ends_the_branch(box):
    diagram = explored(system("p - sqrt(x)", box), (-1, 1))
    assert_points(diagram)
    (branch,) = diagram.branches
    assert reasons(branch) == ["left_domain" if box[0] else "left_box", "left_range"]
    assert branch["x"] == close(branch["p"] ** 2)
    assert branch["p"].min() == close(0, 1e-4)
    assert states_at(diagram, -0.01) == []


@pytest.mark.parametrize("box", [(0, 4), (-4, 4)])
def test_logarithm_ends_the_branch(box):
    diagram = explored(system("p - x*log(x)", box), (-1, 1))
    assert_points(diagram, fold=[-1 / e])
    assert diagram.special_points[0].state["x"] == close(1 / e)
    (branch,) = diagram.branches
    assert reasons(branch) == ["left_domain" if box[0] else "left_box", "left_range"]
    assert (branch["x"].min(), branch["p"][branch["x"].argmin()]) == close((0, 0), 1e-6)


def test_negative_populations_are_left_out():
    diagram = explored(system("x*(p - 1 - x)", (0, 5)), (0, 3))
    assert_points(diagram, branch=[1])
    assert diagram.special_points[0].character == "forward transcritical"
    assert (states_at(diagram, 0.5), states_at(diagram, 2.5)) == ([0], close([0, 1.5]))
    assert min(branch["x"].min() for branch in diagram.branches) == 0


def test_zero_over_zero_is_no_special_point():
    model = system({"x": "x*(1 - x) - p*x*y/(x + y)", "y": "y*(x/(x + y) - 1/2)"}, (0, 2), p=1.0)
    diagram = explored(model, (0.5, 2.5))
    (hopf,) = diagram.find("hopf")
    assert (hopf.value, hopf.omega) == close((5 / 3, 1 / sqrt(24)))
    assert not diagram.find("branch") and not diagram.find("fold")
    (inner,) = [branch for branch in diagram.branches if branch.kind == "equilibria" and branch["y"].any()]
    assert inner["x"] == close(1 - inner["p"] / 2) and inner["y"] == close(inner["x"])
    assert inner["p"].max() == close(2, 1e-5)
    assert inner.stable[-2:] == (False, None)  # whichever way the last digits fall


def test_both_halves_of_a_corner():
    diagram = explored(system("p - abs(x)"), (-1, 1))
    assert_points(diagram, corner=[0])
    assert states_at(diagram, 0.5) == close([-0.5, 0.5])
    assert states_at(diagram, -0.01) == []


def test_conserved_quantity():
    model = system({"S": "I - p*S*I", "I": "p*S*I - I"}, (0, 5), {"S": 1.5, "I": 0.5}, p=1.0)
    diagram = explored(model, (0.1, 2))
    assert_points(diagram, branch=[0.5])
    (endemic,) = [e for e in diagram.at(1.25).equilibria if e.stable]
    assert endemic.state == close({"S": 1 / 1.25, "I": 2 - 1 / 1.25})
    assert endemic.eigenvalues == close([1 - 2 * 1.25])


def test_states_of_1e9_beside_1e_minus_6():
    equations = {"X": "1e9*(x*(1 - x/p) - x*y/(1 + x))", "Y": "1e-6*y*(x/(1 + x) - 1/2)"}
    diagram = explored(system(equations, {"X": (0, 1e10), "Y": (0, 1e-5)}, p=2.0, x="X/1e9", y="Y/1e-6"), (0.5, 5))
    assert_points(diagram, branch=[1], hopf=[3])
    (hopf,) = diagram.find("hopf")
    assert [hopf.state["X"], hopf.state["Y"], hopf.omega] == approx([1e9, 4e-6 / 3, 1 / sqrt(6)], rel=1e-9, abs=0)
    plain = explored(system({"x": "x*(1 - x/p) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 1/2)"}, (0, 10), p=2.0), (0.5, 5))
    (cycle,), (twin,) = diagram.at(4).cycles, plain.at(4).cycles
    assert (cycle.period, cycle.max["X"] / 1e9, cycle.min["Y"] / 1e-6) == close(
        (twin.period, twin.max["x"], twin.min["y"]), 1e-6
    )


def test_rates_of_1e8_beside_1e_minus_8():
    diagram = explored(system({"x": "1e8*(y - x)", "y": "1e-8*(p - y^2)"}), (-1, 2))
    assert_points(diagram, fold=[0])
    (node,) = [e for e in diagram.at(1).equilibria if e.stable]
    assert node.state == close({"x": 1, "y": 1})
    assert node.eigenvalues == approx([-2e-8, -1e8], rel=1e-9, abs=0)


def test_parameter_over_six_decades():
    diagram = explored(system("x*(sin(pi*log10(p)) - x)", (-2, 2), p=1.0), (3e-4, 300))
    values = [1e-3, 1e-2, 0.1, 1, 10, 100]
    assert_points(diagram, branch=values)
    assert [point.value for point in diagram.special_points] == approx(values, rel=1e-10)
    assert {point.character for point in diagram.special_points} == {"transcritical"}


def test_extreme_multipliers():
    model = system(rotating("p*(1 - r2)", z="10*z"), initial={"x": 0.5, "y": 0.0, "z": 0.0}, p=10.0)
    (cycle,) = explored(model, (9, 11)).at(10).cycles
    assert cycle.multipliers == approx([exp(20 * pi), 1, exp(-40 * pi)], rel=1e-5, abs=0)
    assert cycle.multipliers_trusted and cycle.unstable == 1


def test_period_doubling():
    diagram = explored(doubling(), (-0.5, 0.5))
    assert_points(diagram, period_doubling=[0])
    for p in (-0.3, 0.25):
        simple, *doubled = sorted(diagram.at(p).cycles, key=lambda cycle: cycle.period)
        assert np.sort(simple.multipliers.real) == approx([-exp(2 * pi * p), -exp(-2 * pi), 1], rel=1e-6)
        assert (simple.period, simple.stable, len(doubled)) == (close(2 * pi), p < 0, p > 0)
    (cycle,) = doubled
    assert (cycle.period, cycle.stable) == (close(4 * pi), True)
    assert (np.hypot(cycle["x"], cycle["y"]) - 1) ** 2 + cycle["z"] ** 2 == close(0.25, 1e-5)


def test_cycle_ends_at_a_fold_on_its_circle_with_the_right_period_throughout():
    diagram = explored(fold_on_circle(), (0.5, 2))
    assert_points(diagram, fold=[1], homoclinic=[1])
    (end,), (branch,) = diagram.find("homoclinic"), cycle_branches(diagram)
    assert (end.character, end.state) == ("saddle-node loop", close({"x": 0, "y": 1}, 1e-7))
    assert reasons(branch) == ["homoclinic", "left_range"]
    assert branch.periods == approx(2 * pi / np.sqrt(branch["p"] ** 2 - 1), rel=1e-4)
    for p in (1.0001, 1.5):
        (cycle,) = diagram.at(p).cycles
        assert cycle.period == approx(2 * pi / sqrt(p * p - 1), rel=1e-7)
        assert cycle.multipliers[0] == close(1, 1e-4)


def test_cycle_ends_in_a_homoclinic_loop_with_the_right_period_throughout():
    diagram = explored(saddle_loop(), (-0.5, 0.5))
    assert_points(diagram, hopf=[-1 / 6], homoclinic=[0])
    (hopf, end), (branch,) = diagram.special_points, cycle_branches(diagram)
    assert hopf.state == close({"x": 1, "y": 0})
    assert (end.character, end.state) == ("saddle loop", close({"x": 0, "y": 0}))
    assert end.solution.eigenvalues == close([1, -1], 1e-6)
    late = branch["p"] > -1e-5
    assert -72 * np.exp(-branch.periods[late]) == approx(branch["p"][late], rel=1e-3, abs=5e-9)  # the mesh's error
    (cycle,) = diagram.at(-1e-6).cycles
    assert cycle.period == close(18.092187, 1e-6) and cycle.period == close(log(72e6), 1e-5)
    assert cycle.multipliers[0] == close(1, 1e-4)
    x, y = cycle.values.T
    assert y**2 / 2 - x**2 / 2 + x**3 / 3 == close(-1e-6, 1e-6)
    times = np.linspace(0, cycle.period, 200_001)
    peak, since = times[cycle(times)[:, 0].argmax()], np.linspace(-4, 4, 17)
    assert cycle(peak + since)[:, 0] == close(1.5 / np.cosh(since / 2) ** 2, 1e-3)


def test_canard_explosion():
    diagram = explored(system({"x": "y + x - x^3/3", "y": "0.01*(p - x)"}, p=1.0), (0.9, 1.1))
    assert_points(diagram, hopf=[1])
    (small,), (large,), (branch,) = diagram.at(0.99875).cycles, diagram.at(0.99873).cycles, cycle_branches(diagram)
    assert [cycle.max["x"] - cycle.min["x"] for cycle in (small, large)] == approx([0.38, 3.99], abs=0.006)
    span = branch.max["x"] - branch.min["x"]
    assert branch["p"][(span > 1) & (span < 3.5)] == approx(1 - 0.01 / 8 - 3e-4 / 32, abs=1e-6)
    assert False not in branch.stable
