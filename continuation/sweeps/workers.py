"""Hand the samples of a sweep to whatever does the work."""

import os
import queue
import signal
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import islice
from typing import Any

from continuation.errors import ComputationError, ModelError
from continuation.model.arguments import whole_number
from continuation.sweeps.job import Job, Outcome, Refusal, Sample, described, received, this_process, work
from continuation.sweeps.processes import Processes

Tasks = Iterable[tuple[int, Sample]]
Answers = Generator[tuple[int, Outcome | Refusal], None, None]

_CONNECT_SECONDS = 10
_LEAST_WINDOW = 256  # of samples handed to an executor of unknown size


class WorkersGone(ComputationError):
    """The executor or the cluster takes no more work."""


def check_workers(workers: Any, executor: Any, scheduler: Any) -> None:
    if sum(choice is not None for choice in (workers, executor, scheduler)) > 1:
        raise ModelError("Give only one of workers, executor and scheduler.")
    if workers is not None:
        whole_number(workers, "The number of workers", 0, 1024)
    if executor is not None and not hasattr(executor, "submit"):
        raise ModelError(f"The executor must be a concurrent.futures executor or a Dask client, not {executor!r}.")
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise ModelError(f"The scheduler must be an address, as in tcp://127.0.0.1:8786, not {scheduler!r}.")


def answers(job: Job, tasks: Tasks, workers: int | None, executor: Any, scheduler: str | None) -> Answers:
    """Yield each task's number and outcome as it finishes. Closing the generator abandons the rest."""
    if scheduler is not None:
        with _connected(scheduler) as client:
            yield from _on_executor(job, tasks, client)
    elif executor is not None:
        yield from _on_executor(job, tasks, executor)
    elif workers == 0:
        for index, sample in tasks:
            with _not_swallowing_interrupts():
                outcome = job(sample)
            yield index, outcome
    else:
        yield from _on_processes(job, tasks, workers or cores())


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _on_processes(job: Job, tasks: Tasks, count: int) -> Answers:
    processes, threads = Processes(job.packed()), ThreadPoolExecutor(count)
    try:
        yield from _completed(lambda sample: threads.submit(processes.run, sample), tasks, 4 * count)
    finally:
        processes.kill()
        threads.shutdown(cancel_futures=True)
        processes.close()


def _on_executor(job: Job, tasks: Tasks, executor: Any) -> Answers:
    size = getattr(executor, "_max_workers", _LEAST_WINDOW // 4)
    if hasattr(executor, "get_executor"):  # a Dask client
        try:
            size, executor = max(size, sum(executor.nthreads().values())), executor.get_executor(pure=False)
        except Exception as error:  # of a type that depends on how it was closed
            raise WorkersGone("The workers are gone. The Dask client is closed or has lost its scheduler.") from error
    if isinstance(executor, ThreadPoolExecutor):
        return _completed(lambda sample: executor.submit(job.__call__, sample), tasks, 4 * size)
    packed, sender = job.packed(), this_process()
    return _completed(lambda sample: executor.submit(work, packed, sample, sender), tasks, 4 * size)


def _completed(submit: Callable[[Sample], Future[Any]], tasks: Tasks, window: int) -> Answers:
    """Keep at most `window` samples under way, so that memory does not grow with their number."""
    waiting, finished, gone = iter(tasks), queue.SimpleQueue[Future[Any]](), ""
    running: dict[Future[Any], int] = {}
    try:
        while True:
            for index, sample in islice(waiting, 0 if gone else window - len(running)):
                try:
                    future = submit(sample)
                except Exception as error:
                    gone = described(error)
                    break
                running[future] = index
                future.add_done_callback(finished.put)
            if not running:
                break
            try:
                future = finished.get(timeout=0.5)  # an endless wait would not see Ctrl-C on Windows
            except queue.Empty:
                continue
            index = running.pop(future)
            if future.cancelled():
                gone = "Its tasks were cancelled."
            elif isinstance(failure := future.exception(), BrokenExecutor):
                gone = described(failure)
            elif failure is not None:
                yield index, Outcome(error=f"The worker failed. {described(failure)}", lost=True)
            else:
                answer = future.result()
                yield index, received(answer) if isinstance(answer, bytes) else answer
    finally:
        for future in running:
            future.cancel()
    if gone:
        raise WorkersGone(f"The workers are gone. {gone}")


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise ModelError("A scheduler needs Dask: pip install 'continuation-toolkit[dask]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ModelError(f"No Dask scheduler answers at '{address}' ({error}). Is `dask scheduler` running?") from None
    with client:
        yield client


@contextmanager
def _not_swallowing_interrupts() -> Iterator[None]:
    """`explore` and `simulate` answer Ctrl-C with a partial result, which must not pass for the sample's."""
    if threading.current_thread() is not threading.main_thread() or not callable(signal.getsignal(signal.SIGINT)):
        yield
        return
    seen = []

    def note(*_: object) -> None:
        seen.append(True)
        raise KeyboardInterrupt

    previous = signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if seen:
        raise KeyboardInterrupt
