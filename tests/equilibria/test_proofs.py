"""What is called proved is true, and a damaged drawing is not proved."""

from fractions import Fraction
from math import pi

import mpmath
import numpy as np
import pytest
from known_systems import explored, rotating, system

import continuation as ct
from continuation.engine.atlas import Atlas
from continuation.engine.follow import Clock
from continuation.equilibria.proof import coverage
from continuation.equilibria.search.cells import Paver
from continuation.linalg.balls import Ball


@pytest.mark.parametrize("seed", range(8))
def test_a_ball_holds_the_exact_inverse_and_product(seed):
    random = np.random.default_rng(seed)
    middle = random.normal(size=(4, 4)) * 10.0 ** random.integers(-8, 8, (4, 1))
    ball = Ball(middle[None], 1e-6 * (seed % 2) * np.abs(middle[None]))
    with mpmath.workdps(60):
        member = mpmath.matrix(middle) + mpmath.matrix(ball.rad[0] * random.choice([-1, 1], (4, 4)))
        for found, exact in ((ball.inverse(), member**-1), (ball @ ball, member * member)):
            misses = np.array((exact - mpmath.matrix(found.mid[0])).tolist(), dtype=float)
            assert (np.abs(misses) <= found.rad[0]).all()


def test_a_ball_around_a_singular_matrix_has_no_inverse():
    assert np.isnan(Ball(np.array([[[1.0, 1.0], [1.0, 1.001]]]), np.full((1, 2, 2), 1e-3)).inverse().rad).all()


@pytest.mark.parametrize(
    ("equations", "box", "exact"),
    [
        ("p - 0.1 - x^2", (-2, 2), Fraction(1, 10)),
        ("x*(p - 1/3 - x)", (0, 2), Fraction(1, 3)),
        ("x*(p - 0.7 - x^2)", (-2, 2), Fraction(7, 10)),
        (rotating("3*p - 1 - r2"), (-2, 2), Fraction(1, 3)),
        ({"x": "x*(1 - x/(4*p)) - x*y/(1 + x)", "y": "x*y/(1 + x) - 0.5*y"}, {"x": (0.5, 1.5), "y": (0.1, 9)}, 0.75),
        ("-x(t - 2*p) - x^3", (-2, 2), pi / 4),
        ("-2*p*x(t - 1) - x^3", (-2, 2), pi / 4),
    ],
)
def test_an_enclosure_is_narrow_and_holds_the_exact_value(equations, box, exact):
    diagram = explored(system(equations, box, p=0.5), (0.05, 1), cycles=False)
    ((low, high),) = [point.enclosure for point in diagram.special_points]
    assert low <= exact <= high < low + 1e-12
    assert diagram.coverage.proved and diagram.coverage.stability_proved == (not diagram.model.delays)


def test_a_crossing_that_a_rounding_could_unfold_has_no_enclosure():
    (point,) = explored(system("(x - 0.3)*(p - x)"), (-1, 1)).special_points
    assert point.kind == "branch" and point.enclosure is None


def test_a_python_function_is_never_proved():
    model = ct.Model.from_function(
        lambda t, y, p: [p - float(y[0]) ** 2], ["x"], {"p": 1}, bounds={"x": (-2, 2)}, finite_differences=True
    )
    diagram = explored(model, (-1, 1))
    assert not diagram.coverage.proved and diagram.find("fold")[0].enclosure is None


@np.errstate(all="ignore")
def proof_of(diagram, paths):
    """Prove these paths, with no leave to add what is missing."""
    atlas = Atlas(diagram._window, Clock())
    atlas.paths["equilibria"] += paths
    paver = Paver(diagram._window.space, np.empty((0, diagram._window.space.size + 1)), coverage.WORK, atlas.clock)
    proof = coverage.Proof(atlas, paver, paver.whole(coverage.FIRST_WIDTH))
    proof.search(lambda seeds: None)
    return proof.coverage()


@pytest.mark.parametrize(
    "rate", ["(x - p)*(x - 2)", "(x - 2)*(0.01 - x^2 - p^2)", "x*(x + p^2 - 0.25)", "(x - 2)*(x + 3 - p)"]
)
def test_a_drawing_without_one_of_its_branches_is_not_proved(rate):
    diagram = explored(system(rate, (-3, 3)), (-1, 1))
    paths = [branch._path for branch in diagram.branches]
    assert proof_of(diagram, paths).proved
    assert not any(proof_of(diagram, [path]).proved for path in paths)


def test_a_drawing_that_jumps_between_arcs_is_not_proved():
    diagram = explored(system("(x - 0.001)*(x + 0.001)*(2 + p)"), (-1, 1))
    first, second = (branch._path for branch in diagram.branches)
    first.points[-5:], second.points[-5:] = second.points[-5:], first.points[-5:]
    assert not proof_of(diagram, [first, second]).proved


def test_stability_is_not_proved_past_points_that_are_missing():
    diagram = explored(system(rotating("1e-4 - (p - 0.3)^2 - r2"), (-2, 2)), (0, 1), cycles=False)
    path = diagram.branches[0]._path
    assert proof_of(diagram, [path]).stability_proved
    path.points[:] = [point for point in path.points if abs(point.u[-1] - 0.3) > 0.02]
    path.changed()
    assert proof_of(diagram, [path]).proved and not proof_of(diagram, [path]).stability_proved


def test_a_branch_along_a_wall_and_a_jordan_block_are_proved():
    epidemic = system({"S": "0.1*(1 - S) - p*S*I", "I": "p*S*I - 0.6*I"}, (0, 1))
    chain = system({"x": "p - x", "y": "x - y", "z": "y - z"}, (0, 3))
    assert all(explored(model, (0.1, 2)).coverage.stability_proved for model in (epidemic, chain))


def test_the_summary_names_what_is_not_proved_in_the_users_terms():
    diagram = ct.explore(system({"x": "x*(p - 0.32 - x)", "y": "y*(p - 0.32 - y)"}, (0, 2)), "p", (0, 1))
    assert "Left open: x near 0, y near 0, for p " in " ".join(str(diagram).split())


@pytest.mark.parametrize(
    ("rate", "box", "roots"),
    [
        ("(x - 1000000.5)*(x - 1000000.50005)", (1e6, 1e6 + 1), 2),
        ("x^2 + sin(pi)", (-1, 1), 1),
        ("exp(-x)^0.01 - 0.0003", (760, 900), 1),
    ],
)
def test_a_proved_list_is_right(rate, box, roots):
    found = ct.find_equilibria(system(rate, box))
    assert len(found) == roots or not found.proved
