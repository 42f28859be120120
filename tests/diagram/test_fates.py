"""What a regime says where nothing is stable, and what the summary leaves out on purpose."""

from math import inf, sqrt

import pytest
from known_systems import explored, rotating, system
from pytest import approx

import continuation as ct

LORENZ = {"x": "10*(y - x)", "y": "x*(p - z) - y", "z": "x*y - 8*z/3"}


def words(diagram, value):
    return next(regime for regime in diagram.regimes if regime.low <= value <= regime.high).description


def test_the_states_that_grow_without_bound_are_named():
    diagram = explored(system({"x": "1 + (p - 1)*x", "y": "1 - y", "z": "x - z"}, (0, inf)), (0, 2))
    assert words(diagram, 0.5) == "equilibrium" and words(diagram, 1.5).startswith("x, z grow without bound")
    assert diagram.regimes[1].low == approx(1, abs=1e-6) and "grows without bound" in diagram.regimes[1].border


def test_a_store_that_fills_steadily_beside_an_oscillation_grows_without_bound():
    equations = rotating("1 - r2", z="p + x^2 - 0.2*z/(1 + z)")
    model = system(equations, None, initial={"x": 1, "y": 0, "z": 1})
    assert words(ct.explore(model, "p", (0.1, 1)), 0.5).startswith("z grows without bound")


def test_a_solution_that_leaves_the_box_is_told_from_one_that_grows():
    diagram = explored(system("p - x", (0, 1)), (0.5, 2))
    assert words(diagram, 1.5).startswith("the solution leaves the box, with x above its bound")
    assert diagram.regimes[1].border == "Branch 1 ends. Left the box at x = 1."


def test_an_epidemic_without_births_rests_where_its_start_leads():
    model = system({"S": "-p*S*I", "I": "p*S*I - I"}, (0, inf), initial={"S": 0.99, "I": 0.01})
    diagram = explored(model, (0.5, 3), warnings=["not isolated"])
    assert all("the rest depends on the start" in regime.description for regime in diagram.regimes)
    assert "Not drawn: equilibria that are not isolated" in str(diagram)


def test_chaos_has_its_exponent_and_its_extent_and_is_drawn_and_saved(tmp_path):
    explored(system(LORENZ, None, initial={"x": 1, "y": 1, "z": 20}), (27, 29)).save(tmp_path / "d.zip")
    diagram = ct.Diagram.load(tmp_path / "d.zip")
    (regime,) = diagram.regimes
    assert regime.description.startswith("chaos (greatest exponent")
    chaotic = [fate for fate in diagram._fates if fate.label == "chaos"]
    assert [fate.exponent for fate in chaotic] == approx([0.906] * len(chaotic), abs=0.15)
    (band,) = [patch for patch in diagram.plot("z").collections if patch.get_label() == "chaos"]
    heights = band.get_paths()[0].vertices[:, 1]
    assert 0 < heights.min() < 9 and 40 < heights.max() < 50


def test_two_unrelated_oscillators_make_a_torus():
    second = {"v": f"v*(p - v^2 - w^2) - {sqrt(2) + 0.3}*w", "w": f"w*(p - v^2 - w^2) + {sqrt(2) + 0.3}*v"}
    model = system(rotating("1 - r2", **second), None, initial={"x": 1, "y": 0, "v": 0.5, "w": 0})
    diagram = explored(model, (-1, 1))
    assert words(diagram, -0.5) == "cycle" and words(diagram, 0.5).startswith("a torus")


@pytest.mark.parametrize(
    ("equations", "box", "name"),
    [
        ({"x": "y", "y": "-p*x"}, None, "a linear centre"),
        ({"x": "y", "y": "-p*x - x^3"}, None, "a conservative system"),
        ({"x": "x*(p - y)", "y": "y*(x - 1)"}, (0, inf), "a conservative system"),
    ],
)
def test_centres_and_conservative_systems_are_named(equations, box, name):
    diagram = explored(system(equations, box, initial={"x": 0.5, "y": 0.5}), (0.7, 2))
    assert [regime.description[: len(name)] for regime in diagram.regimes] == [name]


def test_a_product_that_only_accumulates_is_set_aside():
    equations = {"x": "1 - (p + 1)*x + x^2*y", "y": "p*x - x^2*y", "waste": "x", "total": "waste + both"}
    start = {"x": 1, "y": "1 + waste", "waste": 2, "total": 0}
    model = ct.Model(equations, {"p": 1}, start, definitions={"both": "x + waste"})
    diagram = explored(model, (1, 3))
    assert diagram.model.states == ("x", "y") and diagram.model.initial == {"x": 1, "y": 3}
    assert [point.value for point in diagram.special_points] == approx([2])
    assert "Set aside: waste, total, which only accumulate" in str(diagram)


def test_a_product_that_a_total_fixes_stays():
    diagram = explored(system({"A": "-p*A", "B": "p*A"}, (0, inf), initial={"A": 2, "B": 1}), (1, 2))
    assert diagram.at(1.5).equilibria[0].state == approx({"A": 0, "B": 3})


def test_two_products_of_one_total_are_both_set_aside():
    model = system({"A": "-(p + 1)*A", "B": "p*A", "C": "A"}, (0, inf), initial={"A": 2, "B": 0, "C": 0})
    assert explored(model, (1, 2)).model.states == ("A",)


def test_what_lies_beyond_a_pole_is_drawn_and_said_to_be_out_of_reach():
    model = system("p*(1 - x)/(1.01 - x) - x/(0.01 + x)", (0, inf), initial={"x": 0.1})
    diagram = explored(model, (0.3, 0.8))
    (remote,) = [number for number, branch in enumerate(diagram.branches, 1) if branch["x"].min() > 1.01]
    assert f"initial state goes: branch {remote}." in " ".join(str(diagram).split())


def test_faults_of_one_cause_make_one_warning():
    """Each of three branches has a double pair of eigenvalues that crosses."""
    twice = {"u": "p*u - v", "v": "u + p*v", "w": "p*w - z", "z": "w + p*z"}
    diagram = ct.explore(system({"x": "x - x^3", **twice}), "p", (-1, 1), cycles=False)
    (warning,) = diagram.warnings
    assert "equal pairs" in warning and warning.endswith("So too in 2 more places, on branches 2, 3.")
