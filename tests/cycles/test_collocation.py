"""The cycle corrector and its multipliers against a plain dense collocation and against integration."""

import numpy as np
import pytest
from known_systems import close, rotating, system
from numpy.polynomial import legendre
from scipy.integrate import solve_ivp

from continuation.collocation.mesh import Mesh
from continuation.cycles.chart import Chart
from continuation.cycles.solver import Collocation
from continuation.engine.lookahead import Lookahead
from continuation.engine.window import Window
from continuation.space.state_space import StateSpace


class Oscillator:
    """A cycle near the unit circle that drives a chain of states, or a crowd of them that all feel each other."""

    def __init__(self, size, dense):
        random, self.size = np.random.default_rng(size), size
        reach = np.abs(np.subtract.outer(range(size), range(size))) <= (size if dense else 1)
        self.matrix = (
            0.06 * random.normal(size=(size, size)) * reach - np.diag(np.maximum(0, np.arange(size) - 1)) / size
        )
        names = ["x", "y", *(f"z{i}" for i in range(2, size))]
        own = [*rotating("p*(1 - r2)").values(), *(f"0.2*sin({name})" for name in names[1:-1])]
        linear = [" + ".join(f"({c})*{name}" for c, name in zip(row, names) if c) for row in self.matrix]
        self.model = system({name: f"{a} + {b}" for name, a, b in zip(names, own, linear)}, p=0.4)

    def rates(self, u, p=0.4):
        x, y = u[..., :1], u[..., 1:2]
        growth = p * (1 - x * x - y * y)
        return np.concatenate([x * growth - y, y * growth + x, 0.2 * np.sin(u[..., 1:-1])], axis=-1) + u @ self.matrix.T

    def jacobian(self, u):
        return self.rates(u + 1e-30j * np.eye(self.size)).imag.T / 1e-30

    def corrected(self, mesh):
        window = Window(StateSpace(self.model, {"p": (0, 1)}), np.ones(self.size))
        settled = solve_ivp(lambda _, u: self.rates(u), (0, 80), np.eye(self.size)[0], dense_output=True, rtol=1e-5)
        guess = np.append(mesh.packed(settled.sol(70 + 2 * np.pi * mesh.times).T), [np.log(2 * np.pi), 0.4])
        nothing, scale = np.zeros(self.size, dtype=bool), np.linspace(0.7, 1.9, self.size + 2)
        direction = 1.0 * (np.arange(len(guess)) == len(guess) - 1)
        return Collocation(Chart(window, nothing, nothing)).solve(mesh, scale, guess, direction, 1e-11, thorough=True)


def runge_kutta(degree, stiff):
    """The matrix and the weights of the collocation method, from the roots of Legendre's polynomials."""
    nodes = (1 + legendre.legroots([0] * (degree - 1) + [-1.0 * stiff, 1])) / 2
    powers = np.arange(1, degree + 1)
    integrals = np.append(nodes, 1)[:, None] ** powers / powers @ np.linalg.inv(np.vander(nodes, increasing=True))
    return integrals[:-1], integrals[-1]


def dense_lap(oscillator, mesh, state, period, p):
    """The states at the mesh points, by dense Newton on each interval. Complex input carries derivatives."""
    (matrix, weights), states = runge_kutta(mesh.degree, mesh.stiff), [state]
    for step in np.diff(mesh.edges) * period:
        stages = np.tile(states[-1], (mesh.degree, 1))
        slope = np.eye(stages.size) - step.real * np.kron(matrix, oscillator.jacobian(states[-1].real))
        inverse = np.linalg.inv(slope)
        for _ in range(25):
            residual = stages - states[-1] - step * matrix @ oscillator.rates(stages, p)
            stages = stages - (inverse @ residual.ravel()).reshape(stages.shape)
        states.append(states[-1] + step * weights @ oscillator.rates(stages, p))
    return np.array(states)


def uneven(intervals, degree, stiff):
    lengths = np.random.default_rng(intervals).uniform(0.6, 1.4, intervals)
    edges = np.append(0, np.cumsum(lengths))
    return Mesh(edges / edges[-1], degree, stiff)


def nontrivial(multipliers):
    return np.sort_complex(np.delete(multipliers, np.abs(multipliers - 1).argmin()).round(12))


def multipliers_of(solution):
    return np.sort_complex(np.exp(solution.logarithms[0] + 1j * solution.logarithms[1]).round(12))


@pytest.mark.parametrize("stiff", [False, True], ids=["Gauss", "Radau"])
@pytest.mark.parametrize(
    ("size", "dense", "intervals", "degree"),
    [(2, True, 7, 4), (3, True, 17, 2), (3, False, 9, 3), (4, True, 16, 5), (6, False, 13, 4), (5, True, 11, 8)],
)
def test_the_solution_and_its_tangent_solve_a_plain_collocation(size, dense, intervals, degree, stiff):
    oscillator, mesh = Oscillator(size, dense), uneven(intervals, degree, stiff)
    solution = oscillator.corrected(mesh)
    assert solution.u[-1] == close(0.4, 1e-13)
    moved = solution.u + 1e-30j * solution.tangent
    points = mesh.unpacked(moved[:-2])[:: degree + 1][:intervals]
    lap, expected = dense_lap(oscillator, mesh, points[0], np.exp(moved[-2]), moved[-1]), np.vstack([points, points[0]])
    assert lap.real == close(expected.real, 1e-9)
    assert lap.imag / 1e-30 == close(expected.imag / 1e-30, 1e-5)


@pytest.mark.parametrize("stiff", [False, True], ids=["Gauss", "Radau"])
@pytest.mark.parametrize(
    ("size", "dense", "intervals", "degree"),
    [(2, True, 43, 4), (3, True, 77, 3), (4, False, 25, 5), (7, False, 33, 4), (7, True, 15, 7), (12, False, 30, 5)],
)
def test_multipliers_are_those_of_the_integrated_monodromy(size, dense, intervals, degree, stiff):
    oscillator, mesh = Oscillator(size, dense), uneven(intervals, degree, stiff)
    solution = oscillator.corrected(mesh)
    start = mesh.unpacked(solution.u[:-2])[0]

    def flow(_, u):
        return np.append(oscillator.rates(u[:size]), oscillator.jacobian(u[:size]) @ u[size:].reshape(size, size))

    span, first = (0, np.exp(solution.u[-2])), np.append(start, np.eye(size))
    end = solve_ivp(flow, span, first, "DOP853", rtol=1e-11, atol=1e-13).y[:, -1]
    assert end[:size] == close(start, 1e-7)
    assert solution.trivial == close(1, 1e-6)
    exact = nontrivial(np.linalg.eigvals(end[size:].reshape(size, size)))
    assert multipliers_of(solution) == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize("degree", [2, 3, 4])
def test_the_period_converges_at_twice_the_degree(degree):
    oscillator = Oscillator(2, dense=True)
    exact = oscillator.corrected(Mesh.uniform(60, 7)).u[-2]
    coarse, fine = (oscillator.corrected(Mesh.uniform(intervals, degree)).u[-2] - exact for intervals in (13, 26))
    assert np.log2(coarse / fine) == pytest.approx(2 * degree, abs=0.3)


def test_threads_change_no_bit(monkeypatch):
    monkeypatch.setattr(Collocation, "is_heavy", lambda *_: True)
    solutions = []
    for threads in "1", "2", "5":
        monkeypatch.setenv("CONTINUATION_THREADS", threads)
        solutions.append(Oscillator(9, dense=True).corrected(uneven(150, 4, False)))
    assert solutions[0].trivial == close(1, 1e-8)
    for other in solutions[1:]:
        assert all(np.array_equal(ours, theirs) for ours, theirs in zip(solutions[0], other))


def test_a_mesh_too_fine_to_keep_its_factors_gives_the_same_cycle():
    oscillator = Oscillator(3, dense=True)
    coarse, fine = (oscillator.corrected(Mesh.uniform(intervals, 5)) for intervals in (60, 3000))
    assert fine.u[-2] == close(coarse.u[-2], 1e-11) and multipliers_of(fine) == close(multipliers_of(coarse), 1e-8)


def test_an_interrupt_while_waiting_for_a_thread_is_not_lost(monkeypatch):
    def interrupted(ahead, key, work, result=Lookahead.result):
        ahead._clock.interrupted.set()  # as it does on Ctrl-C
        return result(ahead, key, work)

    monkeypatch.setenv("CONTINUATION_THREADS", "2")
    monkeypatch.setattr(Collocation, "is_heavy", lambda *_: True)
    monkeypatch.setattr(Lookahead, "result", interrupted)
    with pytest.raises(KeyboardInterrupt):
        Oscillator(9, dense=True).corrected(uneven(150, 4, False))
