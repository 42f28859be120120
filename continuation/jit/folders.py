"""Choose the folder in which a kernel is cached.

numba's own cache does not notice that a callee in another file has changed. Each kernel is therefore cached
in a folder named after a hash of its file and of every file of this package that it imports, directly or not. Where the
package is installed plays no part, so installations of one version share their kernels.
"""

import atexit
import hashlib
import os
import re
import shutil
import sys
import tempfile
from functools import cache
from pathlib import Path

import numba

_JIT = os.path.dirname(__file__)
_PACKAGE = os.path.dirname(_JIT)
_COMPILER = [os.path.join(_JIT, f"{name}.py") for name in ("__init__", "compiler", "entries", "lowering")]
_IMPORT = re.compile(rb"\nfrom continuation\.?([\w.]*) import (\([^)]*|.*)")


@cache
def folders_for(name: str) -> tuple[Path, ...]:
    """Return the folder to write to, and after it those that were passed over because they can only be read."""
    folders = [root / name for root in _roots()]
    for k, folder in enumerate(folders):
        if _is_writable(folder):
            return folder, *folders[:k]
    return _temporary_root() / name, *folders


@cache
def fingerprint(path: str) -> str:
    """Return the name of the folder for the kernels of this file."""
    seen, waiting = {path, *_COMPILER}, [path]
    while waiting:
        imported = _read(waiting.pop())[1] - seen
        seen |= imported
        waiting += imported
    digests = sorted(_read(source)[0] for source in seen)
    return hashlib.sha256(b"".join([numba.__version__.encode(), *digests])).hexdigest()[:16]


@cache
def _read(path: str) -> tuple[bytes, frozenset[str]]:
    """Return a hash of a source file, and the files of this package that it imports."""
    with open(path, "rb") as file:
        source = b"\n" + file.read().replace(b"\r\n", b"\n")
    imported = [file for module, names in _IMPORT.findall(source) for file in _files(module.decode(), names.decode())]
    return hashlib.sha256(source).digest(), frozenset(imported)


@cache
def _files(module: str, names: str) -> list[str]:
    place = os.path.join(_PACKAGE, *module.split("."))
    modules = [os.path.join(place, name) for name in re.findall(r"\w+", names)] if os.path.isdir(place) else [place]
    return [f"{module}.py" for module in modules if os.path.exists(f"{module}.py")]


@cache
def cache_root() -> Path:
    """The first writable one of: the user's choice, the user's cache folder, a folder for this process alone."""
    return next(filter(_is_writable, _roots()), None) or _temporary_root()


def wanted_root() -> Path:
    return _roots()[0]


@cache
def _roots() -> list[Path]:
    default = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser(default)
    return [*map(Path, filter(None, [os.environ.get("CONTINUATION_CACHE_DIR")])), Path(base, "continuation")]


def _is_writable(folder: Path) -> bool:
    try:
        os.makedirs(folder, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def _temporary_root() -> Path:
    folder = tempfile.mkdtemp(prefix="continuation-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
