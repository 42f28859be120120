"""The compiled corrector against SciPy's root finder and NumPy's linear algebra."""

import numpy as np
import pytest
from known_systems import close, system
from scipy.linalg import null_space
from scipy.optimize import fsolve

from continuation.equilibria.correctors import Corrector
from continuation.space.state_space import StateSpace


@pytest.mark.parametrize("size", [1, 2, 3, 6, 17])
def test_position_tangent_orientation_and_spectrum(size):
    random = np.random.default_rng(size)
    matrix, push = random.normal(size=(size, size)) - (2 + size**0.5) * np.eye(size), random.normal(size=size)
    equations = {
        f"x{i}": f"{' + '.join(f'({c})*x{j}' for j, c in enumerate(row))} + ({push[i]})*p + sin(x{(i - 1) % size})"
        for i, row in enumerate(matrix)
    }

    def rates(u):
        return matrix @ u[:-1] + push * u[-1] + np.sin(np.roll(u[:-1], 1))

    corrector, scale = Corrector(StateSpace(system(equations), {"p": (-1, 1)})), random.uniform(0.5, 2, size + 1)
    guess = np.append(fsolve(lambda x: rates(np.append(x, 0.2)), np.zeros(size)), 0.2) + 0.01 * random.normal(
        size=size + 1
    )
    direction = np.append(0.1 * random.normal(size=size), 1.0)
    normal = direction / scale**2
    u, tangent, monitors, _, imaginary = corrector.correct(scale, guess, direction, True)

    assert u == close(fsolve(lambda u: np.append(rates(u), normal @ (u - guess)), guess, xtol=1e-11))
    jacobian = np.array([rates(u + 1e-30j * e).imag / 1e-30 for e in np.eye(size + 1)]).T
    exact = null_space(jacobian * scale)[:, 0] * scale
    assert tangent == close(exact * np.sign(exact @ normal))
    assert monitors[0] == close(tangent[-1] / scale[-1])
    assert imaginary[0] == np.sign(np.linalg.det(np.vstack([jacobian, normal])))
    assert np.sort(monitors[1:] + 1j * imaginary[1:]) == close(np.sort(np.linalg.eigvals(jacobian[:, :-1])))
    assert (np.diff(monitors[1:]) <= 0).all()


def test_a_pinned_state_stays_exactly_zero_and_keeps_its_eigenvalue():
    space = StateSpace(system({"x": "x*(p - x - y)", "y": "y*(2*x - 1)"}, (0, 3)), {"p": (0, 2)})
    corrector = Corrector(space, np.array([False, True]))
    u, _, monitors, _, _ = corrector.correct(np.ones(3), np.array([1.1, 0, 1]), np.array([0.0, 0, 1]), True)
    assert (u[0], u[1], monitors[1:]) == (close(1), 0, close([1, -1]))


@pytest.mark.parametrize("rate", ["p + x^2", "p + sqrt(x - 1)"])
def test_no_solution_is_no_answer(rate):
    corrector = Corrector(StateSpace(system(rate), {"p": (0, 2)}))
    assert corrector.correct(np.ones(2), np.array([0.3, 1]), np.array([0.0, 1]), True) is None
