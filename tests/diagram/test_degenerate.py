"""Degenerate places end quietly, as one point that says what is there."""

from math import inf

import pytest
from known_systems import explored, rotating, system
from pytest import approx

import continuation as ct


@pytest.mark.parametrize(
    ("equations", "span", "value", "branches"),
    [
        ("p - 0.3", (0, 1), 0.3, 0),
        ("(p - 0.3)*x", (0, 1), 0.3, 1),
        ("p*(1 - x)", (0, 1), 0, 1),
        ({"x": "x*(1 - x - p*y)", "y": "y*(1 - y - p*x)"}, (0, 2), 1, 4),
        ({x: f"{x}*(1 - {x} - p*(x + y + z - {x}))" for x in "xyz"}, (0.2, 1.7), 1, 8),
    ],
)
def test_a_continuum_at_one_value_is_one_point(equations, span, value, branches, tmp_path):
    explored(system(equations, (0, 2)), span).save(tmp_path / "d.zip")
    diagram = ct.Diagram.load(tmp_path / "d.zip")
    assert [(p.kind, p.character, p.value) for p in diagram.special_points] == [("branch", "continuum", approx(value))]
    assert len(diagram.branches) == branches and not diagram.coverage.proved
    assert "line or surface of equilibria" in str(diagram)


def test_a_flat_fold_is_no_continuum():
    assert "continuum" not in [point.character for point in ct.explore(system("p - x^6"), "p", (-1, 1)).special_points]


def test_all_twelve_branches_end_on_a_multiple_point():
    """The origin's eigenvalues are p, and p - 0.3 twice."""
    cells = {f"x{i}": f"p*x{i} - x{i}^3 + 0.1*(x0 + x1 + x2 - 3*x{i})" for i in range(3)}
    diagram = explored(system(cells, (-2, 2)), (-0.5, 0.7))
    (point,) = [point for point in diagram.special_points if point.value > 0.1]
    assert (point.character, point.value) == ("multiple", approx(0.3)) and len(diagram.at(0.5).equilibria) == 15


def test_extinction_at_a_singular_origin_is_an_outcome(tmp_path):
    model = system({"x": "x*(1 - x)*(x - 0.1)/(1 + 0.5*y) - 0.3*x*y - p*x", "y": "0.1*y*(1 - y/x)"}, (0, 1.2), p=0.01)
    ct.explore(model, "p", (0, 0.25)).save(tmp_path / "d.zip")
    assert all("extinction" in regime.description for regime in ct.Diagram.load(tmp_path / "d.zip").regimes)


def test_a_singular_origin_that_repels_is_no_outcome():
    model = system({"x": "x*(1 - x) - p*x*y", "y": "0.5*y*(1 - y/x)"}, (0, inf))
    assert not any("extinction" in regime.description for regime in explored(model, (0.1, 2)).regimes)


def test_a_hopf_point_on_a_wall():
    """The cycles about it lie partly outside the box."""
    diagram = explored(system(rotating("p - r2"), (0, 2)), (-1, 1))
    assert [(point.kind, point.value) for point in diagram.special_points] == [("hopf", approx(0))]
    assert [branch.kind for branch in diagram.branches] == ["equilibria"]


def test_a_start_that_is_invalid_in_the_range():
    model = ct.Model({"x": "-log(x - p)"}, {"p": 0}, {"x": 1})
    (branch,) = explored(model, (5, 6)).branches
    assert branch["x"] == approx(branch["p"] + 1)


def test_a_fold_in_the_same_step_as_an_invasion_is_no_branch_point():
    for rate in (0.003, 0.01, 0.02, 0.03):
        model = system({"x": "p - (x - 1)^2", "y": f"y*(x - 1 - {rate} - y)"}, (0, 3))
        near = [point.kind for point in ct.explore(model, "p", (-1, 1)).special_points if abs(point.value) < 1e-9]
        assert near == ["fold"]
