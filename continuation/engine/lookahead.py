"""Use more cores without changing any result."""

import os
import threading
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

import numpy as np

from continuation.engine.follow import Clock
from continuation.errors import raise_unless_interrupt

Result = TypeVar("Result")


def thread_count() -> int:
    """The cores that this process may use, unless CONTINUATION_THREADS says otherwise."""
    given = os.environ.get("CONTINUATION_THREADS", "")
    if given.isdecimal():
        return max(1, int(given))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(eq=False)
class _Task:
    work: Callable[[Clock], Any]
    clock: Clock
    urgent: bool
    started: bool = False
    outcome: Future[Any] = field(default_factory=Future)


class Lookahead:
    """Lets other threads start on work before the caller knows whether it will want it.

    The caller still takes or drops each piece in its own order, and no piece depends on another's outcome, so the
    result is the same as with one thread. All instances share one allowance of threads, so they can nest.
    """

    _at_work, _counting = 0, threading.Lock()

    def __init__(self, clock: Clock, helpers: int | None = None) -> None:
        self._clock, self._helpers = clock, min(thread_count() - 1, 7) if helpers is None else helpers
        self._alone = not self._helpers
        self._tasks: dict[Hashable, _Task] = {}
        self._threads: list[threading.Thread] = []
        self._changed = threading.Condition()

    def offer(self, key: Hashable, work: Callable[[Clock], Any], *, urgent: bool = False) -> None:
        """Any thread may offer work. It starts in the order offered, but `urgent` work first."""
        with self._changed:
            if self._alone or key in self._tasks:
                return
            self._tasks[key] = _Task(work, Clock(self._clock.deadline), urgent)
            self._changed.notify_all()
            if Lookahead._at_work < self._helpers:
                self._threads.append(threading.Thread(target=self._help))
                self._threads[-1].start()

    def result(self, key: Hashable, work: Callable[[Clock], Result]) -> Result:
        """Return the outcome of what was offered under this key, or else do the `work` now."""
        with self._changed:
            task = self._tasks.pop(key, None)
        if task is None or not task.started:
            return work(self._clock)
        try:
            while other := self._until_done(task):
                self._run(other, self._clock)
        except (KeyboardInterrupt, SystemError) as error:  # keep what the other thread has
            raise_unless_interrupt(error)
            self._clock.interrupted.set()
        if self._clock.interrupted.is_set():
            task.clock.interrupted.set()
        return task.outcome.result()

    def drop(self, key: Hashable) -> None:
        with self._changed:
            if task := self._tasks.pop(key, None):
                task.clock.interrupted.set()

    def _until_done(self, task: _Task) -> _Task | None:
        """Wait until a task is done, or else return another to do meanwhile."""
        with self._changed:
            while not (task.outcome.done() or self._clock.interrupted.is_set()):
                if other := self._next():
                    return other
                self._changed.wait()
        return None

    def _next(self) -> _Task | None:
        waiting = [task for task in self._tasks.values() if not task.started]
        if task := max(waiting, key=lambda task: task.urgent, default=None):
            task.started = True
        return task

    def _run(self, task: _Task, clock: Clock) -> None:
        try:
            task.outcome.set_result(task.work(clock))
        except BaseException as error:
            task.outcome.set_exception(error)
            if isinstance(error, KeyboardInterrupt | SystemError) and clock is self._clock:
                raise
        finally:
            with self._changed:
                self._changed.notify_all()

    @np.errstate(all="ignore")
    def _help(self) -> None:
        # A helper counts itself, since no interrupt can fall in its thread and leave the count wrong.
        with Lookahead._counting:
            if Lookahead._at_work >= self._helpers:
                return
            Lookahead._at_work += 1
        while True:
            with self._changed:
                if (task := self._next()) is None:
                    with Lookahead._counting:
                        Lookahead._at_work -= 1
                    return
            self._run(task, task.clock)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._alone = True
            for key in list(self._tasks):
                self.drop(key)
        for thread in filter(threading.Thread.is_alive, self._threads):  # an interrupt may have kept one from starting
            thread.join()
