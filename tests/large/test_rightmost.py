import numpy as np
import pytest
from large_models import diffusion
from scipy import linalg

import continuation as ct
from continuation.engine.entries import stability
from continuation.equilibria.spectra import rightmost
from continuation.equilibria.spectra.characteristic import Characteristic

N = 300
SECOND = np.eye(N, k=1) + np.eye(N, k=-1) - 2 * np.eye(N)


@pytest.fixture(autouse=True)
def without_lapack_to_fall_back_on(monkeypatch):
    monkeypatch.setattr(rightmost, "LARGEST_FULL_SPECTRUM", 0)
    monkeypatch.setattr(rightmost, "_STATES_PER_RUN", 1)


def spectrum_of(matrix):
    terms = (" + ".join(f"{row[j]:.17g}*x{j}" for j in np.flatnonzero(row)) or "0" for row in matrix)
    model, n = ct.Model({f"x{i}": text for i, text in enumerate(terms)}), len(matrix)
    linear = Characteristic(model._field, np.zeros(n), np.empty(0), (), 2 + np.cos(np.arange(n)))
    assert linear.sparse
    return rightmost.rightmost_eigenvalues(linear, {})


def rotation(growth, omega):
    return np.array([[growth, -omega], [omega, growth]])


def matrices():
    random, ring = np.random.default_rng(0), SECOND + np.eye(N, k=N - 1) + np.eye(N, k=1 - N)
    line = SECOND[:18, :18]
    yield "stiff diffusion", 1e7 * SECOND + 5000 * np.eye(N)
    yield "double eigenvalues on a ring", 1e4 * ring + 30 * np.eye(N)
    yield "a square", 400 * (np.kron(line, np.eye(18)) + np.kron(np.eye(18), line)) + 130 * np.eye(324)
    yield "drift round a ring", 1e3 * ring + 300 * (np.roll(np.eye(N), 1, 0) - np.eye(N)) + 3 * np.eye(N)
    yield "fourth order", -1e7 * SECOND @ SECOND - 2e4 * SECOND
    yield "a far pair behind slow modes", linalg.block_diag(10 * SECOND, rotation(1e-3, 1000))
    yield "several far pairs", linalg.block_diag(SECOND, *(rotation(0.01, w) for w in (0.3, 40, 40, 7000)))
    yield "a cluster", np.kron(1e4 * SECOND, np.diag([1, 0])) + np.kron(np.eye(N), [[1.5, -1], [0.1, -0.05]])
    yield "identical cells", linalg.block_diag(-np.eye(N), rotation(0.1, 5))
    yield "a network", random.normal(size=(N, N)) * (random.random((N, N)) < 0.02) - 2.3 * np.eye(N)
    hub = 1e4 * SECOND
    hub[0, 1:], hub[1:, 0] = -0.2, 30
    yield "a hub", hub + 5 * np.eye(N)


@pytest.mark.parametrize("matrix", [pytest.param(matrix, id=name) for name, matrix in matrices()])
def test_every_unstable_eigenvalue_is_found_as_lapack_finds_it(matrix):
    spectrum, expected = spectrum_of(matrix), linalg.eigvals(matrix)
    found, unstable = spectrum.real + 1j * spectrum.imaginary, int((expected.real > 1e-6).sum())
    assert np.isfinite(spectrum.noise).all() and len(found) > unstable > 0
    assert (spectrum.real > np.maximum(spectrum.noise, 1e-6)).sum() == unstable
    errors = np.abs(found[:, None] - expected).min(axis=1)
    assert (errors <= spectrum.noise + 2e-15 * np.abs(matrix).max()).all()
    assert spectrum.real[:unstable] == pytest.approx(np.sort(expected.real)[::-1][:unstable], abs=1e-6)


def test_strong_drift_does_not_blur_the_eigenvalues():
    """The eigenvectors span 26 decades, which defeats an unscaled method."""
    spectrum = spectrum_of(1e4 * (SECOND + 0.2 * (np.eye(N, k=-1) - np.eye(N, k=1))))
    exact = 2e4 * (np.sqrt(0.96) * np.cos(np.pi * np.arange(1, 3) / (N + 1)) - 1)
    assert spectrum.real[:2] == pytest.approx(exact, rel=1e-10)


def test_the_units_of_the_states_do_not_matter():
    matrix = np.kron(1e4 * SECOND, np.diag([1, 0.5])) + np.kron(np.eye(N), [[7, 4], [-8, -4]])
    units = 10 ** np.random.default_rng(0).uniform(-4, 4, 2 * N)
    plain, scaled = spectrum_of(matrix), spectrum_of(matrix * units / units[:, None])
    assert scaled.real[:4] == pytest.approx(plain.real[:4], abs=1e-8)


def test_stability_is_left_open_where_the_search_cannot_finish(monkeypatch):
    """A lightly damped string has all its eigenvalues just left of the imaginary axis."""
    monkeypatch.setattr(rightmost, "_MOST_RUNS", 6)
    equations = {}
    for u, spread in diffusion("u", 100, "0"):
        equations |= {u: f"v{u}", f"v{u}": f"{spread} - damping*v{u}"}
    model = ct.Model(equations, {"h": 0.01, "damping": 0.01})
    linear = Characteristic(model._field, np.zeros(200), np.array([0.01, 0.01]), (), np.ones(200))
    spectrum = rightmost.rightmost_eigenvalues(linear, {})
    assert stability(spectrum.real, spectrum.noise) == (0, None)
    assert "may have more unstable eigenvalues" in ct.explore(model, "damping", (0.01, 0.02)).warnings[0]
    monkeypatch.setattr(rightmost, "LARGEST_FULL_SPECTRUM", 200)
    assert ct.find_equilibria(model)[0].stable is True


@pytest.mark.parametrize(("drift", "growth"), [(0.0, 0.0), (0.0, 100.0), (30.0, 400.0)])
def test_the_eigenvalues_of_a_chain_with_drift(drift, growth):
    cells = 400
    ahead, behind = ((cells + 1) ** 2 + sign * drift * (cells + 1) / 2 for sign in (1, -1))
    u = ["0", *(f"u{i}" for i in range(cells)), "0"]
    own = f"(r - {2 * (cells + 1) ** 2})"
    equations = {x: f"{ahead}*{left} + {own}*{x} + {behind}*{right}" for left, x, right in zip(u, u[1:], u[2:])}
    model = ct.Model(equations, {"r": growth}, dict.fromkeys(equations, 0.0))
    found = ct.trace_equilibria(model, "r", (growth, growth + 0.01)).solution(0)
    modes = np.cos(np.arange(1, cells + 1) * np.pi / (cells + 1))
    exact = growth - 2 * (cells + 1) ** 2 + 2 * np.sqrt(ahead * behind) * modes
    assert found.unstable == np.count_nonzero(exact > 0)
    assert found.eigenvalues == pytest.approx(exact[: found.unstable + 6], abs=1e-8)
