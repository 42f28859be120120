"""A model's right-hand side with its derivatives of every order, as tapes built on demand."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from continuation.arrays import Array
from continuation.errors import ModelError
from continuation.model import by_shapes
from continuation.model.equations import Equations
from continuation.model.expressions import ops
from continuation.model.expressions.derivatives import directional, gradients
from continuation.model.expressions.graph import ONE, Graph, Node
from continuation.model.tapes.tape import Tape

if TYPE_CHECKING:
    from continuation.linalg.pattern import Pattern

Built = TypeVar("Built")

POLYNOMIAL = (ops.ADD, ops.SUB, ops.MUL, ops.NEG, ops.SQUARE, ops.POWI)
MOST_ENTRIES = 4_000_000  # of a Jacobian; each takes up to a kilobyte while its graph is built


@dataclass(frozen=True)
class Linearisation:
    """A tape whose outputs are some values, then the nonzero entries (rows[k], columns[k]) of their Jacobian.

    The columns are the field's arguments, then the free parameters.
    """

    tape: Tape
    rows: Array
    columns: Array
    shape: tuple[int, int]

    @cached_property
    def inner(self) -> Array:
        """Which entries lie in the leading square, and so are derivatives by the present states."""
        return np.flatnonzero(self.columns < self.shape[0])

    @cached_property
    def pattern(self) -> "Pattern":
        """That of the `inner` entries."""
        from continuation.linalg.pattern import Pattern

        return Pattern(self.shape[0], self.rows[self.inner], self.columns[self.inner])

    def entries(self, arguments: Array, parameters: Array) -> tuple[Array, Array]:
        outputs = self.tape(arguments, parameters)
        return outputs[..., : self.shape[0]], outputs[..., self.shape[0] :]

    def __call__(self, arguments: Array, parameters: Array) -> tuple[Array, Array]:
        """Return the values and the dense Jacobian, at one point or at each row of `arguments`."""
        values, entries = self.entries(arguments, parameters)
        jacobian = np.zeros(values.shape[:-1] + self.shape)
        jacobian[..., self.rows, self.columns] = entries
        return values, jacobian


class VectorField:
    """f(arguments, parameters), where the arguments are the states followed by the states at each delay.

    `free` is always a tuple of indices into the parameters: those to differentiate by.
    """

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.graph = equations.graph
        self.size = len(equations.states)
        self.delay_count = len(equations.delays)
        self._built: dict[Hashable, Any] = {}

    def cached(self, key: Hashable, build: Callable[[], Built]) -> Built:
        """Return `build()`, called once per key and under the graph's lock."""
        if key not in self._built:
            with self.graph.lock:
                if key not in self._built:
                    self._built[key] = build()
        return self._built[key]

    @property
    def rates(self) -> Tape:
        def build() -> Tape:
            e = self.equations
            if self._templates:
                return by_shapes.of_rates(self.equations, [template.rates for template in self._templates])
            return Tape(self.graph, e.arguments, e.parameters, e.rates)

        return self.cached("rates", build)

    @property
    def smooth(self) -> bool:
        return ops.NOT_SMOOTH.isdisjoint(self.equations.operations)

    @property
    def has_intervals(self) -> bool:
        """False if the rates call a Python function, of which interval arithmetic can say nothing."""
        return not self.rates.calls_python

    @property
    def steady(self) -> "VectorField":
        """The ordinary equation with the same equilibria: every delayed state is the current one."""

        def build() -> VectorField:
            e = self.equations
            current = {past: now for states in e.delayed for past, now in zip(states, e.states)}
            return VectorField(replace(e, rates=tuple(self.graph.substitute(e.rates, current)), delays=(), delayed=()))

        return self.cached("steady", build) if self.delay_count else self

    @property
    def displacement(self) -> "VectorField":
        """G(x) - x, if these are the equations of a map G."""

        def build() -> VectorField:
            e = self.equations
            return VectorField(replace(e, rates=tuple(map(self.graph.sub, e.rates, e.states))))

        return self.cached("displacement", build)

    @property
    def advanced(self) -> "VectorField":
        """G again, if this is G(x) - x. Adding x to that would lose the digits of a G that is far smaller."""

        def build() -> VectorField:
            e, graph = self.equations, self.graph
            pairs = ((rate, x, graph.operands[rate]) for rate, x in zip(e.rates, e.states))
            rates = (parts[0] if graph.op[f] == ops.SUB and parts[1] == x else graph.add(f, x) for f, x, parts in pairs)
            return VectorField(replace(e, rates=tuple(rates)))

        return self.cached("advanced", build)

    def stacked(self, state: Array) -> Array:
        """Return the arguments of a solution that rests at `state`."""
        return np.tile(state, self.delay_count + 1) if self.delay_count else state

    def linearisation(self, free: tuple[int, ...] = ()) -> Linearisation:
        def build() -> Linearisation:
            e = self.equations
            if self._templates:
                return self._tiled_linearisation([template.linearisation(free) for template in self._templates], free)
            return self._linearise(e.rates, e.arguments, free, e.inputs)

        return self.cached(("linearisation", free), build)

    def delays(self, parameters: Array, free: tuple[int, ...] = ()) -> tuple[Array, Array]:
        """Return the delays, and their derivatives by the free parameters as a (delays, free) matrix."""
        if not self.delay_count:
            return np.empty(0), np.empty((0, len(free)))
        return self.delay_linearisation(free)(np.empty(0), parameters)

    def delay_linearisation(self, free: tuple[int, ...]) -> Linearisation:
        return self.cached(("delays", free), lambda: self._linearise(self.equations.delays, (), free))

    def curvature(self, free: tuple[int, ...] = ()) -> Linearisation:
        """The derivative of f along a direction, with its Jacobian.

        The tape's varying inputs are the arguments, then the direction (arguments and free parameters).
        """

        def build() -> Linearisation:
            if self._templates:
                return self._tiled_linearisation([template.curvature(free) for template in self._templates], free, 1)
            direction = self._direction(0, free)
            slope = directional(self.graph, self.equations.rates, direction)
            return self._linearise(slope, self.equations.arguments, free, tuple(direction.values()))

        return self.cached(("curvature", free), build)

    def cubic(self) -> Tape:
        """C(v, v, v), a far shorter tape than that of `form`. Its varying inputs are the arguments, then v."""

        def build() -> Tape:
            if self._templates:
                return by_shapes.of_rates(self.equations, [template.cubic() for template in self._templates], 1)
            e, direction = self.equations, self._direction(0, ())
            nodes = list(e.rates)
            for _ in range(3):
                nodes = directional(self.graph, nodes, direction)
            return Tape(self.graph, [*e.arguments, *direction.values()], e.parameters, nodes)

        return self.cached("cubic", build)

    def functions(self, free: tuple[int, ...]) -> Tape:
        """A tape of just those parts of the rates that are no polynomials in the arguments and free parameters."""

        def build() -> Tape:
            if self._templates:
                return by_shapes.of_parts(self.equations, [template.functions(free) for template in self._templates])
            e, graph = self.equations, self.graph
            moving, found = set(self._variables(e.arguments, free)), []
            for node in graph.below(e.rates):
                if not moving.isdisjoint(operands := graph.operands[node]):
                    moving.add(node)
                    if graph.op[node] not in POLYNOMIAL and (graph.op[node] != ops.DIV or operands[1] in moving):
                        found.append(node)
            return Tape(graph, e.arguments, e.parameters, found)

        return self.cached(("tape of functions", free), build)

    def form(self, arguments: Array, parameters: Array, *vectors: Array, free: tuple[int, ...] = ()) -> Array:
        """Return the multilinear form of order len(vectors): B(u, v), C(u, v, w) and so on.

        The vectors may be complex, and have an entry for each argument and each free parameter. With rows of
        arguments, each followed by any inputs, the vectors and the result have rows too.
        """
        order = len(vectors)
        tape = self.cached(("form", order, free), lambda: self._form_tape(order, free))
        parts = [((1, v.real), (1j, v.imag)) if np.iscomplexobj(v) else ((1, v),) for v in vectors]
        terms = list(product(*parts))
        points = np.array([np.concatenate([arguments, *[part for _, part in term]], axis=-1) for term in terms])
        units = np.array([[unit for unit, _ in term] for term in terms]).prod(axis=1)
        values = tape(points.reshape(-1, points.shape[-1]), parameters)
        return np.einsum("t,tk->k", units, values.reshape(len(units), -1)).reshape(*points.shape[1:-1], -1)

    def _variables(self, arguments: tuple[Node, ...], free: tuple[int, ...]) -> tuple[Node, ...]:
        return arguments + tuple(self.equations.parameters[index] for index in free)

    def _direction(self, number: int, free: tuple[int, ...]) -> dict[Node, Node]:
        variables = self._variables(self.equations.arguments, free)
        return {variable: self.graph.symbol("direction", number, variable) for variable in variables}

    def _form_tape(self, order: int, free: tuple[int, ...]) -> Tape:
        if self._templates:
            return by_shapes.of_rates(
                self.equations, [template._form_tape(order, free) for template in self._templates], order, free
            )
        nodes, inputs = list(self.equations.rates), [*self.equations.arguments, *self.equations.inputs]
        for number in range(order):
            direction = self._direction(number, free)
            nodes = directional(self.graph, nodes, direction)
            inputs += direction.values()
        return Tape(self.graph, inputs, self.equations.parameters, nodes)

    @cached_property
    def _templates(self) -> list["VectorField"]:
        """The field of each shape's one equation. Where there are such, every tape is tiled from theirs."""
        e, shapes = self.equations, self.equations.shapes or []
        if e.inputs or not all(set(e.parameters).issuperset(shape.others.values()) for shape in shapes):
            return []
        entries = sum(len(shape.members) * len(shape.variables) for shape in shapes)
        return [VectorField(e.of_shape(shape)) for shape in shapes] if entries <= MOST_ENTRIES else []

    def _tiled_linearisation(
        self, parts: Sequence[Linearisation], free: tuple[int, ...], directions: int = 0
    ) -> Linearisation:
        tapes, columns = [part.tape for part in parts], [part.columns for part in parts]
        tape, places = by_shapes.of_jacobian(self.equations, tapes, columns, directions, free)
        return Linearisation(tape, *places, (self.size, len(self.equations.arguments) + len(free)))

    def _linearise(
        self, roots: Sequence[Node], arguments: tuple[Node, ...], free: tuple[int, ...], held: tuple[Node, ...] = ()
    ) -> Linearisation:
        variables = self._variables(arguments, free)
        if (
            len(roots) * len(variables) > MOST_ENTRIES
            and _bound_on_entries(self.graph, roots, variables) > MOST_ENTRIES
            and (count := _count_entries(self.graph, roots, variables)) > MOST_ENTRIES
        ):
            raise ModelError(
                f"The Jacobian would have {count:,} entries that are not zero, and the limit is {MOST_ENTRIES:,}, as "
                f"for {math.isqrt(MOST_ENTRIES):,} states that all depend on each other. Make a term that couples "
                "them all, such as a mean, a state of its own that relaxes quickly to its value."
            )
        rows = gradients(self.graph, roots, {variable: {column: ONE} for column, variable in enumerate(variables)})
        entries = [
            (row, column, node) for row, gradient in enumerate(rows) for column, node in sorted(gradient.items())
        ]
        tape = Tape(self.graph, arguments + held, self.equations.parameters, roots, [node for *_, node in entries])
        places = np.array([entry[:2] for entry in entries], dtype=np.int64).reshape(-1, 2)
        return Linearisation(tape, places[:, 0].copy(), places[:, 1].copy(), (len(roots), len(variables)))


def _bound_on_entries(graph: Graph, roots: Sequence[Node], variables: Sequence[Node]) -> int:
    """Count each use of a variable, which takes linear time where the exact count takes quadratic."""
    uses, most = [0] * (max(*roots, *variables) + 1), len(variables)
    for variable in variables:
        uses[variable] = 1
    for node, operands in enumerate(graph.operands[: len(uses)]):
        if operands:
            uses[node] = min(most, sum(map(uses.__getitem__, operands)))
    return sum(uses[root] for root in roots)


def _count_entries(graph: Graph, roots: Sequence[Node], variables: Sequence[Node]) -> int:
    """Count them without building them, from the variables that each node depends on, as the bits of a number."""
    nodes, wanted, count = graph.below(roots), Counter(roots), 0
    last_use = {operand: node for node in nodes for operand in graph.operands[node]}
    places, bits = {variable: place for place, variable in enumerate(variables)}, dict[Node, int]()
    for node in nodes:
        bits[node] = 1 << places[node] if node in places else 0
        for operand in graph.operands[node]:
            bits[node] |= bits.get(operand, 0)
            if last_use[operand] == node:
                bits.pop(operand, None)
        count += bits[node].bit_count() * wanted[node]
    return count
