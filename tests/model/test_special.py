"""The special functions, against mpmath and from every source of equations."""

import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy
from pytest import approx
from scipy import special

from continuation import Model

EXACT = {
    "erfc(x)": mpmath.erfc,
    "expit(x)": lambda x: 1 / (1 + mpmath.exp(-x)),
    "gamma(x)": mpmath.gamma,
    "lgamma(x)": lambda x: mpmath.loggamma(x).real,
    **{f"polygamma({n}, x)": lambda x, n=n: mpmath.psi(n, x) for n in (0, 1, 2, 10)},
    **{
        f"bessel{kind}({n}, x)": lambda x, n=n, kind=kind: getattr(mpmath, f"bessel{kind}")(n, x)
        for kind in "jyik"
        for n in (0, 1, 2, 50)
    },
}


def tape_of(formula):
    return Model({"x": formula})._field.rates


@pytest.mark.parametrize("formula", EXACT)
def test_errors_fill_less_than_a_quarter_of_an_enclosure(formula):
    random, tape = np.random.default_rng(0), tape_of(formula)
    points = np.append(10 ** random.uniform(-9, 3, 6), random.uniform(-9, 9, 4))
    points = np.abs(points) if formula.startswith(("bessely", "besselk")) else points
    low, high = tape.bounds(np.tile(points[:, None, None], (1, 2, 1)), np.empty(0))[0][:, :, 0]
    for x, value, a, b in zip(points.tolist(), tape(points[:, None], np.empty(0))[:, 0], low, high):
        with mpmath.workdps(25):
            exact = EXACT[formula](mpmath.mpf(x))
        assert a <= exact <= b, x
        if 1e-250 < abs(exact) < 1e250:
            assert abs(value - exact) <= (b - a) / 8 < 1e-10 * max(abs(exact), 0.1 * (x > 1 or x < 0)), x


@pytest.mark.parametrize("formula", EXACT)
def test_enclosures_hold_over_huge_and_endless_intervals(formula):
    tape, ends = tape_of(formula), [-np.inf, -1e30, -180.5, -180.2, -3, -1e-30, 0, 1e-300, 0.9, 40, 900, 1e30, np.inf]
    cells = np.array([[[a], [b]] for a in ends for b in ends if a < b])
    points = np.append(ends[1:-1], np.outer([-1, 1], np.geomspace(1e-3, 1e3, 400)))
    values = tape(points[:, None], np.empty(0))[:, 0]
    for ((a,), (b,)), (low, high) in zip(cells, tape.bounds(cells, np.empty(0))[0][:, :, 0].T):
        inside = values[(a <= points) & (points <= b) & np.isfinite(values)]
        assert low <= high and ((low <= inside) & (inside <= high)).all(), (a, b, low, high)


def test_a_steep_sigmoid_has_derivatives_far_from_its_step():
    field = Model({"x": "expit(1000*x)"})._field
    assert field.linearisation()(np.array([[-5.0], [0], [5]]), np.empty(0))[1].ravel().tolist() == [0, 250, 0]


def traced(t, y, gamma, n):
    (x,) = y
    bessel = special.j0(x) + special.y1(y) + special.jv(n, x) + special.kn(2, x) + np.i0(x) + special.iv(-1, gamma)
    gammas = special.gamma(gamma * x) + math.gamma(x) + math.lgamma(x) + special.gammaln(x) + special.factorial(x)
    rest = special.psi(x) + special.polygamma(2, y) + math.erfc(x) + special.expit(x) + special.ndtr(x)
    return bessel + gammas + rest + special.logit(x / 5)


def test_scipy_and_math_are_traced_and_a_parameter_hides_no_function(rates):
    model = pickle.loads(
        pickle.dumps(Model.from_function(traced, ["x"], {"gamma": 1.3, "n": 3}, [1.0], {"x": (0.5, 4)}))
    )
    assert list(model.parameters) == ["gamma"]
    assert rates(model, 2.2) == approx(traced(0, np.array([2.2]), 1.3, 3), rel=1e-13)


def test_sympy_has_them_too(rates):
    x = sympy.Symbol("x")
    rate = sympy.besselj(2, x) + sympy.besselk(0, x) + sympy.loggamma(x) + sympy.digamma(x) + sympy.factorial(x)
    assert rates(Model.from_sympy({x: rate}), 1.7) == [approx(float(rate.subs(x, 1.7)), rel=1e-13)]


def test_constants_keep_their_accuracy(rates):
    model = Model({"x": "a*x + factorial(5) + j1(0)"}, {"a": "erfc(6)*1e17"})
    assert rates(model, 1) == [approx(122.1519736712499, rel=1e-14)]
