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
    _explain_compilation()
    progress = _Progress(stage)
    progress.start()
    try:
        yield progress.report
    finally:
        progress.done.set()
        progress.join()


@cache
def _explain_compilation() -> None:
    from continuation.jit import on_compile

    @cache
    def explain() -> None:
        gc.set_threshold(20_000, 5, 2)  # unlike importing, compiling leaves much garbage
        console.note(
            "Compiling kernels at their first use, in about half a minute. Later runs and other models reuse them."
        )

    on_compile(explain)


class _Progress(threading.Thread):
    """A thread, because a stage can spend all its time in one compiled call."""

    def __init__(self, stage: str) -> None:
        super().__init__(daemon=True)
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

    def _line(self) -> str:
        return f"{self.stage} ({time.monotonic() - self.began:.0f} s)"

    def _log(self) -> None:
        logged = None
        while not self.done.is_set():
            if logged != self.stage:
                logged = self.stage
                console.note(self._line())
            self.done.wait(PATIENCE)

    def _spin(self) -> None:
        from rich.console import Console
        from rich.live import Live
        from rich.spinner import Spinner
        from rich.text import Text

        spinner, terminal = Spinner("line"), Console(stderr=True)
        with Live(spinner, console=terminal, transient=True, auto_refresh=False, redirect_stdout=False) as live:
            while not self.done.wait(0.15):
                spinner.update(text=Text(f"{self._line()}. Ctrl-C stops and keeps what is found."))
                live.refresh()
