"""Take turns at compiling a kernel, so that processes that share a cache share the work."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_PATIENCE = 60.0  # seconds to wait for another process, which may have been suspended

# Each is called whenever a kernel turns out not to be cached, in whichever thread wanted it.
watchers: list[Callable[[], None]] = []
# Each may do a piece of other work while a thread waits for its turn, and returns whether it had any.
pastimes: list[Callable[[], bool]] = []


class _Stopwatch:
    """Runs like time.monotonic, but stands still while any thread has paused it."""

    def __init__(self) -> None:
        self._lock, self._pauses = threading.Lock(), 0
        self._lost, self._stopped_at = 0.0, math.inf

    def read(self) -> float:
        with self._lock:
            return min(time.monotonic(), self._stopped_at) - self._lost

    @property
    def is_paused(self) -> bool:
        return self._pauses > 0

    @contextmanager
    def paused(self) -> Iterator[None]:
        with self._lock:
            self._pauses += 1
            self._stopped_at = min(time.monotonic(), self._stopped_at)
        try:
            yield
        finally:
            with self._lock:
                self._pauses -= 1
                if not self._pauses:
                    self._lost, self._stopped_at = self._lost + time.monotonic() - self._stopped_at, math.inf


_stopwatch, _thread = _Stopwatch(), threading.local()


def working_time() -> float:
    """Return time.monotonic, less the time that this process has spent on compiling kernels or waiting for them."""
    return _stopwatch.read()


def compiling_time() -> float:
    return time.monotonic() - _stopwatch.read()


def is_compiling() -> bool:
    return _stopwatch.is_paused


def has_turn() -> bool:
    return getattr(_thread, "has_turn", False)


@contextmanager
def turn(lock: Path) -> Iterator[None]:
    """Wait until no other thread or process is compiling the kernel whose lock file this is, and keep them out.

    The system releases the lock of a process that dies. Where files cannot be locked, everyone has the turn at once.
    """
    if has_turn():  # for a kernel that calls this one; waiting with numba's own lock held could deadlock
        yield
        return
    with _stopwatch.paused(), ExitStack() as stack:
        for watcher in tuple(watchers):
            watcher()
        while is_held(lock) and any(pastime() for pastime in tuple(pastimes)):
            pass
        with suppress(OSError):
            _acquire(lock, stack, _PATIENCE)
        _thread.has_turn = True
        try:
            yield
        finally:
            _thread.has_turn = False


def is_held(lock: Path) -> bool:
    with ExitStack() as stack, suppress(OSError):
        return not _acquire(lock, stack, 0.0)
    return False


def _acquire(lock: Path, stack: ExitStack, patience: float) -> bool:
    """Hold the lock until `stack` is left. Return False if another still holds it after so many seconds."""
    if sys.platform == "win32":
        return True
    import fcntl

    descriptor, deadline = stack.enter_context(lock.open("ab")).fileno(), time.monotonic() + patience
    while True:
        with suppress(BlockingIOError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            stack.callback(fcntl.flock, descriptor, fcntl.LOCK_UN)  # closing would not do, after a fork
            return True
        if time.monotonic() >= deadline:
            return False
        time.sleep(0.02)
