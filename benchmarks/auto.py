"""Compile, run and time Debian's AUTO-07p (`apt-get install auto-07p gfortran`) on one of our models.

    with Auto(model, ["b", "a"]) as auto:
        equilibria = auto.equilibria({"x": 2, "y": 1.5}, UZSTOP={1: [1, 8]})
        cycles = auto.cycles(equilibria.find("HB")[0], NTST=50, UZSTOP={1: [1, 8]})
        hopf_curve = auto.curve(equilibria.find("HB")[0], UZSTOP={1: [1, 8], 2: [1, 3]})
        seconds_per_step = auto.fastest(cycles).seconds / cycles.steps

Keywords in capitals are AUTO's constants. PAR(1) and PAR(2) are the free parameters, and PAR(11) is the period.
"""

import os
import resource
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from benchmarks import fortran
from benchmarks.timing import children_seconds, repeated
from continuation.model.model import Model

OBJECTS = Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p")) / "lib"
PERIOD = 11

# Detection of every kind is on. IID=0 and NPR=0 give the least output; the tolerances are those of our own steps.
_CONSTANTS = dict(
    IPS=1, IRS=0, ILP=1, ICP=[1], NTST=50, NCOL=4, IAD=3, ISP=2, ISW=1, IPLT=0, NBC=0, NINT=0, NMX=5000, NPR=0, MXBF=0,
    IID=0, ITMX=8, ITNW=7, NWTN=3, JAC=1, EPSL=1e-6, EPSU=1e-6, EPSS=1e-4, DS=0.01, DSMIN=1e-9, DSMAX=0.1, IADS=1,
    NPAR=14, THL={PERIOD: 0.0},
)  # fmt: skip
_KINDS = {1: "BP", 2: "LP", 3: "HB", 4: "RG", -4: "UZ", 5: "LP", 6: "BP", 7: "PD", 8: "TR", 9: "EP", -9: "MX"}
_CODIMENSION_TWO = {-21: "BT", -31: "BT", -22: "CP", -32: "GH", -23: "ZH", -33: "ZH", -13: "ZH"}


class AutoMissing(RuntimeError):
    pass


@dataclass(frozen=True)
class Label:
    """A solution that AUTO stored. `par[k]` is PAR(k); `state` is the equilibrium, or the cycle at time 0."""

    kind: str
    number: int
    step: int
    par: Mapping[int, float]
    state: np.ndarray
    text: str

    @property
    def value(self) -> float:
        return self.par[1]

    @property
    def period(self) -> float:
        return self.par[PERIOD]


@dataclass(frozen=True)
class Run:
    """One run of AUTO.

    Attributes:
        table: a row per step, as in fort.7: PAR(1), the norm, up to six states (their maxima on a cycle), then the
            other continuation parameters.
        seconds: the time from the first solution to the last, without the start of the process.
        whole_seconds: CPU time of the whole process.
    """

    constants: Mapping[str, Any]
    start: Label | None
    table: np.ndarray
    labels: tuple[Label, ...]
    seconds: float
    whole_seconds: float

    @property
    def steps(self) -> int:
        return len(self.table)

    def find(self, kind: str) -> list[Label]:
        return [label for label in self.labels if label.kind == kind]


class Auto:
    """AUTO's program for one model, in a temporary folder. `compile_seconds` is the CPU time of gfortran."""

    def __init__(self, model: Model, free: Sequence[str]) -> None:
        objects = sorted(map(str, OBJECTS.glob("*.o")))
        if not objects or not shutil.which("gfortran"):
            raise AutoMissing("This needs AUTO-07p and gfortran: apt-get install auto-07p gfortran")
        self.model, self.free = model, tuple(free)
        self._temporary = tempfile.TemporaryDirectory(prefix="auto-")
        self.folder = Path(self._temporary.name)
        (self.folder / "model.f90").write_text(fortran.source(model, free))
        # Debian's objects need OpenMP's library; the model itself is compiled without it.
        command = ["gfortran", "-O2", "model.f90", *objects, "-lgomp", "-o", "model"]
        self.compile_seconds = children_seconds(lambda: subprocess.run(command, cwd=self.folder, check=True))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._temporary.cleanup()

    def equilibria(self, state: Mapping[str, float], at: Mapping[str, float] | None = None, **constants: Any) -> Run:
        """Follow equilibria in PAR(1) from `state`, with the free parameters at the model's values or those in `at`."""
        values = {**self.model.parameters, **(at or {})}
        start = {i: float(state[name]) for i, name in enumerate(self.model.states, 1)}
        return self.run(U=start, PAR={i: float(values[name]) for i, name in enumerate(self.free, 1)}, **constants)

    def cycles(self, start: Label, **constants: Any) -> Run:
        """Follow cycles in PAR(1) from a Hopf point or a cycle. ISW=-1 switches branches at a PD or a BP."""
        return self.run(start, **{"IPS": 2, "ICP": [1, PERIOD], **constants})

    def cycles_from(self, times: np.ndarray, states: np.ndarray, **constants: Any) -> Run:
        """Follow cycles in PAR(1) from samples over one period, at the model's own parameters."""
        np.savetxt(self.folder / "orbit.dat", np.column_stack([times, states]))
        values = {i: float(self.model.parameters[name]) for i, name in enumerate(self.free, 1)}
        return self.run(**{"IPS": 2, "ICP": [1, PERIOD], "dat": "orbit", "PAR": values, **constants})

    def curve(self, start: Label, **constants: Any) -> Run:
        """Follow a fold or a Hopf point of equilibria in PAR(1) and PAR(2)."""
        return self.run(start, **{"ISW": 2, "ICP": [1, 2], **constants})

    def cycle_curve(self, start: Label, **constants: Any) -> Run:
        """Follow a fold, period doubling or torus point of cycles. AUTO needs a first run to prepare, not timed."""
        constants = {"IPS": 2, "ISW": 2, "ICP": [1, 2, PERIOD], **constants}
        return self.run(self.run(start, **constants).labels[-1], **constants)

    def loops(self, start: Label, unstable: int, **constants: Any) -> Run:
        """Follow a loop to a saddle near zero with HomCont. A first run, not timed, shifts the long cycle's phase."""
        dimensions = {"NUNSTAB": unstable, "NSTAB": len(self.model.states) - unstable}
        constants = {"IPS": 9, "ICP": [1, 2], "NPAR": 36, "ILP": 0, "ISP": 0, "IEQUIB": 1, **dimensions, **constants}
        first = self.run(start, **{**constants, "ISTART": 4, "NMX": 2, "DS": 1e-4})
        return self.run(first.labels[-1], **{**constants, "ISTART": 1})

    def run(self, start: Label | None = None, **constants: Any) -> Run:
        settings = {**_CONSTANTS, "NDIM": len(self.model.states), **constants, "IRS": start.number if start else 0}
        for old in [*self.folder.glob("fort.*"), self.folder / "seconds"]:
            old.unlink(missing_ok=True)
        (self.folder / "fort.2").write_text("".join(f"{key} = {_plain(value)}\n" for key, value in settings.items()))
        (self.folder / "fort.3").write_text(start.text if start else "")
        with open(self.folder / "fort.6", "w") as screen:
            options: dict[str, Any] = {"env": {**os.environ, "OMP_NUM_THREADS": "1"}}
            with _limited_files():
                whole = children_seconds(
                    lambda: subprocess.run(
                        "./model", cwd=self.folder, stdout=screen, stderr=screen, timeout=900, **options
                    )
                )
        if not (self.folder / "seconds").exists():
            raise RuntimeError(f"AUTO did not finish:\n{(self.folder / 'fort.6').read_text()}")
        table, labels = _table((self.folder / "fort.7").read_text()), _labels((self.folder / "fort.8").read_text())
        return Run(constants, start, table, labels, float((self.folder / "seconds").read_text()), whole)

    def again(self, run: Run, **changes: Any) -> Run:
        return self.run(run.start, **{**run.constants, **changes})

    def fastest(self, run: Run) -> Run:
        """Return the best of several repeats."""
        return min([run, *repeated(lambda: self.again(run))], key=lambda repeat: repeat.seconds)

    def with_steps(self, run: Run, steps: int) -> Run:
        """Repeat a run with the DSMAX at which it takes about this many steps to the same end."""
        runs = [run]
        while len(runs) < 8 and abs(run.steps - steps) > 0.07 * steps:
            largest = run.constants.get("DSMAX", _CONSTANTS["DSMAX"]) * (run.steps / steps) ** 1.3
            first = run.constants.get("DS", _CONSTANTS["DS"])
            runs.append(run := self.again(run, DSMAX=largest, DS=np.sign(first) * largest / 4))
        return min(runs, key=lambda other: abs(other.steps - steps))


@contextmanager
def _limited_files() -> Iterator[None]:
    """Stop a run that loops from filling the disk.

    The child inherits the limit. Setting it there would need a true fork, whose page faults would be charged to
    both sides' timings.
    """
    soft, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (200_000_000, hard))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, (soft, hard))


def _plain(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {_plain(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_plain, value)) + "]"
    return repr(value) if isinstance(value, str) else str(value)


def _numbers(text: str) -> list[float]:
    """Fortran drops the E from an exponent of three digits."""
    words = text.split()
    return [float(w if "E" in w or w[-4:-3] not in ("+", "-") or len(w) < 6 else f"{w[:-4]}E{w[-4:]}") for w in words]


def _table(text: str) -> np.ndarray:
    rows = [line.split(maxsplit=4) for line in text.splitlines()]
    return np.array([_numbers(row[4]) for row in rows if row and row[0] != "0"])


def _labels(text: str) -> tuple[Label, ...]:
    lines, labels = text.splitlines(keepends=True), []
    while lines:
        _, step, code, number, _, _, _, width, length, _, _, count = map(int, lines[0].split()[:12])
        block, lines = lines[: length + 1], lines[length + 1 :]
        numbers = _numbers("".join(block[1:]))
        kind = _CODIMENSION_TWO.get(code) or _KINDS.get(int(np.fmod(code, 10)), str(code))
        par = dict(enumerate(numbers[-count:], 1))
        labels.append(Label(kind, number, abs(step), par, np.array(numbers[1:width]), "".join(block)))
    return tuple(labels)
