import copy
import math
import pickle
import subprocess
import sys

import pytest

from continuation import Model, ModelError, load_model


def test_changes_make_copies_and_leave_the_original():
    equations, parameters = {"x": "a - x"}, {"a": 1.0}
    model = Model(equations, parameters, {"x": 0})
    equations["x"], parameters["a"] = "0", 5
    model.parameters["a"] = model.initial["x"] = model.__getstate__()["parameters"]["a"] = 7
    changed = model.with_parameters({"a": 2}).with_initial({"x": 3}).with_bounds({"x": (0, math.inf)})
    assert model == Model({"x": "a - x"}, {"a": 1}, {"x": 0}) != changed
    assert (changed.parameters, changed.initial, changed.bounds) == ({"a": 2}, {"x": 3}, {"x": (0, math.inf)})
    assert changed._field is model._field
    with pytest.raises(AttributeError):
        model.states = ("y",)
    with pytest.raises(TypeError):
        model.equations["x"] = "0"


def test_a_pickled_model_is_equal_and_computes_the_same(rates):
    model = load_model("lionfish_delay").with_parameters({"tau": 3})
    before = rates(model, 1, 2, 3, 4, 5, 6)
    for twin in (pickle.loads(pickle.dumps(model)), copy.deepcopy(model)):
        assert twin == model and hash(twin) == hash(model)
        assert twin.delays == (3,) and rates(twin, 1, 2, 3, 4, 5, 6) == before


def test_reading_and_listing_models_does_not_load_numba():
    code = (
        "import sys, continuation as ct; from continuation.model.catalogue import list_models; list_models();"
        "ct.Model.from_function(lambda t, y: -y, 1); assert not {'numba', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ({"equations": {}}, "no equations"),
        ({"equations": ["x"]}, "must map names"),
        ({"equations": {"t": "1"}}, "is the time"),
        ({"equations": {"a b": "1"}}, "cannot name a state"),
        ({"equations": {"x²": "1"}}, "cannot name a state"),
        ({"parameters": {"x": 1}}, "both a state and a parameter"),
        ({"parameters": {"a": math.nan}}, "finite number"),
        ({"parameters": {"a": True}}, "finite number"),
        ({"initial": {"X": 1}}, "Did you mean 'x'"),
        ({"bounds": {"x": (1, 0)}}, "reversed"),
        ({"bounds": {"x": 1}}, "two numbers"),
        ({"definitions": {"a": "b", "b": "a"}}, "circle"),
        ({"history": {"x": "x"}}, "uses a state"),
    ],
)
def test_bad_models_are_refused(arguments, cause):
    with pytest.raises(ModelError, match=cause):
        Model(**{"equations": {"x": "-x"}} | arguments)


def test_delays_are_shared_and_pass_through_definitions(rates):
    model = Model(
        {"x": "x(t - a) + 10*q(t - 2*a) + x(t)", "y": "y(-a + t)"}, {"a": 1.5}, definitions={"q": "y*x(t - 1)"}
    )
    assert sorted(model.delays) == [1.5, 3, 4]
    past = {1.5: (2, 3), 3: (0, 5), 4: (7, 0)}
    assert rates(model, 1, 0, *[value for delay in model.delays for value in past[delay]]) == [353, 3]


@pytest.mark.parametrize(
    "text, cause",
    [
        ("x(t + 1)", "must not be negative"),
        ("x(t - sqrt(-a))", "negative or undefined"),
        ("x(t - x)", "state-dependent"),
        ("x(t - x(t - 1))", "state-dependent"),
        ("x(t/2)", "time-dependent"),
        ("x(t - sin(t))", "time-dependent"),
        ("x(t - floor(t))", "time-dependent"),
        ("x(t - where(t < 5, 1, 2))", "time-dependent"),
        ("x(t - where(t, 1, 2))", "time-dependent"),
        ("x(a)", "like a function"),
        ("a(t - 1)", "like a function"),
    ],
)
def test_delays_that_cannot_be_continued_are_refused(text, cause):
    with pytest.raises(ModelError, match=cause):
        Model({"x": text}, {"a": 1})


def test_a_delay_cannot_be_set_negative():
    with pytest.raises(ModelError, match="negative"):
        load_model("mackey_glass").with_parameters({"tau": -1})


def test_a_large_model_has_a_graph_in_proportion():
    size = 3000
    equations = {f"x{i}": f"x{(i + 1) % size}(t - 1) - x{i}" for i in range(size)}
    model = Model(equations | {"total": " + ".join(equations)})
    assert len(model._field.linearisation().rows) == 3 * size
    assert len(model._parsed.graph.op) < 5 * size
