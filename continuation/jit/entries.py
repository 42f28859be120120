"""Keep a damaged or unwritable cache from failing a computation."""

import pickle
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from zlib import crc32


def enable_checked_caching(dispatcher: Any, folders: Sequence[Path]) -> None:
    """Look for the kernel in each folder, and save it in the first."""

    def save(key: Any, code: Any) -> None:  # with a checksum, since garbled machine code would load and run
        with suppress(Exception):
            own.save(key, (key, content := own._dump(code), crc32(content)))

    def load(key: Any) -> Any:
        for files in own, *others:
            with suppress(Exception):
                if (entry := files.load(key)) is None:
                    continue
                if (entry[0], crc32(entry[1])) == (key, entry[2]):
                    return pickle.loads(entry[1])
            if files is own:
                own.flush()  # empties the index, so the kernel is compiled and saved again
        return None

    with suppress(
        RuntimeError, AttributeError, TypeError
    ):  # no folder can be made, or this numba is arranged otherwise
        dispatcher.enable_caching()
        cache = dispatcher._cache
        # The folder's name vouches for the source, so the file's time, which each installation changes, is left out.
        own, *others = (type(cache._cache_file)(str(folder), cache._impl.filename_base, None) for folder in folders)
        cache._guard_against_spurious_io_errors = lambda: suppress(OSError)
        cache._cache_path, cache._cache_file.load, cache._cache_file.save = str(folders[0]), load, save
