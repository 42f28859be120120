"""On a first run, let other processes compile the kernels that this one will need.

numba compiles one function at a time, so a thread would not help. This process compiles each kernel as it comes to it.
The others start from the kernel that is needed last, so that they meet it halfway. They leave their kernels in the
cache, and `jit/locks.py` keeps two from compiling the same one. Nothing depends on them.

The workers of a sweep start no helpers. One that would wait for another does a helper's work meanwhile.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial

from continuation.engine.lookahead import thread_count
from continuation.jit import locks, repertoire
from continuation.jit.folders import cache_root
from continuation.model.boundary_problem import BoundaryProblem
from continuation.model.model import Model

MOST_PROCESSES = 4  # each takes some 300 MB, and from here on the largest kernel sets the time
_IN_LANES = 4  # states, from which a diagram has enough runs to make them in the lanes

# Its input ends when this process does, however that comes about.
_PROGRAM = """
import sys
kinds, *sys.path[:] = sys.argv[1:]
import contextlib, gc, os, threading
gc.set_threshold(500_000)
threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()
from continuation.jit import repertoire
for entry in reversed(repertoire.entries(kinds.split(","))):
    with contextlib.suppress(Exception):  # the entry is out of date
        entry.compile_unless_taken()
os._exit(0)
"""

_outermost = threading.Lock()  # a plane has diagrams within it, and its own helpers know of their kernels


def work_of_a_diagram(model: Model, cycles: bool = True) -> list[str]:
    """Name the kinds of work in `jit/repertoire.py` that are most like a diagram of this model."""
    if isinstance(model, BoundaryProblem):
        return ["boundary value problems"]
    if model.discrete:
        return ["maps"]
    if model._parsed.timed:
        return ["forced models"]
    if model._parsed.delays:
        return ["delays" if cycles else "equilibria with delays"]
    if not cycles or len(model.states) == 1:
        return ["equilibria"]
    return ["diagrams", "searches"] if len(model.states) >= _IN_LANES else ["diagrams"]


@contextmanager
def compiling_ahead(*kinds: str) -> Iterator[None]:
    """Start the other processes as soon as a kernel proves not to be cached, and end them on leaving.

    `kinds` name the work to come, in its order.
    """
    started: list[subprocess.Popen[bytes]] = []
    first, claimed = threading.Lock(), list[bool]()

    def start() -> None:
        if first.acquire(blocking=False) and _outermost.acquire(blocking=False):
            claimed.append(True)
            if not _may_start():
                locks.pastimes.append(partial(_compile_last, repertoire.entries(kinds)))
                return
            with suppress(OSError):
                started.extend(_start(kinds) for _ in range(min(thread_count(), MOST_PROCESSES) - 1))

    locks.watchers.append(start)
    try:
        yield
    finally:
        locks.watchers.remove(start)
        if claimed:
            locks.pastimes.clear()
            _outermost.release()
        for process in started:
            with process:
                process.kill()


def _compile_last(entries: list[repertoire.Entry]) -> bool:
    """Compile the last of these and drop it. Return False if there is none."""
    left = bool(entries)
    with suppress(Exception):  # the entry is out of date
        entries.pop().compile_unless_taken()
    return left


def _may_start() -> bool:
    import multiprocessing

    # In a frozen or embedded program, the executable is that program.
    is_python = os.path.basename(sys.executable or "").lower().startswith("python") and not hasattr(sys, "frozen")
    is_worker = multiprocessing.parent_process() is not None  # its siblings fill the cores
    takes_turns = sys.platform != "win32"
    return thread_count() > 1 and is_python and takes_turns and not is_worker


def _start(kinds: Sequence[str]) -> subprocess.Popen[bytes]:
    one_thread = dict.fromkeys(["CONTINUATION_THREADS", "OPENBLAS_NUM_THREADS"], "1")
    return subprocess.Popen(
        [sys.executable, "-c", _PROGRAM, ",".join(kinds), *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env={**os.environ, **one_thread, "CONTINUATION_CACHE_DIR": str(cache_root())},
    )
