"""Enclose every equilibrium with a root on the imaginary axis, over the box and the rectangle, by intervals.

The equations f = 0 and a determinant = 0 are paved with cells. A cell is done with once it is empty or lies wholly
within REACH of a listed curve. The others lead to new curves, or are split further.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from continuation.arrays import Array
from continuation.curves.equilibria import determinants, starts
from continuation.curves.equilibria.switch import CurveSwitch
from continuation.curves.equilibria.system import CriticalEquilibria
from continuation.curves.ruler import Ruler
from continuation.engine.follow import Clock
from continuation.engine.outcomes import Kind
from continuation.engine.window import Window
from continuation.equilibria.correctors import steady_program
from continuation.equilibria.search import paving
from continuation.equilibria.search.cells import Paver
from continuation.equilibria.search.contractors import room_for
from continuation.model.expressions.derivatives import gradients
from continuation.model.expressions.graph import ONE, ZERO, Node
from continuation.model.field import VectorField
from continuation.model.tapes.tape import Tape
from continuation.space.scales import FLOOR

REACH = 5e-3  # of the window's scales, which for a parameter is at most the width of its range
_WORK = 1e8  # interval operations for each determinant, for an effort of 1: some tenths of a second
_MOST_STATES, _MOST_FOR_HOPF = 8, 5  # beyond these the determinants are too long, and their bounds too wide
_FIRST_WIDTH, _FINER, _FINEST = 0.01, 4, 1e-9  # of the cells, as the sum of their relative sides
_SPACING = 5e-4  # of the samples along a curve
_TRIES = 4  # cells of one width that may lead to nothing new
_MOST_TRIES = 16  # and of all widths
_REGULAR = 1e-6  # the least singular value, of unit rows, at which the equations define a curve
_NEWTON_STEPS = 40  # they converge only linearly at a branch point
_CORE = 4.0  # times the sizes of the solutions: the part of a wide box that is paved first


class _CriticalPaver(Paver):
    """The first parameter is one more state, whose equation is the determinant."""

    def __init__(self, window: Window, condition: Node, work: float, clock: Clock) -> None:
        space, e = window.space, window.space.field.steady.equations
        first, others = e.parameters[space.free[0]], list(e.parameters)
        others[space.free[0]] = e.graph.symbol("unused")
        augmented = replace(e, states=(*e.states, first), parameters=tuple(others), rates=(*e.rates, condition))
        self.space, self.clock, self.possible, self.field = space, clock, True, VectorField(augmented)
        self.box = np.array([[*space.low, *window.lows], [*space.high, *window.highs]])
        self._steady, self._tape = steady_program(self.field, space.parameters, space.free[1:])
        self._room = room_for(self._steady, self._tape.radii(space.parameters))
        self._cost = len(self._tape.code) + 3 * self._tape.leading + self.field.size**3 + 20
        self.left = self._budget = int(work / self._cost)
        self._core = _CORE * np.maximum(window.extents, np.maximum(space.low, -space.high))
        # With walls that every cell touches, none is set aside as regular.
        walls = np.outer([np.inf, -np.inf], np.ones(space.size + 2))
        self._frame = np.vstack([walls, np.delete(window.metric[FLOOR], -3), np.diff(self.box, axis=0)])


class Enclosure:
    """`slices` follows the equilibria through a point of states and parameters, and the curves that they meet."""

    def __init__(self, curves: CurveSwitch, slices: Callable[[Array], None], effort: float) -> None:
        self.curves, self.slices, self.effort, self.window = curves, slices, effort, curves.window
        self.space, self.ruler = self.window.space, Ruler(np.delete(self.window.metric, -3, axis=1))
        self._sliced: list[Array] = []  # places in the rectangle

    def proved(self) -> Iterator[Kind]:
        """Follow what the cells lead to, and yield the kinds of which none is then missing."""
        space, field = self.space, self.space.field.steady
        if space.size > _MOST_STATES or not (field.has_intervals and field.smooth):
            return
        e, graph = field.equations, field.graph
        with graph.lock:
            rows = gradients(graph, e.rates, {state: {column: ONE} for column, state in enumerate(e.states)})
            jacobian = [[row.get(column, ZERO) for column in range(space.size)] for row in rows]
            zero_root = determinants.determinant(graph, jacobian)
        if self._covered(Kind.FOLD, zero_root, []):
            yield from (Kind.FOLD, Kind.BRANCH)
        if space.size <= _MOST_FOR_HOPF and not space.field.delay_count:
            with graph.lock:
                conditions = determinants.hopf_conditions(graph, jacobian)
            if space.size == 1 or self._covered(Kind.HOPF, *conditions):
                yield Kind.HOPF

    def _covered(self, kind: Kind, condition: Node, signs: list[Node]) -> bool:
        e, clock = self.space.field.steady.equations, self.curves.atlas.clock
        paver, width, tries = _CriticalPaver(self.window, condition, _WORK * self.effort, clock), _FIRST_WIDTH, 0
        factors, cells, complete = Tape(e.graph, e.states, e.parameters, signs), paver.whole(width), True
        while not clock.end():
            complete &= not len(waiting := cells.of(paving.WAITING))
            left = self._unexplained(self._possible(cells.of(paving.SMALL), factors), kind)
            untried = left if len(left) else self._unexplained(self._possible(waiting, factors), kind)
            for _ in range(min(_TRIES, _MOST_TRIES - tries)):
                while len(untried) and self._follow(paver, kind, untried[len(untried) // 2]):
                    untried, left = self._unexplained(untried, kind), self._unexplained(left, kind)
                if len(untried):
                    tries += 1
                    apart = np.abs(self.ruler.places(untried[:, 0]) - self.ruler.places(untried[len(untried) // 2, 0]))
                    untried = untried[apart.max(axis=1) > 10 * REACH]
            if not len(left) or paver.left <= 0 or (width := width / _FINER) < _FINEST:
                return complete and not len(left) and self.space.structure_proved
            cells = paver.refined(left, width)
        return False

    def _possible(self, cells: Array, factors: Tape) -> Array:
        """Leave out the neutral saddles, and the cells in which a state that a total determines is outside the box."""
        space = self.space
        if len(cells) and len(factors.outputs):
            low, high = factors.bounds(cells, space.parameters, space.free)[0]
            cells = cells[((low > 0).astype(int) - (high < 0)).prod(axis=1) >= 0]
        if space.determined and not space.moving:
            middles, radii = cells[..., :-2].mean(axis=1), np.diff(cells[..., :-2], axis=1)[:, 0] / 2
            weights = np.abs(space.laws[:, space.kept]).T
            reach = radii @ weights + 1e-12 * (np.abs(middles) @ weights + np.abs(space.totals))
            others, (low, high) = space.expand(middles, self.window.lows)[:, space.determined], space.box
            outside = (others + reach < low[space.determined]) | (others - reach > high[space.determined])
            cells = cells[~outside.any(axis=1)]
        return cells

    def _unexplained(self, cells: Array, kind: Kind) -> Array:
        """A Hopf curve may end on any other, but a zero root counts only beside a curve of zero roots."""
        from scipy.spatial import KDTree

        paths = (path for path in self.curves.paths if isinstance(path.system, CriticalEquilibria))
        samples = [self._samples(p.outlines) for p in paths if kind == Kind.HOPF or p.system.kind != Kind.HOPF]
        if not samples or not len(cells):
            return cells
        places, tree = self.ruler.places(np.clip(cells, -1e200, 1e200)), KDTree(np.vstack(samples))
        distances = tree.query(places.mean(axis=1), p=np.inf, distance_upper_bound=REACH)[0]
        return cells[~(distances + np.ptp(places, axis=1).max(axis=1) / 2 < REACH)]

    def _samples(self, outlines: Array) -> Array:
        """Points of the chords between a curve's entries, as they are listed and drawn."""
        entries = np.delete(outlines, -3, axis=1)
        lengths = np.append(0.0, np.cumsum(np.abs(np.diff(self.ruler.places(entries), axis=0)).max(axis=1)))
        along = np.linspace(0, lengths[-1], 2 + int(lengths[-1] / _SPACING))
        return self.ruler.places(np.column_stack([np.interp(along, lengths, column) for column in entries.T]))

    def _follow(self, paver: _CriticalPaver, kind: Kind, cell: Array) -> bool:
        """Return whether a cell has led to a new curve."""
        count, atlas = len(self.curves.paths), self.curves.atlas
        if atlas.clock.end() or not np.isfinite(cell).all() or not self.curves.budget.allows():
            return False
        point, regular = self._settled(paver, cell.mean(axis=0))
        if not self._unknown(point, kind):
            return False
        if regular:
            roots = np.linalg.eigvals(self._linearised(paver, point)[1][:-1, :-2])
            omega = max(roots, key=lambda root: root.imag / (abs(root) + 1e-300)).imag if kind == Kind.HOPF else 1.0
            if not omega > 0:  # a neutral saddle
                return False
            atlas.grow(self.curves.follow([starts.at_root(self.window, np.insert(point, -2, np.log(omega)), kind)]))
        place = self.ruler.places(point)[-2:]
        if len(self.curves.paths) == count and all(np.abs(place - other).max() > REACH for other in self._sliced):
            self._sliced.append(place)
            self.slices(point)
        return len(self.curves.paths) > count

    def _unknown(self, point: Array, kind: Kind) -> bool:
        """Whether Newton's method has not merely led from an empty cell to a listed curve."""
        return bool(len(self._unexplained(np.array([[point, point]]), kind)))

    def _linearised(self, paver: _CriticalPaver, point: Array) -> tuple[Array, Array]:
        return paver.field.linearisation(self.space.free[1:])(point[:-1], self.space.with_values(point[-2:]))

    def _settled(self, paver: _CriticalPaver, point: Array) -> tuple[Array, bool]:
        """Take the shortest Newton steps. Return where they lead, and whether a regular curve passes there."""
        start, scale = point, np.delete(self.window.scale(np.insert(point, -2, 0.0)), -3)
        for _ in range(_NEWTON_STEPS):
            values, jacobian = self._linearised(paver, point)
            if not (np.isfinite(values).all() and np.isfinite(jacobian).all()):
                return start, False
            sizes = np.linalg.norm(jacobian * scale, axis=1) + 1e-300
            step, _, _, singular = np.linalg.lstsq(jacobian * scale / sizes[:, None], values / sizes, rcond=1e-13)
            point = np.clip(point - scale * step, *paver.box)
            if np.abs(step).max() < 1e-12:
                face = self.space.face_of(point[:-2], scale[:-2], 1e-10)
                point[:-2][face] = 0.0
                return point, bool(singular[-1] > _REGULAR) and not _invaded(jacobian[:-1, :-2], face)
        return point, False


def _invaded(jacobian: Array, face: Array) -> bool:
    """Whether the root that is nearest to zero belongs to states that are absent."""
    blocks = (jacobian[part][:, part] for part in (face, ~face))
    absent, present = (np.abs(np.linalg.eigvals(block)).min(initial=np.inf) for block in blocks)
    return bool(absent < 1e-6 * present)
