"""Write files so that a failure never leaves half of one."""

import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from continuation.errors import ModelError

PathLike = str | os.PathLike[str]


def check_writable(path: PathLike) -> None:
    """Raise ModelError unless a file can be written at `path`."""
    target = Path(path)
    try:
        if target.is_dir():
            raise ModelError(f"Cannot write '{target}': it is a folder. Give a file name.")
        if not target.parent.is_dir():
            raise ModelError(f"Cannot write '{target}': the folder '{target.parent}' does not exist.")
        tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        raise ModelError(f"Cannot write '{target}': {error.strerror}.") from None


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which replaces `path` if the block finishes."""
    check_writable(path)
    target = Path(path).resolve()
    draft = target.with_name(f".{secrets.token_hex(8)}{target.suffix}")
    try:
        yield draft
        with open(draft, "rb+") as written:
            os.fsync(written.fileno())
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
