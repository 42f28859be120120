"""Load a model by catalogue name or path."""

import os
from pathlib import Path

from continuation.errors import ModelError, suggestion
from continuation.files import PathLike
from continuation.model.catalogue import sources
from continuation.model.model import Model
from continuation.model.readers.formats import SUFFIXES, read_file


def load_model(source: PathLike) -> Model:
    """Return the catalogue's model of this name, or the model in this file.

    The file's suffix gives its format: `.toml`, `.ode` (XPPAUT), `.xml` or `.sbml` (SBML), or `.py`.
    A `.py` file is run. No other format can run code, or open a file outside its own folder.
    """
    if not isinstance(source, str | os.PathLike):
        raise ModelError(f"load_model takes a name or a path, not a {type(source).__name__}.")
    name = os.fspath(source)
    path = Path(os.path.expanduser(name))
    if path.suffix.lower() in SUFFIXES or name != path.name:
        if not os.path.exists(path):
            folder = os.listdir(path.parent) if os.access(os.path.abspath(path.parent) + os.sep, os.R_OK) else []
            raise ModelError(f"The file '{name}' does not exist.{suggestion(path.name, folder)}")
        return read_file(path)
    known = []
    for listed in sources():
        if listed.name == name:
            return listed.load()
        known.append(listed.name)
    if os.path.isfile(path):
        return read_file(path)
    known += [name + suffix for suffix in sorted(SUFFIXES) if os.path.isfile(name + suffix)]
    raise ModelError(
        f"'{name}' is neither a file nor in the catalogue.{suggestion(name, known)} "
        "`continuation models` lists the catalogue."
    )
