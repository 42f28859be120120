"""A whole branch of cycles to a period error of 1e-8, each side with its own best settings.

The branch runs from the Hopf point to the end of the range, where the period is compared with one from a much finer
mesh, on which both sides agree to 1e-9. For each degree, each side gets the least mesh that meets the error. AUTO
also gets the best of several DSMAX, tolerances and rates of mesh adaptation; our steps have no settings, and our
default mesh competes too. Multipliers and detection are on. AUTO's time leaves out the start of its process.
The two best then take turns.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import continuation as ct
from benchmarks import cases
from benchmarks.auto import Auto, Label, Run
from benchmarks.steps import hopf_points, in_turns
from benchmarks.table import Row, amount
from benchmarks.timing import best_seconds

ERROR = 1e-8
MESHES = (4, 5, 6, 8, 10, 12, 14, 16, 20, 24, 28, 32, 40, 48, 56, 64, 80, 96, 128, 160, 200)
DEGREES = (4, 5, 6, 7)


def rows() -> Iterator[Row]:
    for name in ("lionfish", "brusselator"):
        case = cases.published(name)
        with Auto(case.model, [case.parameter]) as auto:
            yield _compare(name, case, auto)


def _compare(name: str, case: cases.Case, auto: Auto) -> Row:
    hopf, label = hopf_points(auto, case)
    stop = {"UZSTOP": {1: list(case.range)}, "EPSS": 1e-9}
    exact = auto.cycles(label, NTST=300, NCOL=6, EPSL=1e-11, EPSU=1e-11, DSMAX=0.3, **stop).labels[-1].period

    def error(**mesh: int) -> float:
        branch = ct.trace_cycles(hopf, case.range, **mesh)
        return abs(branch.periods[-1] / exact - 1) if branch.ends[1].reason == "left_range" else 1.0

    choices: list[dict[str, int]] = [{}] if error() <= ERROR else []
    for degree in (*DEGREES, 8):
        choices += _least(lambda n, d=degree: {"intervals": n, "degree": d}, lambda mesh: error(**mesh) <= ERROR)
    times = [best_seconds(partial(ct.trace_cycles, hopf, case.range, **mesh), 0.3) for mesh in choices]
    mesh, run = choices[times.index(min(times))], _best_of_auto(auto, label, exact, stop)
    ours, theirs = in_turns(partial(ct.trace_cycles, hopf, case.range, **mesh), auto, run, min(times))
    settings = ", ".join(f"{key}={run.constants[key]:g}" for key in ("NTST", "NCOL", "DSMAX", "EPSL", "IAD"))
    own = ", ".join(f"{key}={value}" for key, value in mesh.items()) or "defaults"
    note = f"{len(ct.trace_cycles(hopf, case.range, **mesh))} steps, {own}; AUTO {run.steps} steps, {settings}"
    note += f"; our defaults take {amount(times[0])}" if mesh and not choices[0] else ""
    work, agreed = f"branch of cycles to a period error of 1e-8, {name}", error(intervals=300, degree=6) < 1e-9
    return Row(work, ours, theirs, theirs / ours, note, agreed=agreed)


def _best_of_auto(auto: Auto, label: Label, exact: float, stop: dict) -> Run:
    def accurate(run: Run) -> bool:
        return run.labels[-1].kind == "UZ" and abs(run.labels[-1].period / exact - 1) <= ERROR

    runs: list[Run] = []
    for degree, step, tolerance, adapt in product(DEGREES, (0.2, 0.5, 1.0, 3.0), (1e-4, 1e-6, 1e-8), (1, 3)):
        settings = dict(NCOL=degree, DS=step / 4, DSMAX=step, EPSL=tolerance, EPSU=tolerance, IAD=adapt, NMX=400)
        for intervals in MESHES:
            run = auto.cycles(label, NTST=intervals, **settings, **stop)
            if accurate(run):
                runs.append(run)
                break
            if run.labels[-1].kind == "UZ" and runs and run.seconds > 2 * min(other.seconds for other in runs):
                break  # a finer mesh would only be slower still
    return min(map(auto.fastest, sorted(runs, key=lambda run: run.seconds)[:5]), key=lambda run: run.seconds)


def _least(mesh_with: Callable[[int], dict[str, int]], accurate: Callable[[dict], bool]) -> list[dict[str, int]]:
    return next(([mesh] for mesh in map(mesh_with, MESHES) if accurate(mesh)), [])
