"""Shoot along a one-dimensional manifold of a saddle, and measure how it misses other saddles."""

from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.connections.starts import Guess
from continuation.engine.window import Window
from continuation.simulation.runs import Run, Stages
from continuation.space.faces import largest_face

_OFFSET = 1e-4  # of the distance to the nearest target: where a shot starts
_STEPS = 150  # of order 8: some ten turns round a focus
_TOLERANCE = 1e-7
_ZERO = 1e-11  # an entry of a scaled unit eigenvector that is rounding


class Saddle(NamedTuple):
    """An equilibrium with its scaled Jacobian, and that matrix's eigenvalues and eigenvectors."""

    state: Array
    jacobian: Array
    roots: Array
    vectors: Array


class Exit(NamedTuple):
    """A face within which a saddle has one mode that grows in this direction of time. `pinned` is zero on it."""

    pinned: tuple[bool, ...]
    sign: int


class Miss(NamedTuple):
    """How a shot passes a saddle. `offset` is along that saddle's own way out, and changes sign at a connection."""

    offset: float
    distance: float  # as a share of that between the saddles
    row: int


def exits(window: Window, saddle: Saddle) -> list[Exit]:
    """In a plane a shot backwards finds nothing that one forwards does not."""
    found, zeros = [], saddle.state == 0
    for sign in (1, -1):
        for mode in np.flatnonzero((sign * saddle.roots.real > 0) & (saddle.roots.imag == 0)):
            pinned = zeros & (np.abs(saddle.vectors[:, mode]) < _ZERO)
            pinned = largest_face(window.space.field, pinned) if pinned.any() else pinned
            found.append(Exit(tuple(pinned.tolist()), sign))
    wide = (way for way in dict.fromkeys(found) if way.pinned.count(False) > 1 + (way.sign < 0))
    return [way for way in wide if way_out(saddle, way) is not None]


def way_out(saddle: Saddle, way: Exit, left: bool = False) -> Array | None:
    """Return the scaled eigenvector, or the `left` one, if the saddle lies on the face and has just that mode there."""
    inner = ~np.array(way.pinned)
    roots, vectors = saddle.roots, saddle.vectors
    if saddle.state[~inner].any():
        return None
    if left or not inner.all():
        block = saddle.jacobian[inner][:, inner]
        roots, vectors = np.linalg.eig(block.T if left else block)
    if len(growing := np.flatnonzero(way.sign * roots.real >= 0)) != 1:
        return None
    vector = np.zeros(len(inner))
    vector[inner] = vectors[:, growing[0]].real
    return vector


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
        if not space.contains(run.states[-1], value, sizes):
            break
    return run


def miss_of(window: Window, run: Run, source: Saddle, target: Saddle, normal: Array) -> Miss:
    offsets = (run.states - target.state) / window.sizes
    distances = np.nan_to_num(np.linalg.norm(offsets, axis=1), nan=np.inf)
    row, span = int(distances.argmin()), np.linalg.norm((source.state - target.state) / window.sizes)
    return Miss(float(offsets[row] @ normal), float(distances[row] / span), row)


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
