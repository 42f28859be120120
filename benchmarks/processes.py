"""What only a new process can show: start-up, the first run, peak memory and the use of a second core."""

import json
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

import continuation as ct
from benchmarks import cases
from benchmarks.table import Row
from benchmarks.timing import apart, best_seconds, python, repeated

_COMMAND = ["-c", "import sys; from continuation.cli import main; sys.exit(main())"]  # as the installed script does
_LIONFISH = [*_COMMAND, "diagram", "lionfish", "--vary", "m1=0.2:0.7", "--json"]
_FIRST_COMMANDS = {
    "a diagram": "diagram lionfish --vary m1=0.2:0.7",
    "a diagram of four states": "diagram hodgkin_huxley --vary I=0:200",
    "a delay": "diagram mackey_glass --vary tau=0.2:1.7",
    "a plane": "plane lionfish --vary m1=0.2:1.5 --vary h=0:0.4",
    "a forced model": "diagram duffing --vary omega=0.5:2",
    "a map": "diagram ricker --vary r=1:2.7",
    "basins": "basins lionfish --set m1=0.44 --vary U=0:10 --vary W=0:2",
}
_LIST_HEAVY = "import atexit, sys; atexit.register(lambda: print('\\n', *{'numba', 'matplotlib'} & set(sys.modules))); "


def start_rows() -> Iterator[Row]:
    """The warm lionfish command on the wall clock, in turns with `python -c "import numba, scipy.linalg"`.

    Both read their modules as bytecode, which pip writes on installing, even if this checkout is set to keep none.
    """
    with tempfile.TemporaryDirectory() as folder:
        installed = partial(python, environment={"PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""})
        agreed = "0.528051" in json.dumps(json.loads(installed(_LIONFISH).output))
        turns = list(repeated(lambda: (installed(_LIONFISH), installed(["-c", "import numba, scipy.linalg"])), 10.0))
    ours, floor = (min(process.seconds for process in side) for side in zip(*turns))
    work = "the lionfish command, against importing numba and SciPy"
    yield Row(work, ours, floor, ours / floor, agreed=agreed, plotted=False)
    yield Row("the lionfish command, peak memory", turns[0][0].megabytes, unit="MB")
    for work, code, *arguments in [("continuation --help", _COMMAND[1], "--help"), ("import continuation",) * 2]:
        runs = list(repeated(lambda c=code, a=arguments: python(["-c", _LIST_HEAVY + c, *a]), 1.0))
        heavy = runs[0].output.splitlines()[-1].strip()
        note = f"imports {heavy}" if heavy else "imports neither numba nor Matplotlib"
        yield Row(work, min(run.seconds for run in runs), note=note, agreed=not heavy)


def first_run_rows() -> Iterator[Row]:
    """Each kind of command on the wall clock with an empty cache of kernels, once."""
    for kind, command in _FIRST_COMMANDS.items():
        with tempfile.TemporaryDirectory() as folder:
            before = os.times()
            run = python([*_COMMAND, *command.split()], environment={"CONTINUATION_CACHE_DIR": folder})
            used = sum(os.times()[2:4]) - sum(before[2:4])
            kernels = sum(name.endswith(".nbc") for _, _, names in os.walk(folder) for name in names)
        note = f"compiles {kernels} kernels, in {used:.0f} s of CPU and {run.megabytes:.0f} MB"
        yield Row(f"the first run after installing: {kind}", run.seconds, note=note)


def memory_rows() -> Iterator[Row]:
    """The peak resident memory of a new process that computes one classic diagram, and the diagram's warm CPU time."""
    for name in cases.CLASSICS:
        ct.explore(*cases.published(name))  # so that the other process compiles nothing
        seconds, megabytes = apart(diagram_seconds, name)
        yield Row(f"diagram of {name}", seconds, note=f"peak memory {megabytes:.0f} MB")


def diagram_seconds(name: str) -> float:
    return best_seconds(lambda: ct.explore(*cases.published(name)), 0.0)


def core_rows() -> Iterator[Row]:
    """Wall-clock time on two cores against one, in turns in one process. The results match bit for bit.

    A virtual machine's second core may be half of a real one. The note says what it gave in the same turns to two
    threads that share nothing.
    """
    if len(os.sched_getaffinity(0)) < 2:
        yield Row("two cores against one", None, note="this machine has one core")
        return
    diagrams = [(f"diagram of {name}", name) for name in ("abc_reaction", "hodgkin_huxley", "autocatalator")]
    for work, name in (*diagrams, ("cycles of 60 states", "")):
        one, two, limit, same = apart(seconds_by_cores, name)[0]
        note = f"{'identical results' if same else 'the results differ'}; unrelated threads gain {limit:.2f}"
        yield Row(f"two cores against one, {work}", two, one, one / two, note, agreed=same)


def seconds_by_cores(name: str) -> tuple[float, float, float, bool]:
    """Time this diagram, or with no name the cycles of a dense system.

    Returns the best times on one core and on two, the median gain of unrelated threads, and whether all results agree.
    """
    case, cores, results = (
        cases.published(name) if name else cases.brusselator_crowd(60),
        os.sched_getaffinity(0),
        set(),
    )
    hopf = None if name else ct.trace_equilibria(*case).find("hopf")[0]

    def compute() -> None:
        branches = [ct.trace_cycles(hopf, case.range, intervals=50, degree=4)] if hopf else ct.explore(*case).branches
        results.add(b"".join(b[column].tobytes() for b in branches for column in (case.parameter, *case.model.states)))

    def seconds(work: Callable[[], None], count: int) -> float:
        os.sched_setaffinity(0, sorted(cores)[:count])
        begin = time.perf_counter()
        work()
        return time.perf_counter() - begin

    compute()
    turns, deadline = [], time.perf_counter() + 25
    while time.perf_counter() < deadline:
        turns.append([seconds(work, count) for work in (compute, _multiply_in_two_threads) for count in (1, 2)])
    one, two, apart_on_one, apart_on_two = np.transpose(turns)
    return one.min(), two.min(), float(np.median(apart_on_one / apart_on_two)), len(results) == 1


def _multiply_in_two_threads() -> None:
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda matrix: matrix @ matrix, np.ones((2, 700, 700))))
