"""Start branches of a boundary value problem at seeds and at branch points."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from continuation.boundary.search import Seed
from continuation.boundary.solver import along_parameter
from continuation.boundary.system import Profiles, Shape
from continuation.engine.atlas import Atlas, Budget, Start
from continuation.engine.control import OUTSIDE
from continuation.engine.follow import Path, follow, follow_both_ways
from continuation.engine.locate import crossings_of
from continuation.engine.outcomes import End, Kind, SpecialPoint, Stop
from continuation.engine.system import Point

_MOST_BRANCHES = 80  # for an effort of 1
_OFFSETS = (3e-3, 3e-4, 2e-2)  # scaled: how far from a branch point the other branch is sought
_SAME_POINT = 1e-3  # the scaled distance between two copies of a branch point, one of which was interpolated
_LEVEL = 1e-10  # scaled: a change of the parameter that a new mesh can make
_TURNED = 1e-4  # the parameter's scaled slope, below which a branch passes through the tip of its own pitchfork


class ProfileSwitch:
    """Follows each branch once, and keeps one object for each branch point.

    Attributes:
        stuck: the branch points from which no other branch could be started.
        loose: the values of the seeds that were left out because nothing holds them in place.
    """

    def __init__(self, atlas: Atlas) -> None:
        self.atlas, self.system, self.paths = atlas, Profiles(atlas.window), atlas.paths["solutions"]
        self.budget, self.stuck = Budget(self.paths, _MOST_BRANCHES * atlas.window.effort), list[SpecialPoint]()
        self.loose: list[float] = []
        self._junctions: list[Point[Shape]] = []

    def at_seed(self, seed: Seed) -> Iterator[Start]:
        system = self.system
        point = system.solved(seed.mesh, system.scale_of(*seed), seed.u, along_parameter(len(seed.u)))
        if point is not None and (point := system.adapted(point)) and system.margins(point).min() >= OUTSIDE:
            yield Start(partial(self._from_seed, point), partial(self._is_known, point), [self.budget], rank=(1,))

    def known_at(self, value: float) -> list[Seed]:
        found = (crossings_of(self.system, path.points, lambda point: point.u[-1] - value) for path in self.paths)
        return [Seed(point.detail.mesh, point.u) for points in found for point in points]

    def _is_known(self, point: Point[Shape]) -> bool:
        return self.atlas.holding(self.system, point) is not None

    def _from_seed(self, point: Point[Shape]) -> list[Start]:
        if not self.system.is_determined(point):
            self.loose.append(float(point.u[-1]))
            return []
        self.system.renew_budget()
        return self._added(follow_both_ways(self.system, point, self.atlas.clock))

    def _added(self, path: Path[Shape]) -> list[Start]:
        """Keep a branch, and return the starts at the branch points that are new."""
        self.paths.append(path)
        starts = []
        for point in (point for point in path.points if point.special and point.special.kind == Kind.BRANCH):
            twin = next((other for other in self._junctions if self.system.distance(point, other) < _SAME_POINT), None)
            if twin is None:
                self._junctions.append(point)
                starts.append(Start(partial(self._from_junction, point), budgets=[self.budget]))
            else:
                assert twin.special is not None and point.special is not None
                best = min(twin.special, point.special, key=lambda special: special.error)
                best = replace(best, character=twin.special.character)
                self.atlas.replace({twin.special: best, point.special: best})
        return starts

    def _from_junction(self, junction: Point[Shape]) -> list[Start]:
        system, special = self.system, junction.special
        assert special is not None
        if (sides := self._sides(junction)) is None:
            self.stuck.append(special)
            return []
        self.atlas.replace({special: replace(special, character=self._character(junction, sides, special.error))})
        inside = [system.margins(side).min() >= OUTSIDE for side in sides]
        if not any(inside) or any(self._is_known(side) for side, kept in zip(sides, inside) if kept):
            return []
        behind, ahead = sides if inside[1] else sides[::-1]
        chord = system.aligned(ahead, junction).u - system.aligned(behind, junction).u
        tangent = chord / system.length(chord, system.weights(junction))
        centre = replace(junction, tangent=tangent, monitors=np.array([tangent[-1] / junction.detail.scale[-1], 0.0]))
        forwards, last = self._half(ahead)
        if last.reason == Stop.CLOSED_LOOP:  # it has come back through the branch point
            return self._added(Path(system, forwards, (last, last)))
        backwards, first = self._half(behind)
        points = [*map(system.turned, reversed(backwards)), centre, *forwards]
        return self._added(Path(system, points, (first, last), len(backwards)))

    def _half(self, start: Point[Shape]) -> tuple[list[Point[Shape]], End]:
        system = self.system
        if (margins := system.margins(start)).min() < OUTSIDE:
            return [], system.window.limit(int(margins.argmin()))[1]
        system.renew_budget()
        return follow(system, start, self.atlas.clock)

    def _sides(self, junction: Point[Shape]) -> list[Point[Shape]] | None:
        """Return a solution of the other branch on each side of the point, heading away from it."""
        system, shape = self.system, junction.detail
        # At the point itself the factors may be exactly singular.
        beside = junction.u + 1e-9 * junction.tangent
        if (probe := system.solver.iterate(shape.mesh, shape.scale, beside, junction.tangent, probe=True)) is None:
            return None
        for offset in _OFFSETS:
            sides = [
                system.correct(junction.u + offset * way, way, junction) for way in (-probe.tangent, probe.tangent)
            ]
            near = [system.adapted(side) for side in sides if side and system.distance(side, junction) < 100 * offset]
            if len(found := [side for side in near if side is not None]) == 2:
                return found
        return None

    def _character(self, junction: Point[Shape], sides: list[Point[Shape]], error: float) -> str:
        behind, ahead = ((side.u[-1] - junction.u[-1]) / junction.detail.scale[-1] for side in sides)
        if max(abs(behind), abs(ahead)) < _LEVEL + error / junction.detail.scale[-1]:
            return "degenerate"  # as in a linear problem, whose eigenfunctions have any size
        turns = abs(behind + ahead) > abs(behind - ahead) or abs(junction.monitors[0]) < _TURNED
        return "pitchfork" if turns else "transcritical"
