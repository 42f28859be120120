"""Write results to standard output, and everything else to standard error."""

import codecs
import io
import os
import shutil
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from continuation.model.expressions.spelling import plain_name, plain_signs
from continuation.report.tables import WIDTH, Report, as_text, printable


def show(result: str | Report) -> None:
    """Print a result. A reader that has gone away, as `head` does, is no error: the files still get written."""
    if not isinstance(result, str):
        on_terminal = sys.stdout is not None and sys.stdout.isatty()
        result = as_text(result, min(shutil.get_terminal_size().columns - 1, 130) if on_terminal else WIDTH)
    flush(sys.stdout, result + "\n")


def note(message: str) -> None:
    with suppress(OSError):
        flush(sys.stderr, printable(message) + "\n")


def warn(message: str) -> None:
    note(f"Warning: {message}")


def flush(stream: TextIO | None, text: str = "") -> None:
    if stream is None:
        return
    try:
        stream.write(text)
        stream.flush()
    except OSError as error:
        # What is left in the buffer would fail once more at exit.
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        if not isinstance(error, BrokenPipeError):
            raise


def streams_are_one() -> bool:
    """Whether standard output and standard error go to the same terminal, pipe or file."""
    try:
        return os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
    except (AttributeError, OSError, ValueError):
        return False


def prepare_streams() -> None:
    """Spell out what the terminal's encoding lacks: α as alpha, ± as +/-."""
    codecs.register_error("spelled_out", _spelled_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spelled_out")


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    text = plain_name(plain_signs(error.object[error.start : error.end].replace("±", "+/-")))
    return text.encode("ascii", "backslashreplace").decode(), error.end


@contextmanager
def noting_interrupts() -> Iterator[threading.Event]:
    """Yield an event that Ctrl-C sets, since a computation catches the interrupt to return what it has."""
    interrupted = threading.Event()

    def interrupt(*_: object) -> None:
        interrupted.set()
        raise KeyboardInterrupt

    ours = threading.current_thread() is threading.main_thread()
    ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield interrupted
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
