"""Formulas evaluated on arrays of states."""

import numpy as np
import pytest
from pytest import approx

import continuation as ct
from continuation.model.quantities import evaluate, quantity

MODEL = ct.Model({"x": "x*(1 - x) - Y", "y": "x - y"}, {"E": 0.1, "α": 2}, definitions={"Y": "E*x"})
STATES = np.array([[1.0, 2.0], [3.0, 5.0], [0.0, 7.0]])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("y", [2, 5, 7]),
        ("E", [0.1] * 3),
        ("Y", [0.1, 0.3, 0]),
        ("Y/E + alpha*y", [5, 13, 14]),
        ("2*pi", [2 * np.pi] * 3),
    ],
)
def test_names_and_formulas(text, values):
    assert evaluate(MODEL, text, STATES) == approx(values)
    assert evaluate(MODEL, text, STATES[1]) == approx(values[1])
    assert evaluate(MODEL, text, STATES[:0]).shape == (0,)


def test_each_row_may_have_its_own_parameters():
    assert quantity(MODEL, "Y")(STATES, np.array([[1, 0], [2, 0], [3, 0]])) == approx([1, 6, 0])


def test_the_time_and_delayed_states():
    def past(times):
        return np.column_stack([np.sin(times), np.cos(times)])

    times = np.linspace(0, 3, 5)
    found = evaluate(MODEL, "t*Y(t - alpha) + y(t - 1)", past(times), times, past)
    assert found == approx(times * 0.1 * np.sin(times - 2) + np.cos(times - 1))
    assert evaluate(MODEL, "x(t - 1) + x", STATES) == approx([2, 6, 0])
    assert evaluate(ct.Model({"x": "-x"}), "x(t - 1)", np.zeros((5, 1)), times, lambda t: t) == approx(times - 1)
    with pytest.raises(ct.ModelError, match="depends on the time"):
        evaluate(MODEL, "t*x", STATES)
    with pytest.raises(ct.ModelError, match="must not be negative"):
        evaluate(MODEL, "x(t + 1)", past(times), times, past)


def test_a_removable_singularity_is_removed():
    assert evaluate(MODEL, "x/(exp(x) - 1)", STATES)[2] == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("e + 1", "Did you mean 'E'"),
        ("YY", "^'YY' is not a state, a parameter or a definition. Did you mean 'Y'"),
        ("x + z", r"'z' in 'x \+ z' is not .* The definitions are: Y"),
        ("sqr(x)", "Did you mean 'sqrt'"),
        ("x +", "ends after"),
        ("", "is empty"),
        (3, "as text"),
    ],
)
def test_a_bad_formula_says_why(text, message):
    with pytest.raises(ct.ModelError, match=message):
        quantity(MODEL, text)


def test_an_xppaut_aux_in_any_case(tmp_path):
    (tmp_path / "m.ode").write_text("par a=2\nx'=-a*x\naux Flux=a*x\ndone\n")
    model = ct.load_model(tmp_path / "m.ode")
    assert quantity(model, "FLUX").name == "Flux" and evaluate(model, "flux + X", np.array([3.0])) == 9
