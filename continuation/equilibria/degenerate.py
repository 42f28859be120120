"""Let degenerate places end quietly: a continuum is one point, and so is all that rounding makes of a multiple one."""

from dataclasses import replace

import numpy as np

from continuation.arrays import Array
from continuation.engine.follow import Path
from continuation.engine.outcomes import CONTINUUM, End, Kind, SpecialPoint, Stop
from continuation.engine.system import Point
from continuation.engine.window import Window
from continuation.equilibria.continuum import Extent, continuum_through
from continuation.equilibria.correctors import Corrector
from continuation.equilibria.equilibrium import equilibrium_at
from continuation.equilibria.search.find import is_root

# All are scaled distances.
_AT_CONTINUUM = 1e-8  # from its value, within which Newton's method drifts along it
_ON_CONTINUUM = 1e-6  # from its value: a degenerate point is located to the root of the rounding
_VALUE_ERROR = 1e-11  # of that value, which is found to be the same all along
_BLUR = 6e-3  # from a multiple point: its branches differ in the fifth or sixth power of this, which is rounding
_VALUE_BLUR = 1e-4  # likewise in the parameter, in which they part as the square
_BLURRED = ("multiple", "degenerate", CONTINUUM)


class DegeneratePlaces:
    def __init__(self, window: Window, paths: list[Path[Array]]) -> None:
        self.window, self.paths = window, paths
        self._continua: list[Array] = []  # an equilibrium for each value at which they are not isolated

    def note_continuum(self, u: Array) -> bool:
        """Whether `u` lies on a line or a surface of equilibria that exists at its value of the parameter alone."""
        extent, place = continuum_through(self.window, u) if is_root(self.window.space, u, 1e-7) else (None, u)
        if extent == Extent.AT_ONE_VALUE and not self.at_a_continuum(place[-1:])[0]:
            self._continua.append(place)
        return extent == Extent.AT_ONE_VALUE

    def at_a_continuum(self, values: Array, within: float = _AT_CONTINUUM) -> Array:
        marked = np.zeros(len(values), dtype=bool)
        for place in self._continua:
            marked |= np.abs(values - place[-1]) < within * self.window.parameter_scale(place[-1])
        return marked

    def blurring(self, u: Array) -> Point[Array] | None:
        """Return the degenerate branch point so close to `u` that Newton's method cannot tell its branches apart."""
        reach = np.append(np.full(len(u) - 1, _BLUR), _VALUE_BLUR) * self.window.scale(u)
        marked = (point for path in self.paths for point in path.points if point.special and _is_blurred(point))
        return next((point for point in marked if (np.abs(point.u - u) < reach).all()), None)

    def close(self) -> list[SpecialPoint]:
        """Mark each continuum, and end the branches that stall on degenerate points. Return the points on no branch."""
        members = [point for path in self.paths for point in self._suspects(path) if self.note_continuum(point.u)]
        loose = [point for place in self._continua if (point := self._marked(place, members))]
        for path in self.paths:
            path.ends = self._closed(path, 0), self._closed(path, -1)
            if self._continua:
                self._clear_noise(path)
        return loose

    def _suspects(self, path: Path[Array]) -> list[Point[Array]]:
        """A branch meets a continuum where a root vanishes, and no plain transcritical point explains that."""
        found = [path.points[k] for k in (0, -1) if not path.points[k].signs()[1:].all()]
        for index, special in path.marks:
            point = path.points[index]
            plain = "transcritical" in special.character and not self.at_a_continuum(point.u[-1:])[0]
            found += [point] * (special.kind == Kind.BRANCH and not plain and point not in found)
        return found

    def _marked(self, place: Array, members: list[Point[Array]]) -> SpecialPoint | None:
        window, scale = self.window, self.window.parameter_scale(place[-1])
        own = [point for point in members if abs(point.u[-1] - place[-1]) < _ON_CONTINUUM * scale]
        u, round_values = (own[0].u if own else place).copy(), (window.low, window.high, 0.0)
        u[-1] = next((value for value in round_values if abs(value - place[-1]) < _VALUE_ERROR * scale), place[-1])
        solution = equilibrium_at(Corrector(window.space), u, window.scale(u))
        solution = replace(solution, stable=False if solution.unstable else None)
        special = SpecialPoint(Kind.BRANCH, window.parameter, float(u[-1]), _VALUE_ERROR * scale, solution, CONTINUUM)
        for point in own:
            point.special = special
        return None if own else special

    def _clear_noise(self, path: Path[Array]) -> None:
        """Beside a continuum several roots are lost in rounding, and cross zero at random."""
        near = np.flatnonzero(self.at_a_continuum(np.array([point.u[-1] for point in path.points]), _VALUE_BLUR))
        noisy = [k for k in near.tolist() if getattr(path.points[k].special, "character", "") in _BLURRED]
        for point in path.points[noisy[0] : noisy[-1] + 1] if len(noisy) > 1 else ():
            kept = point.special is not None and point.special.character == CONTINUUM
            if not kept and self.at_a_continuum(point.u[-1:], _VALUE_BLUR)[0]:
                point.special, point.noise = None, np.maximum(point.noise, 2 * np.abs(point.monitors))
        path.changed()

    def _closed(self, path: Path[Array], side: int) -> End:
        last = path.points[side]
        point = self.blurring(last.u) if path.ends[side].reason == Stop.STEP_TOO_SMALL else None
        if point is None or point is last:
            return path.ends[side]
        assert point.special is not None
        chord = (point.u - last.u) * (1 if side else -1) + 1e-20 * last.tangent
        path.extend(replace(point, tangent=chord / path.system.length(chord, path.system.weights(last))), side)
        return End(Stop.JOINED, f"Meets other branches at {self.window.place(point.special.value)}.")


def _is_blurred(point: Point[Array]) -> bool:
    return point.special is not None and point.special.kind == Kind.BRANCH and point.special.character in _BLURRED
