"""A branch of a map's periodic orbits, beside AUTO on the same branch.

AUTO follows only fixed points of maps, so it gets the map iterated over the whole period, with its exact Jacobian. Both
start from the same orbit at one end of the range, and AUTO's DSMAX is adjusted until it takes about as many steps. Our
time is the whole of `trace_cycles`; AUTO's runs from its first solution to its last. They must agree on each doubling
and on the last orbit to 1e-5. Our cost grows with the period, and AUTO's hardly does. On the long branches only the
steps count; on the short one, setting up and the doubling weigh most. At a doubling we also find the error and the
criticality.
"""

from collections.abc import Callable, Iterator

import numpy as np

import continuation as ct
from benchmarks.auto import Auto
from benchmarks.steps import in_turns
from benchmarks.table import Row

# Henon's map with this formula for its parameter a, the period, and the range of p.
CASES = [
    ("period 2, long branch", "0.6 + 0.2*sin(p)", 2, (0.0, 150.0)),
    ("period 4, long branch", "0.97 + 0.04*sin(p)", 4, (0.0, 200.0)),
    ("period 4, short branch with a doubling", "p", 4, (0.95, 1.4)),
]


def rows() -> Iterator[Row]:
    for case in CASES:
        yield _row(*case)


def _start(a: str, period: int, span: tuple[float, float]) -> ct.Cycle:
    equations, bounds = {"x": f"1 - ({a})*x^2 + y", "y": "0.3*x"}, {"x": (-5, 5), "y": (-2, 2)}
    model = ct.Model(equations, {"p": span[0]}, {"x": 0.1, "y": 0.1}, bounds, discrete=True)
    branches = ct.explore(model, "p", (span[0], span[0] + 0.01)).branches
    branch = next(branch for branch in branches if branch.multiple == period)
    orbit = ct.trace_cycles(branch.solution(int(branch["p"].argmin())), span).solution(0)
    return orbit


def tracer(a: str, period: int, span: tuple[float, float]) -> Callable[[], ct.Branch]:
    start = _start(a, period, span)
    return lambda: ct.trace_cycles(start, span)


def _row(title: str, a: str, period: int, span: tuple[float, float]) -> Row:
    trace, iterates = tracer(a, period, span), {"x0": "x", "y0": "y"}
    branch = trace()
    for j in range(period):
        iterates |= {f"x{j + 1}": f"1 - ({a})*x{j}^2 + y{j}", f"y{j + 1}": f"0.3*x{j}"}
    iterated = ct.Model({"x": f"x{period}", "y": f"y{period}"}, {"p": span[0]}, definitions=iterates)
    first, last = (branch.solution(index).values[0] for index in (0, -1))
    with Auto(iterated, ["p"]) as auto:
        run = auto.equilibria(dict(zip("xy", first)), IPS=-1, NMX=50_000, EPSS=1e-6, UZSTOP={1: [span[1]]})
        run = auto.with_steps(run, len(branch))
        ours, theirs = [point.value for point in branch.special_points], [label.value for label in run.find("PD")]
        agreed = len(ours) == len(theirs) and np.allclose(ours, theirs, rtol=1e-5)
        agreed = agreed and np.allclose(run.labels[-1].state, last, rtol=0, atol=1e-5)
        seconds = in_turns(trace, auto, run)
    note = f"{len(branch)} steps, AUTO {run.steps}"
    return Row(f"branch of a map's orbits, {title}", *seconds, seconds[1] / seconds[0], note, agreed=agreed)
