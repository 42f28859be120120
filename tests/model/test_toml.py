import math

import pytest

from continuation import ModelError, load_model
from continuation.model.expressions import limits

CLEAN = """description = "Growth # and loss"

[equations]
x = "alpha*x - m1*x^2"  # prey

[parameters]
alpha = 0.5
m1 = -2

[bounds]
x = [0, inf]
"""


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-32"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("prey", "proie – µg/m³").encode("cp1252"),
        CLEAN.replace("[parameters]", "[ Parameters ]  # rates").replace("description", "Description"),
        CLEAN.replace("0.5", '"0.5"'),
        CLEAN.replace("0.5", ".5"),
        CLEAN.replace("0.5", "1/2"),
        CLEAN.replace("-2", "−2"),
        CLEAN.replace("inf]", '\n  "inf",  # no limit\n]'),
        CLEAN.replace("[0, inf]", "(0, ∞)"),
        CLEAN.replace('"alpha*x - m1*x^2"', "alpha*x - m1*x^2"),
        CLEAN.replace('"alpha*x - m1*x^2"', "“alpha*x - m1*x^2”"),
        CLEAN.replace('"alpha*x - m1*x^2"', '"""\nalpha*x - \\\n   m1*x^2"""'),
        CLEAN.replace('x = "', 'dx/dt = "'),
        CLEAN.replace('x = "', '"x\'" = "'),
        "parameters = {alpha = 0.5, m1 = -2}\nbounds.x = [0, inf]\n" + CLEAN.split("[parameters]")[0],
    ],
    ids=lambda content: "",
)
def test_files_as_saved_and_typed_give_the_same_model(load, content):
    model = load(content)
    assert model.equations == {"x": "alpha*x - m1*x^2"} and model.description == "Growth # and loss"
    assert model.parameters == {"alpha": 0.5, "m1": -2} and model.bounds == {"x": (0, math.inf)}


def test_greek_names_need_no_quotes_and_are_kept(load, rates):
    model = load("[equations]\nx = α·x − m1×x²\n[parameters]\nα = 0.5\nm₁ = 2\n[initial]\n𝑥 = 1")
    assert (list(model.parameters), model.initial, rates(model, 3)) == (["α", "m₁"], {"x": 1}, [-16.5])
    assert model.with_parameters({"alpha": 1}).parameters == {"α": 1, "m₁": 2}


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("alpha*x", "2x", "line 4: The equation for 'x' has no operator"),
        ("alpha*x", "x(t + 1)", "line 4: A delay is -1"),
        ("alpha*x", "x(t - m1)", "line 8: A delay is -2"),
        ('x^2"', "x^2", "line 4: Cannot read the value"),
        ('"alpha', '"""alpha', "line 4: .*never closed"),
        ("0.5", "0,5", "line 7: .*decimals with a point"),
        ("0.5", "fast", "line 7: .*must be a number"),
        ("0.5", "0.5 1", "line 7: .*no operator"),
        ("0.5", "", "line 7: .*must be a number"),
        ("m1 = -2", "alpha = 1", "line 8: 'alpha' is given twice, first on line 7"),
        ("m1 = -2", "x = 1", "line 8: .*both a state and a parameter"),
        ("m1 = -2", "m1: 1", "line 8: Expected"),
        ("[parameters]", "[parameter]", "line 6: .*Did you mean 'parameters'"),
        ("[equations]", "", "line 4: .*belongs under"),
        ("[0, inf]", "[0, 1,5]", "line 11: .*decimals with a point"),
        ("x = [", "y = [", "line 11: 'y' under .bounds. is not a state"),
        ("[0, inf]", "{a" + ".a" * 50 + " = 1}", "line 11: A table in braces"),
    ],
)
def test_errors_name_file_and_line(load, old, new, message):
    with pytest.raises(ModelError, match=f"model.toml, {message}"):
        load(CLEAN.replace(old, new))


def test_what_is_not_a_model_file_is_refused(load, tmp_path):
    for content, cause in [
        ("", "no equations"),
        (b"PK\3\4\0\0\10\1" * 9, "not a text"),
        ("#" * (limits.TEXT_BYTES + 1), "limit"),
    ]:
        with pytest.raises(ModelError, match=cause):
            load(content)
    for source, cause in [
        (tmp_path, "folder"),
        (tmp_path / "modle.toml", "Did you mean 'model.toml'"),
        (tmp_path / "model.toml" / "inner.toml", "does not exist"),
        ("lionfsh", "Did you mean 'lionfish'"),
        ("a\0.toml", "does not exist"),
        ("", "neither"),
        (3, "a name or a path"),
    ]:
        with pytest.raises(ModelError, match=cause):
            load_model(source)


NEURON = '[equations]\nv = "1"\nu = "0"\n[parameters]\nc = -65\n'
RESET = {"when": "v >= 30", "set": {"v": "c", "u": "max(u, 0) + 8"}, "delay": "0.5", "persistent": False}
EVENTS = """[[events]]
when = "v >= 30"
set = {v = "c", u = "max(u, 0) + 8"}
delay = 0.5
persistent = false
"""


@pytest.mark.parametrize(
    "text",
    [
        NEURON + EVENTS,
        EVENTS + NEURON,
        NEURON + "[[Event]]\nwhen = v >= 30\nset.v = c\nset.u = max(u, 0) + 8 # why\ndelay = '0.5'\npersistent = False",
        NEURON
        + '[[events]]\nwhen = "v >= 30"\ndelay = 0.5\npersistent = false\n[events.set]\nv = c\nu = max(u, 0) + 8',
        'events = [{when = "v >= 30", set = {v = "c", u = "max(u, 0) + 8"}, delay = 0.5, persistent = false}]\n'
        + NEURON,
        "events = [ # one\n {when = v >= 30, delay = 0.5\n set = {v = c, u = max(u, 0) + 8,},\n"
        + '"persistent": false},\n]\n'
        + NEURON,
    ],
)
def test_every_way_to_write_an_event(load, text):
    assert load(text).events == (RESET,)


def test_maps_and_periods(load):
    model = load("discrete = true\nforcing_period = 2*c^2\n" + NEURON)
    assert model.discrete and model.__getstate__()["forcing_period"] == "2*c^2"
    assert not load('discrete = "False"\n' + NEURON).discrete


@pytest.mark.parametrize(
    "text, message",
    [
        (NEURON + EVENTS + EVENTS.replace("30", "top"), "line 12: .*'top'"),
        (NEURON + EVENTS.replace("v =", "w ="), "line 8: .*sets 'w'"),
        (NEURON + EVENTS.replace("delay", "dealy"), "line 9: .*Did you mean 'delay'"),
        (NEURON + EVENTS.replace("false", "no"), "line 10: .*true or false"),
        (NEURON + EVENTS + 'when = "v < 0"', "line 11: 'when' is given twice"),
        (NEURON + EVENTS.replace("when", "name"), "line 6: .*no 'when'"),
        (NEURON + EVENTS.replace('"c"', "1,5"), "line 8: .*decimals with a point"),
        (NEURON + "[events.set]", "line 6: .*must follow"),
        ("events = [\n{when = v > 1,\nset = {v = oops}}]\n" + NEURON, "line 3: .*'oops'"),
        ("events = [\n{when = v > 1", "line 1: .*never closed"),
        ("events = " + "[" * 9999, "line 1: .*no list"),
        ("events = 3\n" + NEURON, "line 1: Write an event"),
        ("\ndiscrete = 1.5\n" + NEURON, "line 2: .*true or false"),
        ("\nforcing_period = v\n" + NEURON, "line 2: forcing_period"),
        (NEURON + "discrete = true", "line 6: .*top of the file"),
    ],
    ids=lambda value: value[:12],
)
def test_errors_in_events_and_settings_name_the_line(load, text, message):
    with pytest.raises(ModelError, match=f"model.toml, {message}"):
        load(text)
