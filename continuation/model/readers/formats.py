"""Choose the reader for a file."""

import ast
import warnings
from importlib import import_module
from pathlib import Path

from continuation.errors import ModelError
from continuation.model.model import Model
from continuation.model.readers.source import SourceFile

_READERS = {".toml": "toml", ".ode": "xpp", ".xml": "sbml", ".sbml": "sbml", ".py": "script"}
SUFFIXES = frozenset(_READERS)


def read_file(path: Path) -> Model:
    """Return the model in a file. Any other suffix is read as TOML."""
    # Windows editors save model.ode as model.ode.txt.
    suffix = Path(path.stem).suffix if path.suffix.lower() == ".txt" else path.suffix
    reader = "toml" if suffix.lower() == ".py" != path.suffix.lower() else _READERS.get(suffix.lower(), "toml")
    return import_module(f"continuation.model.readers.{reader}").read(SourceFile(path))


def describe_file(path: Path) -> str:
    """Return the model's description. That of a Python file is its docstring's first line, read without running it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if path.suffix.lower() != ".py":
            return read_file(path).description
        try:
            return (ast.get_docstring(ast.parse(SourceFile(path).text())) or "").partition("\n")[0]
        except (SyntaxError, ValueError) as error:
            raise ModelError(f"{path}: {error}") from None
