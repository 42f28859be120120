"""Solve the collocation equations of an ordinary differential equation on a given mesh."""

import math
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from continuation.arrays import Array
from continuation.cycles import floquet, newton
from continuation.cycles.chart import Chart
from continuation.cycles.condensation import ROUNDS
from continuation.cycles.mesh import Mesh
from continuation.engine.lookahead import thread_count
from continuation.model.packs import aligned_zeros

MEMORY = 400e6  # bytes for the matrices of one solve


class Solution(NamedTuple):
    """`u` and `tangent` are a flat profile, log T and the parameter."""

    u: Array
    tangent: Array  # of unit scaled length
    correction: float  # the size of the last one
    logarithms: Array  # rows log|mu| and arg(mu) of the nontrivial multipliers; arg is exactly 0 or pi if real
    trivial: float  # the multiplier that should be 1
    flows: Array  # (G, n, 8): the scaled rates at the mesh points
    growth: Array  # (G, n, 8): the logarithm of the growth over each interval, in n directions


class Solver(Protocol):
    """What a branch of cycles needs from the equations. `scale` has the states, log T and the parameter."""

    cost: int  # of one interval, in the units of the budgets
    jitter: float  # how far a change of mesh may move the parameter, relative to its size

    def most_intervals(self, degree: int) -> int: ...

    def solve(
        self, mesh: Mesh, scale: Array, guess: Array, direction: Array, tolerance: float, thorough: bool = False
    ) -> Solution | None:
        """Correct `guess` in the hyperplane normal to `direction`, keeping its phase."""

    def null_direction(self, mesh: Mesh, scale: Array, u: Array, direction: Array) -> Array | None:
        """At a singular point, return the unit null vector that is normal to `direction` and to a shift in time."""


def solver_for(chart: Chart) -> Solver:
    if chart.field.delay_count:
        from continuation.cycles.delay_collocation import DelayCollocation

        return DelayCollocation(chart)
    return Collocation(chart)


class Collocation:
    """Owns its work arrays, so each thread needs its own."""

    cost, jitter = 1, 5e-9

    def __init__(self, chart: Chart) -> None:
        self.chart, self.size = chart, chart.field.size
        self._linear = chart.field.linearisation(chart.problem.space.free)
        self._shape = (0, 0)
        self._scratch, self._pivots = aligned_zeros(self.size), np.zeros(self.size + 2, dtype=np.int64)

    def most_intervals(self, degree: int) -> int:
        return int(MEMORY / (8 * self.size**2 * (degree**2 + degree + 9)))

    def solve(
        self, mesh: Mesh, scale: Array, guess: Array, direction: Array, tolerance: float, thorough: bool = False
    ) -> Solution | None:
        u, tangent, correction = self._correct(mesh, scale, guess, direction, tolerance)
        if correction == math.inf:
            return None
        work, logarithms = self.work, np.empty((2, self.size - 1))
        trivial = floquet.multipliers(work.maps, work.flows, thorough, logarithms)
        if self.size == 2:  # Liouville's formula is exact, however stiff the cycle
            logarithms[0, 0], logarithms[1, 0] = work.growth.sum(), 0.0
            if self.chart.problem.space.switches is None:  # it knows nothing of jumps, or of Newton's last error
                exponent, miss = abs(logarithms[0, 0]), abs(trivial - 1)
                trivial = 1.0 + min(1e-5 if exponent > min(5, 20 * miss) else max(5e-3, exponent), miss)
        elif math.isnan(trivial):
            logarithms[:] = 0.0
        growth = self._eigenvalue_growth(mesh, u) if mesh.stiff else work.growth
        return Solution(u, tangent, correction, logarithms, trivial, work.flows, growth)

    def _eigenvalue_growth(self, mesh: Mesh, u: Array) -> Array:
        """A fast state can make a slow one grow with no sign of it on the Jacobian's diagonal."""
        middles = mesh.nodes(u[:-2])[:, :, (mesh.degree + 1) // 2].transpose(0, 2, 1).reshape(-1, self.size)
        jacobians = self._linear(middles, self.chart.problem.space.with_values(u[-1]))[1][:, :, :-1]
        rates = floquet.real_parts(np.ascontiguousarray(jacobians)).reshape(mesh.groups, -1, self.size)
        return np.ascontiguousarray(rates.transpose(0, 2, 1)) * (mesh.steps[:, None] * math.exp(u[-2]))

    def null_direction(self, mesh: Mesh, scale: Array, u: Array, direction: Array) -> Array | None:
        _, response, correction = self._correct(mesh, scale, u, direction, -1.0)
        return response if correction == 0 else None

    def _correct(
        self, mesh: Mesh, scale: Array, guess: Array, direction: Array, tolerance: float
    ) -> tuple[Array, Array, float]:
        if self._shape != (mesh.groups, mesh.degree):
            self._allocate(mesh.groups, mesh.degree)
        u, tangent = guess.copy(), np.zeros(len(guess))
        self.work.progress[:] = newton.START
        frame = mesh.rule.table, mesh.steps, scale, self._scratch, self._pivots
        arguments = u, direction, tangent, tolerance
        if len(self._shares) < 2:
            return u, tangent, newton.correct(self._program, self._arrays, frame, *arguments, newton.ALONE)

        def linearise(share: tuple[int, int]) -> None:
            work = self._registers.copy(), *self._arrays[1:]
            own_frame = mesh.rule.table, mesh.steps, scale, self._scratch.copy(), self._pivots
            newton.correct(self._program, work, own_frame, *arguments, share)

        correction = math.nan
        with ThreadPoolExecutor(len(self._shares) - 1) as pool:
            while math.isnan(correction):
                others = pool.map(linearise, self._shares[1:])
                linearise(self._shares[0])
                list(others)
                correction = newton.correct(self._program, self._arrays, frame, *arguments, newton.FINISH)
        return u, tangent, correction

    def _allocate(self, groups: int, m: int) -> None:
        n, space, tape = self.size, self.chart.problem.space, self._linear.tape
        if self._shape[1] != m:
            blank = tape.registers(space.parameters)
            self._registers = aligned_zeros(len(blank), m + 1)
            self._registers[:] = blank[:, None, None]
            structure = self._linear.rows, self._linear.columns, self._envelope(m), self.chart.pinned
            self._program = (tape.code, tape.outputs, *structure, n + space.free[0], tape.setup, tape.leading)
        self.work = newton.Work(
            registers=self._registers,
            matrices=aligned_zeros(groups, m * n, m * n + n + 2),
            residuals=aligned_zeros(groups, m * n),
            maps=aligned_zeros(groups, n, n + 2),
            gaps=aligned_zeros(groups, n),
            joins=aligned_zeros(groups + ROUNDS, 2 * n + 1, 3 * n + 3),
            sides=aligned_zeros(groups + ROUNDS, 2 * n),
            points=aligned_zeros(groups + 2, n),
            vectors=aligned_zeros(6, groups, n, m + 1),
            flows=aligned_zeros(groups, n),
            growth=aligned_zeros(groups, n),
            small=np.zeros((n + 8, n + 2)),
            progress=np.zeros(3),
        )
        # Threads pay once the elimination takes a millisecond.
        operations = groups * np.square(np.diff(self._program[4], axis=0)).sum()
        threads = min(groups, thread_count()) if operations > 3e6 else 1
        self._shares = list(pairwise(np.linspace(0, groups, threads + 1).round().astype(int).tolist()))
        self._arrays, self._shape = tuple(self.work), (groups, m)

    def _envelope(self, m: int) -> Array:
        """Return each row's first column and the one after its last, once elimination has filled it in."""
        rows, columns = self._linear.rows, self._linear.columns
        first, last = np.arange(self.size), np.arange(self.size)
        np.minimum.at(first, rows[columns < self.size], columns[columns < self.size])
        np.maximum.at(last, rows[columns < self.size], columns[columns < self.size])
        return np.repeat([first * m, (np.maximum.accumulate(last) + 1) * m], m, axis=1)
