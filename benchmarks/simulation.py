"""Time `simulate` against SciPy's `solve_ivp` on a Python function, at the same measured accuracy.

SciPy gets its fastest method for the job, DOP853, and a tolerance at which it is just less accurate.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import continuation as ct
from benchmarks.table import Row
from benchmarks.timing import seconds_of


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


def rows() -> list[Row]:
    return [compare(*case) for case in CASES]
