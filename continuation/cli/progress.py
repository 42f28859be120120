"""Say on standard error what long work is doing. Quick work says nothing."""

import gc
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

from continuation.cli import console

PATIENCE = 2.0  # seconds before anything is shown, and between two lines of a log


@contextmanager
def working(stage: str) -> Iterator[Callable[[str], None]]:
    """Yield a function that takes the description of each later stage."""
    progress = _Progress(stage, _compilation())
    progress.start()
    try:
        yield progress.report
    finally:
        progress.done.set()
        progress.join()


class _Compilation:
    """Counts the kernels that this process finds missing from the cache."""

    def __init__(self) -> None:
        from continuation.jit import locks

        self._locks, self._count, self._explained = locks, 0, False
        locks.watchers.append(self._begin)

    def _begin(self) -> None:
        self._count += 1
        gc.set_threshold(20_000, 5, 2)  # unlike importing, compiling leaves much garbage

    def remark(self) -> str:
        """Return what a line of progress says of it. The first real wait is explained as well."""
        if not self._locks.is_compiling() or self._locks.compiling_time() < PATIENCE:
            return ""
        if not self._explained:
            self._explained = True
            console.note("Compiling kernels at their first use. Later runs and other models reuse them.")
        return f", compiling kernel {self._count}"


_compilation = cache(_Compilation)


class _Progress(threading.Thread):
    """A thread, because a stage can spend all its time in one compiled call."""

    def __init__(self, stage: str, compilation: _Compilation) -> None:
        super().__init__(daemon=True)
        self.compilation = compilation
        self.stage, self.began, self.done = stage, time.monotonic(), threading.Event()

    def report(self, stage: str) -> None:
        self.stage = stage

    def run(self) -> None:
        if self.done.wait(PATIENCE):
            return
        if sys.stderr is not None and sys.stderr.isatty():
            self._spin()
        else:
            self._log()

    def _activity(self) -> str:
        return self.stage + self.compilation.remark()

    def _line(self, activity: str) -> str:
        return f"{activity} ({time.monotonic() - self.began:.0f} s)"

    def _log(self) -> None:
        logged = None
        while not self.done.is_set():
            if logged != (activity := self._activity()):
                logged = activity
                console.note(self._line(activity))
            self.done.wait(PATIENCE)

    def _spin(self) -> None:
        from rich.console import Console
        from rich.live import Live
        from rich.spinner import Spinner
        from rich.text import Text

        spinner, terminal = Spinner("line"), Console(stderr=True)
        with Live(spinner, console=terminal, transient=True, auto_refresh=False, redirect_stdout=False) as live:
            while not self.done.wait(0.15):
                spinner.update(text=Text(f"{self._line(self._activity())}. Ctrl-C stops and keeps what is found."))
                live.refresh()
