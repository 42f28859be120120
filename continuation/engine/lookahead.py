"""Use more cores without changing any result."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, Self, TypeVar

import numpy as np

from continuation.engine.follow import Clock

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count() -> int:
    """The cores that this process may use, unless CONTINUATION_THREADS says otherwise."""
    given = os.environ.get("CONTINUATION_THREADS", "")
    if given.isdecimal():
        return max(1, int(given))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Lookahead(Generic[Item, Result]):
    """Starts the work on later items in other threads, before the caller knows whether it will want them.

    The caller still takes or drops the items in order, and no work depends on another's outcome, so the result
    is the same as with one thread.
    """

    def __init__(
        self, items: Sequence[Item], work: Callable[[Item, Clock], Result], clock: Clock, *, now: bool = False
    ) -> None:
        """With `now`, the first item starts too, for a caller that has something else to do."""
        self._work, self._clock = work, clock
        self._started: dict[int, tuple[Future[Result], Clock]] = {}
        ahead, helpers = items if now else items[1:], min(thread_count() - 1, 7)
        self._pool = ThreadPoolExecutor(helpers) if helpers and ahead else None
        for item in ahead if self._pool else ():
            assert self._pool is not None
            own = Clock(clock.deadline, threading.Event())
            self._started[id(item)] = self._pool.submit(np.errstate(all="ignore")(work), item, own), own
        self._items, self._done = items, dict[int, Result]()

    def result(self, item: Item) -> Result:
        future = self._started[id(item)][0] if id(item) in self._started else None
        while future is not None and not future.done() and not future.cancel() and self._help_with_later_item():
            pass
        if id(item) in self._done:
            return self._done.pop(id(item))
        if future is None or future.cancelled():
            self._started.pop(id(item), None)
            return self._work(item, self._clock)
        try:
            return future.result()
        except KeyboardInterrupt:  # keep what the other thread has
            self._clock.interrupted.set()
            self._started[id(item)][1].interrupted.set()
            return future.result()

    def drop(self, item: Item) -> None:
        if id(item) in self._started:
            future, clock = self._started.pop(id(item))
            future.cancel()
            clock.interrupted.set()

    def _help_with_later_item(self) -> bool:
        for item in self._items:
            if (
                id(item) in self._started
                and not self._started[id(item)][0].done()
                and self._started[id(item)][0].cancel()
            ):
                del self._started[id(item)]
                self._done[id(item)] = self._work(item, self._clock)
                return True
        return False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for item in self._items:
            self.drop(item)
        if self._pool is not None:
            self._pool.shutdown()
