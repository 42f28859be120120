"""The commands, and the exit status that each way of ending gives."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from continuation.cli import console
from continuation.cli.basins import basins
from continuation.cli.compile import compile_ahead
from continuation.cli.cycles import cycles
from continuation.cli.diagram import diagram
from continuation.cli.equilibria import equilibria
from continuation.cli.models import models
from continuation.cli.plane import plane
from continuation.cli.screen import screen
from continuation.cli.sensitivity import sensitivity
from continuation.cli.show import show
from continuation.cli.simulate import simulate
from continuation.cli.sweep import sweep
from continuation.errors import ComputationError, ModelError

DEBUG_VARIABLE = "CONTINUATION_DEBUG"

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (diagram, screen, plane, equilibria, cycles, basins, simulate, sweep, sensitivity, show, models):
    app.command()(command)
app.command("compile")(compile_ahead)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        console.show(f"continuation {version('continuation-toolkit')}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version and exit.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Bifurcation diagrams of ordinary and delay differential equations, with no start point and no tuning.

    \b
    Try:
      continuation diagram lionfish --vary m1=0.2:0.7 --out lionfish.png
      continuation models --template my_model.toml

    The exit status is 0 for success, 2 for bad input, and 1 for a computation that failed or was cut short.
    """


def run(arguments: Sequence[str]) -> int:
    """Run one command and return its exit status. No error gets past this as a traceback."""
    console.prepare_streams()
    status, message = 0, ""
    with warnings.catch_warnings(), console.noting_interrupts() as interrupted:
        warnings.showwarning = lambda message, *place, **more: console.warn(str(message))
        try:
            typer.main.get_command(app).main(list(arguments) or ["--help"], prog_name="continuation")
        except SystemExit as ending:
            status = ending.code if isinstance(ending.code, int) else int(ending.code is not None)
            if isinstance(cause := getattr(ending.__context__, "__cause__", None), EOFError):
                message = f"EOFError: {cause}"  # Typer takes it for the end of a prompt's input
        except ModelError as error:
            status, message = 2, str(error)
        except ComputationError as error:
            status, message = 1, str(error)
        except MemoryError:
            status, message = 1, "Out of memory."
        except OSError as error:
            status, message = 1, f"{error.strerror or error}{f': {error.filename}' * bool(error.filename)}."
        except Exception as error:
            if os.environ.get(DEBUG_VARIABLE):
                raise
            status = 1
            message = (
                f"{type(error).__name__}: {error}\n"
                f"This is a fault in continuation. Set {DEBUG_VARIABLE}=1 for a traceback to report."
            )
    if interrupted.is_set():
        console.note("Interrupted.")
        return 130
    if message:
        console.note(f"Error: {message}")
    console.flush(sys.stdout)
    return status
