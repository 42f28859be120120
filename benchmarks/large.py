"""Large systems against their known answers, and the growth of time and memory with size.

Each size has a process of its own and a small warm-up. For states, the time is the CPU time of one run from the
equations' text to the finished branch; for intervals, of the best of several. Growth in memory is that of the peak
above the warm-up's, which is the stricter measure.
"""

import math
import resource
import time
from collections.abc import Callable, Iterator

import continuation as ct
from benchmarks import cases
from benchmarks.table import Row
from benchmarks.timing import apart, best_seconds

BRATU_FOLD = 3.513830719125161  # 8 z^2 / cosh(z)^2 where z tanh(z) = 1
BRUSSELATOR_HOPF = 5 + 0.048 * math.pi**2  # 1 + a^2 + (Du + Dv) pi^2


def rows() -> Iterator[Row]:
    """The grid moves each point from that of the differential equation by less than 2 h^2."""
    for title, name, exact, states_per_cell in (
        ("Bratu fold", "bratu", BRATU_FOLD, 1),
        ("Brusselator Hopf point", "brusselator_chain", BRUSSELATOR_HOPF, 2),
    ):
        apart(branch_cost, name, 200)  # compiles whatever is not yet cached
        costs = []
        for states in (1000, 10_000):
            (seconds, added, value, error), peak = apart(branch_cost, name, states)
            costs.append((seconds, added))
            agreed = abs(value - exact) <= error + 2 * (states_per_cell / states) ** 2
            note = f"{value:.9f} ± {error:.0e}, known {exact:.9f} for the continuum"
            yield Row(f"{title}, {states:,} states", seconds, note=note, agreed=agreed)
        yield Row(f"{title}, 10,000 states, peak memory", peak, unit="MB")
        yield from _growth(f"{title}, ten times the states", *costs)
    coarse, fine = (apart(mesh_cost, intervals)[0] for intervals in (1000, 10_000))
    yield from _growth("lionfish cycles, 10,000 intervals against 1,000", coarse, fine)


def branch_cost(name: str, states: int) -> tuple[float, float, float, float]:
    """Return the seconds, the added megabytes, and the first special point's value and error."""
    build: Callable[[int], cases.Case] = getattr(cases, name)
    ct.trace_equilibria(*cases.brusselator_chain(160))
    floor, begin = _peak(), time.process_time()
    point = ct.trace_equilibria(*build(states)).special_points[0]
    return time.process_time() - begin, _peak() - floor, point.value, point.error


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
