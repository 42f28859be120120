"""First connections, from any orbit that comes close to one: a long cycle, a shot, or a saved connection."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple, TypeVar

import numpy as np

from continuation.arrays import Array
from continuation.collocation.mesh import Mesh
from continuation.connections.discretised import Connection, Discretised
from continuation.connections.equations import Problem
from continuation.connections.frame import DEGREE, Frame
from continuation.cycles.segment import Segment
from continuation.engine.system import Point
from continuation.engine.window import Window
from continuation.equilibria.correctors import Corrector
from continuation.linalg.bordered import unit
from continuation.model.tapes.packs import WIDTH
from continuation.space.faces import largest_face

Solver = TypeVar("Solver", bound=Discretised)

_BESIDE = 0.05  # scaled: how far from a saddle an orbit may pass, and yet be near a connection to it
_LINGERS = 1e-3  # the same for a second saddle, which the orbit may otherwise merely pass
_ABSENT = 1e-4  # of its peak on a cycle: a population that stays below this between two saddles is absent there
_MOST_VISITS = 8
_NEARBY = 1e-2  # scaled: how far the parameters of a connection may be from those of its guess


class Guess(NamedTuple):
    """An orbit in the kept states. `course` gives them at any times, with the logarithms of those marked."""

    course: Callable[[Array, Array], Array]
    edges: Array  # times that resolve it
    saddles: Array  # one row for a loop, and else two
    pinned: Array


def connection_from(
    make: Callable[[Problem], Solver],
    window: Window,
    guess: Guess,
    values: Array,
    axes: tuple[int, ...] = (0,),
    nearby: float = _NEARBY,
) -> tuple[Solver, Point[Connection]] | None:
    """Correct a guess along the first of these axes that serves, if it is a connection of codimension one."""
    space, pinned, edges = window.space, guess.pinned, guess.edges
    absent = np.array([space.face_of(saddle, window.sizes, 1e-11) for saddle in guess.saddles])
    count = WIDTH * (len(edges) // WIDTH + 1)
    shares = np.interp(np.linspace(0, len(edges) - 1, count + 1), np.arange(len(edges)), edges - edges[0])
    mesh, duration = Mesh(shares / shares[-1], DEGREE), float(shares[-1])
    times, logged = edges[0] + duration * mesh.times, space.populations & (guess.saddles > 0).all(axis=0)
    logged &= ~absent.any(axis=0) & np.isfinite(guess.course(times, logged)).all(axis=0)
    nodes, saddles = guess.course(times, logged), np.log(guess.saddles, out=guess.saddles.copy(), where=logged)
    problem = Problem(window, pinned, logged, absent, 0)
    nodes, saddles = nodes[:, ~pinned], saddles[:, ~pinned]
    problem.unstable = _unstable(problem.roots(saddles, values).real, nodes, saddles)
    if not 0 < problem.unstable < problem.size:
        return None
    system, u = make(problem), np.concatenate([nodes.ravel(), saddles.ravel(), values])
    rough = system.point(Frame(mesh, 0.0, duration, window.sizes[~pinned], window.scale(values)), u, 0 * u)
    frame = system.better_frame(rough, always=True)
    assert frame is not None
    for axis in axes:
        point = system.resolved(system.solved_on(system.holding(rough, axis), frame), rounds=8)
        if point is None or np.abs((frame.values(point.u) - values) / frame.scales).max() > nearby:
            continue
        leading = point.detail.leading
        if point.detail.amplitude > 0.5 * rough.detail.amplitude and leading.min() > -1e-6 * leading.max():
            return system, point
    return None


def _unstable(rates: Array, nodes: Array, saddles: Array) -> int:
    """Return how many modes grow, or 0 if the saddles differ. That of a saddle-node goes with the slower tail."""
    gaps = np.abs((nodes[[0, -1]] - saddles[[0, -1]]) / (np.ptp(nodes, axis=0) + 1e-300)).max(axis=1)
    zero = 1e-9 * np.abs(rates).max() * (-1 if gaps[0] > gaps[1] else 1) * (len(saddles) == 1)
    counts = (rates > zero).sum(axis=1)
    return int(counts[0]) * (counts[0] == counts[-1])


def guesses_in(window: Window, segment: Segment, values: Array, saddle: Array | None = None) -> Iterator[Guess]:
    """Yield the connections that an orbit may hold, the likeliest first. `saddle` is the one that a loop meets."""
    space, period, closed = window.space, segment.duration, segment.is_closed
    edges, own = period * segment.mesh.edges, segment.logged[space.kept]

    def course(times: Array, logged: Array) -> Array:
        rows = segment.coordinates(times % period if closed else times)[:, space.kept]
        np.exp(rows, out=rows, where=own & ~logged)
        return np.log(rows, out=rows, where=logged & ~own)

    states = course(edges, np.zeros_like(own))
    pinned = largest_face(space.field, np.abs(states).max(axis=0) == 0)
    line = window.line(0, values) if len(values) == 2 else window
    if not closed:
        spans = np.ptp(states, axis=0) + 1e-300
        ends, moved = equilibria_beside(line, states[[0, -1]], values[0])
        if np.abs((states[0] - states[-1]) / spans)[~pinned].max() < 0.3:
            ends = ends[[moved.argmin()]] if saddle is None else saddle[None]
        yield Guess(course, edges, ends, pinned)
        return
    visits, twice = _visits(line, states[:-1], values[0], pinned), np.append(edges[:-1], period + edges)
    # A population cannot both invade a saddle and die out on the way back to it.
    inner = [visit for visit in visits if visit[1][space.populations & ~pinned].all()]
    loops = [Guess(course, twice[j : j + len(edges)], at[None], pinned) for j, at, _ in inner[:1]]
    stops = sorted((visit for visit in visits if visit[2] < _LINGERS or not inner), key=lambda visit: visit[0])
    links = []
    # A connection may merely pass one saddle on its way to the next.
    pairs = (zip(stops, stops[skip:] + stops[:skip]) for skip in range(1, min(3, len(stops))))
    for (j, a, _), (k, b, _) in chain.from_iterable(pairs):
        times = twice[j : k + 1 + (len(edges) - 1) * (k < j)]
        faint = np.abs(course(times, np.zeros_like(own))).max(axis=0) <= _ABSENT * np.abs(states).max(axis=0)
        links.append(Guess(course, times, np.array([a, b]), largest_face(space.field, faint & (a == 0) & (b == 0))))
    several = sum(distance < _LINGERS for *_, distance in inner) > 1 and saddle is None
    yield from links + loops if several else loops + links


def equilibria_beside(line: Window, states: Array, value: float) -> tuple[Array, Array]:
    """Return the equilibrium beside each state, and the scaled distance to it, which is infinite if there is none."""
    starts = np.column_stack([states, np.full(len(states), value)])
    scale = line.scale(np.abs(starts).max(axis=0))
    found, errors = Corrector(line.space).attempts(starts, unit(starts.shape[1]), scale, boxed=False)
    found = np.where(np.isfinite(errors)[:, None], found, starts)[:, :-1]
    for state in found:
        state[line.space.face_of(state, line.sizes, 1e-11)] = 0.0
    return found, np.where(np.isfinite(errors), np.abs((found - states) / scale[:-1]).max(axis=1), np.inf)


def _visits(line: Window, states: Array, value: float, pinned: Array) -> list[tuple[int, Array, float]]:
    """Return the row at which a cycle is nearest to each of its saddles, the saddle and the distance; nearest first."""
    space, sizes = line.space, np.maximum(line.sizes, np.ptp(states, axis=0))
    parameters, visits = space.with_values(value), list[tuple[int, Array, float]]()
    speeds = np.linalg.norm(space.field.rates(states, parameters) / sizes, axis=1)
    minima = np.flatnonzero((speeds <= np.roll(speeds, 1)) & (speeds <= np.roll(speeds, -1)))
    found, distances = equilibria_beside(line, states[minima], value)
    for index in np.argsort(distances)[: np.count_nonzero(distances < _BESIDE)]:
        saddle = found[index]
        if len(visits) < _MOST_VISITS and all(np.abs((saddle - at) / sizes).max() > 1e-7 for _, at, _ in visits):
            rates = np.linalg.eigvals(space.field.linearisation()(saddle, parameters)[1][~pinned][:, ~pinned]).real
            if rates.min() < 0 < rates.max():
                visits.append((int(minima[index]), saddle, float(distances[index])))
    return visits


def connection_in(
    make: Callable[[Problem], Solver],
    window: Window,
    segment: Segment,
    values: Array,
    axes: tuple[int, ...],
    saddle: Array | None = None,
) -> tuple[Solver, Point[Connection]] | None:
    guesses = guesses_in(window, segment, values, saddle)
    return next(filter(None, (connection_from(make, window, guess, values, axes) for guess in guesses)), None)
