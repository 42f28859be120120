import multiprocessing
import sys
import time

import pytest

import continuation as ct
from continuation.diagram import precompile
from continuation.jit import locks, repertoire

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="there is no second process on Windows")


@pytest.fixture
def children(monkeypatch, tmp_path):
    """The processes that get started. Their cache is empty, so they have long work to do."""
    children, start = [], precompile._start
    monkeypatch.setenv("CONTINUATION_THREADS", "2")
    monkeypatch.setattr(precompile, "cache_root", lambda: tmp_path / "cache")
    monkeypatch.setattr(precompile, "_start", lambda kinds: children.append(start(kinds)) or children[-1])
    yield children
    for child in children:
        with child:
            child.kill()


@pytest.fixture
def miss(tmp_path):
    """Return a function that does what a kernel does when it is not cached."""

    def miss(*_):
        with locks.turn(tmp_path / "lock"):
            pass

    return miss


def test_one_process_starts_at_the_first_missing_kernel_and_fills_the_cache(children, miss, cached):
    with precompile.compiling_ahead("diagrams"):
        assert not children
        miss(), miss()
        (child,) = children
        while not cached():
            assert child.poll() is None
            time.sleep(0.05)
    assert child.returncode is not None


def test_it_ends_on_ctrl_c(children, miss):
    watchers = list(locks.watchers)
    with pytest.raises(KeyboardInterrupt), precompile.compiling_ahead("diagrams"):
        miss()
        raise KeyboardInterrupt
    assert children[0].returncode < 0 and locks.watchers == watchers


def test_it_ends_when_its_parent_is_gone(children, miss, cached):
    with precompile.compiling_ahead("diagrams"):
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
    with precompile.compiling_ahead("diagrams"):
        miss()
    assert not children


def test_work_within_other_work_starts_no_more(children, miss):
    for count in (1, 2):
        with precompile.compiling_ahead("curves", "diagrams"), precompile.compiling_ahead("diagrams"):
            miss()
        assert len(children) == count


@pytest.mark.parametrize(
    ("rate", "options", "cycles", "kind"),
    [
        ("r - x", {}, True, "diagrams"),
        ("r - x", {}, False, "equilibria"),
        ("r - x(t - 0.1)", {}, True, "delays"),
        ("r - x(t - 0.1)", {}, False, "equilibria with delays"),
        ("r - x + cos(t)", {}, True, "forced models"),
        ("r - x + exp(-t)", {}, True, "diagrams"),
        ("r - x/2", {"discrete": True}, True, "maps"),
    ],
)
def test_explore_compiles_ahead_for_its_kind_of_model(children, miss, rate, options, cycles, kind):
    model = ct.Model({"x": rate, "y": "-y/2"}, {"r": 0.0}, bounds={"x": (-2, 2), "y": (-1, 1)}, **options)
    ct.explore(model, "r", (0, 1), cycles=cycles, progress=miss)
    (child,) = children
    assert kind in child.args and repertoire.entries([kind])


def test_a_worker_compiles_from_the_end_while_another_has_its_kernel(children, miss, monkeypatch):
    done, last = [], repertoire.entries(["maps"])[::-1][:3]
    monkeypatch.setenv("CONTINUATION_THREADS", "1")
    monkeypatch.setattr(repertoire.Entry, "compile_unless_taken", lambda entry: done.append(entry))
    monkeypatch.setattr(locks, "is_held", lambda lock: len(done) < 3)
    with precompile.compiling_ahead("maps"):
        miss()
    assert done == last and not children and not locks.pastimes
