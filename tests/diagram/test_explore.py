"""What a diagram says about itself: regimes, its graph, how sure it is, and what was cut short."""

import itertools
from dataclasses import replace
from math import inf, nan, sqrt

import networkx as nx
import numpy as np
import pytest
from known_systems import assert_points, close, explored, predator_prey, rossler, rotating, system

import continuation as ct
from continuation.cycles.system import Cycles
from continuation.engine import follow
from continuation.equilibria.system import Equilibria

TURN = 2 / sqrt(27)


def test_regimes_of_a_switch():
    regimes = explored(system("p + x - x^3"), (-1, 1)).regimes
    assert [end for r in regimes for end in (r.low, r.high)] == close([-1, -TURN, -TURN, TURN, TURN, 1])
    assert [len(regime.attractors) for regime in regimes] == [1, 2, 1]
    assert regimes[1].description == "bistable: equilibrium (x near -1) or equilibrium (x near 1)"


def test_regimes_name_who_is_present():
    assert [(r.high, r.description) for r in explored(predator_prey(), (0.5, 5)).regimes] == [
        (close(1), "equilibrium without y"),
        (close(3), "coexistence equilibrium"),
        (5, "coexistence cycle"),
    ]


def test_regimes_with_a_cycle_beside_an_equilibrium_and_with_nothing():
    regimes = explored(system(rotating("p + r2 - r2^2")), (-1, 1)).regimes
    assert [(r.high, [a.branch.kind for a in r.attractors]) for r in regimes] == [
        (close(-0.25, 1e-7), ["equilibria"]),
        (close(0), ["equilibria", "cycles"]),
        (1, ["cycles"]),
    ]
    assert [len(r.attractors) for r in explored(system("p - x^2"), (-1, 1)).regimes] == [0, 1]


def test_the_graph_has_points_as_nodes_and_pieces_as_edges():
    graph = explored(predator_prey(), (0.5, 5)).to_networkx()
    kinds = nx.get_node_attributes(graph, "kind")
    assert sorted((*sorted([kinds[a], kinds[b]]), e["kind"], e["stable"]) for a, b, e in graph.edges(data=True)) == [
        ("branch", "hopf", "equilibria", True),
        ("branch", "left_range", "equilibria", False),
        ("branch", "left_range", "equilibria", True),
        ("hopf", "left_range", "cycles", True),
        ("hopf", "left_range", "equilibria", False),
        ("left_range", "left_range", "equilibria", False),
    ]
    assert nx.number_connected_components(graph) == 2


def test_the_graph_of_an_isola_is_a_ring():
    graph = explored(system("0.25 - x^2 - p^2"), (-1, 1)).to_networkx()
    assert [kind for _, kind in graph.nodes(data="kind")] == ["fold", "fold"]
    assert sorted(graph.edges(data="stable")) == [(0, 1, False), (0, 1, True)]


def test_rossler_has_a_fold_and_a_hopf_point_at_one_value():
    diagram = ct.explore(rossler(), "p", (0.1, 1), cycles=False)
    assert_points(diagram, fold=[0.4], hopf=[0.4], within=1e-6)
    assert diagram.find("hopf")[0].omega == close(1.4, 1e-5)
    assert not diagram.warnings


def test_proved_and_searched():
    boxed, free = (explored(system("p + x - x^3", box), (-1, 1)) for box in ((-3, 3), None))
    assert boxed.coverage.proved and not boxed.coverage.unresolved and "proved complete," in str(boxed)
    assert not free.coverage.proved and "not proved" in str(free)
    assert_points(free, fold=[-TURN, TURN])


def test_a_small_budget_leaves_unresolved_boxes_that_hold_what_was_missed():
    model = system("-x*(x^2 - 4*x + 4 + p^2 - 0.6*p + 0.09 - 1e-6)", (-1, 5))
    hurried, thorough = (ct.explore(model, "p", (0, 1), effort=effort) for effort in (1e-4, 3))
    assert not hurried.coverage.proved and "Left open: x from" in str(hurried)
    assert any(b["x"][0] < 2 < b["x"][1] and b["p"][0] < 0.3 < b["p"][1] for b in hurried.coverage.unresolved)
    assert_points(thorough, fold=[0.299, 0.301])


def test_an_empty_diagram_says_so():
    assert explored(system("p + x^2"), (1, 2), warnings=["No equilibrium"]).branches == ()


@pytest.mark.parametrize(("blinded", "kind"), [(Equilibria, "equilibria"), (Cycles, "cycles")])
def test_the_self_check_reports_a_change_that_no_point_explains(monkeypatch, blinded, kind):
    monkeypatch.setattr(blinded, "detectors", [replace(d, describe=lambda *_: None) for d in blinded.detectors])
    diagram = ct.explore(system(rotating("p + r2 - r2^2")), "p", (-1, 1))
    assert any(f"({kind}) changes stability" in w and "no point explains it" in w for w in diagram.warnings)
    assert "no point explains" in " ".join(str(diagram).split())


@pytest.mark.parametrize("stage", ["Searching", "Following equilibria", "Following cycles", "Simulating"])
def test_an_interrupt_between_stages_gives_a_partial_diagram(stage):
    def progress(text):
        if text.startswith(stage):
            raise KeyboardInterrupt

    try:
        diagram = ct.explore(predator_prey(), "p", (0.5, 5), progress=progress)
    except KeyboardInterrupt:
        pytest.fail("The interrupt escaped.")
    assert diagram.partial and "Interrupted" in diagram.warnings[0] and "partial" in str(diagram)
    if stage in ("Following cycles", "Simulating"):
        assert_points(diagram, branch=[1], hopf=[3])
    else:
        assert not diagram.coverage.proved


@pytest.mark.parametrize("from_kernel", [False, True])
def test_an_interrupt_within_a_branch_keeps_its_first_part(from_kernel, monkeypatch):
    calls, advance = itertools.count(), Cycles.advance

    def interrupted(*arguments):
        if next(calls) == 3:
            if from_kernel:
                raise SystemError("returned a result with an exception set") from KeyboardInterrupt()
            raise KeyboardInterrupt
        return advance(*arguments)

    monkeypatch.setattr(Cycles, "advance", interrupted)
    monkeypatch.setattr("continuation.cycles.stepping.batch._MOST_STEPS", 2)
    diagram = ct.explore(predator_prey(), "p", (0.5, 5))
    branch = diagram.branches[-1]
    assert diagram.partial and branch.kind == "cycles" and len(branch) > 3
    assert branch.ends[1].reason == "interrupted" and branch.ends[1].failed


def test_a_time_limit_gives_a_partial_diagram_wherever_it_falls(monkeypatch):
    monkeypatch.setenv("CONTINUATION_THREADS", "1")
    sizes = []
    for readings in (0, 3, 10, 25, 40):
        clock = itertools.chain([-inf] * readings, itertools.repeat(inf))
        monkeypatch.setattr(follow, "working_time", clock.__next__)
        diagram = ct.explore(predator_prey(), "p", (0.5, 5), time_limit=60)
        assert diagram.partial and "time budget" in diagram.warnings[0] and "partial" in str(diagram)
        assert not any("not isolated" in warning for warning in diagram.warnings)
        sizes.append(sum(map(len, diagram.branches)))
    assert sizes == sorted(sizes) and sizes[0] < sizes[-1]


def test_results_are_identical_from_run_to_run_with_any_number_of_threads(monkeypatch):
    results = []
    for threads in "1221":
        monkeypatch.setenv("CONTINUATION_THREADS", threads)
        diagram = ct.explore(ct.load_model("reef"), "m1", (0.4, 6))
        entries = [[branch[name].tolist() for name in ("m1", "P", "y")] for branch in diagram.branches]
        results.append((entries, [(point.value, point.error) for point in diagram.special_points], str(diagram)))
    assert len(diagram.find("hopf")) == 2 and all(result == results[0] for result in results)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameter": "P"}, "'p'"),
        ({"parameter": "x"}, "state"),
        *[({"range": r}, "range") for r in [(5, 1), (1, 1), (0, inf), (nan, 1), (1, 2, 3), 3, ("a", "b"), None]],
        *[({"effort": effort}, "effort") for effort in (0, -1, nan, "much", None)],
        *[({"doublings": doublings}, "doublings") for doublings in (-1, 1.5, None)],
        ({"time_limit": -1}, "time_limit"),
        ({"model": "lionfish"}, "load_model"),
        ({"model": system("p + log(-1 - x^2)")}, "NaN"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ct.ModelError, match=message):
        ct.explore(**{"model": predator_prey(), "parameter": "p", "range": (1, 2), **options})


def test_numpy_numbers_are_numbers():
    diagram = ct.explore(system("p - x^2"), "p", np.array([-1, 1]), doublings=np.int64(2), effort=np.float32(1))
    assert_points(diagram, fold=[0])


def test_bad_questions_to_a_diagram():
    diagram = explored(system("p - x^2"), (-1, 1))
    with pytest.raises(ct.ModelError, match="outside"):
        diagram.at(1.5)
    with pytest.raises(ct.ModelError, match="'hopf'"):
        diagram.find("Hopf")
    with pytest.raises(KeyError, match="'x'"):
        diagram.branches[0]["X"]


def test_a_surface_of_equilibria_gives_a_warning_and_no_points():
    model = ct.Model({"x": "x*(p - x - y)", "y": "2*y*(p - x - y)"}, {"p": 1}, bounds={"x": (0, 2), "y": (0, 2)})
    diagram = explored(model, (0.5, 1.5), warnings=["not isolated"])
    assert "the rest depends on the start" in diagram.regimes[0].description
    assert diagram.special_points == () and not diagram.coverage.proved
    assert [branch["x"].max() for branch in diagram.branches] == [0]


def test_van_der_pols_vertical_family_of_circles_has_no_folds():
    model = ct.Model({"x": "y", "y": "p*(1 - x^2)*y - x"}, {"p": 1})
    diagram = explored(model, (-1, 30))
    assert_points(diagram, 1e-6, hopf=[0], cycle_branch=[0])
    assert diagram.find("cycle_branch")[0].solution.max["x"] == pytest.approx(2)
    assert [cycle.period for cycle in diagram.at(1).cycles] == [pytest.approx(6.6632868593, abs=1e-8)]


def test_a_regime_a_millionth_of_the_range_wide_is_listed():
    diagram = explored(system("p + 7.5e-5*x - x^3"), (-1, 1))
    narrow = diagram.regimes[1]
    assert (narrow.low, narrow.high, len(narrow.attractors)) == (pytest.approx(-2.5e-7), pytest.approx(2.5e-7), 2)


def test_a_start_without_names_is_refused():
    with pytest.raises(ct.ModelError, match="start must map states"):
        ct.trace_equilibria(system("p - x"), "p", (0, 1), start=[0.3])


@pytest.mark.parametrize(
    "call",
    [
        lambda model: ct.explore(model, ["p"], (0, 1)),
        lambda model: ct.explore(model, "p", (0, 1), progress=True),
        lambda model: ct.explore(model, "p", (0, 1)).at("0.1"),
        lambda model: ct.explore(model, "p", (0, 1)).find(None),
    ],
)
def test_arguments_of_the_wrong_type_are_refused(call):
    with pytest.raises(ct.ModelError):
        call(system("p - x"))


@pytest.mark.parametrize("gap", [0, 1e-10])
def test_a_hopf_point_on_top_of_a_crossing_is_not_lost_in_silence(gap):
    equations = rotating(f"p - 0.5 - {gap} - r2", w=f"z*(p - 0.5 - z) + x*(p - 0.5 - {gap} - r2) - y")
    diagram = ct.explore(system(equations, z="w - x + 0.3*p"), "p", (0, 1), cycles=False)
    assert any("Hopf point on top of its branch point at p = 0.5" in warning for warning in diagram.warnings)


def test_a_cascade_is_the_same_when_its_branches_start_early(monkeypatch):
    results = []
    for threads in "124":
        monkeypatch.setenv("CONTINUATION_THREADS", threads)
        diagram = ct.explore(rossler(), "p", (0.5, 4.15))
        results.append([branch[name].tolist() for branch in diagram.branches for name in "pxz"])
    assert len(diagram.find("period_doubling")) == 3 and results[0] == results[1] == results[2]
