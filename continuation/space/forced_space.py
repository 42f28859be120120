"""The space of a periodically forced model."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from continuation.arrays import Array
from continuation.errors import ModelError
from continuation.model.expressions.graph import ZERO, Node
from continuation.model.field import VectorField
from continuation.model.forcing import least_period
from continuation.model.holding import WAY_OUT, symbol_values
from continuation.model.model import Model
from continuation.model.tapes.tape import Tape
from continuation.space.forcing import Forcing, phase_symbol
from continuation.space.slices import golden_shares
from continuation.space.state_space import StateSpace
from continuation.space.switching import switching_tape

_SHARES = (0.4713, 0.0317, 0.9771, 0.2531, 0.7417)  # of the range, at which the period and the jumps are compared
_REPEATS = 1e-8  # relative: how well the rates must repeat after a period that the user gave


def space_of(model: Model, ranges: Mapping[str, tuple[float, float]]) -> StateSpace:
    return (ForcedSpace if isinstance(model, Model) and model._parsed.timed else StateSpace)(model, ranges)


class ForcedSpace(StateSpace):
    """The phase of the forcing is one more parameter, the last. So each field is the model's at one frozen phase.

    Laws and faces are found with the phase as a symbol, and hold at all of them.
    """

    forcing: Forcing

    def _written_field(self) -> VectorField:
        law, e, graph = self.model._law, self.model._law.equations, self.model._parsed.graph
        self.parameters = np.append(self.parameters, 0.5)
        low, high = self._ends
        rows = np.repeat(self.parameters[None], len(_SHARES), axis=0)
        for axis, index in enumerate(self.free):  # off the diagonal, along which a ratio of the two may not change
            rows[:, index] = low[axis] + np.roll(_SHARES, axis) * (high - low)[axis]
        with graph.lock:
            links = dict(zip((e.parameters[k] for k in self._followers), self._follower_nodes()))
            period = graph.substitute([self._period(links, rows)], links)[0]

        def build() -> VectorField:
            phase = phase_symbol(graph)
            rates = graph.substitute(e.rates, {e.time: graph.mul(phase, period)})
            return VectorField(replace(e, rates=tuple(rates), parameters=(*e.parameters, phase)))

        field = law.cached(("at a phase", period), build)
        acting = self._without_zero_terms(self._with_formulas(field))
        self.forcing = Forcing(acting, period, self.free[0] if self.free else None, rows)
        # The end of a range may be a frequency of zero, at which no branch can arrive.
        for values in (*rows[:, list(self.free)], low, high):
            rows[0, list(self.free)] = values
            if not 0 < (length := self.forcing.period(rows[0])[0]) < math.inf:
                place = ", ".join(f"{name} = {x:g}" for name, x in zip(self.ranges, values))
                raise ModelError(
                    f"The period of the forcing is {length:g} at {place or 'these parameter values'}. "
                    "Keep to values at which it is positive and finite."
                )
        self.usual_phase, self.parameters[-1] = self.forcing.typical_phases(rows[1])
        return field

    def _period(self, links: Mapping[Node, Node], rows: Array) -> Node:
        e, values = self.model._law.equations, symbol_values(self.model)
        if e.forcing_period is not None:
            return e.forcing_period
        fixed = (k for k in range(len(e.parameters)) if k not in self.free and k not in self._followers)
        off = {e.parameters[k]: ZERO for k in fixed if not self.parameters[k]}
        rates = e.graph.substitute(e.graph.substitute(e.rates, links), off)
        found = {least_period(e.graph, rates, values | dict(zip(e.parameters, row.tolist()))) for row in rows}
        if len(found) > 1 or (period := found.pop()) is None:
            where = f" all over the range of {' and '.join(self.ranges)}" * bool(self.ranges)
            raise ModelError(
                f"The equations depend on t, and their inputs have no common period{where} that algebra can find. "
                f"If there is one, give it as forcing_period. Otherwise use simulate or orbit_diagram. {WAY_OUT}"
            )
        return period

    @property
    def _symbolic(self) -> tuple[int, ...]:
        return (*self.free, len(self.parameters) - 1)

    def _parameter_samples(self, count: int) -> Array:
        rows = super()._parameter_samples(count)
        rows[1:, -1] = golden_shares(count - 1)
        return rows

    def _check_defined(self) -> None:
        super()._check_defined()
        if self.model._parsed.forcing_period is None:
            return
        states, rows = self.field.stacked(self.samples(64)), self._parameter_samples(64)
        now, *later = (
            self.field.rates(np.hstack([states, rows[:, :-1], rows[:, -1:] + turns]), rows[0]) for turns in (0, 1, 7)
        )
        wrong = np.abs(np.array(later) - now) > _REPEATS * (np.abs(now) + np.nanmedian(np.abs(now), axis=0))
        for index in np.flatnonzero(wrong.any(axis=(0, 1))):
            raise ModelError(
                f"The equation for '{self.model.states[index]}' does not repeat after the forcing_period, "
                f"{self.model._forcing_period}. Correct that, or leave it out to have it worked out."
            )

    def line(self, axis: int, values: Array) -> StateSpace:
        line = super().line(axis, values)
        line.forcing = self.forcing.along(self.free[axis])
        return line

    def frozen(self) -> "ForcedSpace":
        """Return the space at a phase at which the inputs are near their means."""
        twin = self.moved_to(self.model)
        twin.parameters[-1] = self.usual_phase
        return twin

    @cached_property
    def switches(self) -> Tape | None:
        """Only those that read a state. The others are the jumps of the forcing."""
        return self.written.cached("switches", lambda: switching_tape(self.written.equations, of_states=True))
