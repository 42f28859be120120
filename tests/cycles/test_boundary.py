"""The collocation solves a segment with any linear conditions at its ends, not only a cycle."""

import numpy as np
import pytest
from known_systems import system
from scipy.optimize import brentq

from continuation.collocation.mesh import Mesh
from continuation.cycles.chart import Chart
from continuation.cycles.solver import Collocation
from continuation.engine.window import Window
from continuation.space.state_space import StateSpace


def solved(equations, boundary, mesh, p, guess):
    space, nothing = StateSpace(system(equations, p=p), {"p": (0, 10)}), np.zeros(2, dtype=bool)
    solver = Collocation(Chart(Window(space, np.ones(2)), nothing, nothing))
    solver.boundary = np.array(boundary, dtype=float)
    u = np.append(mesh.packed(guess(mesh.times)), [0.1, p])
    held = 1.0 * (np.arange(len(u)) == len(u) - 1)
    return solver.solve(mesh, np.array([0.7, 1.9, 2.0, 3.0]), u, held, 1e-12)


@pytest.mark.parametrize("intervals", [8, 13, 40])
def test_bratus_problem_has_its_closed_form_and_its_slope(intervals):
    """x'' + p exp(x) = 0 with x(0) = x(1) = 0 and T = 1."""
    mesh, times = Mesh.uniform(intervals, 5), np.linspace(0, 0.999, 37)
    boundary = np.eye(7)[[0, 2, 4]]
    found = solved({"x": "y", "y": "-p*exp(x)"}, boundary, mesh, 2.0, lambda t: 0.2 * np.column_stack([t, 1 - t]))

    def exact(p):
        theta = brentq(lambda theta: theta - np.sqrt(2 * p) * np.cosh(theta / 4), 0, 4, xtol=1e-15)
        return -2 * np.log(np.cosh((times - 0.5) * theta / 2) / np.cosh(theta / 4))

    assert found.u[-2:] == pytest.approx([0, 2], abs=1e-12)
    assert mesh.sample(found.u[:-2], times)[:, 0] == pytest.approx(exact(2.0), abs=1e-8)
    slope = mesh.sample(found.tangent[:-2], times)[:, 0] / found.tangent[-1]
    assert slope == pytest.approx((exact(2.0001) - exact(1.9999)) / 2e-4, abs=1e-7)


def test_conditions_may_mix_both_ends_and_the_parameter_and_leave_the_time_free():
    """A turn of the unit circle from (p, 0) to the place where x is half of its start takes the time pi/3."""
    mesh = Mesh.uniform(11, 5)
    boundary = [[1, 0, -0.5, 0, 0, 0, 0], [0, 0, 1, 0, 0, -1, 0], [0, 0, 0, 1, 0, 0, 0]]
    found = solved({"x": "-y", "y": "x"}, boundary, mesh, 1.5, lambda t: 1.3 * np.column_stack([np.cos(t), np.sin(t)]))
    assert np.exp(found.u[-2]) == pytest.approx(np.pi / 3, rel=1e-11)
    assert mesh.sample(found.u[:-2], np.array([0.5]))[0] == pytest.approx([1.5 * 0.75**0.5, 0.75], rel=1e-8)
