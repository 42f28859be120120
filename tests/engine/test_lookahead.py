"""Work that other threads start early."""

import threading

import pytest

from continuation.engine.follow import Clock
from continuation.engine.lookahead import Lookahead


def unused(_):
    pytest.fail("The work was done twice.")


def blocking(started, release, value):
    def work(_):
        started.set()
        assert release.wait(10)
        return value

    return work


def test_with_no_helper_work_is_done_only_when_it_is_taken():
    with Lookahead(Clock(), helpers=0) as ahead:
        ahead.offer("key", unused)
        assert ahead.result("key", lambda _: threading.current_thread()) is threading.current_thread()


def test_a_waiting_caller_does_the_other_work_and_the_urgent_first():
    started, release, order = threading.Event(), threading.Event(), []
    with Lookahead(Clock(), helpers=1) as ahead:
        ahead.offer("slow", blocking(started, release, 7))
        assert started.wait(10)
        ahead.offer("later", lambda _: order.append("later") or release.set())
        ahead.offer("urgent", lambda _: order.append("urgent") or 3, urgent=True)
        assert ahead.result("slow", unused) == 7 and ahead.result("urgent", unused) == 3
    assert order == ["urgent", "later"]


def test_dropped_work_is_stopped_or_never_started_and_no_thread_is_left():
    started, before, seen = threading.Event(), threading.active_count(), []
    with Lookahead(Clock(), helpers=1) as ahead:
        ahead.offer("running", lambda clock: (started.set(), seen.append(clock.interrupted.wait(10))))
        assert started.wait(10)
        ahead.offer("waiting", seen.append)
    assert seen == [True] and threading.active_count() == before


def test_nested_work_starts_no_further_thread():
    started, release, before = threading.Event(), threading.Event(), threading.active_count()
    with Lookahead(Clock(), helpers=1) as outer, Lookahead(Clock(), helpers=1) as inner:
        outer.offer("slow", blocking(started, release, 7))
        assert started.wait(10)
        inner.offer("key", unused)
        assert threading.active_count() == before + 1 and inner.result("key", lambda _: 3) == 3
        release.set()


def test_an_error_reaches_the_caller_that_takes_the_work():
    started = threading.Event()
    with Lookahead(Clock(), helpers=1) as ahead:
        ahead.offer("key", lambda _: (started.set(), 1 / 0))
        assert started.wait(10)
        with pytest.raises(ZeroDivisionError):
            ahead.result("key", unused)


def test_an_interrupt_keeps_what_the_other_thread_has():
    started, clock = threading.Event(), Clock()

    def interrupt(_):
        raise KeyboardInterrupt

    with Lookahead(clock, helpers=1) as ahead:
        ahead.offer("branch", lambda own: (started.set(), own.interrupted.wait(10))[1] and "first part")
        assert started.wait(10)
        ahead.offer("other", interrupt)
        assert ahead.result("branch", unused) == "first part" and clock.end().reason == "interrupted"
