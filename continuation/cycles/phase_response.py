"""How far a small kick moves a cycle ahead in time, at each phase."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation.arrays import Array
from continuation.cycles import statistics
from continuation.cycles.adjoint import adjoint, linearised
from continuation.cycles.chart import Chart
from continuation.cycles.orbit import Orbit
from continuation.engine.system import Point
from continuation.errors import ComputationError, ModelError
from continuation.exportable import Exportable
from continuation.model.expressions.derivatives import gradients
from continuation.model.expressions.graph import ONE
from continuation.model.quantities import Formula, quantity

if TYPE_CHECKING:
    from continuation.cycles.cycle import Cycle

_DOUBTFUL, _USELESS = 1e-3, 0.3  # relative errors: one that would show in a figure, and one that leaves no digit
_AT_REST = 1e-9  # a state's range, relative to its size
_NEAR = 1e-3  # of the period: where two meshes have the same peak, of several that may be equally high
_BESIDE, _JUMP = 1e-5, 1e-2  # of an interval from its edge; of a rate's greatest value, from one side to the other


class PhaseResponse(Mapping[str, Array], Exportable):
    """For each state, the advance in time per unit of a small kick to it, at each of `phases`.

    A kick to several states is a weighted sum, as in `response["A - B"]`. One that changes a conserved total leads to
    another cycle, with another period, so a state in such a total has no response of its own.

    Attributes:
        phases: fractions of the period since the first state that moves was greatest.
        error: an estimate, relative to each state's greatest response.
    """

    def __init__(self, cycle: "Cycle", phases: Any = None) -> None:
        self.phases, self._cycle, self.model = _checked_phases(phases), cycle, cycle.model
        _check_oscillates(cycle)
        system, point = cycle._system, cycle._point
        self._chart = chart = system.chart
        _check_continuous(chart, point)
        self._laws = chart.window.space.laws_at(point.u[-1])[0]
        self._states = [name for name, weights in zip(cycle.min, self._laws.T) if not weights.any()]
        # The error is the change on halving the intervals. Where no finer mesh fits, a coarser one serves.
        grid, mesh = system.finer(point), point.detail.grid.mesh
        coarse = mesh.spread(np.ones(mesh.intervals), max(4, 2 * mesh.intervals // 3))
        other = system.held_at(point, grid or system.grid_for(coarse, point.detail.extremes, point.u[-1]), point.u[-1])
        if other is None:
            raise ComputationError(f"The cycle at {system.place(point)} is singular, so it has no phase response.")
        rough, self._fine = (_Curve(chart, each) for each in ((point, other) if grid else (other, point)))
        first = int(np.argmax(_moving(cycle)))
        self._origin = self._fine.peak(first, cycle.times / cycle.period)
        # Near its top, a state changes with the square of the time, so rounding alone blurs where the top is.
        blur = math.sqrt(1e-16 * np.abs(cycle._extremes[:, first]).max() / np.ptp(cycle._extremes[:, first]))
        blur += abs(rough.peak(first, self._origin + np.linspace(-_NEAR, _NEAR, 9)) - self._origin)
        self._drawn = np.unique(np.append((self._fine.times - self._origin) % 1.0, np.linspace(0.0, 1.0, 201)))
        self.error = max(self._fine.distance(rough, shift) for shift in (-blur, blur))
        if not self.error < _USELESS:
            raise ComputationError(
                f"The phase response at {system.place(point)} does not settle as the mesh is refined. "
                "It is unbounded beside a fold of cycles, a homoclinic loop, or any second multiplier of 1."
            )
        if self.error > _DOUBTFUL:
            warnings.warn(f"The phase response is right only to about {self.error:.1%}.", RuntimeWarning, stacklevel=3)

    def __getitem__(self, kick: str) -> Array:
        return self._at(kick, self.phases)

    def __iter__(self) -> Iterator[str]:
        return iter(self._states)

    def __contains__(self, name: object) -> bool:
        return name in self._states

    def __len__(self) -> int:
        return len(self._states)

    def plot(self, state: str | Sequence[str] | None = None, **options: Any) -> Any:
        """Draw the whole curve, whatever `phases` are, with a panel for each kick."""
        from continuation.plot.responses import plot_responses

        return plot_responses([self], state, **options)

    def __repr__(self) -> str:
        return f"<Phase response of a cycle of period {self._cycle.period:.7g}, with an error of {self.error:.0e}>"

    def _at(self, kick: str, phases: Array) -> Array:
        direction = self._direction(kick)[self._chart.window.space.kept]
        return (self._fine(phases.ravel() + self._origin) @ direction).reshape(phases.shape)

    def _direction(self, kick: str) -> Array:
        model = self.model
        what, parsed = quantity(model, kick), model._parsed
        graph, direction = parsed.graph, np.zeros(len(model.states))
        if isinstance(what, Formula) and not (what.timed or what.measured or what._delays):
            with graph.lock:
                (slopes,) = gradients(graph, [what.node], {state: {k: ONE} for k, state in enumerate(parsed.states)})
            if set(graph.below(slopes.values())).isdisjoint(parsed.states):
                parameters = dict(zip(parsed.parameters, model.parameters.values()))
                direction[list(slopes)] = graph.values(list(slopes.values()), parameters)
        if not direction.any():
            raise ModelError(f"'{what.name}' is no kick. Name a state, or a weighted sum of states such as 'x - 2*y'.")
        changed = np.abs(self._laws @ direction) > 1e-12 * (np.abs(self._laws) @ np.abs(direction))
        for law in self._laws[changed]:
            a, b = np.flatnonzero(law)[[0, -1]]
            ratio = law[a] / law[b]
            factor = f"{abs(ratio):.15g}*" * bool(abs(ratio) != 1)
            example = f", as in '{model.states[a]} {'-' if ratio > 0 else '+'} {factor}{model.states[b]}'" * int(a != b)
            raise ModelError(
                f"A kick to '{what.name}' changes a conserved total, and with it the period, so the phase never "
                f"settles. Kick states together so that the totals stay{example}."
            )
        return direction

    def _kicks(self, given: Sequence[str] = ()) -> list[str]:
        """Return those to draw or list. If no state can be kicked alone, the error says what can."""
        return list(given) or self._states or list(self._cycle.min)[:1]

    def _tables(self) -> dict[str, Any]:
        return {"response": self._table}

    def _table(self, kicks: Sequence[str] = ()) -> dict[str, Array]:
        columns = {kick: self[kick].ravel() for kick in self._kicks(kicks)}
        return {"[phase]" if "phase" in columns else "phase": self.phases.ravel(), **columns}

    def _summary(self) -> dict[str, Any]:
        return {"period": self._cycle.period, "error": self.error, "phases": self.phases, "response": dict(self)}


class _Curve:
    """The response to each independent state, as a function of the cycle's own time in periods."""

    def __init__(self, chart: Chart, point: Point[Orbit]) -> None:
        self.chart, self.point, self.adjoint = chart, point, adjoint(chart, point)
        edges = self.adjoint.edges
        self.times = 1 - (edges[:-1, None] + np.diff(edges)[:, None] * np.linspace(0.1, 0.9, 5)).ravel()

    def __call__(self, times: Array) -> Array:
        logarithms = self.point.detail.grid.mesh.sample(self.point.u[:-2], times)
        return self.adjoint(times) * np.exp(np.where(self.chart.logged, -logarithms, 0.0))

    def peak(self, state: int, times: Array) -> float:
        return statistics.extremes(lambda at: self.chart.states(self.point, at)[:, state], times)[1][1]

    def distance(self, other: "_Curve", shift: float) -> float:
        mine, scale = self(self.times), self.point.detail.grid.scale[:-2]
        sizes = np.abs(mine).max(axis=0)
        floor = 1e-6 * (np.abs(self.adjoint.nodes) * scale).max() / scale  # a state that acts on nothing has none
        return float((np.abs(mine - other(self.times + shift)).max(axis=0) / np.maximum(sizes, floor)).max())


def _checked_phases(phases: Any) -> Array:
    try:
        checked = np.linspace(0.0, 1.0, 201) if phases is None else np.array(phases, dtype=float)
    except (TypeError, ValueError):
        checked = np.array(np.nan)
    if not (np.abs(checked) <= 1).all():
        raise ModelError(f"Phases are fractions of the period, from 0 (or -1) to 1, not {str(phases)[:80]}.")
    return checked


def _moving(cycle: "Cycle") -> Array:
    return np.ptp(cycle._extremes, axis=0) > _AT_REST * np.abs(cycle._extremes).max(axis=0)


def _check_oscillates(cycle: "Cycle") -> None:
    if cycle.model._parsed.timed or cycle.model.discrete:
        raise ModelError("A forced cycle or an orbit of a map keeps time with its clock, so no kick moves its phase.")
    if not _moving(cycle).any():
        raise ModelError("This cycle has no amplitude, as at a Hopf point, so it has no phase.")


def _check_continuous(chart: Chart, point: Point[Orbit]) -> None:
    """A kink is no harm. The mesh has an edge on each kink and jump."""
    if chart.window.space.switches is None:
        return
    edges = np.unique(point.detail.grid.mesh.edges)
    gaps = _BESIDE * np.minimum(np.diff(edges), np.roll(np.diff(edges), 1))
    before, after = (linearised(chart, point, edges[:-1] + side * gaps)[0] for side in (-1, 1))
    if (np.abs(after - before) > _JUMP * np.abs(after).max(axis=0))[:, ~chart.pinned].any():
        raise ModelError(
            "The equations jump on this cycle, where the adjoint equation does not hold. "
            "Smooth the jump, for example with tanh(x/0.001) for sign(x)."
        )
