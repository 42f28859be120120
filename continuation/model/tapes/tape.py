"""Lay part of a graph out as a tape: arrays that the kernels interpret."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from continuation.arrays import Array
from continuation.model.expressions import ops
from continuation.model.expressions.constants import ROUNDING, radius_of
from continuation.model.expressions.graph import Graph, Node
from continuation.model.tapes.evaluate import evaluate_rows
from continuation.model.tapes.intervals import enclose_cells
from continuation.model.tapes.special import link

Counts = tuple[int, int, int, int]  # of the varying inputs, the parameters, and the setup and leading instructions


class Tape:
    """Registers hold the varying inputs, the parameters, the constants, a spare, and each instruction's result.

    The first `setup` instructions depend on the parameters alone. The first `leading` ones suffice for the
    first group of outputs, so that one tape serves for values with or without their derivatives.
    """

    def __init__(
        self,
        graph: Graph,
        varying: Sequence[Node],
        parameters: Sequence[Node],
        outputs: Sequence[Node],
        more_outputs: Sequence[Node] = (),
    ) -> None:
        nodes, operands = graph.below([*outputs, *more_outputs]), graph.operands
        needed_first = set(graph.below(outputs) if more_outputs else nodes)
        moving = set(varying)
        setup: list[Node] = []
        leading: list[Node] = []
        rest: list[Node] = []
        for node in nodes:
            if not moving.isdisjoint(operands[node]):
                moving.add(node)
                (leading if node in needed_first else rest).append(node)
            elif operands[node]:
                setup.append(node)
        constants = [node for node in nodes if node in graph.constants]
        instructions = setup + leading + rest
        register = {node: i for i, node in enumerate([*varying, *parameters, *constants, -1, *instructions])}

        # A missing operand repeats the first, so that kernels may read all of them.
        words: list[int] = []
        for node in instructions:
            a, b, c = (operands[node] * 3)[:3]
            words += graph.op[node], register[a], register[b], register[c]
        code = np.array(words, dtype=np.uint32).reshape(-1, 4)
        results = np.array([register[node] for node in (*outputs, *more_outputs)], dtype=np.uint32)
        counts = len(varying), len(parameters), len(setup), len(setup) + len(leading)
        values, radii = [graph.constants[node] for node in constants], [graph.radius(node) for node in constants]
        self._fill(code, results, counts, values, radii, set(words[::4]))

    @classmethod
    def of(cls, code: Array, outputs: Array, counts: Counts, constants: list[float], radii: list[float]) -> Self:
        """Return the tape of code that is already laid out."""
        tape = cls.__new__(cls)
        tape._fill(code, outputs, counts, constants, radii, set(np.flatnonzero(np.bincount(code[:, 0])).tolist()))
        return tape

    def _fill(
        self, code: Array, outputs: Array, counts: Counts, constants: list[float], radii: list[float], used: set[int]
    ) -> None:
        if not ops.SPECIAL.isdisjoint(used):
            link()
        self.code, self.outputs, self.calls_python = code, outputs, ops.CALL in used
        self.varying, parameters, self.setup, self.leading = counts
        inputs = self.varying + parameters
        self.spare = inputs + len(constants)  # for a kernel that varies a parameter, when there is none
        self._blank = np.zeros(self.spare + 1 + len(code))
        self._blank[inputs : self.spare], self._radii = constants, radii

    @property
    def constants(self) -> tuple[list[float], list[float]]:
        """Their values, and how far each may be from the number that it stands for."""
        return self._blank[self.spare - len(self._radii) : self.spare].tolist(), self._radii

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        if not ops.SPECIAL.isdisjoint(self.code[:, 0].tolist()):  # another process has a table of its own
            link()

    def registers(self, parameters: Array) -> Array:
        """Return fresh registers with the constants and these parameter values in place."""
        registers = self._blank.copy()
        registers[self.varying : self.varying + len(parameters)] = parameters
        return registers

    def __call__(self, points: Array, parameters: Array) -> Array:
        """Return the outputs at one point, or at each row of `points`."""
        rows = np.array(points, dtype=float, order="C")
        single = rows.ndim == 1
        values = evaluate_rows(self.code, self.registers(parameters), self.outputs, rows[None] if single else rows)
        return values[0] if single else values

    def radii(self, parameters: Array) -> Array:
        """Return how far each input's register may be from the number that it stands for."""
        radii = np.zeros(self.varying + len(parameters) + len(self._radii) + 1)
        radii[self.varying : -1] = [*map(radius_of, parameters.tolist()), *self._radii]
        return radii

    def bounds(self, cells: Array, parameters: Array, free: Sequence[int] = ()) -> tuple[Array, Array]:
        """Return bounds (2, cells, outputs), and the mask of the cells on which the outputs are smooth.

        `cells` is (count, 2, inputs), with the ends of the varying inputs and then of the `free` parameters.
        """
        values, radii = self.registers(parameters), self.radii(parameters)
        if free:
            held, given = slice(self.varying, self.varying + max(free) + 1), cells
            cells = np.empty((len(given), 2, held.stop))
            cells[:, :, held] = values[held] + np.multiply.outer([-2.0, 2.0], radii[held])
            cells[:, :, : self.varying] = given[:, :, : self.varying]
            cells[:, :, [self.varying + index for index in free]] = given[:, :, self.varying :]
        return enclose_cells(self.code, values, radii, self.outputs, np.ascontiguousarray(cells, dtype=float))

    def enclosure(self, point: Array, parameters: Array, radius: Array | float = 0.0) -> tuple[Array, Array]:
        """Return bounds on the outputs within `radius` of `point`, with every number's rounding allowed for."""
        reach = radius + ROUNDING * (np.abs(point) + radius) * (point != np.floor(point))
        low, high = self._enclosed(np.array([point - reach, point + reach]), parameters)
        return low, high

    def _enclosed(self, cell: Array, parameters: Array) -> Array:
        return self.bounds(cell[None], parameters)[0][:, 0]

    def rounding(self, point: Array, parameters: Array) -> Array:
        """Return a bound on the rounding error of each output; for calls into Python, an estimate."""
        if self.calls_python:
            nearby = point * (1 + 1e-15 * np.random.default_rng(0).uniform(-1, 1, (8, len(point))))
            values = self(nearby, parameters)
            return 4 * np.ptp(values, axis=0) + 1e-11 * np.abs(values[0])
        low, high = self.enclosure(point, parameters)
        return high - low
