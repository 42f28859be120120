"""On a first run, compile the kernels for cycles in a second process while this one compiles those for equilibria.

numba compiles one function at a time, so a thread would not help. The other process leaves its kernels in the cache,
and `jit/locks.py` keeps the two from compiling the same one. Nothing depends on it: whatever it has not compiled when
it is needed, this process does.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from continuation.engine.lookahead import thread_count
from continuation.jit import locks
from continuation.jit.folders import cache_root

# Its input ends when this process does, however that comes about.
_PROGRAM = """
import sys
sys.path[:] = sys.argv[1:]
import os, threading
threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()
from continuation.cycles.stepping.batch import compile_kernels
compile_kernels()
os._exit(0)
"""


@contextmanager
def compiling_ahead(wanted: bool) -> Iterator[None]:
    """Start the other process as soon as a kernel proves not to be cached, and end it on leaving."""
    started: list[subprocess.Popen[bytes]] = []
    first = threading.Lock()

    def start() -> None:
        if wanted and first.acquire(blocking=False) and _may_start():
            with suppress(OSError):
                started.append(_start())

    locks.watchers.append(start)
    try:
        yield
    finally:
        locks.watchers.remove(start)
        for process in started:
            with process:
                process.kill()


def _may_start() -> bool:
    import multiprocessing

    # In a frozen or embedded program, the executable is that program.
    is_python = os.path.basename(sys.executable or "").lower().startswith("python") and not hasattr(sys, "frozen")
    is_worker = multiprocessing.parent_process() is not None  # its siblings fill the cores
    takes_turns = sys.platform != "win32"
    return thread_count() > 1 and is_python and takes_turns and not is_worker


def _start() -> subprocess.Popen[bytes]:
    one_thread = dict.fromkeys(["CONTINUATION_THREADS", "OPENBLAS_NUM_THREADS"], "1")
    return subprocess.Popen(
        [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env={**os.environ, **one_thread, "CONTINUATION_CACHE_DIR": str(cache_root())},
    )
