"""Close returns of solutions that are known in closed form."""

import numpy as np
import pytest
from pytest import approx

from continuation.cycles.recurrence import recurrences

TIMES = np.cumsum(np.random.default_rng(0).uniform(0.05, 0.15, 900))


def sampled(solution, times=TIMES):
    """The rates come from a complex step."""
    return times, np.array(solution(times)).T, np.array(solution(times + 1e-30j)).T.imag * 1e30


def ellipse(t):
    return 5 + 2 * np.cos(t), 1e-6 * np.sin(t)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_period_extremes_and_profile_of_an_ellipse(sign):
    found = next(recurrences(*sampled(ellipse, sign * TIMES)))
    assert (found.period, found.backward) == (approx(2 * np.pi, rel=1e-6), sign < 0)
    assert found.extremes == approx(np.array([[3, -1e-6], [7, 1e-6]]), rel=1e-3)
    shares = np.linspace(0, 1, 50)
    x, y = found.states(shares).T
    turned = np.unwrap(np.arctan2(1e6 * y, (x - 5) / 2))
    assert turned - turned[0] == approx(2 * np.pi * shares, abs=1e-5)


def test_the_miss_of_a_slow_spiral_is_its_decay_in_one_turn():
    found = next(recurrences(*sampled(lambda t: (np.exp(-1e-3 * t) * np.cos(t), np.exp(-1e-3 * t) * np.sin(t)))))
    assert np.linalg.norm(found.miss) == approx(np.expm1(2e-3 * np.pi) * np.linalg.norm(found.states(np.ones(1))), 1e-2)


def test_a_doubled_cycle_comes_after_the_rough_single_one():
    def doubled(t):
        return np.cos(t), np.sin(t), np.cos(t) + 0.015 * np.cos(t / 2), np.sin(t) + 0.015 * np.sin(t / 2)

    assert [found.period for found in recurrences(*sampled(doubled))][:2] == approx([2 * np.pi, 4 * np.pi], rel=1e-2)


@pytest.mark.parametrize("solution", [lambda t: (1 + 0 * t, 0 * t), lambda t: (t, np.cos(t))])
def test_rest_and_drift_never_return(solution):
    assert not list(recurrences(*sampled(solution)))
