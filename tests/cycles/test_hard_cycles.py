"""Cycles that are very stiff, badly scaled, or close to a saddle."""

import re
from dataclasses import replace

import numpy as np
import pytest
from known_systems import assert_at, assert_points, doubling, explored, reasons, rotating, system
from scipy.integrate import solve_ivp

import continuation as ct
from continuation.cycles.halving import slid_past_halving


def test_the_oregonators_two_canards_hold_one_fold_each():
    q, slow, fast = 7.62e-5, 9.9e-3, 1.98e-5
    equations = {"x": f"({q}*y - x*y + x*(1 - x))/{slow}", "y": f"(p*z - {q}*y - x*y)/{fast}", "z": "x - z"}
    diagram = explored(ct.Model(equations, {"p": 1}, bounds={"x": (0, 1.5), "y": (0, 1e4), "z": (0, 1.5)}), (0.1, 3))
    assert [point.kind for point in diagram.special_points] == ["cycle_fold", "hopf", "hopf", "cycle_fold"]
    (cycle,) = diagram.at(1).cycles

    def rates(_, u):
        x, y, z = u
        return (q * y - x * y + x * (1 - x)) / slow, (z - q * y - x * y) / fast, x - z

    run = solve_ivp(
        rates, (0, 30), list(cycle.state.values()), "LSODA", rtol=1e-10, atol=1e-14, events=lambda _, u: u[2] - 0.1
    )
    assert cycle.stable and run.t_events[0][2] - run.t_events[0][0] == pytest.approx(cycle.period, rel=1e-6)


def test_a_canard_that_passes_a_saddle_is_not_a_loop():
    equations = {"x": "x - x*y/(1 + p*x) - 0.01*x^2", "y": "-y + x*y/(1 + p*x) - 0.003415721*y^2"}
    diagram = explored(ct.Model(equations, {"p": 0.3}, bounds={"x": (0, 110), "y": (0, 60)}), (0.6, 0.95))
    assert [point.kind for point in diagram.special_points] == ["hopf", "cycle_fold"]
    assert [cycle.stable for cycle in diagram.at(0.8).cycles] == [True]


def test_a_doubling_in_small_units_with_no_box():
    units, plain = {"x": 2.346e-7, "y": 6.151e-5, "z": 6.613e4}, doubling()
    equations = {
        name: f"{units[name]}*({re.sub(r'[xyz]', lambda m: f'({m[0]}/{units[m[0]]})', plain.equations[name])})"
        for name in "yxz"
    }
    model = ct.Model(equations, {"p": -0.2}, {name: value * units[name] for name, value in plain.initial.items()})
    assert_points(explored(model, (-0.5, 0.5)), period_doubling=[0])


def test_the_corner_of_stommels_model_lies_within_its_error():
    equations = {"T": "3 - T*(1 + abs(T - S))", "S": "p - S*(0.3 + abs(T - S))"}
    (corner,) = explored(ct.Model(equations, {"p": 1}, bounds={"T": (0, 4), "S": (0, 6)}), (0, 2)).find("corner")
    assert abs(corner.value - 0.9) <= corner.error < 1e-6


def test_multipliers_that_magnify_newtons_error_are_still_trusted():
    """The reaction A -> B -> C of Doedel and Heinemann (1983). `explored` allows no warning."""
    rates = {
        "a": "-a + p*(1 - a)*heat",
        "b": "-b + p*heat*(1 - a - 0.04*b)",
        "c": "-2.55*c + 8*p*heat*(1 - a + 0.04*b)",
    }
    diagram = explored(system(rates, {"a": (0, 1), "b": (0, 1), "c": (0, 12)}, p=0.1, heat="exp(c)"), (0.05, 0.4))
    assert len(diagram.find("hopf")) == 4 and len(diagram.find("cycle_fold")) == 3


def test_a_branch_that_slides_onto_a_cycle_run_twice_is_cut_at_the_halving():
    (point,) = explored(doubling(), (-0.3, 0.3)).find("period_doubling")
    branch = ct.trace_cycles(point, (-0.3, 0.3))
    cycles, points = branch._system, branch._path.points[::-1]
    assert not slid_past_halving(cycles, points[:-1])
    points[-1] = replace(points[-1], special=None)
    twice = cycles.at_value(points[-1], -0.01)
    assert np.exp(twice.u[-2]) == pytest.approx(4 * np.pi)
    points += [twice, cycles.at_value(twice, -0.02)]
    assert slid_past_halving(cycles, points) and len(points) == len(branch)
    assert (points[-1].special.character, points[-1].special.period) == ("period halving", pytest.approx(2 * np.pi))
    assert_at(points[-1].special, 0, 1e-3)


def coupled_brusselators():
    rates = {
        "x": "2 - (p + 1)*x + x^2*y + 0.1*(u - x)",
        "y": "p*x - x^2*y + 0.5*(v - y)",
        "u": "2 - (p + 1)*u + u^2*v + 0.1*(x - u)",
        "v": "p*u - u^2*v + 0.5*(y - v)",
    }
    return system(rates, (0, 30), p=3.0)


@pytest.mark.parametrize("low", [1.97, 1.99, 2.0])
def test_a_fold_in_the_same_step_as_a_hopf_point_is_found_like_its_mirror_image(low):
    first, second = explored(coupled_brusselators(), (low, 9), cycles=False).find("fold")
    assert abs(first.value - second.value) <= first.error + second.error
    assert first.state["x"] == pytest.approx(second.state["u"]) != second.state["x"]


def test_a_loop_of_cycles_comes_back_to_its_branch_point_and_not_to_a_fold():
    """The cycles with z^2 + p^2 = 1 leave the plane z = 0 at p = -1 and come back at p = 1."""
    model = system(rotating("1 - r2", z="z*(1 - p^2 - z^2)"), initial={"x": 1.0, "y": 0.0, "z": 0.0}, p=-1.5)
    start, _ = ct.trace_cycles(ct.simulate(model, 60.0), (-2, 2), parameter="p").find("cycle_branch")
    loop = ct.trace_cycles(start, (-2, 2))
    assert reasons(loop) == ["closed_loop", "closed_loop"] and loop.marks[-1] == (len(loop) - 1, start)
    assert_points(loop, 1e-5, cycle_branch=[-1, 1])


def test_a_branch_point_on_an_all_but_vertical_branch_is_not_a_fold():
    """The circles have p = 1e-6 r^2, and z invades the one with r = 1."""
    model = system(rotating("1e6*p - r2", z="z*(r2 - 1 - z^2)/10"), initial=dict.fromkeys("xyz", 0.0), p=-1e-6)
    (hopf,) = ct.trace_equilibria(model, "p", (-1, 1)).find("hopf")
    assert_points(ct.trace_cycles(hopf, (-1, 1)), hopf=[0], cycle_branch=[1e-6])


def test_a_large_loop_is_named_for_the_saddle_at_which_its_period_grows():
    """Bazykin's large cycle is slowest at the two saddles on the axes, which it only passes."""
    equations = {"x": "x - x*y/(1 + 0.8816*x) - 0.01*x^2", "y": "-y + x*y/(1 + 0.8816*x) - p*y^2"}
    diagram = ct.explore(ct.Model(equations, {"p": 0.1}, bounds={"x": (0, 110), "y": (0, 60)}), "p", (0.002, 0.8))
    loops = diagram.find("homoclinic")
    assert [loop.character for loop in loops] == ["saddle loop"] * 2 and all(loop.state["y"] > 20 for loop in loops)
