"""Keep a damaged or unwritable cache from failing a computation."""

import pickle
from contextlib import suppress
from typing import Any
from zlib import crc32


def enable_checked_caching(dispatcher: Any) -> None:
    def save(key: Any, code: Any) -> None:  # with a checksum, since garbled machine code would load and run
        with suppress(Exception):
            write(key, (key, content := files._dump(code), crc32(content)))

    def load(key: Any) -> Any:
        with suppress(Exception):
            if (entry := read(key)) is None or (entry[0], crc32(entry[1])) == (key, entry[2]):
                return entry and pickle.loads(entry[1])
        files.flush()  # empties the index, so the kernel is compiled and saved again

    with suppress(RuntimeError, AttributeError):  # no folder can be made, or this numba is arranged otherwise
        dispatcher.enable_caching()
        dispatcher._cache._guard_against_spurious_io_errors = lambda: suppress(OSError)
        files = dispatcher._cache._cache_file
        read, write, files.load, files.save = files.load, files.save, load, save
