"""The time of one continuation step, beside AUTO on the same branch.

Our time is the CPU time of the whole public call, setting up included, over the number of entries of the branch.
AUTO's runs from its first solution to its last, over its number of steps. Its DSMAX is adjusted until it takes about
as many steps as we do. Both compute eigenvalues or multipliers and watch for every kind of special point.
"""

from collections.abc import Callable, Iterator

import numpy as np

import continuation as ct
from benchmarks import cases
from benchmarks.auto import Auto, Label, Run
from benchmarks.table import Row
from benchmarks.timing import repeated, seconds_of


def hopf_points(auto: Auto, case: cases.Case) -> tuple[ct.SpecialPoint, Label]:
    """Return our first Hopf point, and AUTO's own from an equilibrium just before it."""
    branch = ct.trace_equilibria(*case)
    index, hopf = next((index, point) for index, point in branch.marks if point.kind == "hopf")
    before = branch.solution(index - 1)
    step = float(np.copysign(1e-3, hopf.value - before.parameters[case.parameter]))
    run = auto.equilibria(before.state, before.parameters, DS=step, STOP=["HB1"], EPSL=1e-10, EPSU=1e-10, EPSS=1e-8)
    return hopf, run.find("HB")[0]


def cycle_rows() -> Iterator[Row]:
    """The lionfish cycles from their Hopf point to m1 = 0.7, at degree 4. The last periods agree to 1e-4."""
    for intervals in (50, 200):
        yield _cycle_row(f"3 states, {intervals} intervals", cases.published("lionfish"), intervals)


def wide_cycle_rows() -> Iterator[Row]:
    """Brusselators from their first Hopf point to b = 6, on 50 intervals of degree 4.

    Our kernels gain from a banded Jacobian and AUTO does not, so a chain and a dense system are both measured.
    """
    for states in (20, 60):
        yield _cycle_row(f"{states} states in a chain", cases.brusselator_chain(states), 50)
        yield _cycle_row(f"{states} states, densely coupled", cases.brusselator_crowd(states), 50)


def equilibrium_rows() -> Iterator[Row]:
    """A long branch, where only the steps count, and a short one, where setting up and the Hopf points weigh most.

    At each Hopf point we also compute the normal form, which AUTO does not. The last states agree to 1e-4.
    """
    for states in (3, 20):
        yield _equilibrium_row(f"{states} states", cases.winding(states))
    yield _equilibrium_row("3 states, short branch with 4 Hopf points", cases.published("abc_reaction"))


def _cycle_row(title: str, case: cases.Case, intervals: int) -> Row:
    with Auto(case.model, [case.parameter]) as auto:
        hopf, label = hopf_points(auto, case)

        def trace() -> ct.Branch:
            return ct.trace_cycles(hopf, case.range, intervals=intervals, degree=4)

        branch = trace()
        # The count of steps hardly depends on the mesh, so a coarse one serves to find DSMAX.
        coarse = 8 if len(case.model.states) > 3 else intervals
        run = auto.cycles(label, NTST=coarse, NCOL=4, DS=0.1, DSMAX=0.4, UZSTOP={1: list(case.range)})
        run = auto.again(auto.with_steps(run, len(branch)), NTST=intervals)
        end = run.labels[-1]
        assert branch.periods is not None
        agreed = end.kind == "UZ" and abs(end.period / branch.periods[-1] - 1) < 1e-4
        return _row(f"cycle step, {title}", trace, len(branch), auto, run, agreed)


def _equilibrium_row(title: str, case: cases.Case) -> Row:
    with Auto(case.model, [case.parameter]) as auto:
        branch = ct.trace_equilibria(*case)
        first, last = branch.solution(0), branch.solution(-1)
        run = auto.equilibria(first.state, first.parameters, NMX=50_000, EPSS=1e-6, UZSTOP={1: [case.range[1]]})
        run = auto.with_steps(run, len(branch))
        agreed = np.allclose(run.labels[-1].state, list(last.state.values()), rtol=0, atol=1e-4)
        agreed &= len(run.find("HB")) == len(branch.find("hopf"))
        return _row(f"equilibrium step, {title}", lambda: ct.trace_equilibria(*case), len(branch), auto, run, agreed)


def in_turns(trace: Callable, auto: Auto, run: Run, so_far: float = np.inf) -> tuple[float, float]:
    """Return each side's best time. They take turns, so that both meet the same load on the machine."""
    ours, theirs = np.min(list(repeated(lambda: (seconds_of(trace), auto.again(run).seconds))), axis=0)
    return min(ours, so_far), min(theirs, run.seconds)


def _row(work: str, trace: Callable, steps: int, auto: Auto, run: Run, agreed: bool) -> Row:
    ours, theirs = np.divide(in_turns(trace, auto, run), [steps, run.steps])
    return Row(work, ours, theirs, theirs / ours, f"{steps} steps, AUTO {run.steps}", agreed=agreed)
