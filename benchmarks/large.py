"""Large systems against SciPy scripts for the same problems, and the growth of time and memory with size.

Each size has a process of its own and a small warm-up. Times are the best CPU time of a few runs, in which the two
sides take turns. Ours is from writing the equations to the finished branch. Growth in memory is that of the peak
above the warm-up's, which is the stricter measure.
"""

import math
import resource
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import continuation as ct
from benchmarks import by_hand, cases
from benchmarks.table import Row
from benchmarks.timing import apart, best_seconds, repeated

_AGREEMENT = 1e-6  # beyond our own error: what the scripts' tolerances and rounding allow
_SPAN, _INFLOW = (4.0, 6.0), 1.5


class Race(NamedTuple):
    """Both sides take the number of states."""

    case: Callable[[int], cases.Case]
    script: Callable[[int], tuple[float, int]]
    sizes: tuple[int, ...]
    warm_up: int = 256  # enough for all the methods of large systems


class Result(NamedTuple):
    seconds: float
    added_megabytes: float
    peak_megabytes: float
    value: float
    error: float
    steps: int
    script_seconds: float
    script_value: float
    script_steps: int


def _bratu_script(states: int, dimensions: int = 1, tuned: bool = True) -> tuple[float, int]:
    return by_hand.bratu(states if dimensions == 1 else math.isqrt(states), dimensions, 0.5, cases.BRATU_CEILING, tuned)


RACES = {
    "Bratu fold, plain script": Race(cases.bratu, partial(_bratu_script, tuned=False), (300, 1000, 10_000)),
    "Bratu fold": Race(cases.bratu, _bratu_script, (300, 1000, 10_000)),
    "Bratu fold from a function": Race(cases.bratu_function, _bratu_script, (1000, 10_000)),
    "Brusselator Hopf point": Race(
        cases.brusselator_chain, lambda states: by_hand.brusselator(states // 2, _SPAN, 2.0), (1000, 10_000)
    ),
    "uneven Brusselator Hopf point": Race(
        partial(cases.brusselator_chain, inflow=_INFLOW),
        lambda states: by_hand.brusselator(states // 2, _SPAN, _INFLOW),
        (10_000,),
    ),
    "Bratu fold on a square grid": Race(cases.bratu_grid, partial(_bratu_script, dimensions=2), (10_000,), 1600),
}


def rows() -> Iterator[Row]:
    apart(warm_up, *RACES)  # compiles whatever is not yet cached
    for title, (_, _, sizes, _) in RACES.items():
        results = {}
        for states in sizes:
            r = results[states] = Result(*apart(race, title, states)[0])
            agreed = abs(r.value - r.script_value) <= r.error + _AGREEMENT
            note = f"{r.value:.9f} ± {r.error:.0e} in {r.steps} steps; SciPy {r.script_value:.9f} in {r.script_steps}"
            ratio = r.script_seconds / r.seconds
            yield Row(f"{title}, {states:,} states", r.seconds, r.script_seconds, ratio, note, agreed=agreed)
        yield Row(f"{title}, {states:,} states, peak memory", r.peak_megabytes, unit="MB")
        if smaller := results.get(states // 10):
            yield from _growth(f"{title}, ten times the states", smaller[:2], r[:2])
    coarse, fine = (apart(mesh_cost, intervals)[0] for intervals in (1000, 10_000))
    yield from _growth("lionfish cycles, 10,000 intervals against 1,000", coarse, fine)


def warm_up(*titles: str) -> None:
    for case, script, _, states in map(RACES.__getitem__, titles):
        ct.trace_equilibria(*case(states))
        script(states)


def race(title: str, states: int) -> Result:
    case, script, *_ = RACES[title]

    def ours() -> tuple[float, float, int]:
        branch = ct.trace_equilibria(*case(states))
        return branch.special_points[0].value, float(branch.special_points[0].error), len(branch)

    def turn() -> Result:
        begin, answer = time.process_time(), ours()
        middle, peak, theirs = time.process_time(), _peak(), script(states)
        return Result(middle - begin, peak - floor, peak, *answer, time.process_time() - middle, *theirs)

    warm_up(title)
    floor = _peak()
    first, *_ = turns = list(repeated(turn, patience=4.0))
    return first._replace(seconds=min(r.seconds for r in turns), script_seconds=min(r.script_seconds for r in turns))


def mesh_cost(intervals: int) -> tuple[float, float]:
    case = cases.published("lionfish")
    hopf = ct.trace_equilibria(*case).find("hopf")[0]
    ct.trace_cycles(hopf, case.range, intervals=20, degree=4)
    floor = _peak()
    seconds = best_seconds(lambda: ct.trace_cycles(hopf, case.range, intervals=intervals, degree=4))
    return seconds, _peak() - floor


def _peak() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


def _growth(work: str, small: tuple[float, float], large: tuple[float, float]) -> Iterator[Row]:
    for what, unit, before, after in zip(("time", "memory"), ("s", "MB"), small, large):
        yield Row(f"{work}, {what}", after, before, after / before, unit=unit, plotted=False)
