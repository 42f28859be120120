"""The atlas keeps its order and its budgets, and windows of one and of two parameters agree."""

import numpy as np
from known_systems import close, system

import continuation as ct
from continuation.engine.atlas import Atlas, Budget, Start
from continuation.engine.follow import Clock
from continuation.engine.kinds import KINDS, curves_through
from continuation.engine.window import Window
from continuation.space.state_space import StateSpace


def window(**ranges):
    model = ct.Model({"x": "p - q*x"}, {"p": 0.5, "q": 1.0}, bounds={"x": (-1, 3)})
    return Window(StateSpace(model, ranges), np.array([2.0]))


def test_starts_go_by_rank_then_by_arrival_until_their_budget_is_spent():
    done = []
    budget = Budget(done, most_paths=4)

    def start(name, rank, *born, known=lambda: False):
        return Start(lambda: done.append(name) or born, known, [budget], (rank,))

    first = start("a", 1, start("child", 0), start("late", 2))
    reached = start("reached", 1, known=lambda: "child" in done)
    Atlas(window(p=(0, 1)), Clock()).grow([start("last", 2), first, reached, start("b", 1)])
    assert done == ["a", "child", "b", "last"] and budget.refused == 1


def test_a_point_found_twice_is_the_more_accurate_copy():
    (fold,) = ct.explore(system("p - x^2"), "p", (-1, 1)).find("fold")
    rough = ct.SpecialPoint(fold.kind, "p", fold.value + 1e-9, 1e-8, fold.solution)
    elsewhere = ct.SpecialPoint(fold.kind, "p", 1e-3, 1e-8, fold.solution)
    atlas = Atlas(window(p=(-1, 1)), Clock())
    assert [atlas.shared(point) for point in (rough, elsewhere, fold, rough)] == [rough, elsewhere, fold, fold]
    assert atlas.points == [fold, elsewhere]


def test_each_wall_vanishes_on_its_limit_and_a_line_has_the_planes_scales():
    plane, inside = window(p=(1e-3, 10), q=(-2, 5)), np.array([0.5, 2.0, 1.0, 1.0])
    assert (plane.walls() @ inside > 0).all()
    for index, (row, unknown) in enumerate(zip(plane.walls(), [1, 1, 2, 2, 0, 0])):
        on_it = np.where(np.arange(4) == unknown, plane.limit(index, 2.0, 1.0)[0], inside)
        assert row @ on_it == close(0)
    for axis in (0, 1):
        assert plane.line(axis, inside[1:3]).metric.tolist() == plane.metric[:, [0, 1 + axis]].tolist()


def test_every_kind_has_its_own_label_and_a_curve_through_it():
    assert set(KINDS) == set(ct.Kind) and len({info.label for info in KINDS.values()}) == len(KINDS)
    assert all(KINDS[curve].found_on != "curves" for kind in KINDS for curve in curves_through(kind))
    assert curves_through(ct.Kind.GENERALIZED_HOPF) == ("cycle_fold", "hopf")
