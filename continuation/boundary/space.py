"""A boundary value problem prepared for varying one parameter, on the interval from 0 to 1."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from continuation.arrays import Array
from continuation.errors import ModelError
from continuation.model.arguments import checked_ranges
from continuation.model.boundary_problem import BoundaryProblem
from continuation.model.expressions.graph import Node
from continuation.model.field import Linearisation, VectorField
from continuation.model.model import Model
from continuation.model.removable import without_removable_singularities
from continuation.model.tapes.tape import Tape
from continuation.space.slices import golden_shares
from continuation.space.state_space import StateSpace

_USUAL_PLACE = 0.4371  # of the interval: where the equations' terms are weighed, which is no round number

_SHORTEST = 1e-6  # of a range, which is left out at an end where the interval has no length


def usable_range(problem: BoundaryProblem, parameter: str, ends: tuple[float, float]) -> tuple[float, float]:
    """Users vary a length from zero, where there is no problem to solve."""
    low, high = checked_ranges(problem, {parameter: ends})[parameter]
    lengths = [np.ptp(Model.with_parameters(problem, {parameter: end}).interval) for end in (low, high)]
    inset = _SHORTEST * (high - low)
    return low + inset * bool(lengths[0] == 0), high - inset * bool(lengths[1] == 0)


class ProblemSpace(StateSpace):
    """With x = a + (b - a) s, the equations are du/ds = (b - a) f, and s is an input of their tape.

    The inherited `field` only lends its scales. It is (b - a) f - u, in which u stands for the size of du/ds.
    """

    model: BoundaryProblem

    def _written_field(self) -> VectorField:
        e = self.model._parsed
        with e.graph.lock:
            rates = self._along(e.rates, e.graph.constant(_USUAL_PLACE), stretched=True)
            return VectorField(replace(e, rates=tuple(map(e.graph.sub, rates, e.states))))

    def _along(self, nodes: Sequence[Node], share: Node, stretched: bool = False) -> tuple[Node, ...]:
        """Return these formulas at a share of the interval, in terms of the parameters that are plain numbers."""
        e, (first, last) = self.model._parsed, self.model._end_nodes
        graph, length = e.graph, e.graph.sub(last, first)
        placed = graph.substitute(nodes, {e.time: graph.add(first, graph.mul(length, share))})
        links = dict(zip((e.parameters[k] for k in self._followers), self._follower_nodes()))
        return tuple(graph.substitute([graph.mul(length, node) for node in placed] if stretched else placed, links))

    @cached_property
    def slopes(self) -> Linearisation:
        """du/ds and its Jacobian by the states and the parameter, from rows of the states followed by s."""
        with (graph := self.model._parsed.graph).lock:
            e, share = without_removable_singularities(self.model._parsed), graph.symbol("share")
            along = replace(e, rates=self._along(e.rates, share, stretched=True), inputs=(share,))
            return VectorField(along).linearisation(self.free)

    @cached_property
    def conditions(self) -> tuple[Linearisation, Linearisation]:
        """Those on the left and those on the right, with their Jacobians likewise."""
        e, sides = self.model._parsed, (self.model._left_nodes, self.model._right_nodes)
        with e.graph.lock:
            left, right = (
                VectorField(replace(e, rates=self._along(nodes, e.graph.constant(share)))).linearisation(self.free)
                for share, nodes in zip((0.0, 1.0), sides)
            )
        return left, right

    def guessed(self, shares: Array, value: float) -> Array:
        """Return the user's guess at these shares of the interval, with zero for the states that have none."""
        e, nodes = self.model._parsed, self.model._guess_nodes
        with e.graph.lock:
            share, zero = e.graph.symbol("share"), e.graph.constant(0.0)
            outputs = self._along([nodes.get(state, zero) for state in self.model.states], share)
            return Tape(e.graph, [share], e.parameters, outputs)(shares[:, None], self.with_values(value))

    def _check_defined(self) -> None:
        ((name, (low, high)),) = self.ranges.items()
        for value in (low, high, *(low + share * (high - low) for share in golden_shares(5))):
            try:
                self.model.with_parameters({name: value})
            except ModelError as error:
                raise ModelError(f"At {name} = {value:g}: {error}") from None
        super()._check_defined()

    def _remove_conserved(self) -> None:
        """The conditions decide what is conserved along the interval, so no state is removed."""

    @cached_property
    def origin(self) -> Array:
        """The point of the box that is nearest to zero."""
        return np.clip(0.0, self.low, self.high)
