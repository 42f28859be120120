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

_JIT = Path(__file__).parent
_PACKAGE = _JIT.parent
_IMPORT = re.compile(r"^from continuation\.?([\w.]*) import (\([^)]*|.*)", re.MULTILINE)


@cache
def folders_for(source: Path) -> tuple[Path, ...]:
    """Return the folder to write to, and after it those that were passed over because they can only be read."""
    folders = [root / _fingerprint(source) for root in _roots()]
    for k, folder in enumerate(folders):
        if _is_writable(folder):
            return folder, *folders[:k]
    return _temporary_root() / _fingerprint(source), *folders


@cache
def _fingerprint(path: Path) -> str:
    seen, waiting = {path, _JIT / "__init__.py", _JIT / "compiler.py", _JIT / "entries.py"}, [path]
    while waiting:
        imports = _IMPORT.findall(_source(waiting.pop()))
        for module, name in ((module, name) for module, names in imports for name in re.findall(r"\w+", names)):
            place = _PACKAGE.joinpath(*module.split("."))
            imported = place / f"{name}.py" if place.is_dir() else place.with_suffix(".py")
            if imported not in seen and imported.exists():
                seen.add(imported)
                waiting.append(imported)
    return hashlib.sha256("".join([numba.__version__, *sorted(map(_source, seen))]).encode()).hexdigest()[:16]


@cache
def _source(path: Path) -> str:
    return path.read_text(encoding="utf-8")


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
