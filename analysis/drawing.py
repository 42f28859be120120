"""The kinds of figure that the four papers share."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import continuation as ct

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#7A4FA3")


@contextmanager
def figure(path: Path, title: str, size: tuple[float, float] = (9, 5)) -> Iterator[Figure]:
    canvas = Figure(figsize=size, layout="constrained")
    canvas.suptitle(title)
    yield canvas
    canvas.savefig(path.with_suffix(".png"), dpi=110)


def sampled(model: ct.Model, duration: float, count: int = 4000) -> ct.Trajectory:
    return ct.simulate(model, duration, times=np.linspace(0, duration, count), tolerance=1e-8)


def draw_series(axes: Sequence[Any], runs: Mapping[str, ct.Trajectory], *, log: bool = False) -> None:
    """One state in each of the axes, one colour for each run."""
    for colour, (label, run) in zip(COLOURS, runs.items()):
        for ax, name in zip(axes, run.model.states):
            ax.plot(run.times, run[name], color=colour, linewidth=1, label=label)
            ax.set(ylabel=name, yscale="log" if log else "linear", xlim=(0, run.duration))
    axes[-1].set_xlabel("time")
    axes[-1].locator_params(axis="x", nbins=5)


def draw_portrait(ax: Any, runs: Mapping[str, ct.Trajectory], names: Sequence[str]) -> None:
    """Each run starts at a ring and ends at a dot, and its last fifth is drawn heavier."""
    for colour, (label, run) in zip(COLOURS, runs.items()):
        path = np.array([run[name] for name in names])
        ax.plot(*path, color=colour, linewidth=0.8, alpha=0.7)
        ax.plot(*path[:, -path.shape[1] // 5 :], color=colour, linewidth=1.5, label=label)
        ax.plot(*path[:, :1], "o", color=colour, markerfacecolor="white")
        ax.plot(*path[:, -1:], "o", color=colour)
    ax.set(**dict(zip(("xlabel", "ylabel", "zlabel"), names)))
    ax.locator_params(nbins=4)
    if len(names) == 3:
        ax.set_box_aspect(None, zoom=0.85)
        ax.tick_params(axis="z", pad=7)
        ax.xaxis.labelpad, ax.yaxis.labelpad, ax.zaxis.labelpad = 8, 10, 14
    if len(runs) > 1:
        ax.legend(loc="upper left", frameon=False)


def simulation_figure(
    path: Path, title: str, runs: Mapping[str, ct.Trajectory], names: Sequence[str] = (), *, log: bool = False
) -> None:
    """Time series on the left, and on the right a phase portrait in `names`, by default all the states."""
    states = next(iter(runs.values())).model.states
    with figure(path, title, (11, 5)) as canvas:
        left, right = canvas.subfigures(1, 2)
        draw_series(left.subplots(len(states), sharex=True), runs, log=log)
        names = names or states
        draw_portrait(right.add_subplot(projection="3d" if len(names) == 3 else None), runs, names)


def diagram_figure(path: Path, title: str, diagram: ct.Diagram, **options: Any) -> None:
    states = diagram.model.states
    with figure(path, title, (9, 2.3 * len(states) + 1)) as canvas:
        diagram.plot(list(states), ax=canvas.subplots(len(states), sharex=True), **options)


def draw_determinant(ax: Any, branch: ct.Branch, label: str) -> None:
    """The last Hurwitz determinant but one along a branch, with the zeros that meet Liu's criterion."""
    ax.axhline(0, color="grey", linewidth=0.7)
    ax.plot(branch[branch.parameter], ct.routh_hurwitz(branch).determinants[:, -2], color=COLOURS[0])
    for point in ct.liu_criterion(branch):
        ax.plot(point.value, 0, "o", color=COLOURS[1])
        ax.annotate(f"{point.value:.7g}", (point.value, 0), xytext=(4, 7), textcoords="offset points")
    ax.set(xlabel=branch.parameter, ylabel=label)
    ax.locator_params(nbins=5)
