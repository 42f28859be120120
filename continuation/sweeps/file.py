"""The file of a sweep: a heading, then one line of JSON for each sample, appended as it finishes.

Every line is {"crc32": "...", "record": ...}, with the checksum taken over the text of the record.
"""

import json
import os
import time
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from continuation.errors import ComputationError, ModelError
from continuation.files import PathLike, check_writable, replacing
from continuation.storage.archive import Record, check_heading, heading, opened, refusing
from continuation.sweeps.job import Outcome
from continuation.sweeps.values import decoded, encoded

MOST_LINE_BYTES = 500_000_000
_START, _FRAME = b'{"crc32": "', len(b'{"crc32": "12345678", "record": ')
_SYNC_SECONDS = 2.0
_DIFFERENCES = {"model": "another model", "samples": "other samples", "analysis": "another analysis"}


class SweepFile:
    def __init__(self, path: PathLike) -> None:
        self.name, self._path = str(path), Path(path).absolute()
        self._end, self._synced = 0, time.monotonic()

    def heading(self) -> Record:
        with opened(self._path, self.name) as stream, refusing(self.name):
            if stream.read(len(_START)) != _START:
                raise ModelError(f"'{self.name}' is not a saved sweep.")
            stream.seek(0)
            if (record := _parsed(stream.readline(MOST_LINE_BYTES))) is None:
                raise ValueError("its heading is cut short or corrupted")
            check_heading(record, "sweep", self.name)
            self._end = stream.tell()
            return decoded(record)

    def outcomes(self, count: int) -> Iterator[tuple[int, int, Outcome]]:
        """Yield each line's sample, place and outcome, without its value. `heading` comes first."""
        damaged = []
        with opened(self._path, self.name) as stream, refusing(self.name):
            stream.seek(self._end)
            while (line := stream.readline(MOST_LINE_BYTES)).endswith(b"\n"):
                place, self._end = self._end, stream.tell()
                if (record := _parsed(line)) is None:
                    damaged.append(place)
                    continue
                if type(index := record["sample"]) is not int or not 0 <= index < count:
                    raise ValueError("a line belongs to no sample")
                if "error" in record:
                    yield index, place, Outcome(error=str(record["error"]), lost=bool(record["lost"]))
                else:
                    yield index, place, Outcome(outputs=_row(record["outputs"]))
            if len(line) == MOST_LINE_BYTES:
                raise ModelError(f"'{self.name}' is too large: a line is over the limit of {MOST_LINE_BYTES:,} bytes.")
        if damaged:
            message = f"'{self.name}' has {len(damaged)} damaged lines, which are ignored."
            warnings.warn(message, RuntimeWarning, stacklevel=2)

    def value(self, index: int, place: int) -> Any:
        with opened(self._path, self.name) as stream, refusing(self.name):
            stream.seek(place)
            record = _parsed(stream.readline(MOST_LINE_BYTES))
            if record is None or record["sample"] != index:
                raise ModelError(f"'{self.name}' has changed since it was read. Load it again.")
            return decoded(record["value"])

    @contextmanager
    def claimed(self, identity: Record) -> Iterator[None]:
        """Create the file, or check that it is this sweep's, and keep other sweeps out of it meanwhile."""
        check_writable(self._path)
        if not self._path.exists() or self._path.is_file() and not self._path.stat().st_size:
            with replacing(self._path) as draft:
                draft.write_bytes(_line(json.dumps(encoded({**heading("sweep"), **identity}))))
        found = self.heading()
        for key, difference in _DIFFERENCES.items():
            if encoded(found.get(key)) != encoded(identity[key]):
                raise ModelError(
                    f"'{self.name}' belongs to a different sweep, with {difference}. Delete it or choose another file."
                )
        try:
            self._stream = self._path.open("rb+", buffering=0)
        except OSError as error:
            raise ModelError(f"Cannot write '{self.name}': {error.strerror}.") from None
        with self._stream:
            _lock(self._stream, self.name)
            yield
            os.fsync(self._stream.fileno())
        del self._stream  # so that the finished sweep can be pickled

    def append(self, index: int, outcome: Outcome) -> int:
        """Write a line over whatever an interruption left of the last one, and return its place."""
        if outcome.error is None:
            text = f'{{"sample": {index}, "outputs": {json.dumps(encoded(outcome.outputs))}, "value": {outcome.value}}}'
        else:
            text = json.dumps({"sample": index, "error": outcome.error, "lost": outcome.lost})
        if len(line := memoryview(_line(text))) >= MOST_LINE_BYTES:
            raise ModelError(f"The value of one sample is over the file's limit of {MOST_LINE_BYTES:,} bytes.")
        try:
            place = self._stream.seek(self._end)
            self._stream.truncate()
            while line:
                line = line[self._stream.write(line) :]
            if time.monotonic() > self._synced + _SYNC_SECONDS:
                os.fsync(self._stream.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise ComputationError(
                f"Cannot write '{self.name}': {error.strerror}. The samples so far are kept; run it again to resume."
            ) from None
        self._end = self._stream.tell()
        return place


def _line(text: str) -> bytes:
    return b'%s%08x", "record": %s}\n' % (_START, zlib.crc32(data := text.encode()), data)


def _parsed(line: bytes) -> Any:
    data = line.rstrip(b"\r\n")[_FRAME:-1]
    intact = data and line.startswith(b"%s%08x" % (_START, zlib.crc32(data))) and line.endswith(b"\n")
    return json.loads(data) if intact else None


def _row(record: Any) -> Record:
    row = decoded(record)
    if not all(isinstance(name, str) and isinstance(entry, str | int | float) for name, entry in row.items()):
        raise ValueError("an output is neither a number nor text")
    return row


def _lock(stream: IO[bytes], name: str) -> None:
    with suppress(ImportError, OSError):  # Windows and some network file systems have no such locks
        import fcntl

        try:
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ModelError(f"Another sweep is writing to '{name}'. Wait for it, or choose another file.") from None
