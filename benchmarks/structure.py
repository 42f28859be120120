"""What a conserved total or a kink adds to the cost of a step along cycles.

Each time is the CPU time of `trace_cycles` from the Hopf point to the end of the range, on 50 intervals of degree 4,
over the number of entries. The ratio is a cost: ours over that of the plain model, which has three states too.
The last period must agree with that of a simulation by SciPy.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.integrate import solve_ivp

import continuation as ct
from benchmarks.table import Row
from benchmarks.timing import repeated, seconds_of

_RANGE = (0.3, 1.2)
_SATURATING = "N/(1 + N)"
_LIEBIG = "min(N/(1 + N), 0.72)"  # light limits the growth for part of each cycle


def rows() -> Iterator[Row]:
    plain = _plankton(_SATURATING, closed=False)
    yield _row("a conserved total", _plankton(_SATURATING, closed=True), plain)
    yield _row("a kink", _plankton(_LIEBIG, closed=False), plain)


def _plankton(uptake: str, closed: bool) -> ct.Model:
    """Nutrient, algae, grazers and detritus. Unless `closed`, the nutrient is eliminated by hand."""
    equations = {"P": "growth - grazing - 0.1*P", "Z": "0.5*grazing - 0.1*Z", "D": "0.5*grazing + dying - 0.3*D"}
    terms = {"growth": f"P*{uptake}", "grazing": "g*P*Z/(1 + P)", "dying": "0.1*(P + Z)"}
    initial = {"P": 1.0, "Z": 1.0, "D": 0.5}
    if closed:
        equations["N"], initial["N"] = "0.3*D - growth", 2.5
    else:
        terms = {"N": "5 - P - Z - D", **terms}
    return ct.Model(equations, {"g": 0.35}, initial, dict.fromkeys(equations, (0, 5)), definitions=terms)


def _tracer(model: ct.Model) -> Callable[[], ct.Branch]:
    hopf = ct.explore(model, "g", _RANGE, cycles=False).find("hopf")[0]
    return lambda: ct.trace_cycles(hopf, _RANGE, intervals=50, degree=4)


def _row(feature: str, model: ct.Model, plain: ct.Model) -> Row:
    traces = _tracer(model), _tracer(plain)
    branches = [trace() for trace in traces]
    steps = [len(branch) for branch in branches]
    ours, theirs = np.min(list(repeated(lambda: list(map(seconds_of, traces)))), axis=0) / steps
    agreed = all(branch.ends[1].reason == "left_range" and _closes(branch.solution(-1)) for branch in branches)
    work, note = f"cycle step with {feature}, against one without", f"{steps[0]} steps, against {steps[1]}"
    return Row(work, ours, theirs, ours / theirs, note, agreed=agreed, plotted=False)


def _closes(cycle: ct.Cycle) -> bool:
    """Whether a simulation over one period comes back to its start."""
    start, rates, parameters = cycle(0.0), cycle.model._field.rates, np.array(list(cycle.parameters.values()))
    run = solve_ivp(lambda _, x: rates(x, parameters), (0, cycle.period), start, "DOP853", rtol=1e-11, atol=1e-14)
    return bool(np.allclose(run.y[:, -1], start, rtol=1e-5, atol=0))
