"""Initial values and parameters may be formulas, so that a total or a dose can be varied."""

import math
import pickle

import pytest
import sympy
from pytest import approx

import continuation as ct

EQUATIONS = {"S": "m*(I + R) - b*S*I", "I": "b*S*I - (g + m)*I", "R": "g*I - m*R"}
VALUES, START = {"N": 100, "b": 0.01, "g": 0.5, "m": 0.02}, {"S": "N - I", "I": 1, "R": 0}
EPIDEMIC = ct.Model(EQUATIONS, VALUES, START, dict.fromkeys("SIR", (0, math.inf)))
MATH = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'


def test_a_formula_follows_what_it_uses_until_a_number_replaces_it():
    assert EPIDEMIC.initial == {"S": 99, "I": 1, "R": 0}
    assert EPIDEMIC.with_parameters({"N": 50}).with_initial({"I": 5}).initial["S"] == 45
    assert EPIDEMIC.with_initial({"S": 7}).with_parameters({"N": 50}).initial["S"] == 7
    assert EPIDEMIC.with_initial({"R": "N/10"}).initial["R"] == 10
    assert pickle.loads(pickle.dumps(EPIDEMIC)).with_parameters({"N": 50}).initial["S"] == 49
    assert ct.simulate(EPIDEMIC.with_parameters({"N": 70}), 5).values[-1].sum() == approx(70)


def test_a_total_as_the_parameter(tmp_path):
    """The threshold is N = (g + m)/b."""
    ct.explore(EPIDEMIC, "N", (1, 300)).save(tmp_path / "d.zip")
    diagram = ct.Diagram.load(tmp_path / "d.zip")
    (threshold,) = diagram.special_points
    assert threshold.enclosure[0] <= 52 <= threshold.enclosure[1] and diagram.coverage.stability_proved
    assert [sum(e.state.values()) for e in diagram.at(200).equilibria] == approx([200, 200])
    assert ct.bifurcation_derivatives(threshold).values == approx({"b": -5200, "g": 100, "m": 100})
    branch = ct.trace_equilibria(EPIDEMIC, "N", (60, 300), start=diagram.at(200).equilibria[1])
    assert branch["S"] + branch["I"] + branch["R"] == approx(branch["N"])
    curve = ct.trace_curve(threshold, {"N": (1, 300), "b": (0.002, 0.02)})
    assert curve["N"] * curve["b"] == approx(0.52) and curve["S"] == approx(curve["N"])


def test_cycles_under_a_total_that_is_the_parameter():
    """a + b is the total, and a settles at half of it."""
    growth = "(a - 1 - x^2 - y^2)"
    equations = {"a": "b - a", "b": "a - b", "x": f"{growth}*x - y", "y": f"{growth}*y + x"}
    diagram = ct.explore(ct.Model(equations, {"T": 1}, {"a": "T", "b": 0}), "T", (1, 5))
    (cycle,) = diagram.at(4).cycles
    assert [point.value for point in diagram.find("hopf")] == approx([2])
    assert cycle.max == approx({"a": 2, "b": 2, "x": 1, "y": 1})


def test_every_way_to_write_a_model_takes_a_formula(tmp_path):
    (tmp_path / "m.toml").write_text('[equations]\nx = "-x"\n[parameters]\nN = 5\n[initial]\nx = "N - 1"\n')
    x, n = sympy.symbols("x N")
    models = [
        ct.load_model(tmp_path / "m.toml"),
        ct.Model.from_function(lambda t, y: [-y[0]], ["x"], {"N": 5}, ["N - 1"]),
        ct.Model.from_sympy({x: -x}, {n: 5}, {x: n - 1}),
    ]
    assert [model.with_parameters({"N": 9}).initial for model in models] == [{"x": 8}] * 3


def test_sbml_initial_assignments_follow_their_parameters(tmp_path):
    """x relaxes to the boundary species L, which is set to twice the dose."""
    (tmp_path / "m.xml").write_text(f"""<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4">
<model><listOfCompartments><compartment id="c" size="1"/></listOfCompartments><listOfSpecies>
<species id="L" compartment="c" initialConcentration="0" boundaryCondition="true"/></listOfSpecies><listOfParameters>
<parameter id="dose" value="1"/><parameter id="x" value="0" constant="false"/></listOfParameters>
<listOfInitialAssignments><initialAssignment symbol="L">{MATH.format("<apply><times/><cn>2</cn><ci>dose</ci></apply>")}
</initialAssignment></listOfInitialAssignments><listOfRules><rateRule variable="x">
{MATH.format("<apply><minus/><ci>L</ci><ci>x</ci></apply>")}</rateRule></listOfRules></model></sbml>""")
    model = ct.load_model(tmp_path / "m.xml")
    (rest,) = ct.explore(model, "dose", (0.5, 5)).at(4).equilibria
    assert (rest.state["x"], rest.parameters["L"]) == approx((8, 8))
    assert rest.model.with_parameters({"dose": 3}).parameters["L"] == 6
    # The species is still a parameter of its own.
    assert ct.explore(model, "L", (0, 9)).at(7).equilibria[0].state["x"] == approx(7)
    assert model.with_parameters({"L": 7}).with_parameters({"dose": 3}).parameters["L"] == 7


@pytest.mark.parametrize(
    ("initial", "message"),
    [
        ({"S": "I", "I": "S"}, "circle"),
        ({"S": "N - I"}, "'S' under .initial. uses 'I', which has no initial value"),
        ({"S": "N - n"}, "'n'"),
        ({"S": "log(-N)"}, "'S' under .initial. is nan"),
    ],
)
def test_a_bad_formula_is_named(initial, message):
    with pytest.raises(ct.ModelError, match=message):
        ct.Model(EQUATIONS, VALUES, initial)
