"""Local worker processes.

The standard library's pool runs the user's script again in each worker, and one crash fails all its tasks. These
workers are fresh interpreters with one sample each at a time, so a crash has one suspect and costs nothing else.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

from continuation.sweeps.job import ONE_THREAD, Outcome, Refusal, Sample, this_process, work

_LIBRARY_THREADS = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_TRIES = 2


class Processes:
    """Each thread that calls `run` gets a process of its own."""

    def __init__(self, packed: bytes) -> None:
        self._packed, self._own = packed, threading.local()
        self._all: set[subprocess.Popen[bytes]] = set()
        self._lock, self._closed = threading.Lock(), False

    def run(self, sample: Sample) -> bytes:
        """A worker that dies is replaced and its sample tried once more, since the cause may lie elsewhere."""
        for _ in range(_TRIES):
            ready = getattr(self._own, "process", None) is not None
            process: Any = self._own.process if ready else self._start()
            try:
                if not ready:
                    _send(process.stdin, self._packed)
                    pickle.load(process.stdout)
                ready = True
                _send(process.stdin, sample)
                return pickle.load(process.stdout)
            except (EOFError, OSError, pickle.UnpicklingError):
                status, self._own.process = self._end(process), None
        how = f"was ended by signal {-status}" if status < 0 else f"exited with status {status}"
        if not ready:
            return pickle.dumps(Refusal(f"A worker process {how} as it started. With workers=0 none is used."))
        return pickle.dumps(Outcome(error=f"The worker process {how}, on each of {_TRIES} tries.", lost=True))

    def kill(self) -> None:
        with self._lock:
            self._closed = True
            for process in self._all:
                process.kill()

    def close(self) -> None:
        """Call this after `kill`, once no thread is left in `run`."""
        for process in list(self._all):
            self._end(process)

    def _start(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise RuntimeError("The sweep has ended.")
            self._own.process = process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**_LIBRARY_THREADS, **os.environ, **ONE_THREAD},
                start_new_session=True,  # Ctrl-C is for the parent, which would otherwise record its effects
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
            self._all.add(process)
        return process

    def _end(self, process: Any) -> int:
        with suppress(subprocess.TimeoutExpired):
            process.wait(1)  # for its own status
        process.kill()
        for stream in (process.stdin, process.stdout):
            with suppress(OSError):
                stream.close()
        with self._lock:
            self._all.discard(process)
        return process.wait()


def serve() -> None:
    """Answer samples until the parent closes the pipe. What the analysis prints goes to standard error."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    packed, samples = pickle.load(requests), queue.SimpleQueue[Sample]()

    def listen() -> None:
        """A thread of its own notices that the parent has died, even during a sample that never ends."""
        try:
            while True:
                samples.put(pickle.load(requests))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    _send(answers, b"")
    while True:
        _send(answers, work(packed, samples.get(), this_process()))


def _send(stream: Any, message: Any) -> None:
    pickle.dump(message, stream)
    stream.flush()
