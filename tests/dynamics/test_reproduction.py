"""Reproduction numbers, against the formulas of the textbooks."""

import pickle
from math import exp, sqrt

import pytest
from pytest import approx

import continuation as ct

P = {"b": 3.0, "g": 0.7, "m": 0.02, "a": 0.5, "q": 0.3, "K": 5e6}
SEIR = {"S": "m - b*S*I - m*S", "E": "b*S*I - (m + a)*E", "I": "a*E - (m + g)*I"}
SIR = {"S": "-b*S*I/K", "I": "b*S*I/K - g*I", "R": "g*I"}
CASES = {
    "SEIR": (SEIR, "EI", {}, 3 * 0.5 / (0.52 * 0.72)),
    "factored": ({"S": "m*(K - S) - b*S*I/K", "I": "I*(b*S/K - g - m)"}, "I", {}, 3 / 0.72),
    "one equation": ({"I": "b*I*(1 - I) - g*I"}, "I", {}, 3 / 0.7),
    "no births": (SIR, "I", {"S": "0.8*K - 1000", "I": 1000, "R": "0.2*K"}, 0.8 * 3 / 0.7),
    "vaccination": ({"I": "b*I*(1 - I - R) - (g + m)*I", "R": "q*m + g*I - m*R"}, "I", {}, 0.7 * 3 / 0.72),
    "frequency": ({"S": "m*K - b*S*I/(S + I) - m*S", "I": "b*S*I/(S + I) - g*I"}, "I", {}, 3 / 0.7),
    "logistic host": ({"S": "a*S*(1 - S/K) - b*S*I/1e6", "I": "b*S*I/1e6 - g*I"}, "I", {}, 3 * 5 / 0.7),
    "Allee host": ({"S": "S*(S - q)*(1 - S) - b*S*I", "I": "b*S*I - g*I"}, "I", {"S": 0.1}, 3 / 0.7),
    "vector": ({"x": "b*y*(1 - x) - g*x", "y": "a*x*(1 - y) - m*y"}, "xy", {}, sqrt(3 * 0.5 / (0.7 * 0.02))),
    "asymptomatic": (
        {"S": "m - b*S*(I + A/2) - m*S", "E": "b*S*(I + A/2) - a*E", "I": "q*a*E - g*I", "A": "(1 - q)*a*E - g*A"},
        "EIA",
        {},
        3 * (0.3 + 0.35) / 0.7,
    ),
    "latent delay": ({"S": "m - b*S*I - m*S", "E": "b*S*I - F - m*E", "I": "F - g*I"}, "EI", {}, 3 * exp(-0.1) / 0.7),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", CASES)
def test_closed_forms(case):
    equations, infected, initial, expected = CASES[case]
    definitions = {"F": "b*S(t - 5)*I(t - 5)*exp(-5*m)"} if "delay" in case else {}
    r0 = ct.reproduction_number(ct.Model(equations, P, initial, definitions=definitions), list(infected))
    assert r0 == approx(expected, rel=1e-10) and not r0.ambiguous


def test_an_ambiguous_split_is_said_and_can_be_named():
    model = ct.Model({"T": "1 - T - b*T*V", "I": "b*T*V - a*I", "V": "q*I - g*V"}, P)
    with pytest.warns(RuntimeWarning, match=r"ambiguous.*2\.57143.*1\.60357 if .* in 'V'"):
        r0 = ct.reproduction_number(model, ["I", "V"])
    assert r0 == approx(18 / 7) and list(r0.ambiguous) == ["V"] and r0.disease_free == approx({"T": 1, "I": 0, "V": 0})
    assert ct.reproduction_number(model, ["I", "V"], new_infections=r0.new_infections) == r0
    assert ct.reproduction_number(model, ["I", "V"], new_infections={"I": "b*T*V", "V": "q*I"}) == approx(sqrt(r0))


def test_it_follows_the_parameter_and_the_disease_free_state(tmp_path):
    equations = {"S": "m*(1 - q) - b*S*I - m*S", "I": "b*S*I - (g + m)*I"}
    model = ct.Model(equations, P, bounds=dict.fromkeys("SI", (0, 1)))
    r0 = pickle.loads(pickle.dumps(ct.reproduction_number(model, "I")))
    diagram = ct.explore(model, "q", (0, 0.95)).with_infected("I")
    for branch in diagram.branches:
        assert branch[r0] == approx(3 * (1 - branch["q"]) / 0.72, rel=1e-10)
    assert diagram.find("branch")[0].solution[r0] == approx(1, rel=1e-9)
    diagram.save(tmp_path / "d.zip")
    words = [regime.description for regime in ct.Diagram.load(tmp_path / "d.zip").regimes]
    assert words == ["endemic equilibrium", "disease-free equilibrium"]


def test_it_follows_a_conserved_total():
    equations = {"S": "g*I - b*S*I", "I": "b*S*I - g*I"}
    model = ct.Model(equations, {"b": 0.002, "g": 1, "N": 100}, {"S": "N - 1", "I": 1}, dict.fromkeys("SI", (0, 2000)))
    diagram = ct.explore(model, "N", (10, 1000)).with_infected(["I"])
    branch = diagram.branches[0]
    assert branch[ct.reproduction_number(model, "I")] == approx(0.002 * branch["N"], rel=1e-10)
    assert [regime.description.split()[0] for regime in diagram.regimes] == ["disease-free", "endemic"]


@pytest.mark.parametrize(
    ("equations", "infected", "named", "message"),
    [
        (SEIR, ["X"], None, "not a state"),
        (SEIR, [], None, "by name"),
        (SEIR, ["I"], None, "List every infected state"),
        (SEIR, ["E", "I"], {"S": "b*S*I"}, "not among the infected"),
        (SEIR, ["E", "I"], {"E": "2*b*S*I"}, "do not fit"),
        ({"I": "(b - g)*I - I^2"}, ["I"], None, "No split was found"),
        ({"S": "-b*S*I", "I": "b*S*I - g*I"}, ["I"], None, r"Give S a value under \[initial\]"),
        ({"S": "1 - b*S*I", "I": "b*S*I - g*I"}, ["I"], {"I": "b*S*I"}, r"settles on no equilibrium"),
    ],
)
def test_bad_requests(equations, infected, named, message):
    with pytest.raises(ct.ModelError, match=message):
        ct.reproduction_number(ct.Model(equations, P), infected, new_infections=named)


def test_a_contact_is_a_transfer_only_if_it_takes_no_host():
    absorbed = {"T": "1 - T - b*T*V", "I": "b*T*V - a*I", "V": "100*a*I - g*V - b*T*V"}
    with pytest.warns(RuntimeWarning, match="ambiguous"):
        assert list(ct.reproduction_number(ct.Model(absorbed, P), ["I", "V"]).new_infections) == ["I"]
    crowded = SEIR | {"E": "b*S*I - m*E - a*S*E", "I": "a*S*E - (m + g)*I"}
    assert ct.reproduction_number(ct.Model(crowded, P), ["E", "I"]) == approx(3 * 0.5 / (0.52 * 0.72), rel=1e-14)
