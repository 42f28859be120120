import sys
import time
from types import SimpleNamespace

import pytest

import continuation as ct
from continuation.jit import locks

locking = pytest.mark.skipif(sys.platform == "win32", reason="files are not locked on Windows")

# Says when it finds the kernel missing. With HOLD set, it then takes the turn and keeps it until it reads a line.
RACER = """
import os
from continuation.jit import kernel
from continuation.jit import on_compile
from continuation.jit import locks

locks._PATIENCE = float(os.environ.get("PATIENCE", "60"))
if "HOLD" in os.environ:
    on_compile(lambda: (print("compiling", flush=True), input()))
else:
    locks.watchers.append(lambda: print("missing", flush=True))

@kernel
def twice(x):
    return 2 * x

print(twice(21), "loaded" if twice.stats.cache_hits else "compiled")
"""


def holder_and_waiter(script, **environment):
    holder = script(RACER, HOLD="1")
    assert holder.stdout.readline() == "compiling\n"
    waiter = script(RACER, **environment)
    assert waiter.stdout.readline() == "missing\n"
    return holder, waiter


@locking
def test_a_process_loads_what_another_was_already_compiling(script, cached):
    holder, waiter = holder_and_waiter(script)
    assert holder.communicate("\n")[0] == "42 compiled\n"
    assert waiter.stdout.read() == "42 loaded\n"
    assert cached() == ["twice"]


@locking
def test_the_turn_passes_on_when_its_holder_dies(script):
    holder, waiter = holder_and_waiter(script, PATIENCE="inf")
    holder.kill()
    assert waiter.communicate(timeout=60)[0] == "42 compiled\n"


@locking
def test_a_holder_that_never_finishes_is_not_waited_for_for_ever(script):
    _, waiter = holder_and_waiter(script, PATIENCE="0.1")
    assert waiter.communicate(timeout=60)[0] == "42 compiled\n"


def test_there_is_a_turn_even_where_no_lock_can_be_made(tmp_path):
    with locks.turn(tmp_path / "deleted" / "lock"):
        assert locks.has_turn()
    assert not locks.has_turn()


@pytest.fixture
def now(monkeypatch):
    """The time, which moves only when the test moves it."""
    now = SimpleNamespace(seconds=0.0)
    monkeypatch.setattr(locks, "time", SimpleNamespace(monotonic=lambda: now.seconds, sleep=time.sleep))
    monkeypatch.setattr(locks, "_stopwatch", locks._Stopwatch())
    return now


def test_pauses_that_overlap_are_left_out_once(now):
    with locks._stopwatch.paused():
        now.seconds += 3
        with locks._stopwatch.paused():
            now.seconds += 4
        now.seconds += 5
        assert locks.working_time() == 0
    now.seconds += 6
    assert locks.working_time() == 6


@pytest.mark.parametrize("compiling", [False, True])
def test_a_time_limit_does_not_count_compilation(now, tmp_path, compiling):
    def spend_an_hour(stage):
        with locks.turn(tmp_path / "lock"):
            now.seconds += 3600 * compiling
        now.seconds += 3600 * (not compiling)

    model = ct.Model({"x": "r - x"}, parameters={"r": 0.0}, bounds={"x": (-2, 2)})
    assert ct.explore(model, "r", (0, 1), cycles=False, time_limit=60, progress=spend_an_hour).partial != compiling
