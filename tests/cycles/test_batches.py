"""The compiled loop over cycles, against closed forms and against the Python loop that takes one step at a time."""

import gc
import weakref
from math import pi

import numpy as np
import pytest
from known_systems import assert_points, close, predator_prey, reasons, rossler, rotating, saddle_loop, system

import continuation as ct
from continuation.cycles.stepping import batch
from continuation.engine import control

# Each has an end or a point that the loop must stop for: the model, the range, and the end's reason.
BRANCHES = {
    "range": (predator_prey(), (2, 6), "left_range"),
    "wall": (system(rotating("p - r2"), (-1, 1), p=-0.5), (-1, 2), "left_box"),
    "second Hopf point": (system(rotating("p*(1 - p) - r2"), p=-0.5), (-1, 2), "hopf"),
    "fold": (system(rotating("p + 2*r2 - r2^2"), p=-1.5), (-2, 1), "left_range"),
    "doubling": (rossler().with_initial({"x": 0.0, "y": 0.0, "z": 0.0}), (0.1, 3.5), "left_range"),
    "loop": (saddle_loop().with_initial({"x": 1.0, "y": 0.0}), (-0.3, 0.2), "homoclinic"),
}


def from_first_hopf(model, range, **mesh):
    return ct.trace_cycles(ct.trace_equilibria(model, "p", range).find("hopf")[0], range, **mesh)


@pytest.fixture
def batches(monkeypatch):
    """The number of steps that each call of the compiled loop takes."""
    lengths, steps = [], batch.steps

    def counted(*arguments):
        found = steps(*arguments)
        lengths.append(len(found))
        return found

    monkeypatch.setattr(batch, "steps", counted)
    return lengths


@pytest.mark.parametrize("mesh", [{}, {"intervals": 45, "degree": 5}], ids=["adaptive", "fixed"])
@pytest.mark.parametrize("name", BRANCHES)
def test_both_loops_find_the_same_branch(name, mesh, batches, monkeypatch):
    model, span, reason = BRANCHES[name]
    compiled = from_first_hopf(model, span, **mesh)
    assert max(batches) > 4
    monkeypatch.setattr(batch, "steps", lambda *_: [])
    stepped = from_first_hopf(model, span, **mesh)
    assert compiled.ends[1].reason == stepped.ends[1].reason == reason
    assert compiled["p"][-1] == close(stepped["p"][-1], 1e-7)
    assert len(compiled) == pytest.approx(len(stepped), rel=0.25)
    assert [point.kind for point in compiled.special_points] == [point.kind for point in stepped.special_points]
    for ours, theirs in zip(compiled.special_points, stepped.special_points):
        assert abs(ours.value - theirs.value) <= ours.error + theirs.error


@pytest.mark.parametrize("seed", range(6))
def test_every_entry_is_a_cycle_with_its_own_extremes_and_multiplier(seed):
    """The circle r^2 = p/a has period 2 pi / (1 + b p) and the multiplier exp(-2 p period)."""
    a, b, end = np.random.default_rng(seed).uniform([0.5, 0, 0.5], [2, 1, 3])
    branch = from_first_hopf(system(rotating(f"p - {a}*r2", f"1 + {b}*p"), p=-0.5), (-1, end))
    p = branch["p"]
    assert p[-1] == end and (np.diff(p) > 0).all()
    assert branch.periods == close(2 * pi / (1 + b * p), 1e-8)
    assert branch.max["x"][1:] == close(np.sqrt(p[1:] / a), 1e-5) and branch.min["y"] == close(-branch.max["x"], 1e-5)
    assert branch.stable[1:] == (True,) * (len(p) - 1)
    middle = branch.solution(len(p) // 2)
    assert middle.multipliers[1] == pytest.approx(np.exp(-2 * middle.parameters["p"] * middle.period), rel=1e-4)


@pytest.mark.parametrize("most", [1, 2, 3, 64])
def test_a_fold_is_found_wherever_a_call_ends(most, monkeypatch):
    """The fold at -1e-4 comes within the first steps from the Hopf point, where no monitor had a sign."""
    monkeypatch.setattr(batch, "_MOST_STEPS", most)
    assert_points(
        from_first_hopf(system(rotating("p + 0.02*r2 - r2^2"), p=-0.5), (-1, 1)), hopf=[0], cycle_fold=[-1e-4]
    )


def test_an_isola_closes(batches):
    """The circles with (r^2 - 2)^2 + p^2 = 1."""
    model = system(rotating("1 - (r2 - 2)^2 - p^2"), initial={"x": 1.7, "y": 0.0})
    branch = ct.trace_cycles(ct.simulate(model, 60.0), (-2, 2), parameter="p")
    assert reasons(branch) == ["closed_loop", "closed_loop"] and max(batches) > 4
    assert_points(branch, cycle_fold=[-1, 1])


@pytest.mark.parametrize("beyond", [1e-3, 1e-6])
def test_a_torus_point_in_the_step_that_lands_on_the_end_is_found(beyond):
    """On the circle r^2 = p, the pair (v, w) grows at the rate p - 1."""
    model = system(rotating("p - r2", v="(r2 - 1)*v - 0.3*w", w="(r2 - 1)*w + 0.3*v"), initial=dict.fromkeys("xyvw", 0))
    branch = from_first_hopf(model.with_parameters({"p": -0.5}), (-1, 1 + beyond))
    assert_points(branch, hopf=[0], torus=[1])
    assert branch["p"][-1] == 1 + beyond


def test_a_cycle_that_lies_exactly_on_the_end_of_the_range_is_refined_too():
    """Beside the loop, the period is very sensitive to the mesh."""
    whole = from_first_hopf(*BRANCHES["loop"][:2])
    entry = whole.solution(int(np.argmax(whole["p"] > -1e-6)))
    end = entry.parameters["p"]
    exact = ct.trace_cycles(whole.special_points[0], (-0.3, end), intervals=200, degree=7).periods[-1]
    assert entry.period != close(exact, 1e-7) and ct.trace_cycles(entry, (-0.3, end)).periods[-1] == close(exact, 1e-8)


def test_a_model_that_calls_python_is_stepped_singly_so_that_it_can_be_stopped(batches):
    def rates(t, state, p):
        x, y = map(float, state)
        return [x * (p - x * x - y * y) - y, y * (p - x * x - y * y) + x]

    model = ct.Model.from_function(rates, ["x", "y"], {"p": -0.5}, [0.1, 0.1], finite_differences=True)
    assert from_first_hopf(model, (-1, 0.01), intervals=8).max["x"][-1] == close(0.1, 1e-4) and not batches


def test_a_step_whose_error_ratio_is_not_a_number_is_shortened():
    pace, monitors = control.new_pace(0.1, 1, 1e-3, 1e-9, 0.3), np.ones(3)
    assert not control.accept_step(pace, np.nan, monitors, monitors, monitors, monitors) and pace[control.SIZE] < 0.1


def test_a_branch_is_freed_without_waiting_for_the_garbage_collector(monkeypatch):
    monkeypatch.setattr(batch, "steps", lambda *_: [])
    gc.disable()
    try:
        solver = weakref.ref(from_first_hopf(*BRANCHES["range"][:2])._system.solver)
        assert solver() is None
    finally:
        gc.enable()
