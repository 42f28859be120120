"""Time `simulate` against SciPy's `solve_ivp`, and runs in the lanes against one run at a time.

SciPy integrates a Python function with its fastest method for the job, DOP853, at a tolerance at which it is just less
accurate. The lanes are compared with the same code when no equation is said to fit them.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
from scipy.integrate import solve_ivp

import continuation as ct
from benchmarks import cases
from benchmarks.table import Row
from benchmarks.timing import seconds_of
from continuation.diagram import attractors, capture
from continuation.engine.follow import Clock


def predator_prey(_: float, state: np.ndarray) -> list[float]:
    x, y = state.tolist()
    eaten = x * y / (1 + x)
    return [x * (1 - x / 4) - eaten, eaten - 0.5 * y]


def food_chain(_: float, state: np.ndarray) -> list[float]:
    x, y, z = state.tolist()
    grazed, hunted = 5 * x * y / (1 + 2.2 * x), 0.1 * y * z / (1 + 2 * y)
    return [x * (1 - x) - grazed, grazed - hunted - 0.4 * y, hunted - 0.01 * z]


PREDATOR_PREY = ct.Model(
    {"x": "x*(1 - x/4) - eaten", "y": "eaten - 0.5*y"}, initial={"x": 1, "y": 0.5}, definitions={"eaten": "x*y/(1 + x)"}
)
FOOD_CHAIN = ct.Model(
    {"x": "x*(1 - x) - grazed", "y": "grazed - hunted - 0.4*y", "z": "hunted - 0.01*z"},
    initial={"x": 0.8, "y": 0.2, "z": 9},
    definitions={"grazed": "5*x*y/(1 + 2.2*x)", "hunted": "0.1*y*z/(1 + 2*y)"},
)
CASES = [("predator and prey", PREDATOR_PREY, predator_prey, 2000.0), ("food chain", FOOD_CHAIN, food_chain, 3000.0)]


def seconds(work: Callable[[], Any]) -> float:
    """Return the least CPU time of five runs."""
    return min(seconds_of(work) for _ in range(5))


def compare(name: str, model: ct.Model, rates: Callable, duration: float) -> Row:
    theirs = partial(solve_ivp, rates, (0, duration), list(model.initial.values()), "DOP853", atol=1e-30)
    reference = theirs(rtol=1e-13, dense_output=True).sol

    def error(times: np.ndarray, states: np.ndarray) -> float:
        return float(np.abs(states / reference(times) - 1).max())

    ours = ct.simulate(model, duration)
    our_error = error(ours.times, ours.values.T)
    for rtol in 10 ** np.arange(-6, -13, -0.125):
        run = theirs(rtol=rtol)
        if (their_error := error(run.t, run.y)) <= our_error:
            break
        # Timing the last tolerance that was still less accurate than ours can only favour SciPy.
        timed, timed_error = rtol, their_error
    our_time, their_time = seconds(lambda: ct.simulate(model, duration)), seconds(lambda: theirs(rtol=timed))
    note = f"errors {our_error:.1e} and {timed_error:.1e}"
    return Row(f"simulate {name}, against solve_ivp", our_time, their_time, their_time / our_time, note)


def in_lanes_and_alone(work: Callable[[], Any], module: Any) -> tuple[list[Any], list[float]]:
    """Return both results, and the best CPU times from turns at each."""
    results, times = [work(), None], [math.inf, math.inf]
    for _ in range(3):
        times[0] = min(times[0], seconds_of(work))
        with mock.patch.object(module, "fits_lanes", lambda field: False):
            results[1] = results[1] or work()
            times[1] = min(times[1], seconds_of(work))
    return results, times


def basins_row(name: str, model: ct.Model, ranges: Any, points: int) -> Row:
    (ours, alone), times = in_lanes_and_alone(partial(ct.basins, model, ranges, points=points), capture)
    same = np.array_equal(ours.labels, alone.labels)
    note = f"{points**2:,} starts, each with the same fate"
    return Row(f"basins of {name}, against one run at a time", *times, times[1] / times[0], note, agreed=same)


def search_row(name: str) -> Row:
    """All of `explore`'s search by simulation: choosing the starts, the runs, and telling how each ends."""
    window = ct.explore(*cases.published(name), cycles=False)._window
    with np.errstate(all="ignore"):
        found, times = in_lanes_and_alone(lambda: attractors.survey_runs(window, Clock()), attractors)
    ours, alone = ([(trial.run.outcome, trial.loop is None) for trial in trials] for trials in found)
    note = f"{len(ours)} runs, each with the same end"
    return Row(f"search of {name}, against one run at a time", *times, times[1] / times[0], note, agreed=ours == alone)


def rows() -> Iterator[Row]:
    yield from (compare(*case) for case in CASES)
    lionfish = ct.load_model("lionfish").with_parameters({"m1": 0.44})
    yield basins_row("lionfish", lionfish, {"U": (0, 10), "W": (0, 2)}, 200)
    for name, points in (("rosenzweig_macarthur", 100), ("lorenz", 100), ("reef", 100), ("hodgkin_huxley", 50)):
        yield basins_row(name, cases.published(name).model, None, points)
    yield from map(search_row, ("hodgkin_huxley", "reef", "lorenz84_extended"))
