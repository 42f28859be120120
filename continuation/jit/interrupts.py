"""Keep Ctrl-C from getting lost in the compiler."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def interrupts_kept() -> Iterator[None]:
    """Hold a KeyboardInterrupt back until the end, unless Ctrl-C is pressed again.

    LLVM calls back into Python, where an exception is dropped or turns into some other error. The wait is a few
    seconds at most, and leaves the kernel in the cache.
    """
    previous, interrupted = signal.getsignal(signal.SIGINT), threading.Event()
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield
        return

    def note(number: int, frame: FrameType | None) -> None:
        try:
            previous(number, frame)
        except KeyboardInterrupt:
            if interrupted.is_set():
                raise
            interrupted.set()

    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if interrupted.is_set():
            raise KeyboardInterrupt
