"""A step along a curve in two parameters, beside AUTO on the same curve, and whole planes.

As in `steps`, our time is the CPU time of the whole public call over the curve's number of entries, and AUTO's runs
from its first solution to its last. Along a Hopf curve we also compute l1, and at each point of codimension two
its normal form. The curves of cycle folds are on 50 intervals of degree 4.
"""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

import continuation as ct
from benchmarks import cases
from benchmarks.auto import PERIOD, Auto, Label, Run
from benchmarks.table import Row
from benchmarks.timing import apart, best_seconds, repeated, seconds_of

Ranges = Mapping[str, tuple[float, float]]

PLANES: dict[str, Ranges] = {
    "lionfish": {"m1": (0.2, 1.5), "h": (0, 0.4)},
    "exotic_predator": {"a2": (0.001, 0.3), "b": (0.02, 0.3)},
    "co_oxidation": {"q2": (0.5, 2), "k": (0.05, 1.5)},
    "lorenz84_extended": {"F": (1, 3), "T": (-0.15, 0.15)},
}
_LONG = {"a": (-3.0, 3.0), "b": (0.0, 100.0)}
_SHORT = {"m1": (0.2, 1.5), "alpha": (0.0, 1.0)}


def rows() -> Iterator[Row]:
    """Long curves, where only the steps count, then short ones, where setting up weighs most."""
    for kind in ("fold", "hopf"):
        yield _equilibrium_row("3 states", _winding(kind), _LONG, kind)
    for kind in ("fold", "hopf"):
        yield _equilibrium_row("3 states, short curve of the lionfish", ct.load_model("lionfish"), _SHORT, kind)
    yield _cycle_fold_row()
    for name in PLANES:
        plane_seconds(name)  # so that the other process compiles nothing
        seconds, megabytes = apart(plane_seconds, name)
        yield Row(f"plane of {name}", seconds)
        yield Row(f"plane of {name}, peak memory", megabytes, unit="MB")


def plane_seconds(name: str) -> float:
    return best_seconds(lambda: ct.explore_plane(cases.published(name).model, PLANES[name]), 0.0)


def _winding(kind: str) -> ct.Model:
    """Three states with a bifurcation whose curve winds sixteen times to and fro."""
    if kind == "fold":
        equations = {"x": "a + sin(b) - x^2 + 0.2*y*z", "y": "x - y + 0.3*cos(b)", "z": "x*y - 2*z"}
    else:
        growth = "(a + sin(b) - z)"
        equations = {"x": f"{growth}*x - y + 0.1*cos(b)", "y": f"x + {growth}*y", "z": "x^2 + y^2 - 2*z"}
    return ct.Model(equations, {"a": 1.0, "b": 0.01}, dict.fromkeys(equations, 0.5))


def _start(auto: Auto, branch: ct.Branch, kind: str) -> tuple[ct.SpecialPoint, Label]:
    """Return our first point of this kind, and AUTO's own from an equilibrium just before it."""
    index, point = next(mark for mark in branch.marks if mark[1].kind == kind)
    before, label = branch.solution(index - 2), {"fold": "LP", "hopf": "HB"}[kind]
    step = float(np.copysign(1e-3, point.value - before.parameters[branch.parameter]))
    run = auto.equilibria(before.state, before.parameters, DS=step, STOP=[f"{label}1"], EPSL=1e-10, EPSU=1e-10)
    return point, run.find(label)[0]


def _equilibrium_row(title: str, model: ct.Model, ranges: Ranges, kind: str) -> Row:
    (first, ends), (_, others) = ranges.items()
    with Auto(model, list(ranges)) as auto:
        branches = ct.explore(model, first, ends, cycles=False).branches
        point, label = _start(auto, next(branch for branch in branches if branch.find(kind)), kind)
        run = _upwards(lambda **constants: auto.curve(label, NMX=50_000, **constants), ranges)
        return _row(f"{kind} curve step, {title}", lambda: ct.trace_curve(point, ranges), auto, run)


def _cycle_fold_row() -> Row:
    """The fold of the cycles from the exotic predator's subcritical Hopf point."""
    model, ranges = (
        ct.load_model("exotic_predator").with_parameters({"b": 0.06}),
        {"a2": (0.001, 0.3), "b": (0.046, 0.072)},
    )
    with Auto(model, list(ranges)) as auto:
        branch = next(b for b in ct.explore(model, "a2", ranges["a2"], cycles=False).branches if b.find("hopf"))
        index, hopf = next(mark for mark in branch.marks if mark[1].character == "subcritical")
        before = branch.solution(index - 2)
        step = float(np.copysign(1e-3, hopf.value - before.parameters["a2"]))
        label = auto.equilibria(before.state, before.parameters, DS=step, STOP=["HB1"], EPSL=1e-10).find("HB")[0]
        label = auto.cycles(label, DS=0.1, DSMAX=1.0, STOP=["LP1"]).find("LP")[0]
        fold = ct.trace_cycles(hopf, ranges["a2"]).find("cycle_fold")[0]
        run = _upwards(lambda **constants: auto.cycle_curve(label, DSMAX=1.0, **constants), ranges)
        title = "cycle fold curve step, 3 states, 50 intervals"
        return _row(title, lambda: ct.trace_curve(fold, ranges, intervals=50, degree=4), auto, run)


def homoclinic_rows() -> Iterator[Row]:
    """Lorenz's loop. HomCont gets the duration and the number of intervals that we choose, and the same tests."""
    model, ranges = ct.load_model("lorenz"), {"rho": (5.0, 40.0), "sigma": (5.0, 22.0)}
    diagram = ct.explore(model, "rho", ranges["rho"])
    end, branch = diagram.find("homoclinic")[0], next(b for b in diagram.branches if b.find("hopf"))
    curve = ct.trace_curve(end, ranges)
    assert curve.periods is not None and curve.orbits is not None
    duration, intervals = float(np.median(curve.periods)), int(np.median([len(orbit) // 6 for orbit in curve.orbits]))
    mesh = {"NTST": intervals, "NCOL": 5}
    with Auto(model, list(ranges)) as auto:
        label = _start(auto, branch, "hopf")[1]
        label = auto.cycles(label, DS=0.1, DSMAX=1.0, ISP=0, UZSTOP={PERIOD: duration}, **mesh).labels[-1]
        run = _upwards(lambda **constants: auto.loops(label, 1, IPSI=[1, 2, 4], DSMAX=1.0, **mesh, **constants), ranges)
        title = f"homoclinic curve step, 3 states, {intervals} intervals"
        yield _row(title, lambda: ct.trace_curve(end, ranges), auto, run)


def _upwards(follow: Callable[..., Run], ranges: Ranges) -> Run:
    """Return AUTO's run in the direction in which the second parameter grows."""
    stops = {number: list(ends) for number, ends in enumerate(ranges.values(), 1)}
    return max((follow(DS=step, UZSTOP=stops) for step in (0.01, -0.01)), key=lambda run: run.labels[-1].par[2])


def _row(work: str, trace: Callable[[], ct.Curve], auto: Auto, run: Run) -> Row:
    """AUTO takes about as many steps as we do over its part of the curve, and must end where we end."""
    curve = trace()
    run = auto.with_steps(run, int((curve.values[:, 1] >= run.start.par[2]).sum()))
    end = run.labels[-1].par
    agreed = np.allclose(curve.values[curve.values[:, 1].argmax()], [end[1], end[2]], rtol=1e-4)
    ours, theirs = np.min(list(repeated(lambda: (seconds_of(trace), auto.again(run).seconds))), axis=0)
    ours, theirs = ours / len(curve), theirs / run.steps
    return Row(work, ours, theirs, theirs / ours, f"{len(curve)} steps, AUTO {run.steps}", agreed=agreed)
