"""Print the benchmark table. The exit status is 1 if a group fails or two answers disagree."""

import argparse
import importlib
import os
import sys
import traceback
from pathlib import Path

from benchmarks import table

GROUPS = {
    "cycles": "steps:cycle_rows",
    "wide-cycles": "steps:wide_cycle_rows",
    "structure": "structure:rows",
    "forced": "forced:rows",
    "maps": "maps:rows",
    "equilibria": "steps:equilibrium_rows",
    "accuracy": "accuracy:rows",
    "diagrams": "diagrams:rows",
    "memory": "processes:memory_rows",
    "start": "processes:start_rows",
    "first-run": "processes:first_run_rows",
    "cores": "processes:core_rows",
    "large": "large:rows",
    "simulation": "simulation:rows",
    "delay": "delay:rows",
    "curves": "curves:rows",
    "homoclinic": "curves:homoclinic_rows",
    "sweeps": "sweeps:rows",
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"run only these, of: {', '.join(GROUPS)}")
    parser.add_argument("--markdown", type=Path, metavar="FILE", help="also write the table here")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the ratios, as PNG, SVG or PDF")
    options = parser.parse_args()
    if unknown := [name for name in options.groups if name not in GROUPS]:
        parser.error(f"there is no group {unknown[0]!r}. Choose from: {', '.join(GROUPS)}")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy is imported; AUTO gets one thread too

    rows, failed = [], False
    print(table.line(table.HEADINGS))
    for group in options.groups or GROUPS:
        module, function = GROUPS[group].split(":")
        try:
            for row in getattr(importlib.import_module(f"benchmarks.{module}"), function)():
                rows.append(table.Row(*row))
                print(table.line(rows[-1].cells()), flush=True)
        except Exception as error:
            failed = True
            print(f"The group {group} failed: {traceback.format_exception_only(error)[-1]}", file=sys.stderr)
    if options.markdown:
        options.markdown.write_text(table.markdown(rows), encoding="utf-8")
    if options.plot:
        table.plot(rows, options.plot)
    return int(failed or not all(row.agreed for row in rows))


if __name__ == "__main__":
    sys.exit(main())
