"""Divide the range into intervals by what is stable in them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from continuation.diagram import fates
from continuation.diagram.branch import Branch
from continuation.diagram.fates import Fate
from continuation.engine.window import Window

_ONE_BORDER = 3e-8  # scaled: the ends of stable stretches are known no better, where they are not solved for
_UNDECIDED = 2e-3  # scaled: a stretch beside a bifurcation, in which the deciding root may be lost in rounding
_COUNTS = {2: "bistable", 3: "tristable"}


@dataclass(frozen=True)
class Attractor:
    """A stable stretch of a branch, from entry `first` to entry `last`."""

    branch: Branch
    first: int
    last: int
    label: str


@dataclass(frozen=True)
class Regime:
    """An interval of the parameter throughout which the same solutions are stable.

    Attributes:
        description: what is stable, or else what simulations do.
        border: what happens at `low`, if that is neither a special point nor the end of the range.
    """

    low: float
    high: float
    attractors: tuple[Attractor, ...]
    description: str
    border: str = ""

    def __repr__(self) -> str:
        return f"<{self.low:.7g} to {self.high:.7g}: {self.description}>"


def stretches(branch: Branch) -> list[tuple[int, int, bool | None]]:
    """Return (first entry, last entry, stable) for each run of steps of one stability."""
    if branch._stretches is None:
        branch._stretches = _stretches(branch)
    return branch._stretches


def _stretches(branch: Branch) -> list[tuple[int, int, bool | None]]:
    stable = branch.stable
    steps = [a if b is None or a == b else b if a is None else None for a, b in zip(stable, stable[1:])]
    runs, first = [], 0
    for verdict, run in groupby(steps):
        runs.append((first, first := first + len(list(run)), verdict))
    # Beside a bifurcation the deciding root is lost in rounding for a step or two; that is no stretch of its own.
    values, scale = branch[branch.parameter], branch._window.parameter_scale
    merged: list[tuple[int, int, bool | None]] = []
    marked = {index for index, _ in branch.marks}
    for place, (first, last, verdict) in enumerate(runs):
        if verdict is None and len(runs) > 1 and np.ptp(values[first : last + 1]) < _UNDECIDED * scale(values[first]):
            follows = place + 1 < len(runs) and (first in marked or not merged)
            verdict = runs[place + 1][2] if follows else merged[-1][2]
        if merged and merged[-1][2] == verdict:
            first = merged.pop()[0]
        merged.append((first, last, verdict))
    return merged


def breadth(window: Window, low: float, high: float) -> float:
    return (high - low) / window.parameter_scale(0.5 * (low + high))


def regimes(branches: Sequence[Branch], window: Window, simulated: Sequence[Fate] = ()) -> tuple[Regime, ...]:
    # Where some branch lies on a face, having every state present is worth a word.
    populations = any(_absent(branch, 0, len(branch) - 1) for branch in branches)
    found: list[Regime] = []
    for start, stop, pieces in _stable_intervals(branches, window):
        attractors = tuple(Attractor(*piece, _label(*piece, populations)) for piece in pieces)
        inside = sorted((fate for fate in simulated if start <= fate.value <= stop), key=lambda fate: fate.value)
        border = _border(branches, window, start, (*found[-1].attractors, *attractors)) if found else ""
        if not attractors:
            found += _by_fates(window, start, stop, inside, border)
            continue
        aside = {f.label: f.value for f in reversed(inside) if f.label.startswith((fates.EXTINCTION, fates.CONTINUUM))}
        notes = [f"; some starts lead to {label}, as at {window.parameter} = {x:.3g}" for label, x in aside.items()]
        words = _description(attractors, window.axis.middle(start, stop, 0.5)) + "".join(notes)
        found.append(Regime(start, stop, attractors, words, border))
    return tuple(found)


def _by_fates(window: Window, low: float, high: float, inside: Sequence[Fate], border: str) -> Iterator[Regime]:
    """Divide an interval with no attractor halfway between the simulations that differ."""
    known = [fate for fate in inside if fate.label != fates.UNSETTLED]
    groups = [list(group) for _, group in groupby(known, key=lambda fate: fate.label)]
    if not groups:
        yield Regime(low, high, (), fates.UNSETTLED + "; simulations did not settle" * bool(inside), border)
    for group, following in zip(groups, [*groups[1:], None]):
        last = group[-1].value
        stop = window.axis.middle(last, following[0].value, 0.5) if following else high
        yield Regime(low, stop, (), _fate_words(window, group), border)
        if following:
            low, border = stop, f"Lies somewhere between the simulations at {last:.4g} and {following[0].value:.4g}."


def _fate_words(window: Window, group: Sequence[Fate]) -> str:
    details = []
    if exponents := sorted(fate.exponent for fate in group if fate.exponent is not None):
        details.append(f"greatest exponent {' to '.join(dict.fromkeys(f'{exponents[k]:.2g}' for k in (0, -1)))}")
    if covered := [fate.extremes for fate in group if fate.extremes is not None]:
        ends = zip(window.space.model.states[:3], np.min(covered, axis=(0, 1)), np.max(covered, axis=(0, 1)))
        details.append(", ".join(f"{name} from {low:.3g} to {high:.3g}" for name, low, high in ends))
    count = len({fate.value for fate in group})
    details.append(
        f"simulated at {count} values" if count > 1 else f"simulated at {window.parameter} = {group[0].value:.4g}"
    )
    return f"{group[0].label} ({'; '.join(details)})"


def _border(branches: Sequence[Branch], window: Window, value: float, attractors: Sequence[Attractor]) -> str:
    """Say why a stable stretch ends at this value, unless a special point does."""
    near, cause = _ONE_BORDER * window.parameter_scale(value), ""
    for attractor in attractors:
        branch, marks = attractor.branch, dict(attractor.branch.marks)
        for index in (attractor.first, attractor.last):
            place = marks[index].value if index in marks else branch._values[index]
            if abs(place - value) > near + (marks[index].error if index in marks else 0.0):
                continue
            if index in marks:
                return ""
            name = f"Branch {branches.index(branch) + 1}"
            if index in (0, len(branch) - 1):
                cause = f"{name} ends. {branch.ends[index > 0].message}"
            else:
                cause = cause or f"{name} loses its stability, or the digits that decide it, at no listed point."
    return cause


def _stable_intervals(
    branches: Sequence[Branch], window: Window
) -> Iterator[tuple[float, float, list[tuple[Branch, int, int]]]]:
    """Yield the ends of each regime, and each branch that is stable in it with the first and last such entry."""
    spans, seams = [], set[float]()
    for branch in branches:
        values = branch[branch.parameter].tolist()
        for index, point in branch.marks:
            values[index] = point.value * (abs(point.value) > point.error) + 0.0
        for first, last in _stable_pieces(branch):
            spans.append((min(values[first : last + 1]), max(values[first : last + 1]), (branch, first, last)))
        if branch.ends[0].reason == "closed_loop" and 0 not in dict(branch.marks):
            seams.add(values[0])  # where the loop happened to be started
    cuts, high = [window.low], window.high
    for value in sorted({end for span in spans for end in span[:2]} - seams):
        if min(value - cuts[-1], high - value) > _ONE_BORDER * window.parameter_scale(value):
            cuts.append(float(value))
    for start, stop in pairwise([*cuts, high]):
        yield start, stop, [piece for a, b, piece in spans if a <= (start + stop) / 2 <= b]


def _stable_pieces(branch: Branch) -> Iterator[tuple[int, int]]:
    """The stable stretches, cut where they turn back: the two sides of a pitchfork are two attractors."""
    values = branch[branch.parameter]
    for first, last, stable in stretches(branch):
        turns = [
            k
            for k, _ in branch.marks
            if first < k < last and (values[k] - values[k - 1]) * (values[k + 1] - values[k]) < 0
        ]
        yield from pairwise([first, *turns, last]) if stable else ()


def _absent(branch: Branch, first: int, last: int) -> list[str]:
    """The states that sit at a lower bound of zero throughout."""
    bounds, top = branch.model.bounds, branch.max
    return [name for name in top if bounds[name][0] == 0 and not top[name][first : last + 1].any()]


def _label(branch: Branch, first: int, last: int, populations: bool) -> str:
    absent, noun = _absent(branch, first, last), "cycle" if branch.kind == "cycles" else "equilibrium"
    if multiple := branch.multiple:
        noun = f"period {multiple}" if branch.kind == "cycles" else "fixed point"
    if len(absent) == len(branch.model.states):
        return f"{noun if branch.model.discrete else 'rest' if multiple else 'equilibrium'} at zero"
    if multiple and not absent:
        return noun
    if absent:
        return f"{noun} without {', '.join(absent) if len(absent) < 6 else f'{len(absent)} of the states'}"
    return f"coexistence {noun}" if populations and len(branch.model.states) > 1 else noun


def _description(attractors: tuple[Attractor, ...], value: float) -> str:
    labels, distinctions = [attractor.label for attractor in attractors], dict[Attractor, str]()
    for label in dict.fromkeys(labels):
        if len(rivals := [attractor for attractor in attractors if attractor.label == label]) > 1:
            distinctions.update(zip(rivals, _distinctions(rivals, value)))
    named = [attractor.label + distinctions.get(attractor, "") for attractor in attractors]
    if len(labels) == 1:
        return named[0]
    return (
        f"{_COUNTS.get(len(labels), f'{len(labels)} attractors')}: {' or '.join(named[:6])}{' ...' * (len(named) > 6)}"
    )


def _distinctions(rivals: list[Attractor], value: float) -> Iterator[str]:
    """Name the state that best tells like attractors apart, with its value in the middle of the regime."""
    tops = np.array([_tops(rival, value) for rival in rivals])
    gaps = np.diff(np.sort(tops, axis=0), axis=0).min(axis=0) / (np.abs(tops).max(axis=0) + 1e-300)
    spread = np.ptp(tops, axis=0) / (np.abs(tops).max(axis=0) + 1e-300)
    index = int(np.argmax(np.round(gaps + 0.01 * spread, 1)))
    for rival, top in zip(rivals, tops[:, index].tolist()):
        relation = "up to" if rival.branch.kind == "cycles" else "near"
        yield f" ({rival.branch.model.states[index]} {relation} {top:.3g})"


def _tops(attractor: Attractor, value: float) -> list[float]:
    branch, part = attractor.branch, slice(attractor.first, attractor.last + 1)
    values = branch[branch.parameter][part]
    order = np.argsort(values)
    return [float(np.interp(value, values[order], top[part][order])) for top in branch.max.values()]
