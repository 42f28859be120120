"""Measure how a sweep scales with its workers and with its samples.

The time is the wall clock's and includes starting the workers, so it needs two idle cores.
"""

import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import continuation as ct

TIMED_SAMPLES, FEW_SAMPLES = 400, 100


def run(count: int, workers: int, file: Path | None = None) -> float:
    """Return the seconds for this many whole diagrams of the lionfish model."""
    analysis = partial(ct.explore, parameter="m1", range=(0.2, 0.7))
    samples = ct.latin_hypercube({"h": (0.0, 0.03), "K": (9.0, 11.0)}, count)
    begin = time.perf_counter()
    done = ct.sweep(analysis, ct.load_model("lionfish"), samples, workers=workers, file=file)
    if done.failures or done.partial:
        raise RuntimeError(f"The benchmark did not finish: {done!r}")
    return time.perf_counter() - begin


def run_with_file(count: int, workers: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return run(count, workers, Path(folder, "sweep.jsonl"))


def peak_megabytes(count: int) -> list[float]:
    """Return the peak memory of a fresh process that runs a sweep, and of its largest worker."""
    answer = subprocess.run([sys.executable, __file__, str(count)], capture_output=True, text=True, check=True)
    return [float(number) for number in answer.stdout.split()]


def rows() -> list[tuple]:
    """Return the fields of `table.Row`. This file also runs alone, to measure a fresh process."""
    run(1, 1)  # compiles the kernels if need be
    two, one = (run_with_file(TIMED_SAMPLES, workers) for workers in (2, 1))
    found: list[tuple] = [(f"sweep of {TIMED_SAMPLES} diagrams, two workers against one", two, one, one / two)]
    peaks = peak_megabytes(10 * FEW_SAMPLES), peak_megabytes(FEW_SAMPLES)
    for place, many, few in zip(("parent", "worker"), *peaks, strict=True):
        work = f"sweep to a file, memory of the {place} at {10 * FEW_SAMPLES} diagrams against {FEW_SAMPLES}"
        found.append((work, many, few, few / many, "", "MB"))
    return found


def _print_peaks(count: int) -> None:
    run_with_file(count, 2)
    unit = 1e6 if sys.platform == "darwin" else 1e3
    own = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    if (status := Path("/proc/self/status")).exists():  # on Linux, ru_maxrss starts from the parent's peak
        own = int(status.read_text().split("VmHWM:")[1].split()[0])
    print(own / unit, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / unit)


if __name__ == "__main__":
    _print_peaks(int(sys.argv[1]))
