import itertools

import numpy as np
import pytest
import sympy
from pytest import approx

from continuation import Model
from continuation.jit import kernel
from continuation.model.expressions import ops
from continuation.model.tapes.packs import WIDTH, run_packs

LANES = 4 * WIDTH
SMOOTH = ["exp", "log", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "atanh"]
# Each with the smooth formula that it equals near the test point.
CASES = {f"{name}(a*x*y)": None for name in [*SMOOTH, "erf", "erfc", "gamma"]} | {
    "expit(a*x*y)": "1/(1 + exp(-a*x*y))",
    "polygamma(1, a*x*y)": None,
    "lgamma(a*x*y)": "loggamma(a*x*y)",
    "besselj(1, a*x*y) + besselj(-3, 9*x) + besseli(0, a*y)": None,
    "bessely(0, a*x*y) + besselk(1, a*y)": None,
    "acosh(1 + a*x*y)": None,
    "-(a - x)/(y + x^2) + x^5": None,
    "x^(a*y) + y^-3": None,
    "atan2(a*x, -y)": None,
    "expm1(a*x*y)": "exp(a*x*y) - 1",
    "abs(x^2 - a)*abs(y)": "(a - x^2)*y",
    "min(x^3, a*y) + max(x*y, a^2*x)": "x^3 + a^2*x",
    "sign(-y)*x^3 + floor(5*y)*a*y": "-x^3 + 3*a*y",
    "(x < y)*x^3 + (y <= x)*y + (x == y)": "x^3",
    "where(x > y, log(x - y), a*x^2*y)": "a*x^2*y",
}
POINT, A = np.array([0.4, 0.7]), np.array([1.1])


def test_the_cases_cover_every_operation():
    used = set().union(*[Model({"x": text, "y": "0"}, {"a": 1})._parsed.graph.op for text in CASES])
    assert used == set(range(ops.WHERE + 1)) - {ops.BERNOULLI}  # which nobody writes: see test_bernoulli.py


@pytest.mark.parametrize("text", CASES)
def test_jacobians_and_forms_agree_with_sympy(text):
    field = Model({"x": text, "y": "0"}, {"a": 1})._field
    symbols = sympy.symbols("x y a")
    exact = sympy.sympify(CASES[text] or text)
    at = dict(zip(symbols, [*POINT, *A]))
    values, jacobian = field.linearisation((0,))(POINT, A)
    assert values[0] == approx(float(exact.xreplace(at)), rel=1e-14)
    assert jacobian[0] == approx([float(exact.diff(symbol).xreplace(at)) for symbol in symbols], rel=1e-12)

    vectors = np.random.default_rng(0).normal(size=(3, 3, 2)) @ [1, 1j]
    for order in (2, 3):
        indices = list(itertools.product(range(3), repeat=order))
        partials = {}
        for index in {tuple(sorted(index)) for index in indices}:
            partial = exact
            for k in index:
                partial = partial.diff(symbols[k])
            partials[index] = float(partial.xreplace(at))
        form = sum(partials[tuple(sorted(index))] * vectors[range(order), index].prod() for index in indices)
        assert field.form(POINT, A, *vectors[:order], free=(0,))[0] == approx(form, rel=1e-10)


def test_a_hill_function_has_a_jacobian_at_zero():
    field = Model({"x": "x^n/(1 + x^n)"}, {"n": 2.5})._field
    assert field.linearisation((0,))(np.zeros(1), np.array([2.5]))[1].tolist() == [[0, 0]]


def test_a_partial_sum_that_is_used_twice_keeps_its_own_gradient():
    model = Model({"x": "s + z", "y": "s - z", "z": "s"}, definitions={"s": "x + y"})
    assert model._field.linearisation()(np.ones(3), np.empty(0))[1].tolist() == [[1, 1, 1], [1, 1, -1], [1, 1, 0]]


@kernel
def _run_all_lanes(code, lanes):
    run_packs(code, lanes, 0, len(code))


def on_lanes(tape, points):
    lanes = np.repeat(tape.registers(A)[:, None], LANES, axis=1)
    lanes[: tape.varying] = points.T
    _run_all_lanes(tape.code, lanes.reshape(len(lanes), -1, WIDTH))
    return lanes[tape.outputs].T


@pytest.mark.parametrize("text", CASES)
def test_kernels_and_plain_python_agree_also_where_undefined(text):
    field = Model({"x": text, "y": "0"}, {"a": 1})._field
    tape, e = field.linearisation().tape, field.equations
    points = np.random.default_rng(1).uniform(-1.5, 1.5, (LANES, 2))
    points[0] = np.nan
    scalar = tape(points, A)
    assert on_lanes(tape, points) == approx(scalar, rel=1e-12, nan_ok=True)
    plain = [e.graph.values(e.rates, dict(zip(e.states + e.parameters, [*p.tolist(), 1.1])))[0] for p in points]
    assert plain == approx(scalar[:, 0], rel=1e-12, nan_ok=True)


def test_the_exponential_of_packs_is_right_to_rounding_over_its_whole_range():
    tape = Model({"x": "exp(x)", "y": "0"}, {"a": 1})._field.rates
    edges = [0, -np.inf, np.inf, np.nan, 709.7, 710, -740, -800, 1e-300, 1e300]
    for seed, span in enumerate([1, 1, 30, 30, 700, 700]):
        x = np.append(edges, np.random.default_rng(seed).uniform(-span, span, LANES - len(edges)))
        with np.errstate(over="ignore"):
            assert on_lanes(tape, np.c_[x, x])[:, 0] == approx(np.exp(x), rel=5e-16, abs=1e-323, nan_ok=True)


def test_lanes_call_back_into_python():
    def rhs(t, y, a):
        return [a * y[0] * y[1] if y[0] > 0 else y[1], np.sin(y[0])]

    opaque = Model.from_function(rhs, "x y", {"a": 1}, finite_differences=True)._field
    exact = Model({"x": "where(x > 0, a*x*y, y)", "y": "sin(x)"}, {"a": 1})._field
    points = np.random.default_rng(1).uniform(-1.5, 1.5, (LANES, 2))
    values, jacobians = exact.linearisation()(points, A)
    assert on_lanes(opaque.linearisation().tape, points) == approx(np.c_[values, jacobians.reshape(-1, 4)], abs=1e-9)


@pytest.mark.parametrize(
    "text",
    ["0.1*(h - v)/(exp((h - v)/10) - 1)", "(v - h)/(10*(1 - exp(-(h - v)*(-0.1))))", "(h - v)/10/expm1(0.1*h - 0.1*v)"],
)
@pytest.mark.parametrize("distance", [0, 1e-12, -1e-6, 2.9, 3.1, -40])
def test_gating_rates_are_accurate_through_their_zero_over_zero(text, distance):
    field = Model({"v": text}, {"h": 25})._field
    point, h, one = np.array([25.0 + distance]), np.array([25.0]), np.ones(1)
    v = sympy.Symbol("v")
    function = sympy.sympify(text.replace("expm1(0.1*h - 0.1*v)", "(exp((h - v)/10) - 1)"), rational=True).subs("h", 25)
    beside = sympy.Float(point[0], 200) + sympy.Float("1e-25", 200)
    exact = [float(function.diff(v, k).xreplace({v: beside})) for k in range(4)]
    found = [field.rates(point, h)[0], *[field.form(point, h, *[one] * k)[0] for k in (1, 2, 3)]]
    assert found == approx(exact, rel=1e-10, abs=1e-14)


def test_a_true_pole_is_left_alone(rates):
    assert rates(Model({"v": "(v - 1)/(exp(v) - 1)"}), 0) == [-np.inf]
