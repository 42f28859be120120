"""A new model in a running Python process, from its text to the diagram, against AUTO's compilation and runs.

Our time is the CPU time of `load_model` and `explore`, with no hint. AUTO's is that of gfortran and of one process
for each of our branches. It is given the start of each branch of equilibria and the Hopf point of each branch of
cycles, is told where to switch branches, and is stopped at the step where our branch ends. Each run has the cheapest
of a few settings that finds the most of our special points to 1e-3 of the range; the note counts those. A branch
that AUTO cannot reach in this way costs it nothing, and neither does the search for settings. The answers agree if
AUTO confirms every fold and Hopf point of equilibria.
"""

import statistics
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import continuation as ct
from benchmarks import cases
from benchmarks.auto import Auto, Label, Run
from benchmarks.table import Row
from benchmarks.timing import best_seconds

_LABELS = {
    "fold": "LP",
    "branch": "BP",
    "hopf": "HB",
    "cycle_fold": "LP",
    "cycle_branch": "BP",
    "period_doubling": "PD",
    "torus": "TR",
}


def rows() -> Iterator[Row]:
    found = []
    for name in (*cases.PAPERS, *cases.CLASSICS):
        found.append(compare(name))
        yield found[-1]
    ours, theirs, ratio = (statistics.median(row[column] for row in found) for column in (1, 2, 3))
    yield Row(f"text to diagram, median of {len(found)} models", ours, theirs, ratio)
    # AUTO cannot start this model's doubled cycles, so without them both sides follow the same branches.
    yield compare("hodgkin_huxley", doublings=0)._replace(
        work="text to diagram, hodgkin_huxley with doublings=0", plotted=True
    )


def compare(name: str, **options: Any) -> Row:
    case = cases.published(name)
    diagram = ct.explore(*case, **options)
    ours = best_seconds(lambda: ct.explore(*cases.published(name), **options), 1.0)
    with Auto(case.model, [case.parameter]) as auto, Auto(case.model, [case.parameter]) as twin:
        replay = _Replay(auto, diagram)
        compiling = min(auto.compile_seconds, twin.compile_seconds)
        theirs = compiling + sum(min(auto.again(run).whole_seconds for _ in range(3)) for run in replay.runs)
    wanted = [point for point in diagram.special_points if point.kind in _LABELS]
    agreed = all(point in replay.labels for point in wanted if point.kind in ("fold", "hopf"))
    note = f"AUTO compiles in {compiling:.2f} s, follows {len(replay.runs)} of {len(diagram.branches)} branches"
    note += f" and finds {len(replay.labels)} of {len(wanted)} points"
    return Row(f"text to diagram, {name}", ours, theirs, theirs / ours, note, agreed=agreed, plotted=False)


class _Replay:
    """AUTO's runs along the branches of a diagram, and its label for each special point that it confirms."""

    def __init__(self, auto: Auto, diagram: ct.Diagram) -> None:
        self.auto, self.width = auto, diagram.range[1] - diagram.range[0]
        self.runs: list[Run] = []
        self.labels: dict[ct.SpecialPoint, Label] = {}
        for branch in diagram.branches:
            self._follow(branch)

    def _follow(self, branch: ct.Branch) -> None:
        coordinates = np.array([branch[name] for name in (branch.parameter, *branch.model.states)])
        length = float(np.linalg.norm(np.diff(coordinates), axis=0).sum())
        if branch.kind == "equilibria":
            index = int(0 in dict(branch.marks))  # AUTO cannot start on a singular point
            first, direction = branch.solution(index), np.sign(np.diff(coordinates[0])[index])
            start = partial(self.auto.equilibria, first.state, first.parameters)
            settings = [{"DSMAX": length / steps, "DS": direction * length / steps / 10} for steps in (30, 150, 1000)]
        else:
            points = [point for _, point in branch.marks]
            origin = next((p for p in points if p in self.labels and p.kind not in ("cycle_fold", "torus")), None)
            if origin is None:
                return
            start = partial(self.auto.cycles, self.labels[origin], ISW=1 if origin.kind == "hopf" else -1)
            meshes = ((20, 30), (50, 100), (120, 300))
            settings = [{"NTST": n, "DSMAX": length / steps, "DS": length / steps / 10} for n, steps in meshes]
        wanted = [point for point in branch.special_points if point.kind in _LABELS and point not in self.labels]
        best: tuple[Run, dict[ct.SpecialPoint, Label]] | None = None
        for constants in settings:
            run = self._to_the_end(start, branch, constants)
            found = {point: label for point in wanted for label in run.labels if self._same(point, label)}
            if best is None or len(found) > len(best[1]):
                best = run, found
            if len(found) == len(wanted):
                break
        assert best is not None
        self.runs.append(best[0])
        self.labels |= best[1]

    def _to_the_end(self, start: Callable[..., Run], branch: ct.Branch, constants: dict[str, Any]) -> Run:
        """Run far, then again only up to the step that first comes closest to the end of our branch."""
        low, high = branch.range
        ours = np.array([branch[name] for name in branch.model.states]).T
        sizes = np.abs(ours).max(axis=0) + 1e-9
        limits = {"RL0": low - 1e-3 * self.width, "RL1": high + 1e-3 * self.width, "A1": 1 + 3 * sizes.sum()}
        run = start(NMX=3000 if branch.kind == "equilibria" else 8 * constants["NTST"], **limits, **constants)
        distance = np.abs(run.table[:, 0] - branch[branch.parameter][-1]) / self.width
        distance += np.abs((run.table[:, 2 : 2 + len(sizes)] - ours[-1]) / sizes).max(axis=1)
        distance[: 10 * (branch.ends[1].reason == "closed_loop")] = np.inf
        return self.auto.again(run, NMX=2 + int(np.argmax(distance <= 1.5 * distance.min() + 1e-3)))

    def _same(self, point: ct.SpecialPoint, label: Label) -> bool:
        if label.kind != _LABELS[point.kind] or abs(label.value - point.value) > 1e-3 * self.width:
            return False
        if isinstance(point.solution, ct.Cycle):
            return abs(label.period / point.solution.period - 1) < 0.01
        state = np.array(list(point.state.values()))
        return bool(np.abs(label.state - state).max() < 1e-2 * (1 + np.abs(state).max()))
