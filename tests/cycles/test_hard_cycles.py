"""Cycles that are very stiff, badly scaled, or close to a saddle."""

import re

import pytest
from known_systems import assert_points, doubling, explored
from scipy.integrate import solve_ivp

import continuation as ct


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
