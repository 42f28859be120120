import math
import os
import sys

import pytest
from pytest import approx

from continuation import ModelError, load_model

libsbml = pytest.importorskip("libsbml")


def mathml(formula):
    return "".join(libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).split("\n")[1:])


def rule(kind, name, formula):
    return f'<{kind}Rule variable="{name}">{mathml(formula)}</{kind}Rule>'


def document(rules="", functions="", assignments="", events=""):
    """A -> 2 B + N across two compartments, driven by the boundary species X."""
    lists = {"FunctionDefinitions": functions, "InitialAssignments": assignments, "Rules": rules, "Events": events}
    part = {key: f"<listOf{key}>{text}</listOf{key}>" if text else "" for key, text in lists.items()}
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model name="Transport">
{part["FunctionDefinitions"]}
<listOfCompartments><compartment id="big" size="4"/><compartment id="small" size="0.5" constant="false"/>
</listOfCompartments><listOfSpecies><species id="A" compartment="big" initialAmount="8"/>
<species id="B" compartment="small" initialConcentration="1"/>
<species id="N" compartment="big" initialConcentration="3" hasOnlySubstanceUnits="true"/>
<species id="X" compartment="big" initialConcentration="5" boundaryCondition="true"/></listOfSpecies>
<listOfParameters><parameter id="k" value="100"/><parameter id="t" value="7"/>
<parameter id="v" value="-1" constant="false"/></listOfParameters>{part["InitialAssignments"]}
{part["Rules"]}
<listOfReactions><reaction id="move"><listOfReactants><speciesReference species="A"/><speciesReference species="X"/>
</listOfReactants><listOfProducts><speciesReference species="B" stoichiometry="2"/><speciesReference species="N"/>
</listOfProducts><kineticLaw>{mathml("k*A*X")}<listOfParameters><parameter id="k" value="0.1"/></listOfParameters>
</kineticLaw></reaction></listOfReactions>
{part["Events"]}</model></sbml>"""


def function(name, formula):
    return f'<functionDefinition id="{name}">{mathml(f"lambda(u, {formula})")}</functionDefinition>'


def test_amounts_concentrations_and_local_parameters(load, rates):
    model = load(document(), ".xml")
    assert (model.initial, model.description) == ({"A": 2, "B": 1, "N": 12}, "Transport")
    assert model.parameters == {"k": 100, "t_": 7, "v": -1, "big": 4, "small": 0.5, "X": 5, "move_k": 0.1}
    assert model.bounds["A"] == (0, math.inf)
    assert rates(model, 2, 1, 12) == approx([-1 / 4, 2 / 0.5, 1])
    assert load(document().replace("UTF-8", "UTF-16").encode("utf-16"), ".xml") == model


@pytest.mark.parametrize(
    "formula, value",
    [
        ("twice(twice(A)) + t + k", 115),
        ("root(3, 4*A) + sqrt(2*A) + log(2, 4*A) + log10(50*A) + ln(exponentiale)", 10),
        ("piecewise(1, A < 1, 2, A > 1 && B != 0, 3) + piecewise(0, !(A == 2) || false, 10)", 12),
        ("ceil(A/3) + floor(-A/3) + abs(-A) + A^3 - move", 9),
        ("sec(A)*cos(A) + arccoth(A) - arctanh(1/A) + 1.1e-3", 1.0011),
        ("factorial(A + 1) + factorial(4)", 30),
        (" + ".join(["A"] * 1500), 3000),
    ],
    ids=lambda value: str(value)[:20],
)
def test_formulas(load, rates, formula, value):
    model = load(document(rule("rate", "v", formula), function("twice", "2*u")), ".xml")
    assert model.states == ("A", "B", "N", "v") and model.bounds["v"] == (-math.inf, math.inf)
    assert rates(model, 2, 1, 12, 0)[3] == approx(value, rel=1e-14)


def test_initial_assignments_follow_parameters_but_not_states(load, rates):
    assignments = "".join(
        f'<initialAssignment symbol="{name}">{mathml(formula)}</initialAssignment>'
        for name, formula in {"B": "t + A", "t": "2*k", "X": "3*A"}.items()
    )
    model = load(document(rule("rate", "v", "t + X"), assignments=assignments), ".xml")
    assert model.initial["B"] == 202
    assert rates(model.with_parameters({"k": 1}), 50, 0, 0, 0)[3] == 8


def test_assignment_rules_and_delays(load, rates):
    model = load(document(rule("rate", "v", "delay(X, t)") + rule("assignment", "X", "A*B")), ".xml")
    assert model.delays == (7,) and "X" not in model.parameters
    assert rates(model, 2, 3, 0, 0, 5, 7, 0, 0) == approx([-0.3, 4.8, 1.2, 35])


def test_other_levels_give_the_same_rates(load, rates):
    for level, version in [(1, 2), (3, 1), (3, 2)]:
        converted = libsbml.readSBMLFromString(document().replace(' hasOnlySubstanceUnits="true"', ""))
        assert converted.setLevelAndVersion(level, version, False)
        model = load(libsbml.writeSBMLToString(converted), ".sbml")
        assert model.initial == {"A": 2, "B": 1, "N": 3} and rates(model, 2, 1, 3) == approx([-0.25, 4, 0.25])


def event(trigger, delay="", **changes):
    parts = [f'<eventAssignment variable="{name}">{mathml(text)}</eventAssignment>' for name, text in changes.items()]
    return (
        f"<event><trigger>{mathml(trigger)}</trigger>{delay and f'<delay>{mathml(delay)}</delay>'}"
        f"<listOfEventAssignments>{''.join(parts)}</listOfEventAssignments></event>"
    )


def level_3(text, change=lambda model: None):
    converted = libsbml.readSBMLFromString(text)
    assert converted.setLevelAndVersion(3, 2, False)
    change(converted.getModel())
    return libsbml.writeSBMLToString(converted)


def test_events_with_all_their_options(load, jump):
    def change(model):
        first = model.getEvent(0)
        first.createPriority().setMath(libsbml.parseL3Formula("k"))
        first.getTrigger().setPersistent(False), first.getTrigger().setInitialValue(False)
        first.setUseValuesFromTriggerTime(False)
        model.getReaction(0).getProduct(0).setId("count")
        assignment = first.createEventAssignment()
        assignment.setVariable("count"), assignment.setMath(libsbml.parseL3Formula("3"))
        model.createEvent().setUseValuesFromTriggerTime(True)

    model = load(level_3(document(events=event("time > 1 && A < 3", "t", A="B + 1", X="0", v="k")), change), ".xml")
    (read,) = model.events
    options = {"delay": "t_", "priority": "k", "persistent": False, "at_start": True, "values_at_trigger": False}
    assert {key: read[key] for key in options} == options
    assert jump(model, 0, 2, 2, 1, 12) == {"A": 2, "X": 0, "v": 100, "count": 3}
    assert jump(model, 0, 1, 2, 1, 12) is None


def test_a_value_computed_at_the_start_does_not_follow_an_event(load):
    assignments = f'<initialAssignment symbol="t">{mathml("2*v")}</initialAssignment>'
    model = load(document(assignments=assignments, events=event("time > 1", v="5")), ".xml")
    assert model.parameters["t_"] == -2 and model.with_parameters({"v": 4}).parameters["t_"] == 8


@pytest.mark.parametrize("growth", [rule("rate", "big", "2*big"), rule("assignment", "big", "4*exp(2*time)")])
def test_a_growing_compartment_dilutes_concentrations_and_not_amounts(load, law, growth):
    model = load(document(growth), ".xml")
    assert model.parameters["X_amount"] == 20 and model.initial["A"] == 2
    assert law(model, 0, *model.initial.values())[:3] == approx([-1 / 4 - 2 * 2, 4, 1])


def test_an_event_that_resizes_a_compartment_keeps_the_amounts(load, jump):
    direct = load(document(events=event("time > 1", small="small/2", A="1")), ".xml")
    assert jump(direct, 0, 2, 2, 3, 12) == {"small": 0.25, "A": 1, "B": 6}
    indirect = load(document(rule("assignment", "small", "-v/2"), events=event("time > 1", v="-4", B="8")), ".xml")
    assert jump(indirect, 0, 2, 2, 3, 12) == {"v": -4, "B": 2}


@pytest.mark.parametrize(
    "text",
    [
        document(rule("assignment", "small", "piecewise(0.5, time < 1, 2)")),
        document(events=event("A < 1", "1", small="A")),
        document(events=event("A < 1", B="1") + event("A < 1", small="A")),
    ],
)
def test_a_species_is_kept_as_an_amount_where_its_concentration_would_jump_unseen(load, law, text):
    model = load(text, ".xml")
    assert model.initial == {"A": 2, "N": 12, "B_amount": 0.5} and law(model, 0, 2, 12, 0.5)[2] == 2


def test_rates_of_states_rules_and_constants(load, law):
    rules = rule("rate", "v", "d(A) + d(k) + d(t)") + rule("assignment", "t", "time*B")
    marked = '<annotation><symbols xmlns="urn:s" definition="http://en.wikipedia.org/wiki/Derivative"/></annotation>'
    old = document(rules, function("d", "NaN").replace("<math", marked + "<math"))

    def change(model):
        model.getRule(0).setMath(libsbml.parseL3Formula("rateOf(A) + rateOf(k) + rateOf(t)"))

    for text in (old, level_3(document(rule("rate", "v", "0") + rule("assignment", "t", "time*B")), change)):
        assert law(load(text, ".xml"), 3, 2, 1, 12, 0)[3] == approx(-1 / 4 + 1 + 3 * 4)


def test_delays_of_constants_formulas_and_the_time(load, law):
    model = load(document(rule("rate", "v", "delay(X, 3) + delay(2*k, 4) + delay(A*B, 1) + delay(time, 2)")), ".xml")
    assert model.delays == (1,) and law(model, 10, 0, 0, 0, 0, 2, 3, 0, 0)[3] == 5 + 200 + 6 + 8


def test_a_compartment_of_no_dimensions_still_has_its_size(load):
    text = level_3(document(), lambda model: model.getCompartment(0).setSpatialDimensions(0))
    assert load(text, ".xml").equations == load(document(), ".xml").equations


def composed(definitions, submodels, parameters=""):
    """`definitions` are external ones, as id=source."""
    external = (f'<comp:externalModelDefinition comp:id="{k}" comp:source="{v}"/>' for k, v in definitions.items())
    parts = (f'<comp:submodel comp:id="{name}" comp:modelRef="{model}"/>' for name, model in submodels.items())
    return f"""<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1" comp:required="true"
xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1"><model id="whole">{parameters}
<comp:listOfSubmodels>{"".join(parts)}</comp:listOfSubmodels></model>
<comp:listOfExternalModelDefinitions>{"".join(external)}</comp:listOfExternalModelDefinitions></sbml>"""


def test_submodels_are_flattened_from_files_within_the_folder(load, rates, tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/my cell.xml").write_text(document())
    (tmp_path / "parts/pair.xml").write_text(composed({"cell": "my%20cell.xml"}, {"a": "cell", "b": "cell"}))
    shared = """<listOfParameters><parameter id="size" value="8" constant="true"><comp:listOfReplacedElements>
<comp:replacedElement comp:submodelRef="p" comp:idRef="b"><comp:sBaseRef comp:idRef="k"/></comp:replacedElement>
</comp:listOfReplacedElements></parameter></listOfParameters>"""
    model = load(composed({"pair": "parts/pair.xml"}, {"p": "pair"}, shared), ".xml")
    assert model.states == tuple(f"p__{cell}__{name}" for cell in "ab" for name in "ABN")
    assert "p__a__k" in model.parameters and "p__b__k" not in model.parameters
    assert rates(model, 2, 1, 12, 4, 1, 12) == approx([-0.25, 4, 1, -0.5, 8, 2])
    (tmp_path / "parts/my cell.xml").write_text(document(rule("rate", "v", "oops")))
    with pytest.raises(ModelError, match="my cell.xml, line 11: .*'.*oops'"):
        load(composed({"pair": "parts/pair.xml"}, {"p": "pair"}), ".xml")


def test_submodels_cannot_grow_without_end(load, tmp_path):
    with pytest.raises(ModelError, match="contains itself"):
        load(composed({"me": "model.xml"}, {"a": "me"}), ".xml")
    (tmp_path / "0.xml").write_text(document())
    for k in range(1, 30):
        (tmp_path / f"{k}.xml").write_text(composed({"half": f"{k - 1}.xml"}, {"a": "half", "b": "half"}))
    with pytest.raises(ModelError, match="passes the limit"):
        load(composed({"all": "29.xml"}, {"a": "all"}), ".xml")


@pytest.mark.parametrize(
    "name", ["../secret", "{}/secret", "file://{}/secret", "link", "door/secret", "urn:secret", "pipe"]
)
@pytest.mark.parametrize("kind", ["table", "comp", "nested"])
def test_a_model_reads_no_file_outside_its_folder(tmp_path, name, kind):
    folder = tmp_path / "models"
    folder.mkdir()
    (tmp_path / "secret").write_text("2\n0\n1\n5\n6\n" if kind == "table" else document())
    (folder / "link").symlink_to(tmp_path / "secret"), (folder / "door").symlink_to(tmp_path)
    os.mkfifo(folder / "pipe")
    name = name.format(tmp_path)
    (folder / "table.ode").write_text(f"x'=w(x)\ntable w {name}")
    (folder / "comp.xml").write_text(composed({"cell": name}, {"a": "cell"}))
    (folder / "nested.xml").write_text(composed({"cell": "comp.xml"}, {"a": "cell"}))
    with pytest.raises(ModelError, match=r"(table.ode, line 2|comp.xml, line 4): .*(own folder|no file)"):
        load_model(next(folder.glob(f"{kind}.*")))


REFUSED = {
    "line 16: .*sets 'v' although a rule": document(rule("assignment", "v", "1"), events=event("A > 1", v="0")),
    "line 14: .*decimals with a point": document().replace("<ci> k </ci>", "<cn>0,25</cn>"),
    "line 14: .*type 'integer'": document().replace("<ci> k </ci>", '<cn type="integer">1.5</cn>'),
    "line 11: Algebraic": document(f"<algebraicRule>{mathml('v - A')}</algebraicRule>"),
    "line 11: .*'oops'": document(rule("rate", "v", "oops")),
    "line 11: .*circle": document(rule("assignment", "v", "v + 1")),
    "line 11: Both a rule and a reaction": document(rule("rate", "A", "1")),
    "line 11: .*call itself": document(rule("rate", "v", "f(A)"), function("f", "f(u + 1)")),
    "line 11: .*terms in a row": document(rule("rate", "v", "A + B")).replace("<ci> B </ci>", "<ci>B</ci>" * 3000),
    "line 12: .*fast": document().replace('id="move"', 'id="move" fast="true"'),
    "line 14: 'move_k' has no value": document().replace(' value="0.1"', ""),
    "line 14: .*not valid SBML": document().replace('"0.1"', '"0,1"'),
    "line 1: A DOCTYPE": document().replace("?>", '?><!DOCTYPE sbml [<!ENTITY e "text">]>'),
    "line 3: .*nested": document(functions="<a>" * 9999),
    "line 16: .*well-formed": document()[:-3],
    "line 1: This is not SBML": "<html/>",
    "line 2: .*package 'qual'": document().replace('level="2"', 'qual:required="true" level="2"'),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_line_and_reason(load, message):
    with pytest.raises(ModelError, match=f"model.xml, {message}"):
        load(REFUSED[message], ".xml")


def test_a_missing_extra_gives_the_command_that_installs_it(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(ModelError, match=r"pip install 'continuation-toolkit\[sbml\]'"):
        load("<sbml/>", ".xml")


def test_damaged_files_give_a_model_or_a_model_error(fuzz):
    text = document(rule("rate", "v", "piecewise(f(A), B < 1, -t)"), function("f", "u^2/2"))
    assert fuzz(text, ".xml", r'<[^<>]*/>|<ci>.*?</ci>|(?<=")\w+(?=")|(?<=<ci> )\w+', 300) > 20


@pytest.mark.parametrize("drawing", ["", "<l:listOfLayouts/>", '<l:listOfLayouts>\n<l:odd é="/>"/></l:listOfLayouts>'])
def test_a_drawing_is_not_read_however_faulty(load, drawing):
    declared = 'xmlns:l="http://www.sbml.org/sbml/level3/version1/layout/version1" l:required="false" level='
    text = document().replace("level=", declared, 1).replace("</model>", drawing + "</model>")
    assert load(text, ".xml").equations == load(document(), ".xml").equations
