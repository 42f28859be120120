"""Boundary value problems against closed forms, the order of convergence, and SciPy."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_bvp
from scipy.optimize import brentq
from scipy.special import ellipk

import continuation as ct
from continuation.boundary import profiles
from continuation.boundary.audit import RESIDUAL, Residuals
from continuation.boundary.solver import along_parameter
from continuation.collocation.mesh import Mesh

TOP = brentq(lambda h: h * np.tanh(h) - 1, 1, 2, xtol=1e-15)
BRATU_FOLD = 8 * (TOP / np.cosh(TOP)) ** 2


def second_order(rate, left="u", right="u", **options):
    return ct.BoundaryProblem({"u": "v", "v": rate}, {"p": 1}, left=left, right=right, **options)


def explored(problem, ends):
    diagram = ct.explore(problem, "p", ends, effort=0.3)
    assert not diagram.warnings and not diagram.partial
    return diagram


def bratu_profile(p, x, upper):
    h = brentq(lambda h: 8 * (h / np.cosh(h)) ** 2 - p, *((TOP, 30) if upper else (0, TOP)), xtol=1e-15)
    return 2 * np.log(np.cosh(h) / np.cosh(h * (1 - 2 * x)))


def assert_covered(points, values, within):
    assert [point.value for point in points] == approx(values, rel=within)
    assert all(abs(point.value - value) <= point.error < 100 * within * value for point, value in zip(points, values))


@pytest.fixture(scope="module")
def bratu():
    return explored(second_order("-p*exp(u)", bounds={"u": (0, 6)}), (0.5, 4))


def test_bratu_has_one_fold_and_two_solutions_below_it(bratu):
    assert_covered(bratu.special_points, [BRATU_FOLD], 1e-12)
    assert bratu.special_points[0].state == approx({"u": 0, "v": 4}, abs=1e-6)
    assert bratu.at(3.6).solutions == ()
    x = np.linspace(0, 1, 501)
    for upper, solution in enumerate(bratu.at(1.0).solutions):
        missed = np.abs(solution(x)[:, 0] - bratu_profile(1, x, upper)).max()
        assert missed <= solution.error["u"] < 1e-6
        assert solution.stable is None
    assert upper == 1


def test_the_orders_are_eight_at_the_mesh_points_and_five_between(bratu):
    solution, errors = bratu.at(1.0).solutions[1], []
    for mesh in (Mesh.uniform(16, 4), Mesh.uniform(32, 4)):
        u = solution._system.on_mesh(solution._point, mesh, held=True).u
        places = (np.linspace(0, 1, 17), np.linspace(0, 1, 2001))
        errors.append([np.abs(profiles.sample(mesh, u, x)[:, 0] - bratu_profile(1, x, True)).max() for x in places])
    assert np.log2(np.divide(*errors)) == approx([8, 5], abs=0.4)


def test_the_sign_of_the_test_function_is_the_same_on_every_mesh(bratu):
    solution, random = bratu.at(1.0).solutions[1], np.random.default_rng(0)
    for intervals in (16, 24, 40, 56, 88):
        mesh = Mesh.uniform(8, 4).spread(random.uniform(0.5, 1.5, 8), intervals)
        assert solution._system.on_mesh(solution._point, mesh).monitors[1] * solution._point.monitors[1] > 0


@pytest.mark.parametrize(("size", "length"), [(1e-9, 1e3), (1e12, 1e-4)])
def test_units_do_not_matter_and_bounds_are_not_needed(size, length):
    problem = second_order(f"-p*{size}*exp(u/{size})", interval=(length, 2 * length))
    diagram = explored(problem, (0, 4 / length**2))
    assert_covered(diagram.special_points, [BRATU_FOLD / length**2], 1e-11)
    heights = [solution.max["u"] / size for solution in diagram.at(1 / length**2).solutions]
    assert heights == approx([bratu_profile(1, 0.5, upper) for upper in (False, True)], rel=1e-7)


def test_a_rod_buckles_at_eulers_loads():
    diagram = explored(second_order("-p*sin(u)", "v", "v", bounds={"u": (-3, 3)}), (1, 45))
    assert_covered(diagram.special_points, [np.pi**2, 4 * np.pi**2], 1e-10)
    assert [point.character for point in diagram.find("branch")] == ["pitchfork"] * 2
    assert len(diagram.branches) == 3
    angle = brentq(lambda a: (2 * ellipk(np.sin(a / 2) ** 2)) ** 2 - 15, 0, 3, xtol=1e-14)
    assert [solution.state["u"] for solution in diagram.at(15).solutions] == approx([-angle, 0, angle], abs=1e-9)


def test_a_patch_holds_a_population_beyond_its_critical_length():
    diagram = explored(second_order("-u*(1 - u)", interval=(0, "p"), bounds={"u": (0, 2)}), (0, 5))
    assert_covered(diagram.special_points, [np.pi], 1e-9)
    assert diagram.special_points[0].character == "transcritical"
    assert [len(diagram.at(length).solutions) for length in (3, 4)] == [1, 2]
    assert diagram.at(4).solutions[1].places[[0, -1]] == approx([0, 4])


def test_modes_that_vanish_before_both_ends_are_found():
    diagram = explored(second_order("(x^2 - p)*u", interval=(-9, 9), bounds={"u": (-1, 1)}), (0, 8))
    assert_covered(diagram.special_points, [1, 3, 5, 7], 1e-8)
    assert {point.character for point in diagram.special_points} == {"degenerate"}


@pytest.mark.parametrize("ends", [(1e-6, 1), (1e-7, 1e-6)])
def test_a_boundary_layer_is_resolved(ends):
    (solution,) = explored(second_order("v/p", right="u = 1"), ends).at(1e-6).solutions
    x = 1 - np.geomspace(1e-9, 1, 400)
    assert solution(x)[:, 0] == approx(np.exp((x - 1) / 1e-6), abs=1e-6)
    assert len(solution.places) < 1500


def test_a_small_isola_between_the_slices_is_found():
    diagram = explored(second_order("0", right="(u - 2)^2 + (p - 0.3)^2 = 1e-4"), (-1, 1))
    assert_covered(diagram.find("fold"), [0.29, 0.31], 1e-11)
    assert [end.reason for branch in diagram.branches for end in branch.ends] == ["closed_loop"] * 2


def test_branches_that_meet_no_other_are_found():
    # With u'' = -u^3 - p u and p = 0, the solution with k humps is k times as high as the first.
    diagram = explored(second_order("-u^3 - p*u", bounds={"u": (-16, 16)}), (-1, 1))
    heights = sorted(np.sign(s.state["v"]) * s.max["abs(u)"] for s in diagram.at(0).solutions)
    assert heights == approx(2 * ellipk(0.5) * np.arange(-4, 5), abs=1e-6)


def test_a_singular_coefficient_at_the_centre_of_a_disc():
    diagram = explored(second_order("-v/r - p*exp(u)", "v", "u", variable="r", bounds={"u": (0, 8)}), (0.5, 3))
    assert_covered(diagram.special_points, [2], 1e-10)
    assert diagram.special_points[0].state["u"] == approx(np.log(4), abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_nonlinear_conditions_that_hold_the_parameter_agree_with_scipy(seed):
    a, b, c = np.random.default_rng(seed).uniform(0.5, 2, 3)
    problem = second_order(f"p*u^3 + {a}*sin(3*x)*v", f"v - p*(u - {b})", f"v + {c}*u^3", interval=(-1, "p/2"))
    (solution,) = explored(problem, (1, 3)).at(2).solutions
    x = np.linspace(-1, 1, 50)
    reference = solve_bvp(
        lambda x, y: [y[1], 2 * y[0] ** 3 + a * np.sin(3 * x) * y[1]],
        lambda first, last: [first[1] - 2 * (first[0] - b), last[1] + c * last[0] ** 3],
        x,
        np.ones((2, 50)),
        tol=1e-8,
        max_nodes=5000,
    )
    assert reference.success and solution(x) == approx(reference.sol(x).T, abs=1e-6)


def test_quantities_and_their_extrema():
    # u = p (1 - p) x (1 - x)
    diagram = explored(second_order("-2*p*(1 - p)"), (0.1, 0.8))
    (solution,), (branch,) = diagram.at(0.5).solutions, diagram.branches
    assert (solution.mean["u*x"], solution.max["u*x"], solution.right["v + x"]) == approx((1 / 48, 1 / 27, 0.75))
    assert branch["left(v)"] == approx(branch["p*(1 - p)"]) and branch.right["v"] == approx(-branch.left["v"])
    (top,) = diagram.extrema("mean(u)")
    assert abs(top.value - 0.5) <= top.error < 1e-7 and top.coefficients["height"] == approx(1 / 24)


def test_the_audit_sees_a_solution_that_is_slightly_wrong(bratu):
    solution = bratu.at(1.0).solutions[1]
    system, point, residual = solution._system, solution._point, Residuals(bratu.model, bratu._window.sizes)
    assert residual(solution) < RESIDUAL / 10
    for wrong in (point.u + 0.01 * along_parameter(len(point.u)), point.u + 1e-3):
        assert residual(system.solution(system.point(point.detail.mesh, wrong, point.tangent, [1, 1]))) > RESIDUAL


def test_a_continuum_of_solutions_gives_a_warning_and_no_branch():
    diagram = ct.explore(second_order("0*p", "v", "v"), "p", (1, 2), effort=0.1)
    assert not diagram.branches and "not isolated" in diagram.warnings[0]


def test_a_front_that_only_the_mesh_holds_ends_its_branch_with_a_warning():
    diagram = ct.explore(second_order("(u^3 - u)/p^2", "v", "v"), "p", (0.04, 0.4), effort=0.1)
    assert any("ill-conditioned" in warning for warning in diagram.warnings)
    assert_covered(diagram.special_points, 1 / (np.pi * np.arange(7, 0, -1)), 1e-8)


def test_constant_states_make_the_conditions_periodic():
    equations, ends = {"u": "v", "v": "p*u - cos(x)", "a": 0, "b": 0}, ["u = a", "v = b"]
    problem = ct.BoundaryProblem(equations, {"p": 1}, interval=(0, "2*pi"), left=ends, right=ends)
    (solution,) = explored(problem, (1, 4)).at(3).solutions
    assert solution["u"] == approx(np.cos(solution.places) / 4, abs=1e-7)
