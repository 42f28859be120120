"""A run is cut short only on a cycle that is known to attract it."""

import numpy as np
from known_systems import close, rotating, system

import continuation as ct
from continuation.cycles.switch import CycleSwitch
from continuation.diagram.attractors import Trial, cycle_starts
from continuation.engine.atlas import Atlas
from continuation.engine.follow import Clock
from continuation.engine.window import Window
from continuation.space.state_space import StateSpace


def cycles_from_hopf(model, range):
    space = StateSpace(model, {"p": range})
    cycles = CycleSwitch(Atlas(Window(space, np.ones(space.size)), Clock()), 1)
    cycles.atlas.grow(cycles.at_hopf_points(list(ct.trace_equilibria(model, "p", range).find("hopf"))))
    return cycles


def tried(cycles, value, *start):
    trial = Trial(cycles.window, value, np.array(start, dtype=float))
    with np.errstate(all="ignore"):
        cycles.atlas.grow(cycle_starts(cycles, trial))
    return trial.run


def test_a_run_stops_on_the_known_cycle_and_goes_on_to_the_new_one():
    cycles = cycles_from_hopf(system(rotating("(p - r2)*(r2 - 2)*(r2 - 4)/8"), initial={"x": 0, "y": 0}), (-0.3, 1))
    run = tried(cycles, 0.8, 0.5, 0)
    assert (run.outcome, len(cycles.paths)) == ("under_way", 1)
    assert np.hypot(*run.states[-1]) == close(0.8**0.5, 1e-3)
    run = tried(cycles, 0.8, 1.6, 0)
    assert (run.outcome, len(cycles.paths)) == ("budget", 2)
    assert np.hypot(*run.states[-1]) == close(2, 1e-4)


def test_a_run_is_not_stopped_on_a_known_cycle_that_a_rare_state_invades():
    equations = rotating("p - r2 + z", z="z*(0.4 - z)")
    box = {"x": (-3, 3), "y": (-3, 3), "z": (0, 3)}
    cycles = cycles_from_hopf(system(equations, box, {"x": 0, "y": 0, "z": 0}), (-0.3, 1))
    run = tried(cycles, 0.8, 0.9, 0, 1e-14)
    assert run.states[-1, 2] == close(0.4, 1e-4) and len(cycles.paths) == 2
