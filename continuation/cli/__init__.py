"""The command line."""

import gc
import sys


def main() -> None:
    """Run the command in `sys.argv`, as a process that ends afterwards."""
    # Importing numba makes some 200,000 objects that live to the end. Searching them for garbage, again and again
    # while they are made and once more at exit, would take longer than a small diagram.
    gc.set_threshold(500_000)
    try:
        from continuation.cli.app import run

        status = run(sys.argv[1:])
    except KeyboardInterrupt:
        status = 130
    gc.freeze()
    sys.exit(status)
