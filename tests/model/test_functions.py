import functools
import math
import pickle
import signal
import time
from math import tanh

import numba
import numpy as np
import pytest
import sympy
from pytest import approx
from scipy import sparse, special
from scipy.integrate import solve_ivp

from continuation import Model, ModelError, simulate

MATRIX = np.array([[1.0, 2, 0], [0, 3, 1], [1, 0, 2]])
SPARSE = sparse.csr_matrix(MATRIX)


def unpacked(t, y, a):
    u, v, w = y
    return [a * u - v**2, np.exp(-u) / (1 + w), 2**v - abs(u) + w % 0.3]


def helper(u):
    return tanh(u) + math.log(2 + u * u, 3) + math.pow(u, 2)


def filled(t, y, a):
    y = np.asarray(y, dtype=float).astype(np.float64) * np.arange(1, 4, dtype=float)
    rates = np.zeros(len(y), dtype=float)
    for i in range(3):
        rates[i] = math.exp(-a * y[i]) + helper(float(y[i - 1])) + max(y[i], 0.5) - min(y)
    rates[1:] += np.diff(y)
    rates *= 2
    return rates


def masked(t, y, a):
    z = y.copy()
    z[z < 0.5] = 0
    rates = np.empty_like(y)
    rates[:] = z + np.where((y > 0) & ~(y > a), y, -1) + (y >= 1) * a
    return rates


def mass_matrix(t, y, a):
    mass = np.eye(3) * 4
    mass[0, 1] = np.cos(y[0])
    return np.linalg.solve(mass, y) + np.linalg.inv(np.array([[2.0, 0, 0], [1, 2, 0], [0, 0, 1]])) @ y


@numba.njit
def jitted(t, y, a):
    return np.array([a * y[0], math.sin(y[1]), y[2]])


class Holder:
    def rhs(self, t, y, a):
        return -a * self.scale(y)

    def __call__(self, t, y, a):
        return [math.exp(a * y[0]), math.fsum(y), y[2].real]

    def scale(self, y):
        return 2 * y


FUNCTIONS = {
    "unpacked": unpacked,
    "filled": filled,
    "masked": masked,
    "mass matrix": mass_matrix,
    "jitted": jitted,
    "method": Holder().rhs,
    "object": Holder(),
    "open ends": lambda t, y, a: np.clip(y, 0, np.inf) + np.logaddexp(0, 800 * a * y),
    "products": lambda t, y, a: y * (a - MATRIX @ y) + np.dot(MATRIX, y) + y.dot(y) + y @ MATRIX + MATRIX.dot(y),
    "sparse": lambda t, y, a: a * (SPARSE @ y) + SPARSE.dot(y),
    "sums": lambda t, y, a: y.sum() - np.mean(y) * np.cumsum(y) + np.prod(y) + np.linalg.norm(y) + y.max() + sum(y),
    "shapes": lambda t, y, a: np.concatenate([np.roll(y, 1)[:2], [a]]) + np.sin(y[:, None] - y).sum(axis=1),
    "outer": lambda t, y, a: np.outer(y, y).T[0] + np.subtract.outer(y, y)[1] + np.cross(y, [1, 2, 3]) + np.max(y),
    "kinks": lambda t, y, a: np.maximum(y, 0) + np.clip(y, 0.2, a) + np.heaviside(y, 0.5) + np.sign(y) + y.clip(0, 1),
    "scalar kinks": lambda t, y, a: [np.where(y[0] > a, 1, y[1]), np.minimum(y[1], a), np.clip(y[2], 0, 1)],
    "tables": lambda t, y, a: np.interp(y, [0, 1, 3], [1, 2, 0]) + np.select([y < 0, y < 1], [y, a], 3),
    "special": lambda t, y, a: special.expit(a * y) + special.erf(y) + np.hypot(y, a) + np.arctan2(y, a),
    "arrays of scalars": lambda t, y, a: (
        np.tanh(np.array([y[0], 1, a])) + a * np.ones(3) + np.full(3, a) - MATRIX[0] * a
    ),
    "lists": lambda t, y, a: np.exp([y[0], y[1], a]) + np.hstack([y[0], y[1:]]),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_traced_functions_give_their_own_values(rates, name):
    model = pickle.loads(pickle.dumps(Model.from_function(FUNCTIONS[name], 3, {"a": 1.0})))
    for point in np.random.default_rng(3).uniform(-0.9, 2, (5, 3)):
        wanted = FUNCTIONS[name](0, point.copy(), 1.3)
        assert rates(model.with_parameters({"a": 1.3}), *point) == approx(np.array(wanted), rel=1e-12)


def from_sequence(t, y, p):
    a, b = p
    return a * y + b + 0 * p[1]


@pytest.mark.parametrize(
    "function",
    [
        lambda t, y, b, a: a * y + b,
        lambda y, t, a, b: a * y + b,
        lambda t, y, a=9, *, b=9.0: a * y[0] + b,
        lambda t, y, p: p["a"] * y + p.b,
        lambda t, y, *p: p[0] * y + p[1],
        lambda t, y, **p: p["a"] * y + p["b"],
        functools.partial(lambda t, y, a, b, c: a * y + b * c, c=1),
        from_sequence,
    ],
)
@pytest.mark.parametrize("finite_differences", [False, True])
def test_ways_to_take_parameters(rates, function, finite_differences):
    model = Model.from_function(function, ["x"], {"a": 2, "b": 3}, [1], finite_differences=finite_differences)
    assert (model.parameters, model.initial, rates(model, 5)) == ({"a": 2, "b": 3}, {"x": 1}, [13])


@pytest.mark.parametrize("finite_differences", [False, True])
def test_counts_and_arrays_are_constants_and_defaults_are_parameters(rates, finite_differences):
    def chain(t, y, weights, n=2, hill=3):
        return [weights[i] * y[i] ** hill for i in range(n)]

    model = Model.from_function(chain, 2, {"weights": [1, 10]}, finite_differences=finite_differences)
    assert (model.states, model.parameters, rates(model, 2, 3)) == (("y0", "y1"), {"hill": 3}, [8, 270])


@pytest.mark.parametrize("finite_differences", [False, True])
def test_delays(finite_differences):
    def rhs(t, y, past):
        return -past[1] + 0.5 * past[0] * y

    options = {"delays": ["tau", "tau + 0.5"], "history": {"x": "1 + t"}, "finite_differences": finite_differences}
    model = Model.from_function(rhs, "x", {"tau": 0.5}, [1], **options)
    text = Model({"x": "0.5*x(t - 0.5)*x - x(t - 1)"}, initial={"x": 1}, history={"x": "1 + t"})
    assert simulate(model, 3, tolerance=1e-10)["x"][-1] == approx(simulate(text, 3, tolerance=1e-10)["x"][-1], abs=1e-8)


def branching(t, y):
    if y[0] > 0:
        return -y
    return y


def wrapping(t, y):
    while t > 24:
        t -= 24
    return t - y


def swallowing(t, y):
    try:
        return y if y[0] > 0 else -y
    except ValueError:
        return y


@pytest.mark.parametrize(
    "function, parameters, message",
    [
        (branching, {}, r"line \d+ of test_functions.py \(`if y.0. > 0:`\).*np.where.*finite_differences=True"),
        (lambda t, y: special.struve(0, y), {}, "applies struve.*finite_differences=True"),
        (lambda t, y: special.jv(0.5, y), {}, "whole number.*finite_differences=True"),
        (swallowing, {}, "but its trace gives"),
        (lambda t, y: y + np.random.rand(), {}, "but its trace gives"),
        (lambda t, y: [1, 2][int(t) % 2] - y, {}, "uses the time.*finite_differences=True"),
        (wrapping, {}, "more than 200 times.*t % period"),
        (lambda t, y: [1, 2], {}, "returns 2 value.s. for 1 state"),
        (lambda t, y: None, {}, "returns 0 value"),
        (lambda t, y: y[3], {}, "fails at line .*IndexError"),
        (lambda y: y, {}, r"must have the form f\(t, y"),
        (lambda t, y, K, r: y, {"k": 1, "r": 1}, "Did you mean 'k'"),
        (lambda t, y: y, {"a": 1}, "no argument 'a'"),
        (lambda t, y, p: p["K"] * y, {"k": 1}, "Did you mean 'k'"),
        ("x", {}, "Expected a function"),
    ],
)
def test_what_cannot_be_traced_says_what_to_do(function, parameters, message):
    with pytest.raises(ModelError, match=message):
        Model.from_function(function, ["x"], parameters)


def test_finite_differences_match_exact_derivatives_whatever_the_units():
    def rhs(t, y, a):
        return [a * math.exp(y[0] / 1e4) * y[1] * 1e3 if y[0] > 0 else 0, math.sin(1e3 * y[1]) * y[0] / 1e4 / a]

    opaque = Model.from_function(rhs, "x y", {"a": 2}, [1e4, 1e-3], finite_differences=True)._field
    exact = Model({"x": "a*exp(x/1e4)*y*1e3", "y": "sin(1e3*y)*x/1e4/a"}, {"a": 2})._field
    point, a = np.array([0.7e4, 1.2e-3]), np.array([2.0])
    assert opaque.linearisation((0,))(point, a)[1] == approx(exact.linearisation((0,))(point, a)[1], rel=1e-10, abs=0)
    vectors = np.random.default_rng(0).normal(size=(5, 2)) * point
    for order, tolerance in [(2, 1e-8), (3, 1e-6), (5, 1e-3)]:
        assert opaque.form(point, a, *vectors[:order]) == approx(exact.form(point, a, *vectors[:order]), rel=tolerance)
    inputs = np.r_[point, vectors[0]]
    assert opaque.curvature()(inputs, a)[1] == approx(exact.curvature()(inputs, a)[1], rel=1e-7)
    e = opaque.equations
    known = dict(zip(e.states + e.parameters, [*point, 2.0]))
    assert e.graph.values(e.rates, known) == approx(exact.rates(point, a))


def test_finite_differences_stay_inside_the_functions_domain():
    def rhs(t, y):
        return [math.sqrt(y[0]) ** 2 * (2 + y[0]) + math.sqrt(1 - y[1]) ** 2, y[1]]

    field = Model.from_function(rhs, 2, initial=[0.5, 0.5], finite_differences=True)._field
    assert field.linearisation()(np.array([0.0, 1.0]), np.empty(0))[1] == approx(np.array([[2, -1], [0, 1]]), abs=1e-7)
    assert np.isnan(field.rates(np.array([-1.0, 0.0]), np.empty(0))).all()


def test_a_called_function_is_integrated_to_the_tolerance():
    model = Model.from_function(lambda t, y: special.j0(y) - y, "x", initial=[0.5], finite_differences=True)
    exact = solve_ivp(lambda t, y: special.j0(y) - y, (0, 10), [0.5], "DOP853", rtol=1e-12, atol=1e-12).y[0, -1]
    assert simulate(model, 10, tolerance=1e-9)["x"][-1] == approx(exact, abs=1e-8)


def test_a_finite_difference_model_runs_but_is_not_serialised():
    model = Model.from_function(branching, ["x"], initial=[1], finite_differences=True)
    assert simulate(model, 1, tolerance=1e-10)["x"][-1] == approx(math.exp(-1), rel=1e-8)
    assert (
        model
        == model.with_initial({"x": 1})
        != Model.from_function(swallowing, "x", None, [1], finite_differences=True)
    )
    with pytest.raises(ModelError, match="cannot be saved"):
        pickle.dumps(model)
    with pytest.raises(ModelError, match="depends on chance"):
        Model.from_function(lambda t, y: np.random.rand() - y, 1, finite_differences=True)


@pytest.mark.parametrize("handler", [signal.default_int_handler, signal.SIG_IGN], ids=["foreground", "background"])
def test_an_interrupt_inside_a_called_function_arrives_afterwards(rates, request, handler):
    request.addfinalizer(functools.partial(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, handler)))
    interrupts = []

    def rhs(t, y):
        if interrupts:
            raise interrupts.pop()
        return -y

    model = Model.from_function(rhs, 1, finite_differences=True)
    assert rates(model, 1) == [-1]
    interrupts.append(KeyboardInterrupt)
    found = []
    with pytest.raises(KeyboardInterrupt):
        found += rates(model, 2)
        for _ in range(1000):
            time.sleep(0.01)
    assert found in ([-2], [])


def test_an_interrupt_is_not_lost_among_the_later_calls_of_the_same_kernel():
    calls = []

    def rhs(t, y):
        calls.append(t)
        if len(calls) == 500:
            raise KeyboardInterrupt
        return [y[1] + 1, -y[0]]

    with pytest.warns(RuntimeWarning, match="(?i)interrupted"):
        assert simulate(Model.from_function(rhs, 2, finite_differences=True), 3000).times[-1] < 3000


def test_sympy_expressions(rates):
    t, a, y = sympy.symbols("t lambda y")
    x = sympy.Function("x")
    equations = {
        x(t).diff(t): x(t - a) * sympy.Rational(1, 3) + sympy.Piecewise((y**2, (y > 0) & (y < 9)), (sympy.pi, True)),
        y: y / (sympy.exp(y) - 1) + sympy.Max(x(t), 1, a) + sympy.Heaviside(y) + sympy.sqrt(a) * sympy.Abs(y),
    }
    model = Model.from_sympy(equations, {a: 4}, {x(t): 1}, {"y": (0, 1)}, history={x: sympy.cos(t)})
    assert (model.states, model.delays, model.history) == (("x", "y"), (4,), {"x": "cos(t)"})
    assert rates(model, 5, 2, 6, 0) == approx([6, 2 / math.expm1(2) + 10])
    assert rates(model, 0, 0, 0, 0) == approx([math.pi, 5.5])
    for expression, cause in [(sympy.airyai(y), "airyai"), (sympy.I * y, "real number"), (a, "'lambda'")]:
        with pytest.raises(ModelError, match=cause):
            Model.from_sympy({y: expression})


def test_python_files(load, rates, capsys):
    script = '"""Decay."""\nprint("hello")\ndef rhs(t, y, k=2.0): return -k*y\ninitial = {"x": 1}\n'
    model = load(script + 'if __name__ == "__main__": 1/0', ".py")
    assert (model.name, model.description, rates(model, 3)) == ("model", "Decay.", [-6])
    assert capsys.readouterr().out == ""
    assert load("import continuation as ct\nmine = ct.Model({'x': '1'})", ".py").states == ("x",)
    for text, message in [
        ("a = 1\n1/0", "line 2: ZeroDivisionError"),
        ("\n(", "line 2: Syntax"),
        ("a = 1", "no model"),
    ]:
        with pytest.raises(ModelError, match=message):
            load(text, ".py")


def dosed(t, y, past, onset=10.0):
    drive = math.sin(t) + np.interp(t, [0, 5, 5, 9], [0, 1, 3, 0], right=7) + np.interp(t, [1, 20], [2, 6], period=24)
    if t > onset and not t % 24 < 16:
        drive += 10
    elif t == 0:
        drive = 0
    for start in range(0, 80, 2):
        if start <= t < start + 0.5:
            drive += start
    return drive - past[0] * y


@pytest.mark.parametrize("finite_differences", [False, True])
def test_time_in_a_function_with_branches_and_a_delay(law, finite_differences):
    model = Model.from_function(dosed, ["x"], delays=[1], finite_differences=finite_differences)
    model = model.with_parameters({"onset": 20})
    for t in [0, 0.5, 2, 5, 9, 17, 20, 20.25, 23.5, 24, 41, 78.4, 78.5, 1e3]:
        assert law(model, t, 2, 3) == approx(dosed(t, np.array([2]), np.array([[3]]), 20), rel=1e-13), t


def test_a_called_function_reads_the_time_only_if_it_computes_with_it():
    def timed(function):
        return Model.from_function(function, 1, finite_differences=True)._parsed.timed

    assert not timed(lambda t, y: special.struve(0, y))
    assert timed(lambda t, y: (abs(t - 700) < 0.005) - special.struve(0, y))
    assert timed(lambda t, y: special.struve(0, t) - y)


@pytest.mark.parametrize("finite_differences", [False, True])
def test_maps_and_events_from_functions(law, jump, finite_differences):
    options = {"finite_differences": finite_differences}
    model = Model.from_function(lambda t, y, r: r * y * (1 - y) + t % 2, "x", {"r": 4}, discrete=True, **options)
    assert model.discrete and law(model, 3, 0.25) == [1.75]
    events = [{"when": "x > top", "set": {"x": "0"}}]
    model = Model.from_function(lambda t, y: 1, "x", {"top": 2, "T": 1}, events=events, forcing_period="T", **options)
    assert jump(model, 0, 0, 3) == {"x": 0}


def test_time_events_and_maps_from_sympy(law, jump):
    t, w, y = sympy.symbols("t w y")
    x = sympy.Function("x")
    events = [{"when": (x(t) > w) & (t < 9), "set": {x(t): y / 2, "w": "2*w"}, "delay": sympy.pi, "at_start": True}]
    rates = {x(t): sympy.cos(w * t) - x(t - 1), y: sympy.Mod(t, 24)}
    model = Model.from_sympy(rates, {w: 2}, events=events, forcing_period=2 * sympy.pi / w)
    assert law(model, 25, 0, 0, 3, 0) == approx([math.cos(50) - 3, 1])
    assert jump(model, 0, 1, 3, 8) == {"x": 4, "w": 4} and jump(model, 0, 10, 3, 8) is None
    assert law(Model.from_sympy({x(t + 1): x(t) ** 2 + t}, discrete=True), 1, 3) == [10]
    with pytest.raises(ModelError, match="discrete=True"):
        Model.from_sympy({x(t + 1): x(t)})


@pytest.mark.parametrize("finite_differences", [False, True])
def test_a_brief_pulse_in_a_function_is_not_stepped_over(finite_differences):
    def rhs(t, y, onset):
        return [100 if onset < t < onset + 0.01 else 0, 100 if t % 240 < 0.01 else 0]

    model = Model.from_function(rhs, 2, {"onset": 5}, [0, 0], finite_differences=finite_differences)
    assert simulate(model.with_parameters({"onset": 700}), 1000).values[-1] == approx([1, 5], rel=1e-6)
