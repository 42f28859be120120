"""Run a Python file and take the model that it defines."""

import contextlib
import linecache
import sys
import traceback
from typing import Any

from continuation.errors import ModelError
from continuation.model.model import Model
from continuation.model.readers.source import SourceFile

_OPTIONS: tuple[str, ...] = (
    "parameters",
    "initial",
    "bounds",
    "delays",
    "history",
    "finite_differences",
    "description",
)
_OPTIONS += ("events", "discrete", "forcing_period")


def read(source: SourceFile) -> Model:
    """The file holds a Model, or a function `rhs` and the other arguments of `Model.from_function` by their names."""
    names = _run(source)
    models = {id(value): value for value in names.values() if isinstance(value, Model)}
    if isinstance(names.get("model"), Model) or len(models) == 1:
        model = names["model"] if isinstance(names.get("model"), Model) else models.popitem()[1]
        return model if model.name else model._named(source.path.stem)
    if models:
        source.fail(None, "The file defines several models. Name the one to use `model`.")
    states = names.get("states", names.get("initial") if isinstance(names.get("initial"), dict) else None)
    if not callable(names.get("rhs")) or states is None:
        source.fail(
            None,
            "The file defines no model. Add a line such as\n"
            '    model = continuation.Model.from_function(f, ["x", "y"], {"r": 1.0})\n'
            "or define rhs(t, y, ...) and `states`, with `parameters`, `initial` and `bounds` as needed.",
        )
    options: dict[str, Any] = {"description": (names["__doc__"] or "").strip().partition("\n")[0]}
    options |= {option: names[option] for option in _OPTIONS if option in names}
    events = options.get("events")
    if callable(events) or (isinstance(events, list | tuple) and any(map(callable, events))):
        del options["events"]  # these are for solve_ivp, and set nothing
    try:
        return Model.from_function(names["rhs"], states, name=source.path.stem, **options)
    except ModelError as error:
        source.fail(None, str(error))


def _run(source: SourceFile) -> dict[str, Any]:
    text, filename, folder = source.text(), str(source.path), str(source.path.resolve().parent)
    module = type(sys)("continuation_model_file")  # not __main__, so that a script's own work is skipped
    module.__file__ = filename
    linecache.checkcache(filename)
    sys.modules[module.__name__] = module  # dataclasses look their module up
    sys.path.insert(0, folder)
    try:
        with contextlib.redirect_stdout(sys.stderr):  # standard output is for results
            exec(compile(text, filename, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        if isinstance(error, SyntaxError) and error.filename == filename:
            source.fail(error.lineno, f"SyntaxError: {error.msg}")
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == filename]
        cause = str(error) if isinstance(error, ModelError) else f"{type(error).__name__}: {error}"
        source.fail(lines[-1] if lines else None, cause)
    finally:
        sys.modules.pop(module.__name__, None)
        with contextlib.suppress(ValueError):
            sys.path.remove(folder)
    return vars(module)
