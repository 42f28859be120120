"""Damage a finished diagram, and see the audit catch it."""

import copy
import gc
import re
import weakref
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from known_systems import explored, rossler, rotating, system

import continuation as ct
from continuation.diagram import attractors
from continuation.diagram.audit import runs
from continuation.diagram.audit.audit import Audit
from continuation.diagram.diagram import Diagram
from continuation.engine.follow import Clock, Path
from continuation.engine.outcomes import End, Stop

MODELS = {
    "hopf": (system(rotating("p - r2"), (-2, 2)), (-1, 1)),
    "two rests": (system("x*(1 + p - x^2)", (-3, 3)), (0, 1)),
    "delay": (system("x(t - 0.2)*(1 + p - x^2)", (-3, 3)), (0, 1)),
    "function": (
        ct.Model.from_function(
            lambda t, y, p: [y[0] * (1 + p - float(y[0]) ** 2)], ["x"], {"p": 0.5}, finite_differences=True
        ),
        (0, 1),
    ),
}


@np.errstate(all="ignore")
def findings(diagram):
    audit = Audit(diagram._window, Clock(), cycles=True)
    list(audit.new_runs(diagram))
    return " ".join(finding.text for finding in audit.findings(diagram))


def damaged(name, damage):
    whole = explored(*MODELS[name])
    assert not findings(whole)
    paths = [Path(b._system, [copy.copy(point) for point in b._path.points], b.ends) for b in whole.branches]
    damage(paths)
    return Diagram(whole._window, paths, whole.coverage, (), False)


@pytest.mark.parametrize("name", ["two rests", "delay", "function"])
def test_a_dropped_branch_of_equilibria(name):
    def drop(paths):
        paths.remove(next(path for path in paths if path.points[0].u[0] < -0.5))

    assert re.search("comes to rest at x = -1.*lacks", findings(damaged(name, drop)))


def test_a_dropped_branch_of_cycles():
    assert re.search("cycle of period 6.28.*lacks", findings(damaged("hopf", lambda paths: paths.pop())))


def test_a_dropped_point():
    def drop(paths):
        paths[0].points[:] = [point for point in paths[0].points if point.special is None]

    assert "changes stability between" in findings(damaged("hopf", drop))


@pytest.mark.parametrize(("name", "number", "message"), [("two rests", 0, "eigenvalues"), ("hopf", 1, "Liouville")])
def test_a_flipped_stability(name, number, message):
    def flip(paths):
        for point in paths[number].points:
            point.monitors = np.append(point.monitors[0], -point.monitors[1:])

    assert message in findings(damaged(name, flip))


@pytest.mark.parametrize(("name", "number"), [("two rests", 0), ("function", 0), ("hopf", 1)])
def test_entries_that_solve_nothing(name, number):
    def move(paths):
        for point in paths[number].points:
            point.u = np.append(1.5 * point.u[:-1] + 0.01, point.u[-1])

    assert "does not solve the equations" in findings(damaged(name, move))


def test_a_branch_that_joins_nothing():
    def cut(paths):
        paths[0].ends = paths[0].ends[0], End(Stop.JOINED, "Joins another branch.")

    assert "ends on a branch that the diagram lacks" in findings(damaged("two rests", cut))


def test_a_regime_that_disagrees_with_the_solutions():
    diagram = damaged("two rests", lambda paths: None)
    diagram.regimes = tuple(replace(regime, attractors=regime.attractors[:1]) for regime in diagram.regimes)
    assert "there are 2 stable solutions, but its regime lists 1" in findings(diagram)


def test_what_the_audit_finds_is_followed(monkeypatch):
    """No branch leads to this cycle, and the explorer's own search is switched off."""
    monkeypatch.setattr(attractors, "survey_runs", lambda window, clock: [])
    (cycle,) = explored(system(rotating("1 + p - r2"), (-3, 3)), (0, 1)).at(0.44).cycles
    assert cycle.max["x"] == pytest.approx(1.2)


def test_a_cycle_that_leaves_the_box_in_a_brief_spike_is_not_missed():
    equations = {"x": "x - x*y/(1 + a*x) - 0.01*x^2", "y": "-y + x*y/(1 + a*x) - d*y^2"}
    model = ct.Model(equations, {"a": 0.500605, "d": 0.2}, bounds={"x": (0, 110), "y": (0, 60)})
    diagram = ct.explore(model, "d", (0.002, 0.8))
    assert "leaves the box" in diagram.regimes[0].description and not diagram.warnings


def test_a_chaotic_run_that_happens_to_close_is_no_missing_cycle():
    diagram = ct.explore(rossler(), "p", (5.6, 5.8), cycles=False)
    trials = (attractors.Trial(diagram._window, 5.7, np.array([1 + 1e-3 * k, 1.0, 0.0])) for k in range(20_000))
    closed = islice((trial for trial in trials if runs._lacking(diagram, trial, True)), 3)
    assert [runs.fault(diagram, trial, True) for trial in closed] == [None] * 3
    periodic = ct.explore(rossler(), "p", (2.4, 2.6), cycles=False)
    settled = [attractors.Trial(periodic._window, 2.5, np.ones(3) + k / 10) for k in range(12)]
    closed = [trial for trial in settled if runs._lacking(periodic, trial, True)]
    assert closed and all("period 5.74" in runs.fault(periodic, trial, True).text for trial in closed)


def test_a_diagram_keeps_no_simulation_and_is_freed_without_a_collection():
    model, ends = MODELS["hopf"]
    ct.explore(model, "p", ends)
    gc.collect()
    gc.disable()
    try:
        before = sum(isinstance(thing, attractors.Trial) for thing in gc.get_objects())
        diagram = ct.explore(model, "p", ends)
        assert sum(isinstance(thing, attractors.Trial) for thing in gc.get_objects()) == before
        cycle = weakref.ref(diagram.at(0.5).cycles[0])
        assert cycle() is None
    finally:
        gc.enable()
