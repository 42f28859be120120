"""The `compile` command."""

import signal
import time

from continuation.cli import console
from continuation.errors import ComputationError

_MOST_PROCESSES = 4  # each takes some 400 MB, and the longest rehearsal sets the time from here on


def compile_ahead() -> None:
    """Compile every kernel now, so that no later command or script waits for one.

    The kernels go into the folder that CONTINUATION_CACHE_DIR names, or else into the user's cache folder. Others can
    name that folder too, even if they may only read it.

    \b
    Examples:
      continuation compile
      CONTINUATION_CACHE_DIR=/srv/kernels continuation compile
    """
    import multiprocessing

    from continuation.cli.rehearsals import REHEARSALS, rehearse
    from continuation.engine.lookahead import thread_count
    from continuation.jit.folders import cache_root, wanted_root

    if cache_root() != wanted_root():
        raise ComputationError(
            f"Kernels cannot be written to {wanted_root()}. Set CONTINUATION_CACHE_DIR to a folder that takes them."
        )
    console.note(f"Compiling into {cache_root()}")
    began = time.monotonic()
    with multiprocessing.get_context("spawn").Pool(min(thread_count(), _MOST_PROCESSES), _leave_interrupts) as pool:
        for count, name in enumerate(pool.imap_unordered(rehearse, REHEARSALS), 1):
            console.note(f"{count} of {len(REHEARSALS)}: {name} ({time.monotonic() - began:.0f} s)")
    console.show("Every kernel is compiled.")


def _leave_interrupts() -> None:
    """Ctrl-C reaches every process of a terminal. The first one ends the others."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
