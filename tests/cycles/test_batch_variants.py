"""The compiled loop over cycles with a kink, a forcing or a total, against closed forms and against single steps."""

import numpy as np
import pytest
from known_systems import close

import continuation as ct
from continuation.collocation import knots, profile
from continuation.collocation.mesh import Mesh
from continuation.cycles import kinks
from continuation.cycles.crossings import crossings
from continuation.cycles.stepping import batch

_CIRCLE = {"x": "g*x - w*y", "y": "g*y + w*x", "z": "x - z"}


@pytest.fixture
def batches(monkeypatch):
    """The steps of each call of the compiled loop."""
    taken, steps = [], batch.steps
    monkeypatch.setattr(batch, "steps", lambda *given: taken.append(list(found := steps(*given))) or found)
    return taken


def circles(speed, **mesh):
    """The cycles are the circles of radius sqrt(p), along which the angle turns at this speed."""
    model = ct.Model(_CIRCLE, {"p": -0.5}, dict.fromkeys("xyz", 0.0), definitions={"g": "p - x^2 - y^2", "w": speed})
    return ct.trace_cycles(ct.trace_equilibria(model, "p", (-1, 2)).find("hopf")[0], (-1, 2), **mesh)


def period_with_a_kink(p):
    """Of the speed 1 + max(x - 1/2, 0) / 2, by Gauss's rule on the arc where that is smooth."""
    arc, (roots, weights) = np.arccos(np.minimum(1, 0.5 / np.sqrt(p))), np.polynomial.legendre.leggauss(40)
    return 2 * np.pi - 2 * arc + arc * (weights / (0.75 + 0.5 * np.sqrt(p) * np.cos(arc * roots))).sum()


@pytest.mark.parametrize("mesh", [{}, {"intervals": 45, "degree": 4}], ids=["adaptive", "fixed"])
@pytest.mark.parametrize(
    "speed",
    [
        "1 + max(x - 0.5, 0)/2",
        "1 + (abs(x - 0.5) + min(2*x - 1, 0) + max(x - 0.5, 0))/2 + max(0.5 - x, 0)/2 - max(x - 0.5, 0)/2",
    ],
)
def test_every_entry_with_a_kink_has_the_exact_period_and_multipliers(speed, mesh, batches):
    """The second speed is the first, with one kink written three times."""
    branch = circles(speed, **mesh)
    assert branch.ends[1].reason == "left_range" and sum(map(len, batches)) > 0.8 * len(branch)
    p, periods = branch["p"][1:], branch.periods[1:]
    assert periods == close(list(map(period_with_a_kink, p)), 2e-8)
    for point in branch._path.points[1:]:
        exact = np.sort(np.exp(point.u[-2]) * np.array([-2 * point.u[-1], -1.0]))[::-1]
        error = np.abs(point.detail.logarithms[0] - exact).max()
        assert error <= point.detail.multiplier_error or exact.min() < -20


def test_a_jump_is_left_to_single_steps(batches):
    assert circles("1 + 0.1*(x > 0.5)").ends[1].reason == "left_range" and not batches


def test_the_kernel_finds_the_crossings_that_the_general_route_does():
    path = circles("1 + abs(x - 0.3)/4 + min(y*y, 0.6)/4")._path
    chart, counts = path.system.chart, set()
    for point in path.points[1:]:
        mesh = point.detail.grid.mesh
        found = crossings(kinks.compiled_margins(chart), point.u, mesh.rule.powers, mesh.rule.places, mesh.edges)
        assert found == pytest.approx(kinks.crossing_times(chart, point), abs=1e-8)
        counts.add(len(found))
    assert counts == {0, 2, 6}


@pytest.mark.parametrize("stiff", [False, True])
def test_a_local_carry_is_the_general_one(stiff):
    random, mesh = np.random.default_rng(0), Mesh(np.linspace(0, 1, 14), 4, stiff)
    vector = np.append(mesh.packed(np.sin(2 * np.pi * mesh.times[:, None] + random.normal(size=3))), [1.0, 2.0])
    edges, rule = mesh.edges.copy(), mesh.rule
    assert knots.move_edges(edges, np.array([0.01, 0.3, 0.31, 0.99]), np.empty(0), knots.ON_AN_EDGE)
    assert {0.01, 0.3, 0.31, 0.99} < set(edges) and (np.diff(edges) > 0).all()
    general = profile.carry(vector, rule.powers, mesh.edges, rule.places, edges, 1.0, 0.0)
    assert knots.carried_locally(vector, rule.powers, rule.places, mesh.edges, edges) == pytest.approx(
        general, abs=1e-5
    )


def test_more_knots_than_edges_do_not_all_find_an_edge():
    assert not knots.move_edges(np.linspace(0, 1, 5), np.array([0.01, 0.02, 0.03, 0.04]), np.empty(0), knots.ON_AN_EDGE)


def response(model, parameter, span, **mesh):
    return ct.trace_cycles(ct.simulate(model, 300.0), span, parameter=parameter, **mesh)


def test_every_entry_of_a_linear_resonance_is_exact(batches):
    model = ct.Model({"x": "v", "v": "-0.3*v - x + cos(w*t)"}, {"w": 0.5}, {"x": 0.0, "v": 0.0})
    branch = response(model, "w", (0.5, 2.0))
    w = branch["w"]
    assert w[-1] == 2 and sum(map(len, batches)) > 0.8 * len(branch)
    assert branch.periods == close(2 * np.pi / w, 1e-12)
    assert branch.max["x"] == close(1 / np.hypot(1 - w * w, 0.3 * w), 1e-5)
    for point in branch._path.points:
        period, error = np.exp(point.u[-2]), min(1e-4, max(1e-6, point.detail.multiplier_error))
        assert point.detail.logarithms[0] == pytest.approx(-0.15 * period, abs=error)
        assert np.cos(point.detail.logarithms[1]) == pytest.approx(np.cos(period * np.sqrt(1 - 0.15**2)), abs=error)


@pytest.mark.parametrize("mesh", [{}, {"intervals": 30}], ids=["adaptive", "fixed"])
def test_every_mesh_keeps_an_edge_on_a_jump_of_the_forcing(mesh, batches):
    """Under a pulse for 0.37 of the period, x peaks at the end of the pulse."""
    model = ct.Model({"x": "(t - floor(t) < 0.37) - k*x"}, {"k": 0.5}, {"x": 0.0})
    branch = response(model, "k", (0.5, 30.0), **mesh)
    k, points = branch["k"], [point for steps in batches for point in steps]
    assert branch.max["x"] == close(np.expm1(-0.37 * k) / np.expm1(-k) / k, 1e-5)
    assert len({id(point.detail.grid.mesh) for point in max(batches, key=len)}) > 1
    assert all(np.abs(point.detail.grid.mesh.edges - 0.37).min() < 1e-12 for point in points)


def test_both_loops_find_the_same_folds_of_a_forced_model(batches, monkeypatch):
    model = ct.Model({"x": "v", "v": "-0.1*v - x - x^3 + 0.3*cos(w*t)"}, {"w": 0.7}, {"x": 0.0, "v": 0.0})
    compiled = response(model, "w", (0.7, 2.5))
    assert max(map(len, batches)) > 4
    monkeypatch.setattr(batch, "steps", lambda *_: [])
    stepped = response(model, "w", (0.7, 2.5))
    assert len(compiled) == pytest.approx(len(stepped), rel=0.25) and len(compiled.find("cycle_fold")) == 2
    for ours, theirs in zip(compiled.special_points, stepped.special_points, strict=True):
        assert abs(ours.value - theirs.value) <= ours.error + theirs.error


def test_the_extremes_of_a_determined_state_follow_a_total_that_is_varied(batches):
    equations = {"P": "growth - grazing", "Z": "grazing - 0.2*Z", "N": "0.2*Z - growth"}
    terms = {"growth": "P*N/(1 + N)", "grazing": "0.5*P*Z/(1 + P)"}
    model = ct.Model(equations, {"total": 3.0}, {"P": 0.5, "Z": 0.5, "N": "total - 1"}, definitions=terms)
    hopf = ct.explore(model, "total", (2, 6), cycles=False).find("hopf")[0]
    branch = ct.trace_cycles(hopf, (2, 6))
    assert max(map(len, batches)) > 4
    for index in (3, len(branch) // 2, len(branch) - 2):
        cycle = branch.solution(index)
        run = ct.simulate(
            cycle.model.with_initial(dict(zip("PZN", cycle(0.0)))),
            cycle.period,
            times=np.linspace(0, cycle.period, 4000),
        )
        nutrient = run["N"]
        assert [branch.min["N"][index], branch.max["N"][index]] == close([nutrient.min(), nutrient.max()], 1e-3)
