"""The `compile` command."""

import signal

from continuation.cli import console
from continuation.cli.progress import working
from continuation.errors import ComputationError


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
    from continuation.diagram.precompile import MOST_PROCESSES
    from continuation.engine.lookahead import thread_count
    from continuation.jit import repertoire
    from continuation.jit.folders import cache_root, wanted_root

    if cache_root() != wanted_root():
        raise ComputationError(
            f"Kernels cannot be written to {wanted_root()}. Set CONTINUATION_CACHE_DIR to a folder that takes them."
        )
    console.note(f"Compiling into {cache_root()}")
    entries, processes = repertoire.entries(), min(thread_count(), MOST_PROCESSES)
    with (
        multiprocessing.get_context("spawn").Pool(processes, _leave_interrupts) as pool,
        working("Starting") as report,
    ):
        for count, _ in enumerate(pool.imap_unordered(repertoire.Entry.compile_unless_taken, entries), 1):
            report(f"{count} of {len(entries)} kernels")
        report("Trying them on small problems")  # which compiles any that the list lacks
        pool.map(rehearse, REHEARSALS, chunksize=1)
    console.show("Every kernel is compiled.")


def _leave_interrupts() -> None:
    """Ctrl-C reaches every process of a terminal. The first one ends the others."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
