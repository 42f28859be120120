import math
import sys

import pytest
from pytest import approx

from continuation import ModelError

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


EVENT = f"""<event><trigger>{mathml("A > 1")}</trigger><listOfEventAssignments>
<eventAssignment variable="A">{mathml("0")}</eventAssignment></listOfEventAssignments></event>"""
REFUSED = {
    "line 16: .*event": document(events=EVENT),
    "line 11: .*time": document(rule("rate", "v", "time")),
    "line 11: Algebraic": document(f"<algebraicRule>{mathml('v - A')}</algebraicRule>"),
    "line 11: .*'oops'": document(rule("rate", "v", "oops")),
    "line 11: .*circle": document(rule("assignment", "v", "v + 1")),
    "line 11: Both a rule and a reaction": document(rule("rate", "A", "1")),
    "line 11: .*call itself": document(rule("rate", "v", "f(A)"), function("f", "f(u + 1)")),
    "line 11: .*terms in a row": document(rule("rate", "v", "A + B")).replace("<ci> B </ci>", "<ci>B</ci>" * 3000),
    "line 6: .*size changes": document(rule("rate", "small", "1")),
    "line 12: .*fast": document().replace('id="move"', 'id="move" fast="true"'),
    "line 14: 'move_k' has no value": document().replace(' value="0.1"', ""),
    "line 14: .*not valid SBML": document().replace('"0.1"', '"0,1"'),
    "line 1: A DOCTYPE": document().replace("?>", '?><!DOCTYPE sbml [<!ENTITY e "text">]>'),
    "line 3: .*nested": document(functions="<a>" * 9999),
    "line 16: .*well-formed": document()[:-3],
    "line 1: This is not SBML": "<html/>",
    "line 2: .*package 'comp'": document().replace('level="2"', 'comp:required="true" level="2"'),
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
