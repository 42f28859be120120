"""Start a branch of equilibria at every seed, and wherever branches may meet."""

from functools import partial
from itertools import product

import numpy as np

from continuation.arrays import Array
from continuation.engine.atlas import Atlas, Budget, Start
from continuation.engine.follow import Path, follow_both_ways
from continuation.engine.outcomes import End, Kind, Stop
from continuation.engine.system import Point
from continuation.engine.window import AT_POLE, FAR, Window
from continuation.equilibria.continuum import degenerate_rows, on_a_surface
from continuation.equilibria.correctors import Corrector
from continuation.equilibria.degenerate import DegeneratePlaces
from continuation.equilibria.fixed_points import equilibria_of
from continuation.equilibria.search.find import is_root
from continuation.equilibria.spectra.characteristic import Characteristic
from continuation.equilibria.system import Equilibria
from continuation.linalg.bordered import Factored

MOST_BRANCHES = 300  # more than any model but one with a continuum, or with a symmetry that multiplies them
_SAME = 1e-6  # the scaled distance within which two equilibria are one; beside a singular point, Newton leaves 1e-8
_NO_LENGTH = 1e-7  # of a path that is only rounding about its start
_VERTICAL = 1e-7  # a slope of the parameter at which a start may lie on a line of equilibria
_ON_POLE = 1e-14  # a scaled distance that is rounding
_BESIDE_A_VALUE = 1e-6  # scaled: Newton's steps away from a pole in the parameter can pass for converged so far from it
_AT_THE_END = 1e-4  # of the parameter's scale
_MANY_FAILURES = 4  # after which the seeds on a continuum, of which there can be thousands, are sorted out at once
_SLOW = 1e-9  # of the fastest root: one that may be zero
_RADII = 3e-3, 1e-4  # scaled distances from a singular point, for branches that part from it slowly and quickly


def system_at(window: Window, u: Array) -> Equilibria:
    return equilibria_of(window, window.space.face_of(u[:-1], window.sizes))


def _nearly_singular(point: Point[Array]) -> bool:
    roots = np.hypot(point.monitors[1:], point.detail[1:])
    return not point.signs()[1:].all() or roots.min() < _SLOW * roots.max()


class EquilibriumSwitch:
    """Makes starts from seeds, which are equilibria. One that lies on a known branch is dropped."""

    def __init__(self, atlas: Atlas) -> None:
        self.window, self.clock, self.paths = atlas.window, atlas.clock, atlas.paths["equilibria"]
        self.budget = Budget(self.paths, MOST_BRANCHES)
        self.degenerate = DegeneratePlaces(self.window, self.paths)
        self._failed: list[Array] = []
        self._polylines: list[tuple[Corrector, Array, Array]] = []
        self._visited: list[Array] = []  # the singular points whose surroundings have been searched

    def at_seeds(self, seeds: Array) -> list[Start]:
        return self._in_turn(self._unknown(seeds))

    def unstarted(self) -> Array:
        """Return the seeds from which no step could be taken, and which no other branch has reached."""
        seeds = self._unknown(np.reshape(self._failed, (-1, self.window.space.size + 1)))
        starts = (
            system_at(self.window, seed).start(seed) if self.window.is_far_out(seed[:-1]) else None for seed in seeds
        )
        seeds = seeds[
            [start is None or abs(start.monitors[0]) > _VERTICAL for start in starts]
        ]  # on the way to infinity
        seeds = seeds[[not self.window.near_pole(seed, AT_POLE) for seed in seeds]]
        seeds = seeds[(np.abs(seeds[:, :-1]) < FAR * self.window.extents).all(axis=1)]  # beyond, all is rounding
        return seeds[[self.degenerate.blurring(seed) is None for seed in seeds]]

    def _in_turn(self, seeds: Array) -> list[Start]:
        """One start stands for all the seeds, since a kernel tests them against a new branch all at once."""
        return [Start(partial(self._follow, seeds[0], seeds[1:]), budgets=[self.budget])] if len(seeds) else []

    def _follow(self, seed: Array, others: Array) -> list[Start]:
        false = self._on_a_pole(seed) or self.window.is_rounding(seed)
        if false or (path := self._trace(seed)) is None:
            self._failed += [seed] * (not false and is_root(self.window.space, seed))
            others = others[~self.degenerate.at_a_continuum(others[:, -1])]
            if len(self._failed) % _MANY_FAILURES == _MANY_FAILURES - 1:
                others = others[~degenerate_rows(self.window, others)]
            return self._in_turn(others[(np.abs(others - seed) > _SAME * self.window.scale(seed)).any(axis=1)])
        self.paths.append(path)
        born = (self._unknown(self._around(point)) for point in self._junctions(path))
        return self._in_turn(np.vstack([self._unknown(others, since=len(self.paths) - 1), *born]))

    def _on_a_pole(self, seed: Array) -> bool:
        """Newton's method converges to a 0/0 too, and slowly, so that it may stop a little short of it."""
        window = self.window
        if min(window.range_margins(seed.item(-1))) < _ON_POLE * 10:
            system = system_at(window, seed)
            if (start := system.start(seed)) and system.creeps_into_a_pole(start):
                return True
        near = window.near_pole(seed, AT_POLE)
        if near and window.near_pole(seed, _ON_POLE):
            return True
        return (near or self._beside_a_singular_value(seed)) and not is_root(window.space, seed)

    def _beside_a_singular_value(self, seed: Array) -> bool:
        """Near K = 0, any state seems to solve x (1 - x/K) = 0, since a tiny change of K has so great an effect."""
        space, reach = self.window.space, np.zeros(len(seed))
        reach[-1] = _BESIDE_A_VALUE * self.window.parameter_scale(seed[-1])
        cell = np.array([[seed - reach, seed + reach]])
        bounds = space.field.steady.rates.bounds(cell, space.parameters, space.free)[0]
        return space.field.has_intervals and not np.isfinite(bounds).all()

    def _unknown(self, seeds: Array, since: int = 0) -> Array:
        """Drop the seeds on the paths from `since` on. Those that earlier paths have left are known to be inside."""
        window = self.window
        if len(seeds) and not since:
            inside = (
                (window.low <= seeds[:, -1])
                & (seeds[:, -1] <= window.high)
                & ~self.degenerate.at_a_continuum(seeds[:, -1])
            )
            seeds = seeds[inside & window.space.contains(seeds[:, :-1], seeds[:, -1], 1e-3 * window.sizes)]
        for corrector, positions, tangents in self._polylines[since:]:
            if len(seeds):
                seeds = seeds[~corrector.lying_on(window.metric, positions, tangents, seeds)]
        return seeds

    def _trace(self, seed: Array) -> Path[Array] | None:
        system = system_at(self.window, seed)
        start = system.start(seed)
        if start is not None and system.is_asymptote(start):
            return None
        astray = start is None or np.abs((start.u - seed) / self.window.scale(seed)).max() > _SAME
        if (start is None or astray or abs(start.monitors[0]) < _VERTICAL) and self.degenerate.note_continuum(seed):
            return None
        if start is None or astray or (_nearly_singular(start) and on_a_surface(self.window, start.u)):
            return None
        path, positions = self._without_known_parts(follow_both_ways(system, start, self.clock), start)
        if not (np.ptp(positions, axis=0) / self.window.scale(seed)).max() > _NO_LENGTH:
            return None
        at_a_pole = all(end.reason == Stop.LEFT_DOMAIN for end in path.ends)
        if at_a_pole and all(self.window.near_pole(u, AT_POLE) for u in positions):
            return None
        if any(end.failed for end in path.ends) and all(self.degenerate.blurring(u) for u in positions):
            return None
        self._polylines.append((system.corrector, positions, np.array([point.tangent for point in path.points])))
        return path

    def _without_known_parts(self, path: Path[Array], start: Point[Array]) -> tuple[Path[Array], Array]:
        """Cut a path that has run onto a known branch, as it can at a degenerate point. Return its positions too."""
        positions = np.array([point.u for point in path.points])
        known = np.zeros(len(positions), dtype=bool)
        for corrector, others, tangents in self._polylines:
            known |= corrector.lying_on(self.window.metric, others, tangents, positions)
        runs = np.flatnonzero(known[:-3] & known[1:-2] & known[2:-1] & known[3:])
        if not len(runs):
            return path, positions
        origin = int(np.argmin(np.abs((positions - start.u) / self.window.scale(start.u)).max(axis=1)))
        joined = End(Stop.JOINED, "Joins another branch.")
        first, last = (runs + 3)[runs + 3 <= origin].max(initial=0), runs[runs >= origin].min(initial=len(known) - 1)
        # Branches that meet at the end of the range, as x = K and x = 0 do, cannot be told apart just before it.
        at_end = np.array(
            [min(self.window.range_margins(value)) < _AT_THE_END for value in positions[[first, last], -1]]
        )
        at_end &= [not end.failed for end in path.ends]
        first, last = 0 if at_end[0] else first, len(known) - 1 if at_end[1] else last
        ends = (joined if first else path.ends[0], joined if last < len(known) - 1 else path.ends[1])
        return Path(path.system, path.points[first : last + 1], ends), positions[first : last + 1]

    def _junctions(self, path: Path[Array]) -> list[Point[Array]]:
        """The points of a path where other branches may start, unless they were visited before."""
        points = [p for p in path.points if p.special is not None and p.special.kind in (Kind.BRANCH, Kind.CORNER)]
        stalls = (path.points[k] for k in (0, -1) if path.ends[k].reason == Stop.STEP_TOO_SMALL)
        points += [point for point in stalls if self.degenerate.blurring(point.u) is None]
        new = []
        for point in points:
            if not any((np.abs(point.u - u) <= _SAME * self.window.scale(u)).all() for u in self._visited):
                self._visited.append(point.u)
                new.append(point)
        return new

    def _around(self, point: Point[Array]) -> Array:
        """Return equilibria a short way from a singular point, in every direction of its null space.

        At a simple branch point, the hyperplanes normal to the known branch meet only the other one. Sampling the
        whole null space also finds the many half-branches of a symmetric crossing.
        """
        window, u = self.window, point.u
        scale, along = window.scale(u), point.tangent / window.scale(u)
        basis = np.column_stack([along, self._null_space(point)])
        vectors, spread, _ = np.linalg.svd(basis, full_matrices=False)
        rank = int((spread > 1e-6 * spread[0]).sum())
        basis = np.linalg.qr(np.column_stack([along, vectors[:, :rank]]))[0][:, :rank]
        if rank <= 4:
            mixtures = np.array([m for m in product((0, 1, -1), repeat=rank) if any(m)], dtype=float)
        else:
            mixtures = np.vstack([np.eye(rank), -np.eye(rank)])
        if rank > 2:
            mixtures = np.vstack([mixtures, np.random.default_rng(0).normal(size=(60 * rank, rank))])
        directions = mixtures @ basis.T / np.linalg.norm(mixtures, axis=1, keepdims=True)
        corrector, seeds = Corrector(window.space), []
        for radius in _RADII:
            found, errors = corrector.settle(u + radius * directions * scale, directions / scale, scale, boxed=False)
            seeds.append(found[(errors < 1e-9) & (np.abs((found - u) / scale).max(axis=1, initial=0) < 0.3)])
        return np.vstack(seeds)

    def _null_space(self, point: Point[Array]) -> Array:
        """Return columns that span the null space of [f_x, f_p] at a singular point, in scaled coordinates."""
        space, u = self.window.space, point.u
        scale = self.window.scale(u)
        critical = max(1, int(((point.signs()[1:] == 0) & (np.abs(point.detail[1:]) <= point.noise[1:] + 1e-9)).sum()))
        linear = Characteristic(space.field.steady, u[:-1], space.with_values(u[-1]), space.free, scale[:-1])
        generator = np.random.default_rng(0)
        if not linear.defined:
            return generator.normal(size=(len(u), min(len(u), 4)))
        columns = np.column_stack([linear.by_parameters * scale[-1], generator.normal(size=(space.size, critical))])
        rows = np.hstack([generator.normal(size=(critical + 1, len(u))), np.zeros((critical + 1, critical))])
        factors = Factored(-linear.matrix(0.0), columns, rows)
        ends = np.eye(critical + 1, len(u) + critical, space.size)
        vectors = np.array([factors.solve(end)[: len(u)] for end in ends]).T
        return vectors / np.linalg.norm(vectors, axis=0)
