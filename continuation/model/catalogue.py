"""List the models that can be loaded by name: built in, from other packages, and from the user's folders."""

import os
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib import resources
from pathlib import Path
from types import ModuleType
from typing import Any

from continuation.errors import ModelError
from continuation.model.model import Model
from continuation.model.readers.formats import SUFFIXES, describe_file, read_file

ENTRY_POINT_GROUP = "continuation.models"
FOLDERS_VARIABLE = "CONTINUATION_MODELS"

TEMPLATE = """\
# A model for `continuation`. Replace the example with your own, then run
#     continuation diagram THIS_FILE --vary K=0.5:5
description = "Predator and prey"

# Each state's rate of change. Write powers with ^ or **, and a delayed state as x(t - tau).
# Functions: exp, log (natural), log10, sqrt, abs, sign, min, max, sin, tanh and their kin,
# and where(a < b, then, otherwise).
[equations]
x = "x*(1 - x/K) - eaten"
y = "eaten - d*y"

# Optional: names for parts of the equations, in any order.
[definitions]
eaten = "x*y/(1 + x)"

# A value for every other name. Any of them can be varied.
[parameters]
K = 2
d = 0.5

# Optional, but it lets the search for equilibria be complete: the states that matter. An end may be inf.
[bounds]
x = [0, 10]
y = [0, 10]

# Optional: where simulations start. It need not be an equilibrium.
[initial]
x = 1
y = 0.5

# Optional, with delays: the past, as formulas in t <= 0. The default is the initial value.
# [history]
# x = "1 + 0.1*t"
"""


@dataclass(frozen=True)
class Listing:
    """`origin` is "built in", "package NAME" or "folder PATH"."""

    name: str
    origin: str
    description: str


@dataclass(frozen=True)
class Source:
    name: str
    origin: str
    load: Callable[[], Model]
    describe: Callable[[], str]


def list_models() -> list[Listing]:
    """Return every model that loads by name. One that cannot be read gives a warning and is left out."""
    listed = []
    for source in sources():
        try:
            listed.append(Listing(source.name, source.origin, source.describe()))
        except ModelError as error:
            warnings.warn(f"The model '{source.name}' ({source.origin}) is skipped. {error}", stacklevel=2)
    return listed


def sources() -> Iterator[Source]:
    """Yield the built-in models, then those of folders, then those of packages. The first with a name keeps it.

    This is lazy, so that finding a built-in model runs no plug-in.
    """
    origins: dict[str, str] = {}
    for group in (_built_in, _from_folders, _from_packages):
        for source in group():
            if source.name in origins:
                taken = f"the name is taken ({origins[source.name]})"
                warnings.warn(f"The model '{source.name}' ({source.origin}) is skipped: {taken}.", stacklevel=2)
            else:
                origins[source.name] = source.origin
                yield source


def _built_in() -> list[Source]:
    return _in_folder(Path(str(next(resources.files("continuation.catalog").iterdir()))).parent, "built in")


def _from_folders() -> Iterator[Source]:
    for folder in dict.fromkeys(filter(None, os.environ.get(FOLDERS_VARIABLE, "").split(os.pathsep))):
        try:
            yield from _in_folder(Path(os.path.expanduser(folder)), f"folder {folder}")
        except OSError as error:
            warnings.warn(f"The folder '{folder}' in {FOLDERS_VARIABLE} is skipped: {error.strerror}.", stacklevel=2)


def _from_packages() -> Iterator[Source]:
    from importlib import metadata

    try:
        points = sorted(metadata.entry_points(group=ENTRY_POINT_GROUP), key=lambda point: (point.name, point.value))
    except Exception as error:  # one package's malformed entry_points.txt fails the whole scan
        warnings.warn(f"Installed plug-ins are skipped: {type(error).__name__}: {error}", stacklevel=2)
        return
    for point in points:
        origin = f"package {point.dist.name if point.dist else point.value}"
        try:
            yield from _offered(point.name, point.load(), origin)
        except (Exception, SystemExit) as error:
            cause = f"{type(error).__name__}: {error}"
            warnings.warn(f"The plug-in '{point.name}' ({origin}) is skipped: {cause}", stacklevel=2)


def _offered(name: str, offer: Any, origin: str) -> list[Source]:
    if isinstance(offer, ModuleType) and hasattr(offer, "__path__"):
        found = [source for folder in offer.__path__ for source in _in_folder(Path(folder), origin, run_code=False)]
        if not found:
            raise ModelError("the package holds no model files. Are they in its package data?")
        return found
    model = offer() if callable(offer) else offer
    if not isinstance(model, Model):
        raise ModelError("it must point to a Model, a function that returns one, or a package of model files.")
    named = model if model.name else model._named(name)
    return [Source(name, origin, lambda: named, lambda: named.description)]


def _in_folder(folder: Path, origin: str, *, run_code: bool = True) -> list[Source]:
    suffixes = SUFFIXES if run_code else SUFFIXES - {".py"}
    files = [file for file in folder.iterdir() if file.suffix.lower() in suffixes and file.name[0] not in "._"]
    return [Source(file.stem, origin, partial(read_file, file), partial(describe_file, file)) for file in sorted(files)]
