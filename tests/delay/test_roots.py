"""Characteristic roots against closed forms."""

import numpy as np
import pytest
from scipy.special import lambertw

from continuation.equilibria.spectra.delay_roots import rightmost_roots


def roots(blocks, lags, memory=None):
    found = rightmost_roots(np.array(blocks, float), np.array(lags, float), {} if memory is None else memory)
    return found.real + 1j * found.imaginary, found.noise


def lambert(a, b, tau):
    """The roots of z = a + b exp(-z tau), rightmost first."""
    values = a + lambertw(b * tau * np.exp(-a * tau), np.arange(-200, 201), tol=1e-15) / tau
    return values[np.argsort(-values.real)]


def assert_rightmost(found, exact, tolerance=1e-11):
    exact = exact[np.argsort(-exact.real)]
    assert len(found) > (exact.real > 0).sum()
    np.testing.assert_allclose(found.real, exact.real[: len(found)], rtol=tolerance, atol=tolerance)
    assert np.abs(found[:, None] - exact).min(axis=1).max() < tolerance * (1 + np.abs(found).max())


@pytest.mark.parametrize(
    ("a", "b", "tau"),
    [(0, -1, 1), (0, -1, 0.2), (0, -1, 1e-9), (-1, 2, 3), (-0.1, -0.4, 500), (0.5, -1, 40), (-80, 1e-20, 1)],
)
def test_scalar_roots_are_the_branches_of_lambert_w(a, b, tau):
    found, noise = roots([[[a]], [[b]]], [0, tau])
    assert_rightmost(found, lambert(a, b, tau))
    assert (np.abs(found[:, None] - lambert(a, b, tau)).min(axis=1) <= 4 * noise).all()
    upper = np.flatnonzero(found.imag > 0)
    assert (found[upper + 1] == found[upper].conj()).all()


@pytest.mark.parametrize("seed", range(12))
def test_mixed_and_rescaled_scalar_equations_keep_their_roots(seed):
    random = np.random.default_rng(seed)
    a, b, lags = random.normal(size=3) - 0.5, 2 * random.normal(size=3), random.uniform(0.5, 6, 3)
    mixing = random.normal(size=(3, 3)) * 10.0 ** random.uniform(-5, 5, (3, 1))
    rate = 10.0 ** random.uniform(-6, 6)
    blocks = [mixing @ np.diag(d) @ np.linalg.inv(mixing) * rate for d in (a, *np.diag(b))]
    exact = np.concatenate([lambert(*each) for each in zip(a, b, lags)])
    assert_rightmost(roots(blocks, np.append(0, lags) / rate)[0] / rate, exact, 1e-8)


def test_symmetry_gives_multiple_roots():
    found, _ = roots([-np.eye(4), 1.5 * (np.ones((4, 4)) - np.eye(4))], [0, 3])
    assert_rightmost(found, np.concatenate([lambert(-1, b, 3) for b in (4.5, -1.5, -1.5, -1.5)]))


def test_a_defective_double_root_admits_its_noise():
    found, noise = roots([[[0]], [[-np.exp(-1)]]], [0, 1])
    assert (np.abs(found[:2] + 1) <= 2 * noise[:2]).all()
    assert noise.max() < 1e-5


def test_zero_and_equal_delays_merge():
    assert_rightmost(roots([[[-1]], [[0.5]], [[-1]], [[-2]]], [0, 0, 2, 2])[0], lambert(-0.5, -3, 2))
    assert roots([[[0, 1], [0, 0]], [[0, 0], [-4, 0]]], [0, 0])[0] == pytest.approx([2j, -2j])


def test_a_delay_outside_every_loop_leaves_finitely_many_roots():
    assert roots([[[-1, 0], [0, -2]], [[0, 5], [0, 0]]], [0, 3])[0] == pytest.approx([-1, -2])


def test_a_stiff_relay_changes_the_roots_by_its_time_constant():
    found, _ = roots([[[0, 0], [1e9, -1e9]], [[0, -2], [0, 0]]], [0, 1])
    assert_rightmost(found, lambert(0, -2, 1), 1e-7)


def test_a_stiff_delayed_term_gives_the_roots_of_the_map():
    found, _ = roots([[[-1e7]], [[-0.5e7]]], [0, 1])
    assert found.real == pytest.approx(np.log(0.5), abs=1e-6)


def test_a_fast_unstable_oscillation_is_not_missed():
    found, _ = roots([[[0.1, 900], [-900, 0.1]], [[0.01, 0], [0, 0]]], [0, 1])
    assert found[0] == pytest.approx(0.1 + 900j, abs=0.01)


def test_memory_changes_nothing():
    memory = {}
    for tau in [*np.linspace(0, 30, 150), 2.0, 90.0]:
        warm, cold = (roots([[[-0.2]], [[-1]]], [0, tau], kept)[0] for kept in (memory, {}))
        np.testing.assert_allclose(warm, cold, rtol=1e-12, atol=1e-14)
