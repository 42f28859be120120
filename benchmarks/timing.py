"""Measure time and memory. Every figure is the best of several repeats, since noise only ever adds."""

import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

Result = TypeVar("Result")

CHECKOUT = Path(__file__).parent.parent

# A child inherits its parent's peak memory, so a small process stands between.
_LAUNCHER = """
import json, resource, subprocess, sys, time
begin = time.perf_counter()
done = subprocess.run(sys.argv[1:], stdout=subprocess.PIPE, text=True)
seconds, used = time.perf_counter() - begin, resource.getrusage(resource.RUSAGE_CHILDREN)
print(json.dumps([seconds, used.ru_maxrss * 1024 / 1e6, done.stdout]))
sys.exit(done.returncode)
"""


def repeated(work: Callable[[], Result], patience: float = 2.0) -> Iterator[Result]:
    """Do the work from 2 to 30 times, as `patience` in seconds allows."""
    begin = time.perf_counter()
    for count in range(30):
        if count < 2 or time.perf_counter() - begin < patience:
            yield work()


def seconds_of(work: Callable[[], Any]) -> float:
    """CPU time, summed over threads, so that a second core cannot flatter it."""
    begin = time.process_time()
    work()
    return time.process_time() - begin


def best_seconds(work: Callable[[], Any], patience: float = 2.0) -> float:
    return min(repeated(lambda: seconds_of(work), patience))


def children_seconds(work: Callable[[], Any]) -> float:
    """CPU time of the processes that `work` runs."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    work()
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


class Process(NamedTuple):
    seconds: float  # on the wall clock
    megabytes: float  # the peak of resident memory
    output: str


def python(arguments: Sequence[str], *, environment: Mapping[str, str] | None = None) -> Process:
    """Run a new Python process."""
    command = [sys.executable, "-S", "-c", _LAUNCHER, sys.executable, *arguments]
    done = subprocess.run(
        command, cwd=CHECKOUT, env=os.environ | dict(environment or {}), capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(f"python {' '.join(arguments)} failed:\n{done.stderr[-2000:]}")
    return Process(*json.loads(done.stdout))


def apart(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """Call a function of this package in a new process. Return its result, through JSON, and the peak megabytes."""
    call = f"import json, {function.__module__} as m; print(json.dumps(m.{function.__name__}(*{arguments!r})))"
    process = python(["-c", call])
    return json.loads(process.output), process.megabytes
