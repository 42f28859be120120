"""The periodic inputs of a model: their period, their jumps, and where they change quickly."""

from copy import copy
from dataclasses import replace
from functools import lru_cache

import numpy as np

from continuation.arrays import Array
from continuation.model.expressions.derivatives import directional
from continuation.model.expressions.graph import ONE, ZERO, Graph, Node
from continuation.model.field import VectorField
from continuation.model.switching_times import switches_among, switching_times
from continuation.model.tapes.tape import Tape

SAME_PHASE = 1e-12  # fifty times the error with which a jump is found
_SAMPLES = 8192  # of each input, which shows a smooth pulse a thousandth of the period wide
_NUDGE = 1e-6  # relative, for the speed of a jump: its error is then 1e-8


def phase_symbol(graph: Graph) -> Node:
    return graph.symbol("phase")


class Forcing:
    """`field` has the phase, which is the time in periods, as its last parameter. `period` is a node.

    Methods take all the parameters. `index` is that of the varied one. `rows` are spread over the ranges.

    Attributes:
        switched: whether any input has a jump or a kink.
        moves: whether the jumps move with that parameter, as when it is the length of the day.
        moved: the `variation` at evenly spaced phases.
        period_tape: gives what `period` returns, from the parameters without the phase.
    """

    def __init__(self, field: VectorField, period: Node, index: int | None, rows: Array) -> None:
        e, graph = field.equations, field.graph
        self.period_node, self._index, self.phase = period, index, phase_symbol(graph)
        with graph.lock:
            nodes, timed, of_states = graph.below(e.rates), {self.phase}, set(e.arguments)
            for node in nodes:
                for group in (timed, of_states):
                    if not group.isdisjoint(graph.operands[node]):
                        group.add(node)
            pure = [node for node in nodes if node in timed and node not in of_states]
            used = {operand for node in nodes if node in of_states for operand in graph.operands[node]} | set(e.rates)
            steps, parameters = switches_among(graph, pure), e.parameters[:-1]
            self._steps = Tape(graph, (self.phase,), parameters, steps) if steps else None
            self._inputs = Tape(graph, (self.phase,), parameters, [ZERO, *(node for node in pure if node in used)])
        self._graph, self._parameters = graph, parameters
        self.period_tape, self._lines = self._period_tape(), {index: self}
        self.switched, self._jumps_at = bool(steps), lru_cache(maxsize=32)(self._find_jumps)
        first, *others = found = [self._jumps_at(row[:-1].tobytes()) for row in rows]
        self.moves = any(len(other) != len(first) or (np.abs(other - first) > SAME_PHASE).any() for other in others)
        self._fixed = found[0]
        self.moved = np.max([self._variation_at(row) for row in rows], axis=0)

    def along(self, index: int) -> "Forcing":
        """Return the same with another of a plane's parameters as the varied one."""
        if index not in self._lines:
            self._lines[index] = line = copy(self)
            line._index = index
            line.period_tape = line._period_tape()
        return self._lines[index]

    def period(self, parameters: Array) -> tuple[float, float]:
        """Return the period, and its derivative by the varied parameter."""
        period, slope = self.period_tape(np.empty(0), parameters[:-1]).tolist()
        return period, slope

    def jumps(self, parameters: Array) -> Array:
        """Return the phases in (0, 1) at which an input jumps or has a kink."""
        return self._jumps_at(parameters[:-1].tobytes()) if self.moves else self._fixed

    def jump_speeds(self, parameters: Array, scale: float) -> Array:
        """Return their derivatives by the varied parameter, whose `scale` this is."""
        here = self.jumps(parameters)
        for step in (_NUDGE * scale, -_NUDGE * scale):
            moved = parameters.copy()
            moved[self._index] += step
            if len(there := self.jumps(moved)) == len(here) and (np.abs(there - here) < _NUDGE**0.5).all():
                return (there - here) / step
        return np.zeros(len(here))

    def variation(self, phases: Array) -> Array:
        """Return how far the inputs have moved up and down since the phase 0, each relative to its amplitude."""
        whole, part = np.divmod(phases, 1.0)
        return whole * self.moved[-1] + np.interp(part, np.linspace(0, 1, _SAMPLES + 1), self.moved)

    def typical_phases(self, parameters: Array) -> tuple[float, float]:
        """Return a phase at which the inputs are near their means, and one at which they are large."""
        phases = (np.arange(1024) + 0.618) / 1024
        inputs = np.nan_to_num(self._inputs(phases[:, None], parameters[:-1]))
        spans = np.ptp(inputs, axis=0) + 1e-300
        usual = np.abs((inputs - inputs.mean(axis=0)) / spans).sum(axis=1).argmin()
        large = (np.abs(inputs) / (np.abs(inputs).max(axis=0) + 1e-300)).sum(axis=1).argmax()
        return float(phases[usual]), float(phases[large])

    def in_periods(self, field: VectorField) -> VectorField:
        """Return a field with the period as its unit of time, and the phase among its `inputs`.

        Where jumps move, so do the nodes beside them. Three more inputs then give the speed of each node, that of
        its interval's length, and the parameter at which they stand still.
        """

        def build() -> VectorField:
            e, graph = field.equations, field.graph
            inputs = tuple(graph.symbol("input", k) for k in range(4 if self.moves else 1))
            phase, pace = inputs[0], self.period_node
            if self.moves:
                assert self._index is not None
                change = graph.sub(e.parameters[self._index], inputs[3])
                phase = graph.add(phase, graph.mul(inputs[1], change))
                pace = graph.mul(pace, graph.add(ONE, graph.mul(inputs[2], change)))
            rates = tuple(graph.mul(pace, rate) for rate in graph.substitute(e.rates, {self.phase: phase}))
            delays = tuple(graph.div(delay, self.period_node) for delay in e.delays)
            return VectorField(replace(e, rates=rates, delays=delays, inputs=inputs))

        return field.cached(("in periods", self.period_node, self._index if self.moves else None), build)

    def in_time(self, field: VectorField) -> VectorField:
        """Return a field as the integrators take it, with the period as its unit of time."""

        def build() -> VectorField:
            e, graph = field.equations, field.graph
            rates = tuple(graph.mul(self.period_node, f) for f in graph.substitute(e.rates, {self.phase: e.time}))
            return VectorField(replace(e, rates=rates, delays=tuple(graph.div(d, self.period_node) for d in e.delays)))

        return field.cached(("in time", self.period_node), build)

    def _period_tape(self) -> Tape:
        graph, period = self._graph, self.period_node
        with graph.lock:
            varied = {} if self._index is None else {self._parameters[self._index]: ONE}
            return Tape(graph, (), self._parameters, [period, directional(graph, [period], varied)[0]])

    def _find_jumps(self, parameters: bytes) -> Array:
        if self._steps is None:
            return np.empty(0)
        times = switching_times(self._steps, np.frombuffer(parameters), np.linspace(0, 1, 65), 1.0)[0]
        times = times[(times > SAME_PHASE) & (times < 1 - SAME_PHASE)]
        return times[np.append(True, np.diff(times) > SAME_PHASE)[: len(times)]]

    def _variation_at(self, parameters: Array) -> Array:
        phases = np.linspace(SAME_PHASE, 1 - SAME_PHASE, _SAMPLES + 1)
        inputs = np.nan_to_num(self._inputs(phases[:, None], parameters[:-1]), posinf=0, neginf=0)
        steps = (np.abs(np.diff(inputs, axis=0)) / (np.ptp(inputs, axis=0) + 1e-300)).max(axis=1)
        jumps = self._jumps_at(parameters[:-1].tobytes()) * _SAMPLES  # these have mesh points of their own
        steps[np.clip(np.floor(np.add.outer(jumps, [-1e-6, 1e-6])).astype(int), 0, _SAMPLES - 1)] = 0.0
        return np.append(0.0, np.cumsum(steps))
