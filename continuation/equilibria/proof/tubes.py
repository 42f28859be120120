"""Cover each branch with a chain of boxes, each of which holds exactly one arc of equilibria.

A piece runs between two nodes a and b on the branch. Its longest coordinate t parametrises it. With Y near the
inverse of the Jacobian by the other coordinates, e -> e - Y f(chord(t) + e) is a contraction of a box of offsets e,
for every t a little beyond the piece at both ends. Neighbouring boxes share the equilibrium at their common node, so
their arcs are one.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.engine.follow import Clock, Path
from continuation.engine.outcomes import Stop
from continuation.engine.window import Window
from continuation.equilibria.correctors import Corrector
from continuation.equilibria.proof import kernels
from continuation.equilibria.proof.slopes import Slopes, boxes_around, holders
from continuation.equilibria.system import Equilibria

_OVERLAP = 0.15  # of a piece, at each end
_THICKNESS, _LEAST_THICKNESS = 0.2, 0.08  # of its scaled extent in the same coordinate, and in the longest
_NODE_ERROR, _SHORTEST = 1e-9, 2e-8  # scaled: so a node's equilibrium lies within the boxes on both sides
_MOST_PARTS = 12  # into which a piece is cut at once; more only bring it closer to a singular point
_TO_NAME_THE_GAP = 600  # pieces, once one is hopeless: they prove nothing, but narrow down what is left open
_AT_ONCE = 4000  # pieces, which bounds the memory and the wait for the clock


class Pieces(NamedTuple):
    """One row for each piece, in the kept states and the parameter."""

    ends: Array  # (pieces, 2, unknowns)
    pinned: Array
    unstable: Array  # how many eigenvalues the branch shows to be unstable there; -1 between two special points

    def only(self, chosen: Array | slice) -> "Pieces":
        return Pieces(*(part[chosen] for part in self))


class Tubes(NamedTuple):
    ratios: Array  # below 1 where the piece is proved; otherwise about how much too long it is, or inf if no cut helps
    boxes: Array  # each holds no other equilibrium than its arc
    hulls: Array  # the smaller boxes that hold the arcs between the nodes


def joined(parts: Sequence[Pieces]) -> Pieces:
    return Pieces(*map(np.concatenate, zip(*parts)))


def _given_up(pieces: Pieces) -> tuple[Pieces, Tubes, bool]:
    hulls = np.sort(pieces.ends, axis=1)
    return pieces, Tubes(np.ones(len(hulls)), hulls, hulls), False


class Chain:
    """The pieces of all branches. Those inside the box of a branch point are left out, since no tube passes it."""

    def __init__(self, window: Window, clock: Clock, exempt: Array) -> None:
        self.window, self.clock, self.exempt = window, clock, exempt
        self.slopes, self._corrector = Slopes(window.space, window.space.field.steady), Corrector(window.space)
        self._linear = window.space.field.steady.linearisation(window.space.free)
        self._lowest = np.append(window.space.low, -np.inf)
        self._walled = np.append(window.space.low == 0, False)

    def steps_of(self, path: Path[Array]) -> Pieces:
        assert isinstance(path.system, Equilibria)
        u, pinned = np.array([point.u for point in path.points]), np.append(path.system.pinned, False)
        for end, inner, stop in zip((0, -1), (1, -2), path.ends):
            if stop.reason == Stop.LEFT_BOX:  # it was moved onto the wall
                u[end] = self._settled(u[end][None], (u[inner] - u[end])[None], pinned)[0]
        counts = np.where([stable is None for stable in path.entries.stable], -1, path.entries.unstable)
        counts[[index for index, _ in path.marks]] = -1
        apart = np.append(True, (np.abs(np.diff(u, axis=0)) / self.window.scale(u[1:])).max(axis=1) > _SHORTEST)
        u, counts = u[apart], counts[apart]
        ends = np.stack([u[:-1], u[1:]], axis=1)
        return Pieces(ends, np.tile(pinned, (len(ends), 1)), np.maximum(counts[:-1], counts[1:]))

    def refined(
        self, pieces: Pieces, budget: float, further: Callable[[Pieces, Array], Array] | None = None
    ) -> Iterator[tuple[Pieces, Tubes, bool]]:
        """Cut pieces until their tubes are proved, and the `further` ratios on their hulls are below 1.

        Yields batches of pieces, with whether they are proved or given up.
        """
        while len(pieces.ends):
            some, rest = pieces.only(slice(_AT_ONCE)), pieces.only(slice(_AT_ONCE, None))
            tubes = self.tubes(some)
            ratios = tubes.ratios if further is None else np.maximum(tubes.ratios, further(some, tubes.hulls))
            proved = ratios < 1
            yield some.only(proved), Tubes(*(part[proved] for part in tubes)), True
            failed = ~proved
            failed[failed] = holders(np.maximum(np.sort(some.ends[failed], axis=1), self._lowest), self.exempt) < 0
            some, ratios = some.only(failed), ratios[failed]
            parts = np.minimum(np.ceil(1.15 * np.nan_to_num(ratios, nan=3.0)), _MOST_PARTS).astype(int)
            lengths = np.abs(np.diff(some.ends, axis=1)[:, 0]) / self.window.scale(some.ends[:, 0])
            hopeless = np.isinf(ratios) | (lengths.max(axis=1, initial=0) < 2 * _SHORTEST * parts)
            budget = (min(budget, _TO_NAME_THE_GAP) if hopeless.any() else budget) - parts[~hopeless].sum()
            if budget < 0 or self.clock.end():
                yield _given_up(joined([some, rest]))
                return
            if hopeless.any():
                yield _given_up(some.only(hopeless))
            pieces = rest if hopeless.all() else joined([self._cut(some.only(~hopeless), parts[~hopeless]), rest])

    def tubes(self, pieces: Pieces) -> Tubes:
        space, ends, rows = self.window.space, pieces.ends, np.arange(len(pieces.ends))
        chord, middle = ends[:, 1] - ends[:, 0], 0.5 * (ends[:, 0] + ends[:, 1])
        scale, floor = self.window.scale(middle), pieces.pinned & self._walled
        chords = chord / scale
        shares = np.abs(chords)
        along = shares.argmax(axis=1)
        radii = _THICKNESS * shares + _LEAST_THICKNESS * shares[rows, along, None]
        radii[rows, along] = 0.0
        boxes = boxes_around(middle, ((0.5 + _OVERLAP) * shares + radii) * scale, floor)
        linear, steady = self._linear, space.field.steady
        jacobians, smooth = linear.tape.bounds(boxes, space.parameters, space.free)
        nodes = ends.reshape(-1, 1, chord.shape[1]).repeat(2, axis=1)
        rates = steady.rates.bounds(nodes, space.parameters, space.free)[0]
        ratios, off_chord, off_node = kernels.contractions(
            jacobians, linear.rows, linear.columns, rates, scale, chords, radii
        )
        blurred = (ratios < 1) & ~(off_node * shares[rows, along] < _NODE_ERROR)
        ratios[blurred] = np.where(ratios[blurred] < 0.5, np.inf, np.nan)
        ratios[~smooth] = np.nan
        hulls = (0.5 * shares + np.clip(off_chord, 0, 1)[:, None] * radii) * scale
        return Tubes(ratios, boxes, boxes_around(middle, hulls * ~pieces.pinned, floor))

    def _cut(self, pieces: Pieces, parts: Array) -> Pieces:
        owner = np.repeat(np.arange(len(parts)), parts)
        place = np.arange(len(owner)) - np.repeat(np.cumsum(parts) - parts, parts)
        cut, inner = pieces.only(owner), np.flatnonzero(place)
        chord = (cut.ends[:, 1] - cut.ends[:, 0])[inner]
        guesses = cut.ends[inner, 0] + (place / parts[owner])[inner, None] * chord
        cut.ends[inner, 0] = cut.ends[inner - 1, 1] = self._settled(guesses, chord, cut.pinned[inner])
        return cut

    def _settled(self, guesses: Array, chords: Array, pinned: Array) -> Array:
        """A node that Newton's method fails on stays a guess, whose pieces are never proved."""
        scale = self.window.scale(guesses)
        normals = chords / scale**2
        normals /= np.abs(normals * scale).max(axis=1, keepdims=True)
        found, errors = self._corrector.attempts(guesses, normals, scale.max(axis=0), boxed=False)
        return np.where(np.isfinite(errors)[:, None], found, guesses) * ~pinned
