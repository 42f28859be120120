"""The kernels behind a connection, against SciPy and against closed forms."""

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import eig

import continuation as ct
from continuation.collocation.mesh import Mesh
from continuation.connections.needs import fill_demand
from continuation.connections.starts import connection_in
from continuation.connections.system import Connections
from continuation.curves.rectangle import rectangle_for, space_for
from continuation.engine.outcomes import Kind
from continuation.linalg import schur


@pytest.mark.parametrize("seed", range(8))
def test_a_sorted_basis_annihilates_the_other_eigenvectors(seed):
    size = 2 + seed
    matrix, basis = np.random.default_rng(seed).normal(size=(size, size)), np.empty((size, size))
    roots, vectors = eig(matrix)
    order = np.argsort(-roots.real)
    for count in range(1, size):
        splits_a_pair = roots.real[order[count - 1]] == roots.real[order[count]]
        assert schur.sort_basis(schur.routines(), matrix.copy(), count, basis) != splits_a_pair
        if not splits_a_pair:
            assert basis[:count] @ vectors[:, order[count:]] == approx(0, abs=1e-12)
            assert basis @ basis.T == approx(np.eye(size), abs=1e-13)


def test_the_demand_of_a_power_is_its_derivative():
    """For t^6, h^6 u^(6) / 5! is 6 h^6."""
    mesh, demand = Mesh.uniform(8, 5), np.empty(8)
    most = fill_demand(mesh.times[:, None] ** 6, mesh.rule.powers[-1], mesh.lengths, np.array([2.0]), 1e6, demand)
    assert demand == approx((3e6) ** (1 / 6) / 8, rel=1e-4) and most == demand.max()


def test_a_saddle_that_moves_with_both_parameters_is_solved_for_with_its_tangent():
    """The loop lies at m = a^2, and its saddle at (m + 2 a, sin a), with the eigenvalues 1 and -1."""
    terms = {"X": "x - m - 2*a", "Y": "y - sin(a)", "H": "Y^2/2 - X^2/2 + X^3/3"}
    equations = {"x": "Y", "y": "X - X^2 - Y*(H - m + a^2)"}
    model = ct.Model(equations, {"m": -0.1, "a": 0.1}, bounds=dict.fromkeys("xy", (-3, 3)), definitions=terms)
    (end,) = ct.explore(model, "m", (-0.3, 0.2)).find("homoclinic")
    window = rectangle_for(space_for(model, {"m": (-0.3, 0.2), "a": (-0.4, 0.4)}), np.ones(2))
    values = window.values_of(end)
    system, point = connection_in(
        lambda problem: Connections(problem, Kind.HOMOCLINIC), window, end._segment, values, (0,)
    )
    point = system.correct(point.u + 0.05 * point.tangent, point.tangent, point)
    frame, (m, a), (dm, da) = point.detail.frame, point.u[-2:], point.tangent[-2:]
    assert m == approx(a * a, abs=1e-8) and dm == approx(2 * a * da, rel=1e-4) and abs(a - 0.1) > 1e-3
    assert frame.saddles(point.u)[0] == approx([m + 2 * a, np.sin(a)], abs=1e-10)
    assert frame.saddles(point.tangent)[0] == approx([dm + 2 * da, np.cos(a) * da], rel=1e-5)
    assert system.length(point.tangent, system.weights(point)) == approx(1, abs=1e-12)
    assert point.detail.roots[0] == approx([1, -1], abs=1e-7)
