"""Choose the folder in which a kernel is cached.

numba's own cache does not notice that a callee in another file has changed. Each kernel is therefore cached
in a folder named after a hash of its file and of every file of this package that it imports, directly or not.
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

_JIT = Path(__file__).parent
_PACKAGE = _JIT.parent
_IMPORT = re.compile(r"^from continuation\.?([\w.]*) import (\([^)]*|.*)", re.MULTILINE)


def folder_for(source: Path) -> Path:
    return cache_root() / _fingerprint(source)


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
    return hashlib.sha256("".join(sorted(map(_source, seen))).encode()).hexdigest()[:16]


@cache
def _source(path: Path) -> str:
    return path.read_text(encoding="utf-8")


@cache
def cache_root() -> Path:
    """The first writable one of: the user's choice, the user's cache folder, a folder for this process alone."""
    default = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser(default)
    for folder in filter(None, (os.environ.get("CONTINUATION_CACHE_DIR"), os.path.join(base, "continuation"))):
        try:
            os.makedirs(folder, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return Path(folder)
    folder = tempfile.mkdtemp(prefix="continuation-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
