"""Load a model by catalogue name or path."""

import tomllib
from importlib import resources
from pathlib import Path

from continuation.errors import ModelError, suggestion
from continuation.files import PathLike
from continuation.model.model import Model

_SECTIONS = ("description", "equations", "definitions", "parameters", "bounds", "initial", "history")


def catalogue() -> dict[str, Path]:
    files = (Path(str(entry)) for entry in resources.files("continuation.catalog").iterdir())
    return {file.stem: file for file in sorted(files) if file.suffix == ".toml"}


def load_model(source: PathLike) -> Model:
    """Return the catalogue's model of this name, or the model in this file."""
    path = catalogue().get(str(source), Path(source))
    if not path.is_file():
        raise ModelError(f"'{source}' is neither a file nor in the catalogue.{suggestion(str(source), catalogue())}")
    try:
        content = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        for key in content:
            if key not in _SECTIONS:
                raise ModelError(f"'{key}' is not a section of a model file.{suggestion(key, _SECTIONS)}")
        return Model(content.pop("equations", {}), name=path.stem, **content)
    except (OSError, ValueError) as error:
        raise ModelError(f"{source}: {error}") from None
