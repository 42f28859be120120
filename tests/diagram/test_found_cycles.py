"""Stable cycles that nothing in the range leads to, and cycles that are hard to keep."""

from math import inf, pi, sqrt

import numpy as np
import pytest
from known_systems import explored, rotating, system
from pytest import approx
from random_models import verdict

import continuation as ct
from continuation.cycles.stepping import batch
from continuation.space.state_space import StateSpace
from continuation.space.symmetries import symmetries


def stable_periods(diagram, value):
    return sorted(cycle.period for cycle in diagram.at(value).cycles if cycle.stable)


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 6, 7, 8])
def test_random_models_hold_what_scipy_settles_on(seed):
    word, missing, reached, _ = verdict(seed)
    assert word == "right" and reached, missing


def test_a_cycle_with_a_tiny_basin_is_found_from_a_hopf_point_outside_the_range():
    """The cycles lie at p = 5 - 4 r^2 + r^4, and hold z near r^2 only within a narrow channel."""
    channel = "exp(-((z - r2)/0.003)^2)"
    growth = f"(p - 5 + 4*r2 - r2^2)*{channel} - (1 - {channel})"
    model = system(rotating(growth, z="5*(r2 - z)"), None, initial={"x": 0, "y": 0, "z": 0})
    assert stable_periods(ct.explore(model, "p", (2, 3)), 2.5) == approx([2 * pi])


def test_every_copy_of_a_cycle_is_found_under_a_change_of_sign():
    model = system(
        rotating("-(r2 - 1)*(r2 - 0.8) - 30*(z^2 - p)^2", z="z*(p - z^2)"),
        None,
        initial={"x": 1, "y": 0, "z": "sqrt(p)"},
    )
    found = [cycle.max["z"] for cycle in explored(model, (1, 2)).at(1.44).cycles if cycle.stable]
    assert sorted(found) == approx([-1.2, 1.2])


def test_the_renumberings_of_a_ring_are_its_rotations():
    ring = {f"x{i}": f"p/(1 + x{(i - 1) % 4}^2) - x{i}" for i in range(4)}
    found = symmetries(StateSpace(system(ring, (0, 9)), {"p": (1, 2)}))
    assert sorted(symmetry.order.tolist() for symmetry in found) == [[1, 2, 3, 0], [2, 3, 0, 1], [3, 0, 1, 2]]


def test_slow_cycles_keep_the_multipliers_of_a_fast_unstable_focus():
    """The focus grows by e^6283 in one period, which no mesh could resolve."""
    model = system(rotating("p - r2", v="1000*(v - x) - 300*w", w="300*v + 1000*w"), None)
    (cycle,) = explored(model, (-1, 1)).at(0.25).cycles
    assert (cycle.period, cycle.max["x"], cycle.unstable) == approx((2 * pi, 0.5, 2))


def test_a_torus_point_right_after_a_hopf_point_is_listed():
    second = {"v": "v*(r2 - 2e-6 - v^2 - w^2) - 2.7*w", "w": "w*(r2 - 2e-6 - v^2 - w^2) + 2.7*v"}
    diagram = ct.explore(system(rotating("p - r2", **second)), "p", (-1, 1), effort=0.1)
    assert [point.value for point in diagram.find("torus")] == approx([2e-6], abs=1e-8)


def test_multipliers_survive_a_state_that_relaxes_1e12_times_faster():
    model = system(rotating("p - r2 + z - x", z="1e12*(x - z)"), None)
    (cycle,) = explored(model, (-1, 1)).at(0.25).cycles
    assert cycle.stable and abs(cycle.multipliers[1]) == approx(np.exp(-pi), rel=1e-4)


def test_cycles_that_drift_to_infinity_end_as_unbounded():
    """The mean of z's inflow is p + 1/2, and its outflow saturates at 1."""
    model = system(rotating("1 - r2", z="p + x^2 - z/(1 + z)"), {"z": (0, inf)}, initial={"x": 1, "y": 0, "z": 1})
    (branch,) = [branch for branch in ct.explore(model, "p", (0, 1)).branches if branch.kind == "cycles"]
    assert "unbounded" in [end.reason for end in branch.ends] and branch["p"].max() == approx(0.5, abs=1e-3)


def test_a_relaxation_cycle_that_outgrows_the_floats_is_no_crash():
    model = ct.Model({"x": "a + y*x^2 - 4*x", "y": "3*x - y*x^2"}, {"a": 1}, {"x": 1, "y": 1})
    diagram = ct.explore(model, "a", (0, 3), effort=0.3)
    assert [point.value for point in diagram.find("hopf")] == approx([sqrt(2)]) and len(
        stable_periods(diagram, 0.5)
    ) == 1


def test_a_stiff_loop_is_named_before_its_cycle_reaches_the_saddle():
    """By SciPy, the saddle's unstable manifold is captured from R = -1.499640 on."""
    model = ct.Model({"i": "R*i + v", "v": "0.1 + (v - v^3 - i)/0.001"}, {"R": -0.5})
    hopf = min(ct.explore(model, "R", (-2, -1.2), cycles=False).find("hopf"), key=lambda point: point.value)
    assert [point.value for point in ct.trace_cycles(hopf, (-2, -1.2)).find("homoclinic")] == approx(
        [-1.49964], abs=1e-5
    )


def test_no_cycle_is_drawn_through_a_pole():
    equations = {"x": "c*(sqrt(c/0.2) - 1)/(1 + z) - 0.2*z", "y": "0.2*(x - y)", "z": "0.2*y - c*z/(1 + z)"}
    diagram = ct.explore(ct.Model(equations, {"c": 1}), "c", (0.4, 1.7))
    assert not any(((b.min["z"] < -1) & (b.max["z"] > -1)).any() for b in diagram.branches)
    assert len(stable_periods(diagram, 1.58)) == 2


def test_cycles_with_a_conserved_total_take_the_compiled_loop_and_stop_at_a_determined_wall(monkeypatch):
    """z = 3 - x is determined, and reaches its wall when the radius is 0.8."""
    taken, steps = [], batch.steps
    monkeypatch.setattr(batch, "steps", lambda *given: taken.append(found := steps(*given)) or found)
    equations = rotating("p - r2")
    model = system(equations | {"z": f"-({equations['x']})"}, {"z": (2.2, 9)}, initial={"x": 0, "y": 0, "z": 3})
    (branch,) = [branch for branch in ct.explore(model, "p", (-1, 1)).branches if branch.kind == "cycles"]
    assert (
        branch.ends[1].reason == "left_box" and branch["p"][-1] == approx(0.64, abs=1e-4) and max(map(len, taken)) > 3
    )
    assert branch.min["z"] == approx(3 - np.sqrt(np.abs(branch["p"])), abs=1e-4)


def test_a_burster_has_its_stable_cycles_across_the_range_though_the_budget_runs_out():
    """Hindmarsh and Rose's model. By SciPy it bursts or spikes periodically at each of these currents."""
    equations = {"x": "y - x^3 + 3*x^2 - z + p", "y": "1 - 5*x^2 - y", "z": "0.005*(4*(x + 1.6) - z)"}
    diagram = ct.explore(system(equations, None), "p", (1, 4))
    for value in (1.4, 1.7, 2.1, 2.6, 2.9, 3.8):
        assert next(regime for regime in diagram.regimes if value < regime.high).attractors, value


def test_a_window_in_chaos_is_found_from_a_cycle_that_a_run_passes():
    """Rossler's window of five turns opens with a fold near 4.694, and is 0.03 wide."""
    model = system({"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - p)"}, None, initial={"x": 1, "y": 1, "z": 0})
    diagram = ct.explore(model, "p", (4.65, 5.0), effort=1.1, doublings=1)
    simulated = ct.simulate(model.with_parameters({"p": 4.7}), 3000)
    (period,) = stable_periods(diagram, 4.7)
    assert simulated.at(3000 - period) == approx(simulated.at(3000), abs=1e-3) and period == approx(29.4, abs=0.6)


def test_a_cycle_is_solved_for_within_a_step_that_nothing_interpolates(monkeypatch):
    (branch,) = [b for b in explored(system(rotating("p - r2")), (-1, 1)).branches if b.kind == "cycles"]
    monkeypatch.setattr(type(branch._system), "between", lambda *_: None)
    value = branch["p"][-3:-1].mean()
    monkeypatch.setattr(branch._system, "held_at", _only_close_by(branch._system.held_at))
    (cycle,) = branch.at(value)
    assert cycle.parameters["p"] == value and cycle.max["x"] == approx(sqrt(value), abs=1e-5)


def _only_close_by(held_at):
    return lambda near, grid, value: held_at(near, grid, value) if abs(near.u[-1] - value) < 1e-4 else None
