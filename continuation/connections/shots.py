"""Shoot along a one-dimensional manifold of a saddle, and measure how it misses other saddles."""

import math
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from continuation.arrays import Array
from continuation.connections.starts import Guess
from continuation.engine.window import Window
from continuation.simulation.runs import Outcome, Run, Stages
from continuation.space.faces import largest_face

_OFFSET = 1e-3  # of the distance to the nearest target: where a shot starts
_STEPS = 60  # of order 8: some five turns round a focus
_TOLERANCE = 1e-6
_ASIDE = 0.5  # the weight of a distance across the line between two saddles, so that an overshoot counts as a pass
_ZERO = 1e-11  # an entry of a scaled unit eigenvector that is rounding


class Modes(NamedTuple):
    """The real parts of eigenvalues, which of them are real, and for those the eigenvectors as columns."""

    growth: Array
    real: Array
    right: Array
    left: Array


class Saddle:
    """An equilibrium with its scaled Jacobian, which must be finite."""

    def __init__(self, state: Array, jacobian: Array) -> None:
        self.state, self.jacobian = state, jacobian
        self._modes: dict[tuple[bool, ...], Modes] = {}

    def modes(self, pinned: tuple[bool, ...]) -> Modes:
        """Return those within a face. Every shot that leaves or passes the saddle asks for them."""
        if pinned not in self._modes:
            inner = [i for i, held in enumerate(pinned) if not held]
            real, imaginary, left, right, failed = lapack.dgeev(self.jacobian[inner][:, inner])
            vectors = np.zeros((2, len(pinned), len(inner)))
            vectors[:, inner] = right, left
            self._modes[pinned] = Modes(real * np.nan if failed else real, imaginary == 0, *vectors)
        return self._modes[pinned]


class Exit(NamedTuple):
    """A face within which a saddle has one mode that grows in this direction of time. `pinned` is zero on it."""

    pinned: tuple[bool, ...]
    sign: int


class Miss(NamedTuple):
    """How a shot passes a saddle. `offset` is along that saddle's own way out, and changes sign at a connection."""

    offset: float
    distance: float  # as a share of that between the saddles
    row: int
    escapes: bool  # whether the shot leaves the box, or grows without bound


def exits(window: Window, saddle: Saddle) -> list[Exit]:
    """In a plane a shot backwards finds nothing that one forwards does not."""
    found, zeros, modes = [], saddle.state == 0, saddle.modes((False,) * len(saddle.state))
    for sign in (1, -1):
        for mode in np.flatnonzero((sign * modes.growth > 0) & modes.real):
            pinned = zeros & (np.abs(modes.right[:, mode]) < _ZERO)
            pinned = largest_face(window.space.field, pinned) if pinned.any() else pinned
            found.append(Exit(tuple(pinned.tolist()), sign))
    wide = (way for way in dict.fromkeys(found) if way.pinned.count(False) > 1 + (way.sign < 0))
    return [way for way in wide if way_out(saddle, way) is not None]


def way_out(saddle: Saddle, way: Exit, left: bool = False) -> Array | None:
    """Return the scaled eigenvector, or the `left` one, if the saddle lies on the face and has just that mode there."""
    if any(compress(saddle.state.tolist(), way.pinned)):
        return None
    modes = saddle.modes(way.pinned)
    growing = [k for k, growth in enumerate(modes.growth.tolist()) if way.sign * growth >= 0]
    return (modes.left if left else modes.right)[:, growing[0]] if len(growing) == 1 else None


def can_arrive(window: Window, saddle: Saddle, way: Exit) -> bool:
    """An orbit cannot reach a saddle whose own way out is the growth of a population that is absent there."""
    vector = way_out(saddle, way)
    if vector is None:
        return False
    absent = window.space.face_of(saddle.state, window.sizes, 0.0) & window.space.populations
    return bool((np.abs(vector[absent]) < _ZERO).all())


def shot(window: Window, saddle: Saddle, heading: Array, sign: int, value: float, span: float) -> Run | None:
    """Return the run until it leaves the box. `span` is the scaled distance to the nearest target."""
    space, sizes = window.space, window.sizes
    state = saddle.state + _OFFSET * min(span, 1.0) * heading * sizes
    if not space.contains(state, value, sizes):
        return None
    stages = Stages(
        space.field, space.with_values(value), state, steps=_STEPS, scale=sizes, tolerance=_TOLERANCE, backward=sign < 0
    )
    for run in stages:
        if not space.contains(run.states[-1], value, sizes) or window.is_far_out(run.states[-1]):
            break
    return run if len(run.times) > 1 else None


def miss_of(window: Window, run: Run, source: Saddle, target: Saddle, normal: Array) -> Miss:
    """The steps are long, so the nearest pass is sought on their chords."""
    apart, moved = source.state - target.state, np.abs(run.states - source.state)
    chief = np.abs(apart / window.sizes).argmax()
    # A state that is the same at both saddles, such as a front's slope, has no size but what the shot gives it.
    inside = np.logical_and.accumulate(moved[:, chief] <= abs(apart[chief]))
    scale = np.maximum(np.maximum(window.sizes, np.abs(apart)), moved[inside].max(axis=0, initial=0.0))
    offsets, axis = (run.states - target.state) / scale, apart / scale
    span = math.sqrt(axis @ axis)
    seen = _ASIDE * offsets + np.outer(offsets @ axis, (1 - _ASIDE) / span**2 * axis)
    chords = seen[1:] - seen[:-1]
    along = (-(seen[:-1] * chords).sum(axis=1) / ((chords * chords).sum(axis=1) + 1e-300)).clip(0, 1)
    squares = np.square(seen[:-1] + along[:, None] * chords).sum(axis=1)
    row = int(np.where(squares >= 0, squares, np.inf).argmin())
    offset = (offsets[row] + along[row] * (offsets[row + 1] - offsets[row])) @ (normal * scale / window.sizes)
    last, space = run.states[-1], window.space
    escapes = (
        window.is_far_out(last) or run.outcome == Outcome.FAILED or ((last < space.low) | (last > space.high)).any()
    )
    return Miss(float(offset), math.sqrt(squares[row]) / span, row + round(along[row]), bool(escapes))


def guess_from(run: Run, miss: Miss, source: Saddle, target: Saddle, way: Exit) -> Guess:
    """Join the steps up to the nearest pass by Hermite's cubics."""
    times, states, rates = (rows[: miss.row + 1][:: way.sign] for rows in (run.times, run.states, run.rates))

    def course(at: Array, logged: Array) -> Array:
        j = np.clip(np.searchsorted(times, at) - 1, 0, len(times) - 2)
        h, chord = (times[j + 1] - times[j])[:, None], states[j + 1] - states[j]
        s = (at - times[j])[:, None] / h
        rows = states[j] + s * chord + s * (1 - s) * ((1 - s) * (h * rates[j] - chord) - s * (h * rates[j + 1] - chord))
        return np.log(rows, out=rows, where=logged)

    return Guess(course, times, np.array([source.state, target.state][:: way.sign]), np.array(way.pinned))
