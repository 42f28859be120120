import subprocess
import sys

import numpy as np
import pytest
import scipy
from large_models import bratu, brusselator, diffusion, laplacian_eigenvalue

import continuation as ct
from continuation.equilibria import correctors
from continuation.equilibria.spectra import characteristic, rightmost, spectrum
from continuation.linalg import pattern
from continuation.space.state_space import StateSpace

BRATU_FOLD = 3.513830719125161  # of the differential equation


def test_the_bratu_fold_converges_at_second_order():
    folds = [ct.trace_equilibria(bratu(n).with_parameters({"lam": 3.45}), "lam", (3.45, 4)) for n in (99, 199)]
    (coarse,), (fine,) = (branch.special_points for branch in folds)
    assert (4 * fine.value - coarse.value) / 3 == pytest.approx(BRATU_FOLD, abs=1e-8)
    assert (fine.kind, sorted(folds[1].unstable[[0, -1]])) == ("fold", [0, 1])


def test_both_solutions_of_the_bratu_problem_are_found():
    lower, upper = ct.find_equilibria(bratu(399))
    assert [lower.state["u199"], upper.state["u199"]] == pytest.approx([0.1405392, 4.0914672], rel=1e-4)
    assert (lower.stable, upper.unstable) == (True, 1)


def test_explore_gives_the_hopf_point_of_a_chain_and_refuses_its_cycles():
    diagram = ct.explore(brusselator(120), "b", (5.2, 5.8))
    (hopf,) = diagram.special_points
    assert abs(hopf.value - 5 - 0.048 * laplacian_eigenvalue(120, 1)) <= hopf.error < 1e-9
    (warning,) = diagram.warnings
    assert "at most 200 states" in warning
    with pytest.raises(ct.ModelError, match="at most 200 states, and this model has 240"):
        ct.trace_cycles(hopf, (5.2, 5.8))


def test_the_compiled_the_dense_and_the_sparse_paths_agree(monkeypatch):
    def hopf():
        return ct.trace_equilibria(brusselator(25), "b", (5.2, 5.8)).special_points[0]

    points = [hopf()]
    with pytest.raises(ct.ModelError, match="At most 685 intervals"):
        ct.trace_cycles(points[0], (5.2, 5.8), intervals=5000)
    for module in (correctors, spectrum):
        monkeypatch.setattr(module, "LARGEST_DENSE", 10)
    points.append(hopf())
    monkeypatch.setattr(characteristic, "LARGEST_FULL", 10)
    points.append(hopf())
    for point in points[1:]:
        assert (point.value, point.omega, point.l1) == pytest.approx((points[0].value, points[0].omega, points[0].l1))
        assert point.solution.eigenvalues[:3].real == pytest.approx(points[0].solution.eigenvalues[:3].real, abs=1e-9)


def test_the_fold_on_a_square_is_the_same_with_reused_sparse_factors_as_with_lapack(monkeypatch):
    def name(i, j):
        return f"u{i}_{j}" if 0 <= i < 13 and 0 <= j < 13 else "0"

    equations = {
        name(i, j): f"196*({name(i - 1, j)} + {name(i + 1, j)} + {name(i, j - 1)} + {name(i, j + 1)} - 4*u{i}_{j})"
        f" + p*exp(u{i}_{j})"
        for i in range(13)
        for j in range(13)
    }
    model = ct.Model(equations, {"p": 6.5}, dict.fromkeys(equations, 0.5))
    monkeypatch.setattr(pattern, "_LONG_COLUMNS", 1)
    sparse = ct.trace_equilibria(model, "p", (6.5, 7))
    monkeypatch.setattr(characteristic, "LARGEST_FULL", 200)
    dense = ct.trace_equilibria(model, "p", (6.5, 7))
    (ours,), (expected,) = sparse.special_points, dense.special_points
    assert abs(ours.value - expected.value) <= ours.error + expected.error < 1e-10
    assert ours.coefficients["a"] == pytest.approx(expected.coefficients["a"])
    for end in (0, -1):
        assert sparse.solution(end).state == pytest.approx(dense.solution(end).state, abs=1e-10)
        assert sparse.solution(end).eigenvalues[:6] == pytest.approx(dense.solution(end).eigenvalues[:6], abs=1e-8)


def test_a_hopf_pair_far_from_the_origin_is_found_behind_slow_real_eigenvalues():
    equations = {u: f"1e-4*{spread} + x^2" for u, spread in diffusion("u", 200, "0")}
    equations |= {"x": "(p - 0.3)*x - 500*y - x*(x^2 + y^2)", "y": "500*x + (p - 0.3)*y - y*(x^2 + y^2)"}
    model = ct.Model(equations, {"p": 0.0, "h": 1 / 201}, dict.fromkeys(equations, 0.0))
    branch = ct.trace_equilibria(model, "p", (0, 1))
    (hopf,) = branch.special_points
    assert (hopf.value, hopf.omega, branch.unstable[-1]) == pytest.approx((0.3, 500, 2))


def test_branches_are_switched_at_a_pitchfork_of_a_sparse_system():
    equations = {u: f"{spread} + r*{u} - {u}^3" for u, spread in diffusion("u", 160, "0")}
    model = ct.Model(equations, {"r": 9.0, "h": 1 / 161}, bounds=dict.fromkeys(equations, (-3, 3)))
    diagram = ct.explore(model, "r", (9, 11), cycles=False)
    (point,) = diagram.special_points
    assert (point.character, len(diagram.branches), diagram.warnings) == ("supercritical pitchfork", 2, ())
    assert point.value == pytest.approx(laplacian_eigenvalue(160, 1), abs=1e-9)
    assert sorted(e.unstable for e in diagram.at(10.5).equilibria) == [0, 0, 1]


def test_a_conserved_total_is_found_in_a_large_model():
    equations = {}
    for (u, of_u), (v, of_v) in zip(diffusion("u", 350, "closed"), diffusion("v", 350, "closed")):
        equations |= {u: f"{of_u} - 2*(k*{u}^2 - {v})", v: f"{of_v} + k*{u}^2 - {v}"}
    model = ct.Model(equations, {"k": 1.0, "h": 1 / 350}, dict.fromkeys(equations, 1.0))
    rest = ct.find_equilibria(model.with_parameters({"k": 2.5}).with_bounds(dict.fromkeys(equations, (0, 5))))[0]
    u = (np.sqrt(61) - 1) / 10  # u + 2 v = 3 and v = 2.5 u^2
    assert (rest.state["u17"], rest.stable) == (pytest.approx(u, abs=1e-9), True)
    assert rest.eigenvalues[:2] == pytest.approx([-np.sqrt(61), -laplacian_eigenvalue(349, 1)], abs=1e-6)
    leaky = ct.Model(equations | {"v0": equations["v0"] + " - 0.01*v0 + 0.01"}, model.parameters, model.initial)
    assert ct.find_equilibria(leaky)[-1].state["v200"] == pytest.approx(1.0, abs=1e-5)


@pytest.mark.parametrize("cells", [12, 200, 700])
def test_huge_rates_far_from_any_solution_are_not_taken_for_conservation_laws(cells):
    bounded = bratu(cells)
    model = ct.Model(bounded.equations, bounded.parameters, dict.fromkeys(bounded.states, 0.5))
    assert StateSpace(model).determined == []


def test_too_many_conserved_totals_are_refused():
    equations = {f"{a}{i}": f"{b}{i} - {a}{i}" for i in range(320) for a, b in ("xy", "yx")}
    with pytest.raises(ct.ModelError, match="More than 30 weighted sums"):
        ct.find_equilibria(ct.Model(equations, initial=dict.fromkeys(equations, 1.0)))


def test_small_systems_do_not_import_sparse_matrices():
    if tuple(map(int, scipy.__version__.split(".")[:2])) < (1, 17):
        pytest.skip("scipy.linalg itself imports them")
    code = "import continuation as ct, sys; ct.trace_equilibria(ct.load_model('lionfish'), 'm1', (0.2, 0.7))"
    subprocess.run([sys.executable, "-c", code + "; assert 'scipy.sparse' not in sys.modules"], check=True)


@pytest.mark.parametrize(("kind", "power"), [("branch", 2), ("hopf", 2), ("branch", 4)])
def test_a_mode_that_visits_from_far_left_within_one_step_is_found(kind, power):
    growth = f"(10 - 10*((p - 0.437)/0.002)^{power})"
    equations = dict(diffusion("u", 160, "0")) | {"x": f"{growth}*x - x^3 + u159"}
    if kind == "hopf":
        equations |= {"x": equations["x"] + " - 300*y", "y": f"300*x + {growth}*y"}
    model = ct.Model(equations, {"p": 0.0, "h": 1 / 161}, dict.fromkeys(equations, 0.0))
    points = ct.trace_equilibria(model, "p", (0, 1)).special_points
    assert [point.kind for point in points] == [kind] * 2
    assert [point.value for point in points] == pytest.approx([0.435, 0.439])


def test_species_that_drift_at_different_speeds_get_their_true_eigenvalues():
    n, equations = 93, {}
    for i in range(n):
        reactions = f"{34.4 + i / 23}*u{i} - {13.9 + i / 14}*v{i}", f"{63.8 + i / 4.4}*u{i} - {75.5 + i / 3}*v{i}"
        for s, spread, drift, reaction in zip("uv", (93, 420), (-52, -19), reactions):
            left, right = (f"{s}{j}" if 0 <= j < n else "0" for j in (i - 1, i + 1))
            equations[f"{s}{i}"] = f"{spread}*({left} - 2*{s}{i} + {right}) + {drift}*({left} - {right}) + {reaction}"
    field, state, none = ct.Model(equations)._field, np.zeros(2 * n), np.empty(0)
    found = rightmost.rightmost_eigenvalues(characteristic.Characteristic(field, state, none, (), state + 1), {})
    expected = np.linalg.eigvals(field.linearisation()(state, none)[1]).real.max()
    assert found.real[0] == pytest.approx(expected, abs=1e-4) and np.isfinite(found.noise).all()
