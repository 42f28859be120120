"""Equations of one shape are parsed, differentiated, taped and traced once, with the results of doing each alone."""

import numpy as np
import pytest

import continuation as ct
from continuation.model import equations
from continuation.model.expressions import shapes
from continuation.model.readers import tracers
from continuation.space import sampled_laws
from continuation.space.state_space import StateSpace

N = 210
FORMS = {
    "diffusion": "({l} - 2*{u} + {r})/h^2 + a*exp({u})",
    "numbers": "{k}*{u}*{r} - {u}^3 + {k}e-1*sin({l} + pi*{k}) + sqrt(2)/3*a + 1/3",
    "powers": "{u}^{m} - a^{m}*{r}^h",
    "kinks": "where({u} > {r} and not {l} > 1, abs({u} - a), max({l}, h*{u})) + special.jv({m}, {u})",
    "shared": "flux*{u} - u0*{r} + {u}/{u} + ({r} - u7)",
    "gates": "({u} - a)/(exp({u} - a) - {m}) - {r}",
    "delays": "-{u}(t - h)*{r} + a",
}


def texts(form, n=N):
    u = ["0", *(f"u{i}" for i in range(n)), "1"]
    return {u[i]: form.format(l=u[i - 1], u=u[i], r=u[i + 1], k=(i % 50) / 4, m=1 + i % 3) for i in range(1, n + 1)}


def model_of(form):
    return ct.Model(texts(form), {"a": 0.7, "h": 0.3}, definitions={"flux": "a*u3 + h"})


@pytest.mark.parametrize("name", FORMS)
def test_tiled_tapes_agree_with_those_of_the_whole_graph(name, monkeypatch):
    monkeypatch.setattr(shapes, "_TEMPLATES_SHARE", 1.0)
    tiled = model_of(FORMS[name])._field
    assert tiled._templates
    monkeypatch.setattr(equations, "_MANY", 10 * N)
    plain, random, parameters = model_of(FORMS[name])._field, np.random.default_rng(0), np.array([0.7, 0.3])
    assert not plain._templates and plain.smooth == tiled.smooth
    count = len(plain.equations.arguments)
    x, vectors = random.uniform(1.2, 2, count), random.normal(size=(3, count + 2))

    def results(field):
        yield field.rates(x, parameters)
        yield from field.linearisation((1,))(x, parameters)
        yield from field.curvature((1, 0))(np.append(x, vectors[0]), parameters)
        yield field.cubic()(np.append(x, vectors[0, :count]), parameters)
        yield field.form(x, parameters, *vectors[:2], free=(0, 1))
        yield from field.rates.enclosure(x, parameters, 1e-3)

    for ours, expected in zip(results(tiled), results(plain), strict=True):
        np.testing.assert_allclose(ours, expected, rtol=1e-11, atol=1e-11)


def test_a_tiled_tape_keeps_its_sections_and_the_errors_of_its_constants():
    field = model_of("a*h*{u} + sqrt(2)*sqrt(2) - 2 + {k}*0.1 + exp({r})")._field
    tape = field.linearisation((0,)).tape
    first = tape.spare + 1
    assert (tape.code[:, 1:].max(axis=1) < first + np.arange(len(tape.code))).all()
    assert tape.setup and tape.code[: tape.setup, 1:].min() >= tape.varying
    assert tape.outputs[:N].max() < first + tape.leading
    low, high = model_of("{u} + (sqrt(2)*sqrt(2) - 2)*1e16")._field.rates.enclosure(np.zeros(N), np.ones(2))
    assert (low <= 0).all() and (high >= 0).all()


@pytest.mark.parametrize("wrong", ["u5 + 2*v7", "u5 + 1e999*u6", "u5 + 2*exp", "u5 + 2*and", "u5 + 2u6"])
def test_an_error_among_like_equations_is_reported_as_it_is_alone(wrong):
    messages = []
    for n in (10, 40):
        with pytest.raises(ct.ModelError, match="The equation for 'u5'") as caught:
            ct.Model(texts("{u} + 2*{r}", n) | {"u5": wrong})
        messages.append(str(caught.value).split("Did you mean")[0])
    assert messages[0] == messages[1]


def test_names_that_look_like_the_blanks_of_a_form_keep_their_meaning():
    model = ct.Model(texts("_0*{u} - _1*{r}"), {"_0": 2.0, "_1": 3.0})
    assert model._field.rates(np.ones(N), np.array([2.0, 3.0])) == pytest.approx(-1)


def test_functions_whose_names_differ_by_a_digit_are_told_apart():
    model = ct.Model({f"u{i}": f"j{i % 2}(u{i})" for i in range(100, 100 + N)})
    assert model._field.rates(np.zeros(N), np.empty(0)) == pytest.approx([1, 0] * (N // 2))


def test_time_is_seen_in_a_single_equation():
    assert ct.Model(texts("{r} - {u}^2") | {"u9": "sin(t)"})._parsed.timed
    assert not ct.Model(texts("{r} - {u}^2"))._parsed.timed


def test_arrays_are_traced_as_their_entries_are(monkeypatch):
    place = np.linspace(-1, 1, 15)

    def rates(t, y, a, h):
        u = np.pad(y.reshape(15, 15), 1)
        spread = u[:-2, 1:-1] + u[2:, 1:-1] + u[1:-1, :-2] + u[1:-1, 2:] - 4 * u[1:-1, 1:-1]
        spread += np.maximum(u[2:, 1:-1], 0.4) ** 2 * place + (place - 2) ** 3 * np.tanh(a * u[1:-1, 2:])
        return spread.ravel() / h**2 - np.where(y > 0.5, np.exp(-y), a)

    monkeypatch.setattr(shapes, "_TEMPLATES_SHARE", 1.0)
    together, x = ct.Model.from_function(rates, 225, {"a": 0.7, "h": 0.3}), np.random.default_rng(0).random(225)
    monkeypatch.setattr(tracers, "_LONG", 1000)
    monkeypatch.setattr(shapes, "FEWEST", 1000)
    singly = ct.Model.from_function(rates, 225, {"a": 0.7, "h": 0.3})
    assert not together.definitions
    (values, slopes), (_, expected) = (m._field.linearisation()(x, np.array([0.7, 0.3])) for m in (together, singly))
    np.testing.assert_allclose(values, rates(0, x, 0.7, 0.3), rtol=1e-11, atol=1e-11)
    np.testing.assert_allclose(slopes, expected, rtol=1e-11, atol=1e-11)


def test_a_narrow_window_is_not_stepped_over_in_a_tiled_model():
    model = ct.Model(texts("{l} - 3*{u} + {r}") | {"u9": "(2*exp(-((a - 0.6)/0.002)^2) - 1)*(u9 - 1)"}, {"a": 0.0})
    assert model._parsed.shapes
    points = ct.trace_equilibria(model, "a", (0, 1)).special_points
    assert [point.value for point in points] == pytest.approx(0.6 + 0.002 * np.log(2) ** 0.5 * np.array([-1, 1]))


def test_a_rate_that_is_only_rounding_does_not_rule_out_a_law():
    chain = texts("{l} - 3*{u} + {r}")
    for rate, regular in (("-z", True), ("(a + 0.2)*z - a*z - 0.2*z", False)):
        space = StateSpace(ct.Model(chain | {"z": rate}, {"a": 0.1}, dict.fromkeys([*chain, "z"], 1.0)))
        assert sampled_laws.ruled_out(space.full_field, np.ones(N + 1), space.parameters, ()) == regular
