"""A versioned zip file of one JSON document and the arrays that it refers to.

In the document {"$array": member} stands for an array and {"$float": "inf"} for a number that JSON lacks.
"""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import IO, Any

import numpy as np

from continuation.arrays import Array
from continuation.errors import ModelError
from continuation.files import PathLike
from continuation.storage.migrations import migrated

Record = dict[str, Any]

FORMAT, VERSION = "continuation", 2
DOCUMENT = "result.json"
MOST_BYTES = 4_000_000_000
MOST_DOCUMENT_BYTES = 64_000_000
_MOST_EXPANSION = 50  # beyond the document's allowance; computed numbers hardly compress
_ARRAY_TYPES = "biufc"
_MALFORMED = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, OSError, RuntimeError, SyntaxError)


@cache
def heading(kind: str) -> Mapping[str, Any]:
    """The entries with which every file begins."""
    try:
        release = metadata.version("continuation-toolkit")
    except metadata.PackageNotFoundError:
        release = "unknown"
    return {"format": FORMAT, "version": VERSION, "kind": kind, "package_version": release}


def check_heading(document: Any, kind: str, name: str) -> None:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ModelError(f"'{name}' is not a saved {kind}.")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise ModelError(f"'{name}' is damaged: it has no format version.")
    if version > VERSION:
        raise ModelError(
            f"'{name}' has format version {version}, and this release reads up to {VERSION}. It was written by "
            f"release {document.get('package_version')!s:.30}: pip install --upgrade continuation-toolkit"
        )
    if document.get("kind") != kind:
        raise ModelError(f"'{name}' holds a {document.get('kind')!s:.30}, not a {kind}.")


def write_archive(file: PathLike | IO[bytes], kind: str, record: Record) -> None:
    arrays: dict[str, Array] = {}
    text = json.dumps(_encoded({**heading(kind), **record}, "", arrays), allow_nan=False, indent=1).encode()
    if len(text) > MOST_DOCUMENT_BYTES or len(text) + sum(a.nbytes + 256 for a in arrays.values()) > MOST_BYTES:
        raise ModelError(f"This {kind} is too large to save. Export its tables, or save narrower ranges one by one.")
    with zipfile.ZipFile(file, "w") as archive:
        # A ZipInfo has a fixed date, so that equal results give equal files.
        archive.writestr(zipfile.ZipInfo(DOCUMENT), text, zipfile.ZIP_DEFLATED)
        for name, array in arrays.items():
            info = zipfile.ZipInfo(name)
            info.compress_type = zipfile.ZIP_STORED if array.dtype.kind in "fc" else zipfile.ZIP_DEFLATED
            with archive.open(info, "w", force_zip64=array.nbytes > 2e9) as member:
                write_array(member, array)


@contextmanager
def reading(file: PathLike | IO[bytes], kind: str, name: str) -> Iterator[Record]:
    """Yield the document with its arrays in place. If the block cannot make sense of it, the file is damaged."""
    with opened(file, name) as stream, refusing(name):
        size = stream.seek(0, io.SEEK_END)
        stream.seek(0)
        if stream.read(2) != b"PK":
            raise ModelError(f"'{name}' is not a saved {kind}. Only what `save` wrote can be loaded, not an export.")
        with zipfile.ZipFile(stream) as archive:
            if DOCUMENT not in archive.namelist():
                raise ModelError(f"'{name}' is not a saved {kind}: it has no {DOCUMENT}.")
            _check_size(archive, size, name)
            document = json.loads(_member(archive, DOCUMENT))
            check_heading(document, kind, name)
            record = migrated(_decoded(document, archive, set()))
    try:
        with refusing(name), np.errstate(all="ignore"):
            yield record
    except ModelError as error:
        raise error if name in str(error) else ModelError(f"'{name}' cannot be loaded. {error}") from None


def opened(file: PathLike | IO[bytes], name: str) -> IO[bytes]:
    if isinstance(file, io.BytesIO):
        return file
    try:
        path = Path(file)  # type: ignore[arg-type]
        if path.exists() and not path.is_file():
            raise ModelError(f"Cannot read '{name}': it is not a file.")
        return path.open("rb")
    except (OSError, TypeError) as error:
        raise ModelError(f"Cannot read '{name}': {getattr(error, 'strerror', 'it is not a file name')}.") from None


def array_in(record: Record, key: str, *shape: int | None, kind: type = float, finite: bool = True) -> Array:
    """Return an array of this shape, where None is any length. Kernels check no bounds, so all is checked here."""
    array = record[key]
    if not isinstance(array, np.ndarray) or not np.can_cast(array.dtype, kind):
        raise ValueError(f"'{key}' is not an array of {kind.__name__}")
    if array.ndim != len(shape) or any(wanted not in (None, found) for wanted, found in zip(shape, array.shape)):
        raise ValueError(f"'{key}' has the shape {array.shape}")
    if finite and not np.isfinite(array).all():
        raise ValueError(f"'{key}' holds a number that is not finite")
    return array.astype(kind, copy=False)


def pieces_in(record: Record, key: str, counts: Array, *shape: int, **options: Any) -> list[Array]:
    """Split an array along its first axis into pieces of these lengths."""
    if (counts < 0).any() or (counts > MOST_BYTES).any():
        raise ValueError(f"the lengths of '{key}' are impossible")
    return np.split(array_in(record, key, int(counts.sum()), *shape, **options), np.cumsum(counts)[:-1])


@contextmanager
def refusing(name: str) -> Iterator[None]:
    try:
        yield
    except ModelError:
        raise
    except (*_MALFORMED, *_UNREADABLE) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        cause = "it is cut short or corrupted" if isinstance(error, _UNREADABLE) else cause
        raise ModelError(f"'{name}' is damaged: {cause:.200}. Restore it from a copy, or compute it again.") from None
    except MemoryError:
        raise ModelError(f"'{name}' is too large for the memory of this machine.") from None


def _check_size(archive: zipfile.ZipFile, size: int, name: str) -> None:
    total = sum(member.file_size for member in archive.infolist())
    most = min(MOST_BYTES, MOST_DOCUMENT_BYTES + _MOST_EXPANSION * size)
    for found, limit in ((total, most), (archive.getinfo(DOCUMENT).file_size, MOST_DOCUMENT_BYTES)):
        if found > limit:
            raise ModelError(f"'{name}' is too large: it unpacks to {found:,} bytes, over the limit of {limit:,}.")


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    info = archive.getinfo(name)
    if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile
    with archive.open(info) as member:
        return member.read(info.file_size + 1)  # never unpacks more than was declared, and checks the sum


def _encoded(value: Any, place: str, arrays: dict[str, Array]) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind in _ARRAY_TYPES:
        arrays[name := f"{place[1:]}.npy"] = value
        return {"$array": name}
    if isinstance(value, Mapping):
        return {key: _encoded(entry, f"{place}/{key}", arrays) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_encoded(entry, f"{place}/{index}", arrays) for index, entry in enumerate(value)]
    value = value.item() if isinstance(value, np.generic) else value
    return {"$float": repr(value)} if isinstance(value, float) and not math.isfinite(value) else value


def _decoded(value: Any, archive: zipfile.ZipFile, used: set[str]) -> Any:
    if isinstance(value, list):
        return [_decoded(entry, archive, used) for entry in value]
    if not isinstance(value, dict):
        return value
    if "$float" in value:
        return float(value["$float"])
    if "$array" in value:
        if value["$array"] in used:
            raise ValueError("an array is used twice")
        used.add(value["$array"])
        return array_from(_member(archive, value["$array"]))
    return {key: _decoded(entry, archive, used) for key, entry in value.items()}


def write_array(stream: IO[bytes], array: Array) -> None:
    np.lib.format.write_array(stream, np.ascontiguousarray(array).reshape(array.shape), (1, 0), False)


def array_from(data: bytes) -> Array:
    """Read .npy without `numpy.load`, which allocates whatever size the header claims."""
    stream = io.BytesIO(data)
    np.lib.format.read_magic(stream)
    shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind not in _ARRAY_TYPES:
        raise ValueError("an array holds something other than numbers")
    return np.frombuffer(data, dtype, offset=stream.tell()).reshape(shape, order="F" if fortran else "C").copy()
