"""Solve the collocation equations of an ordinary differential equation on a given mesh."""

import math
from collections.abc import Callable, Hashable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np

from continuation.arrays import Array
from continuation.collocation import newton
from continuation.collocation.boundary import periodic, periodic_in
from continuation.collocation.condensation import ROUNDS
from continuation.collocation.elimination import envelope_of
from continuation.collocation.linearise import Frame
from continuation.collocation.mesh import Mesh
from continuation.cycles import floquet
from continuation.cycles.chart import Chart
from continuation.cycles.forced.kernels import forced_stability
from continuation.cycles.stepping.signatures import STABILITY, address_for
from continuation.engine.follow import Clock
from continuation.engine.lookahead import Lookahead, thread_count
from continuation.model.tapes.packs import WIDTH, aligned_zeros

MEMORY = 480e6  # bytes for the matrices of one solve


class Solution(NamedTuple):
    """`u` and `tangent` are a flat profile, log T and the parameter."""

    u: Array
    tangent: Array  # of unit scaled length
    correction: float  # the size of the last one
    logarithms: Array  # rows log|mu| and arg(mu) of the nontrivial multipliers; arg is exactly 0 or pi if real
    trivial: float  # the multiplier that should be 1
    flows: Array  # (G, n, 8): the scaled rates at the mesh points
    growth: Array  # (G, n, 8): the logarithm of the growth over each interval, in n directions
    frequencies: Array | None = None  # of a forced cycle: with the growth, the eigenvalues of h T J in each interval


class Solver(Protocol):
    """What a branch of cycles needs from the equations. `scale` has the states, log T and the parameter."""

    cost: float  # of one interval, in the units of the budgets
    jitter: float  # how far a change of mesh may move the parameter, relative to its size
    inputs: Array  # if the field has any: a row for each node of the next mesh. T is then held, and no phase is free.

    def most_intervals(self, degree: int) -> int: ...

    def hold(self, index: int, value: float) -> None:
        """Change a parameter that is not varied."""

    def solve(
        self, mesh: Mesh, scale: Array, guess: Array, direction: Array, tolerance: float, thorough: bool = False
    ) -> Solution | None:
        """Correct `guess` in the hyperplane normal to `direction`, keeping its phase."""

    def null_direction(self, mesh: Mesh, scale: Array, u: Array, direction: Array) -> Array | None:
        """At a singular point, return the unit null vector that is normal to `direction` and to a shift in time."""


def most_intervals(states: int, degree: int) -> int:
    """How many fit in `MEMORY`, for an ordinary equation."""
    return int(MEMORY / (8 * states**2 * (degree**2 + 2 * degree + 11)))


def interval_cost(states: int) -> float:
    """The time for one interval of an ordinary equation, over that with three states: some two microseconds."""
    return max(1.0, (1 + (states / 4) ** 2.5) / 1.5)


def solver_for(chart: Chart) -> Solver:
    from continuation.cycles.forced.solver import ForcedCollocation

    if chart.field.delay_count:
        from continuation.cycles.delay.solver import DelayCollocation

    solver: Solver = DelayCollocation(chart) if chart.field.delay_count else Collocation(chart)
    return ForcedCollocation(chart, solver) if chart.window.space.forcing else solver


class Collocation:
    """Owns its work arrays, so each thread needs its own."""

    jitter, inputs = 5e-9, np.empty((0, 0))

    def __init__(self, chart: Chart) -> None:
        self.chart, self.size, self.boundary = chart, chart.field.size, periodic(chart.field.size)
        self.cost, self._inputs = interval_cost(self.size), len(chart.field.equations.inputs)
        self.boundary = periodic_in(self.size, 1.0) if self._inputs else self.boundary
        self._linear = chart.field.linearisation(chart.window.space.free)
        self._smooth = chart.window.space.switches is None
        self.groups = self.degree = 0  # of the largest mesh that the work arrays serve
        self._operations = 0  # in the elimination of one group

    def most_intervals(self, degree: int) -> int:
        return most_intervals(self.size, degree)

    def solve(
        self, mesh: Mesh, scale: Array, guess: Array, direction: Array, tolerance: float, thorough: bool = False
    ) -> Solution | None:
        self.make_room(mesh.groups, mesh.degree)
        work, logarithms = self.work, np.empty((2, self.size - (not self._inputs)))
        maps, flows, slopes, growth = (
            part[: mesh.groups] for part in (work.maps, work.flows, work.slopes, work.growth)
        )
        stability = partial(
            floquet.stability, maps, flows, slopes, (thorough, mesh.stiff, self._smooth), logarithms, growth
        )
        in_passing = (lambda: 1.0) if self._inputs else stability
        u, tangent, correction, trivial = self._correct(mesh, scale, guess, direction, tolerance, in_passing)
        if correction == math.inf:
            return None
        if self._inputs:
            entry, linear = address_for(STABILITY, floquet.stability), (maps, flows, slopes, growth)
            trivial, frequencies = forced_stability(entry, linear, thorough, mesh.stiff, logarithms)
            return Solution(u, tangent, correction, logarithms, trivial, flows, growth, frequencies)
        return Solution(u, tangent, correction, logarithms, stability() if trivial is None else trivial, flows, growth)

    def null_direction(self, mesh: Mesh, scale: Array, u: Array, direction: Array) -> Array | None:
        self.make_room(mesh.groups, mesh.degree)
        _, response, correction, _ = self._correct(mesh, scale, u, direction, -1.0, lambda: 1.0)
        return response if correction == 0 else None

    def hold(self, index: int, value: float) -> None:
        self.chart.window.space.parameters[index] = value
        if self.groups:
            self.work.registers[self._linear.tape.varying + index] = value

    def is_heavy(self, groups: int) -> bool:
        """Whether an iteration takes milliseconds, so that threads pay and Python's share is nothing."""
        return groups * self._operations > 1e7

    def make_room(self, groups: int, m: int, spare: int = 0) -> None:
        """Make the work arrays serve so many groups. If they must grow, add `spare` more."""
        if groups <= self.groups and m == self.degree:
            return
        n, space, linear = self.size, self.chart.window.space, self._linear
        tape, groups = linear.tape, max(groups, min(groups + spare, self.most_intervals(m) // WIDTH))
        envelope, operations = self.chart.field.cached(
            ("envelope", m), lambda: envelope_of(linear.rows, linear.columns, n, m)
        )
        structure = linear.rows, linear.columns, envelope, self.chart.pinned
        self.program = (tape.code, tape.outputs, *structure, tape.varying + space.free[0], tape.setup, tape.leading)
        # Small matrices are made again sooner than they are fetched from memory, so a fine mesh does not keep them.
        small = m * n <= 32
        blank, kept = tape.registers(space.parameters), min(groups, 8000 // (m * n) ** 2) if small else groups
        self.work = newton.new_work(groups, kept, n, m, blank, self.boundary, self._inputs)
        self.arrays, self.groups, self.degree = tuple(self.work), groups, m
        self._operations = 0 if small else operations

    def _correct(
        self, mesh: Mesh, scale: Array, guess: Array, direction: Array, tolerance: float, stability: Callable[[], float]
    ) -> tuple[Array, Array, float, float | None]:
        """Return the cycle, its tangent, the last correction, and what `stability` gave if a thread has called it."""
        u, tangent, groups = guess.copy(), np.zeros(len(guess)), mesh.groups
        self.work.progress[:] = newton.START
        if self._inputs:
            self.work.inputs[:groups], self.boundary[-1, -1] = mesh.nodes(mesh.packed(self.inputs)), -guess[-2]
        arguments = (mesh.rule.table, mesh.steps, scale), u, direction, tangent, tolerance
        if self.is_heavy(groups) and thread_count() > 1:
            return u, tangent, *self._correct_in_threads(groups, arguments, stability)
        return u, tangent, newton.correct(self.program, self.arrays, *arguments, (0, groups, 0, groups + ROUNDS)), None

    def _correct_in_threads(
        self, groups: int, arguments: tuple[Frame, Array, Array, Array, float], stability: Callable[[], float]
    ) -> tuple[float, float | None]:
        """Any thread condenses any share of the groups, while this one joins them in order."""
        progress, registers, clock = self.work.progress, self.work.registers, Clock()
        shares = list(pairwise(np.linspace(0, groups, min(groups, 16) + 1).round().astype(int).tolist()))

        def condense(share: tuple[int, int], _: Clock) -> None:
            own = aligned_zeros(*registers.shape[:-1])
            own[:] = registers
            newton.correct(self.program, (own, *self.arrays[1:]), *arguments, (*share, 0, 0))

        def take(key: Hashable, work: Callable[[Clock], Any]) -> Any:
            result = ahead.result(key, work)
            if clock.interrupted.is_set():  # while this thread was waiting
                raise KeyboardInterrupt
            return result

        with Lookahead(clock) as ahead:
            while True:
                for share in shares[1:]:
                    ahead.offer(share, partial(condense, share))
                for share in shares:
                    take(share, partial(condense, share))
                    if share is not shares[-1]:
                        newton.correct(self.program, self.arrays, *arguments, (0, 0, *share))
                # The multipliers need only the links, so they are found meanwhile if this iteration may be the last.
                if likely_last := progress[newton.FRESH] and progress[newton.ITERATION]:
                    ahead.offer(stability, lambda _: stability())
                correction = newton.correct(
                    self.program, self.arrays, *arguments, (0, 0, shares[-1][0], groups + ROUNDS)
                )
                trivial = take(stability, lambda _: stability()) if likely_last else None
                if not math.isnan(correction):
                    return correction, trivial
