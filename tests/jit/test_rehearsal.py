import multiprocessing
import sys
import time

import pytest
from known_systems import predator_prey

import continuation as ct
from continuation.cycles import indirect, marching
from continuation.diagram import rehearsal
from continuation.jit import turns

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="there is no rehearsal on Windows")


@pytest.fixture
def children(monkeypatch, tmp_path):
    """The processes that get started. Their cache is empty, so they have long work to do."""
    children, start = [], rehearsal._start
    monkeypatch.setenv("CONTINUATION_THREADS", "2")
    monkeypatch.setattr(rehearsal, "cache_root", lambda: tmp_path / "cache")
    monkeypatch.setattr(rehearsal, "_start", lambda: children.append(start()) or children[-1])
    yield children
    for child in children:
        with child:
            child.kill()


@pytest.fixture
def miss(tmp_path):
    """Return a function that does what a kernel does when it is not cached."""

    def miss(*_):
        with turns.turn(tmp_path / "lock"):
            pass

    return miss


def test_the_rehearsal_compiles_the_very_kernel_that_a_diagram_calls():
    marching.compile_kernels()
    ct.explore(predator_prey(), "p", (0.5, 5))
    assert list(marching.march.overloads) == [indirect.MARCH_ARGUMENTS]


def test_one_process_starts_at_the_first_missing_kernel_and_fills_the_cache(children, miss, cached):
    with rehearsal.rehearsal(True):
        assert not children
        miss(), miss()
        (child,) = children
        while not cached():
            assert child.poll() is None
            time.sleep(0.05)
    assert child.returncode is not None


def test_it_ends_on_ctrl_c(children, miss):
    with pytest.raises(KeyboardInterrupt), rehearsal.rehearsal(True):
        miss()
        raise KeyboardInterrupt
    assert children[0].returncode < 0 and not turns.watchers


def test_it_ends_when_its_parent_is_gone(children, miss, cached):
    with rehearsal.rehearsal(True):
        miss()
        children[0].stdin.close()  # as the system does for a parent that is killed
        assert children[0].wait() == 0 and not cached()


@pytest.mark.parametrize(
    "hinder",
    [
        lambda patch: patch.setenv("CONTINUATION_THREADS", "1"),
        lambda patch: patch.setattr(multiprocessing, "parent_process", object),
        lambda patch: patch.setattr(sys, "frozen", True, raising=False),
        lambda patch: patch.setattr(sys, "executable", None),
        lambda patch: patch.setattr(sys, "executable", "true"),
        lambda patch: patch.setattr(sys, "executable", sys.executable + "-deleted"),
    ],
    ids=["one thread", "worker", "frozen", "no executable", "embedded", "cannot start"],
)
def test_none_starts_where_it_should_not_or_cannot(children, miss, monkeypatch, hinder):
    hinder(monkeypatch)
    with rehearsal.rehearsal(True):
        miss()
    assert not children


@pytest.mark.parametrize("cycles", [False, True])
def test_explore_rehearses_only_for_cycles(children, miss, cycles):
    model = ct.Model({"x": "r - x", "y": "-y"}, parameters={"r": 0.0}, bounds={"x": (-2, 2), "y": (-1, 1)})
    assert not ct.explore(model, "r", (0, 1), cycles=cycles, progress=miss).partial
    assert len(children) == cycles
