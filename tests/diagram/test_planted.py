"""Turning and rescaling a system with planted equilibria must not change its diagram."""

import numpy as np
import pytest
from known_systems import close, explored
from planted_systems import Disguised, Planted

import continuation as ct


def assert_planted_points(diagram, planted, disguised, kinds):
    for kind in kinds:
        found = sorted(diagram.find(kind), key=lambda point: disguised.p(point.value))
        expected = planted.points()[kind]
        assert [disguised.p(point.value) for point in found] == close([p for p, _ in expected], 1e-8), kind
        assert [disguised.z(point.state)[0] for point in found] == close([z for _, z in expected], 1e-6), kind


def assert_planted_equilibria(equilibria, planted, disguised, p):
    found = sorted(disguised.z(e.state).tolist() for e in equilibria)
    assert np.array(found) == close(planted.equilibria(p), 1e-8)


@pytest.mark.parametrize("seed", range(16))
def test_the_diagram_survives_turning_and_rescaling(seed):
    planted = Planted(seed)
    unstable = []
    for disguised in (Disguised(planted, turn=False, decades=0), Disguised(planted)):
        diagram = explored(disguised.model, disguised.range, "k", cycles=False)
        assert_planted_points(diagram, planted, disguised, ("fold", "branch", "hopf"))
        assert len(diagram.branches) == len(planted.graphs) + 1
        for hopf in diagram.find("hopf"):
            assert (hopf.omega / disguised.speed, hopf.character) == (close(planted.omega), "supercritical")
        equilibria = diagram.at(disguised.value(planted.centre[1])).equilibria
        assert_planted_equilibria(equilibria, planted, disguised, planted.centre[1])
        unstable.append([e.unstable for e in sorted(equilibria, key=lambda e: disguised.z(e.state)[0])])
    assert unstable[0] == unstable[1]


@pytest.mark.parametrize("seed", range(100, 108))
def test_folds_and_crossings_survive_a_factor_on_each_rate(seed):
    planted = Planted(seed)
    disguised = Disguised(planted, each_rate=True)
    diagram = explored(disguised.model, disguised.range, "k", cycles=False)
    assert_planted_points(diagram, planted, disguised, ("fold", "branch"))


@pytest.mark.parametrize("seed", range(200, 208))
def test_the_search_finds_every_planted_equilibrium(seed):
    planted = Planted(seed)
    disguised, p = Disguised(planted, each_rate=True), planted.centre[1]
    found = ct.find_equilibria(disguised.model.with_parameters({"k": disguised.value(p)}))
    assert_planted_equilibria(found, planted, disguised, p)


@pytest.mark.parametrize("seed", [2, 22, 50, 75])
def test_cycles_over_the_planted_equilibria_survive_turning_and_rescaling(seed):
    """A cycle surrounds each equilibrium beyond the threshold, and so folds and crosses where that does."""
    planted = Planted(seed)
    disguised = Disguised(planted)
    diagram = explored(disguised.model, disguised.range, "k")
    twins = {"fold": "fold", "branch": "branch", "hopf": "hopf", "cycle_fold": "fold", "cycle_branch": "branch"}
    for point in diagram.special_points:
        assert min(abs(disguised.p(point.value) - p) for p, _ in planted.points()[twins[point.kind]]) < 1e-7
    assert diagram.find("cycle_fold") or diagram.find("cycle_branch")
    for p in (-0.7, -0.2, 0.3, 0.8):
        cycles, firsts = diagram.at(disguised.value(p)).cycles, planted.equilibria(p)[:, 0]
        centres = [np.abs(firsts - disguised.z(cycle.state)[0]).argmin() for cycle in cycles]
        assert len(set(centres)) == len(cycles) and (firsts[centres] > planted.threshold).all()
        assert [disguised.z(cycle.state)[0] for cycle in cycles] == close(firsts[centres], 1e-6)
        assert [cycle.period * disguised.speed for cycle in cycles] == close(
            [2 * np.pi / planted.omega] * len(cycles), 1e-7
        )
