"""Stating, refusing, printing, drawing, exporting and saving boundary value problems."""

import json
import pickle

import matplotlib
import numpy as np
import pytest
from pytest import approx

import continuation as ct
from continuation.cli.app import run

ROD = """
[equations]
du/dx = "v"
dv/dx = "-P*sin(u)"
[boundary]
interval = [0, "L"]
left = ["v"]
right = ["v = 0"]
[parameters]
P = 5
L = 1
[bounds]
u = [-3, 3]
"""


def rod(**changes):
    given = {"interval": (0, "L"), "left": ["v"], "right": ["v = 0"], "bounds": {"u": (-3, 3)}, "name": "rod"}
    return ct.BoundaryProblem({"u": "v", "v": "-P*sin(u)"}, {"P": 5, "L": 1}, **given | changes)


@pytest.fixture(scope="module")
def diagram():
    return ct.explore(rod(), "P", (1, 20), effort=0.3)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    from matplotlib import pyplot

    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rod.toml").write_text(ROD)
    yield tmp_path
    pyplot.close("all")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"right": []}, "needs 2 boundary conditions, but it has 1: 1 on the left and 0 on the right. Add 1"),
        ({"left": {"u": 0, "v": 1}}, "but it has 3"),
        ({"left": ["P - 1"]}, "left condition 'P - 1' holds no state"),
        ({"left": ["w"]}, "left condition 'w'"),
        ({"left": [0]}, "list of conditions"),
        ({"left": ["u(x - 1)"]}, "another place"),
        ({"interval": (1, 0)}, "runs from 1 to 0"),
        ({"interval": (0, np.inf)}, "must be finite"),
        ({"interval": (0, "u")}, "only numbers and parameters"),
        ({"interval": 1}, "two numbers or formulas"),
        ({"variable": "P"}, "a name that nothing else has"),
        ({"guess": {"u": "v"}}, "only x and the parameters"),
    ],
)
def test_a_bad_problem_says_why(changes, words):
    with pytest.raises(ct.ModelError, match=words):
        rod(**changes)


@pytest.mark.parametrize(
    "call",
    [
        lambda problem: ct.simulate(problem, 1),
        ct.find_equilibria,
        lambda problem: ct.lyapunov_exponents(problem, 1),
        ct.invasion_rates,
        lambda problem: ct.explore_plane(problem, {"P": (1, 2), "L": (1, 2)}),
        lambda problem: ct.trace_equilibria(problem, "P", (1, 2)),
        lambda problem: problem.at_time(0),
        lambda problem: problem.freeze("u"),
    ],
)
def test_what_needs_time_refuses_a_problem(call):
    with pytest.raises(ct.ModelError, match="boundary value problem"):
        call(rod())


def test_a_file_gives_the_same_problem_and_names_the_line_of_a_fault(folder):
    assert ct.load_model("rod.toml") == rod() == pickle.loads(pickle.dumps(rod())) != rod(left="u")
    for old, new, words in [
        ('["v = 0"]', "[]", "line 7: The problem has 2 states"),
        ("right", "rigth", "line 8: .* Did you mean 'right'"),
        ("[bounds]\nu = [-3, 3]", "[initial]\nu = 1", "line 13: A boundary value problem has no 'initial'"),
    ]:
        (folder / "bad.toml").write_text(ROD.replace(old, new))
        with pytest.raises(ct.ModelError, match=words):
            ct.load_model("bad.toml")


def test_a_guess_reaches_a_solution_that_the_search_would_miss():
    # Newton's method sees the condition only within a few units of 12345.
    problem = {"equations": {"u": "0"}, "parameters": {"p": 0.5}, "left": ["exp(-(u - 12345)^2) - p"]}
    assert "No solution was found" in ct.explore(ct.BoundaryProblem(**problem), "p", (0.3, 0.6), effort=0.1).warnings[0]
    found = ct.explore(ct.BoundaryProblem(**problem, guess={"u": 12346}), "p", (0.3, 0.6), effort=0.1)
    assert found.at(0.5).solutions[-1].state["u"] == approx(12345 + np.log(2) ** 0.5, abs=1e-7)


def test_a_slice_still_unpacks_into_two(diagram):
    equilibria, cycles = found = diagram.at(15)
    assert (equilibria, cycles, len(found.solutions)) == ((), (), 3)
    with pytest.raises(ct.ModelError, match="x = 2 is outside the interval"):
        found.solutions[0](2)
    with pytest.raises(ct.ModelError, match="x = -1 is outside the interval"):
        found.solutions[0]["u(x - 1)"]


def test_saving_and_pickling_keep_everything(diagram, folder):
    diagram.save("rod.zip")
    for twin in (ct.Diagram.load("rod.zip"), pickle.loads(pickle.dumps(diagram))):
        assert (str(twin), twin.to_json()) == (str(diagram), diagram.to_json())
        assert twin.at(15).solutions[0](0.3) == approx(diagram.at(15).solutions[0](0.3), abs=1e-8)


def test_tables_hold_the_ends_and_the_profiles(diagram):
    table, solution = diagram.to_pandas(quantities=["mean(u^2)"]), diagram.at(15).solutions[0]
    assert list(table["left(u)"]) == [value for branch in diagram.branches for value in branch.left["u"]]
    assert "stable" not in table and table["mean(u^2)"].max() > 1
    assert list(diagram.to_pandas("points")["P"]) == approx([np.pi**2])
    assert list(diagram.to_pandas("profiles")) == ["branch", "entry", "P", "x", "u", "v"]
    assert list(solution.to_pandas(quantities=["x*u"])["x*u"]) == approx(solution.places * solution["u"])
    assert json.loads(solution.to_json())["left"] == solution.state


def test_figures_tell_mirror_images_apart(diagram, folder):
    heights = diagram.plot().lines[1].get_ydata()
    assert heights.min() == approx(-heights.max()) and heights.max() > 2
    assert len(diagram.plot("u", view="profiles", at=15).lines) == 3
    assert len(diagram.plot(view="profiles").lines) > 20
    assert len(diagram.at(15).solutions[0].plot().axes) == 2


def test_the_command_line_explores_and_shows(folder, capsys):
    assert (
        run(["diagram", "rod.toml", "--vary", "P=1:20", "--effort", "0.3", "--at", "15", "--json", "--out", "rod.zip"])
        == 0
    )
    assert len(json.loads(capsys.readouterr().out)["at"]["solutions"]) == 3
    assert (
        run(["show", "rod.zip", "--at", "15", "--quantity", "mean(u^2)", "--table", "profiles", "--out", "rod.csv"])
        == 0
    )
    printed = capsys.readouterr().out
    assert "pitchfork" in printed and "Solutions at P = 15" in printed and "Regimes" not in printed
    assert (folder / "rod.csv").read_text().startswith("solution,x,u,v,mean(u^2)\n1,0.0,-1.7471")


@pytest.mark.parametrize("calls", [3, 7])
def test_an_interrupt_keeps_what_was_found(calls):
    stages = []

    def interrupt(stage):
        stages.append(stage)
        if len(stages) == calls:
            raise KeyboardInterrupt

    found = ct.explore(rod(), "P", (1, 20), progress=interrupt)
    assert found.partial and found.branches and "Interrupted" in found.warnings[0] and "PARTIAL" in str(found)


def test_a_time_limit_gives_a_partial_diagram():
    assert ct.explore(rod(), "P", (1, 20), time_limit=1e-9).partial
