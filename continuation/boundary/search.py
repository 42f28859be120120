"""Search for the solutions of a boundary value problem, from shots and from arbitrary smooth profiles."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from continuation.arrays import Array
from continuation.boundary import meshes, profiles
from continuation.boundary.solver import ProblemSolver, along_parameter
from continuation.boundary.space import ProblemSpace
from continuation.collocation.mesh import Mesh
from continuation.engine.follow import Clock
from continuation.space.sampling import BoxSampler

# At each value of the parameter:
_SHOTS, _BEST_SHOTS, _ARBITRARY = 240, 24, 16
_MIRRORED = 8  # known solutions, whose mirror images are tried
_NEIGHBOURS = 2  # for each free value at the start: a shot is tried if so many of the nearest miss by more
_INTERVALS = 24
_MOST_ITERATIONS = 25
_CONVERGED = 1e-8  # a scaled correction
_ALIKE = 1e-3  # scaled: an iteration that comes so close to a known solution, and is converging, will end there
_LONGEST_STEP = 0.4  # scaled, of a cautious iteration
_ASTRAY = 30  # times its box: an iteration that has gone so far out has lost the guess
_MOST_MESHES = 14
_ZERO = 1e-9  # of a state's guessed size: anything smaller may be rounding
_INTERVALS_PER_WAVE = 4  # the first mesh is as fine as the equations oscillate, so it says how many half waves to try


class Seed(NamedTuple):
    mesh: Mesh
    u: Array


def _mirror_images(seed: Seed) -> list[Seed]:
    """Many problems keep their form when the states or the interval are reversed. Newton's method finds out."""
    mesh, u = seed
    turned = Mesh(1 - mesh.edges[::-1], mesh.degree)
    reflected = profiles.vector(turned, profiles.sample(mesh, u, 1 - turned.times), u[-1])
    return [Seed(mesh, np.append(-u[:-1], u[-1])), Seed(turned, reflected)]


class Search:
    """Its random numbers are seeded, so every run finds the same.

    Attributes:
        sizes: of the states, from which guesses are drawn.
        unresolved: the values at which Newton's method converged on mesh after mesh, none of which was fine enough.
    """

    def __init__(self, space: ProblemSpace, clock: Clock) -> None:
        self.space, self.clock, self.solver = space, clock, ProblemSolver(space)
        self.sizes, self.unresolved, self._rounds = space.guess, list[float](), 0
        walls = np.abs(space.box).max(axis=0)
        self._limits = _ASTRAY * np.where(np.isfinite(walls), walls, math.inf)

    def at(self, value: float, known: Sequence[Seed] = (), hints: Sequence[Seed] = ()) -> Iterator[Seed]:
        """Yield solutions at this value that are not `known`, and any that Newton's method reaches by leaving it.

        `hints` are solutions at other values.
        """
        self._rounds += 1
        random, sampler = np.random.default_rng(self._rounds), BoxSampler(self.space.low, self.space.high, self.sizes)
        mesh = meshes.first_mesh(self.space, sampler.points(10, self._rounds), value, _INTERVALS)
        seen = [profiles.outline(*seed) for seed in known]
        starts = [Seed(seed.mesh, np.append(seed.u[:-1], value)) for seed in hints]
        for k in random.permutation(len(known))[:_MIRRORED]:
            starts += _mirror_images(known[k])
        starts += [
            Seed(mesh, profiles.vector(mesh, rows, value)) for rows in self._guesses(mesh, value, sampler, random)
        ]
        for number, start in enumerate(starts):
            if self.clock.end():
                return
            rough = self._newton(start, seen, cautious=bool(number % 2))
            if rough is None and number % 3 == 0:
                rough = self._newton(start, seen, cautious=True, free=True)
            if rough is None or self._among(rough, seen):
                continue
            seen.append(profiles.outline(*rough))
            if (seed := self._resolved(rough)) is not None:
                seen.append(profiles.outline(*seed))
                yield seed

    def _guesses(self, mesh: Mesh, value: float, sampler: BoxSampler, random: np.random.Generator) -> Iterator[Array]:
        space, shares = self.space, mesh.times
        if space.model._guess:
            yield from [space.guessed(shares, value)] * 2  # once for each kind of iteration
        yield from [np.tile(space.origin, (len(shares), 1))] * 2
        forwards, backwards = (len(side) for side in (space.model.left, space.model.right))
        # From the end with more conditions there are fewer values to guess.
        from_right = backwards > forwards or (backwards == forwards and self._rounds % 2 == 0)
        yield from self._shots(mesh, value, sampler.points(_SHOTS, self._rounds), from_right)
        points = sampler.points(3 * _ARBITRARY, 1000 + self._rounds).reshape(3, _ARBITRARY, -1)
        lefts, rights = (self._meeting(side, points[side], value) for side in (0, 1))
        for number, (left, right, middle) in enumerate(zip(lefts, rights, points[2])):
            left, right = np.where(np.isfinite(left + right), [left, right], middle)
            line = left + np.outer(shares, right - left)
            wave = np.sin(
                np.pi * shares * (1 + (number % 4 > 1) * random.integers(mesh.intervals // _INTERVALS_PER_WAVE))
            )
            bump = np.exp(-(((shares - random.random()) / 10 ** random.uniform(-1.3, -0.5)) ** 2))
            shape = (wave, np.ones(len(shares)), bump, wave)[number // 2 % 4]
            yield np.clip(line + shape[:, None] * (middle - line), space.low, space.high)

    def _meeting(self, side: int, states: Array, value: float) -> Array:
        """Move each row of states the shortest way on to the conditions at one end."""
        conditions, parameters = self.space.conditions[side], self.space.with_values(value)
        for _ in range(6 if conditions.shape[0] else 0):
            residuals, jacobians = conditions(states, parameters)
            scaled = np.nan_to_num(jacobians[..., :-1] * self.sizes, posinf=0.0, neginf=0.0)
            norms = np.abs(scaled).max(axis=2, keepdims=True) + 1e-300
            scaled, residuals = scaled / norms, residuals[..., None] / norms
            normal = scaled @ scaled.transpose(0, 2, 1) + 1e-12 * np.eye(conditions.shape[0])
            steps = (scaled.transpose(0, 2, 1) @ np.linalg.solve(normal, residuals))[..., 0]
            states = states - steps * self.sizes
            if not (np.abs(steps) > 1e-9).any():
                break
        return states

    def _shots(self, mesh: Mesh, value: float, states: Array, from_right: bool) -> Iterator[Array]:
        """Integrate from one end by Runge and Kutta's rule. Yield the shots that miss the other end least."""
        space, side, parameters = self.space, int(from_right), self.space.with_values(value)
        edges = np.linspace(side, 1 - side, 2 * min(mesh.intervals, 4 * _INTERVALS) + 1)
        courses, rows = [self._meeting(side, states, value)], np.empty((len(states), space.size + 1))

        def slope(at: Array, share: float) -> Array:
            rows[:, :-1], rows[:, -1] = at, min(max(share, 1e-3), 1 - 1e-3)  # the ends may be singular
            return space.slopes.tape(rows, parameters)[:, : space.size]

        for share, h in zip(edges.tolist(), np.diff(edges).tolist()):
            first = slope(now := courses[-1], share + 0.25 * h * (share == side))
            second = slope(now + h / 2 * first, share + h / 2)
            third = slope(now + h / 2 * second, share + h / 2)
            courses.append(now + h / 6 * (first + 2 * second + 2 * third + slope(now + h * third, share + h)))
        shots = np.array(courses).transpose(1, 0, 2)
        shots = shots[(np.abs(shots) < np.minimum(self._limits / 10, 1e4 * self.sizes)).all(axis=(1, 2))]
        reach = np.abs(shots).max(axis=1) + _ZERO * self.sizes
        # Relative to a shot's own size, or those beside a solution at zero would always be best.
        offsets = (self._meeting(1 - side, shots[:, -1], value) - shots[:, -1]) / reach
        misses, starts = np.nan_to_num(np.linalg.norm(offsets, axis=1), nan=math.inf), shots[:, 0] / self.sizes
        count = 1 + _NEIGHBOURS * space.conditions[1 - side].shape[0]
        nearest = np.linalg.norm(starts[:, None] - starts, axis=2).argsort(axis=1)[:, :count]
        best = np.flatnonzero(misses <= misses[nearest].min(axis=1, initial=math.inf))
        order = slice(None, None, -1 if from_right else 1)
        for shot in shots[best[np.argsort(misses[best])][:_BEST_SHOTS]]:
            yield np.column_stack([np.interp(mesh.times, edges[order], column[order]) for column in shot.T])

    def _scale(self, seed: Seed) -> Array:
        (low, high, unit), value = self.space.axes[0], abs(seed.u[-1])
        sizes = np.maximum(self.sizes, profiles.magnitudes(*seed))
        return np.append(sizes, [1.0, min(high - low, max(value, unit))])

    def _among(self, seed: Seed, seen: Sequence[Array]) -> bool:
        if not seen:
            return False
        scale = self._scale(seed)
        scale[:-2] = np.maximum(profiles.magnitudes(*seed), 1e-3 * self.sizes)
        offsets = (np.array(seen) - profiles.outline(*seed)) / profiles.outline_scale(scale)
        return bool(np.abs(offsets).max(axis=1).min() < _ALIKE)

    def _newton(self, start: Seed, seen: Sequence[Array], cautious: bool, free: bool = False) -> Seed | None:
        """Iterate from a poor guess. If the parameter is `free`, each step is the shortest, to the nearest branch."""
        (mesh, u), (low, high, _) = start, self.space.axes[0]
        direction, before = along_parameter(len(u)), u
        for iteration in range(_MOST_ITERATIONS):
            scale = self._scale(Seed(mesh, u))
            if (scale[:-2] > np.maximum(self._limits, self.sizes)).any() and iteration > 1:
                return None
            if (found := self.solver.iterate(mesh, scale, u, direction)) is None:
                if u is before:
                    return None
                u = before + 0.3 * (u - before)  # it has left the equations' domain
                continue
            step, size = found.u - u, found.correction
            if free:
                direction = found.tangent
                if (shortest := self.solver.iterate(mesh, scale, u, direction) if iteration == 0 else found) is None:
                    return None
                step, size = shortest.u - u, shortest.correction
            before, u = u, u + step * (min(1.0, _LONGEST_STEP / size) if cautious and size else 1.0)
            if size < _CONVERGED:
                return Seed(mesh, u) if low <= u[-1] <= high else None
            if size < _ALIKE and not free and self._among(Seed(mesh, u), seen):
                return Seed(mesh, u)
        return None

    def _resolved(self, seed: Seed) -> Seed | None:
        """Return the solution on a mesh that suits it, or None if it was one of the coarse mesh alone."""
        most = meshes.most_intervals(self.space.size)
        for _ in range(_MOST_MESHES):
            needs = meshes.needs_of(self.space, *seed, 1e-4 * self.sizes)
            if needs.met:
                return seed
            mesh = meshes.fitted(seed.mesh, needs.demand, min(most, 3 * seed.mesh.intervals))
            found = self._newton(Seed(mesh, profiles.moved(*seed, mesh)), (), cautious=True)
            if found is None or self.clock.end():
                return None
            seed = found
        if self.is_inside(seed):
            self.unresolved.append(float(seed.u[-1]))
        return None

    def is_inside(self, seed: Seed) -> bool:
        (low, high), slack = seed.mesh.extremes(seed.u[:-2]), _ALIKE * self._scale(seed)[:-2]
        return bool(((low >= self.space.low - slack) & (high <= self.space.high + slack)).all())

    def usual_sizes(self, seeds: Sequence[Seed]) -> Array:
        """Return each state's median size among these solutions, or the guess where they all have it zero."""
        found = np.array([profiles.magnitudes(*seed) for seed in seeds]).reshape(-1, self.space.size)
        # A state that is zero beside a large one is left with that one's rounding.
        shares = found / self.space.guess
        clear = (shares > _ZERO * shares.max(axis=1, keepdims=True)) & (shares > _ZERO**2)
        clear &= shares.max(axis=1, keepdims=True) > 1e-3 * _ZERO
        columns = zip(found.T, clear.T, self.space.guess)
        return np.array([np.quantile(sizes[kept], 0.4) if kept.any() else guess for sizes, kept, guess in columns])
