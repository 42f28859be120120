"""A branch of forced orbits, beside AUTO on the same branch.

AUTO has multipliers only for autonomous equations, so it gets the forcing as its own demos do, from an oscillator with
two more states. Both sides start from the same orbit at one end of the range, on 50 intervals of degree 4, and AUTO's
DSMAX is adjusted until it takes about as many steps. Our time is the whole of `trace_cycles`; AUTO's runs from its
first solution to its last. They must agree on each special point to 1e-5, and on the last orbit's greatest x to 1e-3.
We also locate each special point again on finer meshes, for its error.
"""

from collections.abc import Iterator

import numpy as np

import continuation as ct
from benchmarks.auto import Auto
from benchmarks.steps import in_turns
from benchmarks.table import Row

_DUFFING = {"x": "v", "v": "-delta*v - x - x^3 + 0.3*cos(omega*t)"}
_OSCILLATOR = {"c": "c - omega*s - c*(c^2 + s^2)", "s": "s + omega*c - s*(c^2 + s^2)"}
_RANGE = (0.7, 2.5)
_INTERVALS = 50


def rows() -> Iterator[Row]:
    yield _row("Duffing's resonance", damping=0.3)
    yield _row("Duffing's resonance with 2 folds", damping=0.1)


def _row(title: str, damping: float) -> Row:
    parameters = {"omega": _RANGE[0], "delta": damping}
    model = ct.Model(_DUFFING, parameters, {"x": 0.0, "v": 0.0}, {"x": (-3, 3), "v": (-5, 5)})
    start = ct.trace_cycles(ct.simulate(model, 600.0), _RANGE, parameter="omega").solution(0)

    def trace() -> ct.Branch:
        return ct.trace_cycles(start, _RANGE, intervals=_INTERVALS, degree=4)

    branch, times = trace(), np.linspace(0, start.period, 401)
    autonomous = {name: rate.replace("cos(omega*t)", "c") for name, rate in _DUFFING.items()} | _OSCILLATOR
    with Auto(ct.Model(autonomous, parameters), ["omega"]) as auto:
        states = np.column_stack([start(times), np.cos(_RANGE[0] * times), np.sin(_RANGE[0] * times)])
        run = auto.cycles_from(times, states, NTST=_INTERVALS, NCOL=4, DS=0.05, DSMAX=0.2, UZSTOP={1: [_RANGE[1]]})
        run = auto.with_steps(run, len(branch))
        folds = [label.value for label in run.find("LP")], [point.value for point in branch.special_points]
        agreed = len(folds[0]) == len(folds[1]) and np.allclose(*folds, rtol=1e-5)
        agreed = agreed and run.labels[-1].kind == "UZ" and abs(run.table[-1, 2] / branch.max["x"][-1] - 1) < 1e-3
        ours, theirs = in_turns(trace, auto, run)
    note = f"{len(branch)} steps, AUTO {run.steps}"
    return Row(f"branch of forced orbits, {title}", ours, theirs, theirs / ours, note, agreed=agreed)
