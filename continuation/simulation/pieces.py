"""The solution over consecutive steps, as one polynomial for each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from continuation.arrays import Array
from continuation.errors import ComputationError
from continuation.simulation import layout
from continuation.simulation.integrator import Integrator
from continuation.simulation.tableaus import piece_basis

_RECENT = 8  # rows, among which chatter shows its cause
_EVENT_FAULTS = {
    layout.ENDLESS: "fires ever faster, without end. Make it leave the state clear of its condition, or give the "
    "motion a way to come to rest.",
    layout.BAD_VALUE: "sets a value that is infinite or undefined.",
    layout.BAD_DELAY: "has a delay that is negative or undefined.",
}


@dataclass(frozen=True)
class Pieces:
    """Step k runs from times[k] to times[k + 1], and its polynomial `terms[k]` is in (t - times[k]) / widths[k].

    A step that takes no time is a firing of the event `fired[k]`, and at that time the solution is what follows it.
    """

    times: Array
    widths: Array
    terms: Array
    last_state: Array
    fired: Array

    @property
    def states(self) -> Array:
        return np.vstack([self.terms[:, 0], self.last_state])

    @property
    def jumps(self) -> Array:
        """The steps that are firings."""
        return np.flatnonzero(self.times[1:] == self.times[:-1])

    def __call__(self, times: Array) -> Array:
        """Return the state at each of `times`, one row each."""
        values = np.empty((len(times), len(self.last_state)))
        batch = max(1, 100_000 // len(self.last_state))
        for begin in range(0, len(times) if len(self.widths) else 0, batch):
            some = times[begin : begin + batch]
            rows = np.searchsorted(self.times[1:-1], some, side="right")
            values[begin : begin + batch] = self.within(rows, (some - self.times[rows]) / self.widths[rows])
        values[times == self.times[-1]] = self.last_state
        return values

    def within(self, rows: Array, fractions: Array) -> Array:
        """Return the polynomial of each of these steps at a fraction of its width."""
        return np.einsum("kt,kti->ki", piece_basis(fractions), self.terms[rows])

    @staticmethod
    def joined(parts: Sequence["Pieces"]) -> "Pieces":
        times = np.concatenate([parts[0].times[:1], *[part.times[1:] for part in parts]])
        widths, terms = np.concatenate([p.widths for p in parts]), np.concatenate([p.terms for p in parts])
        return Pieces(times, widths, terms, parts[-1].last_state, np.concatenate([part.fired for part in parts]))


def solution(integrator: Integrator, end: float, names: Sequence[str]) -> Iterator[Pieces]:
    """Yield the solution up to the time `end`, a stretch at a time. Raises ComputationError where it breaks off."""
    status = layout.FULL
    while status == layout.FULL:
        first = integrator.row
        status = integrator.advance(end)
        row, spans, terms = integrator.row, integrator.system.spans, integrator.system.pieces
        times, widths = spans[first : row + 1, 0].copy(), spans[first:row, 1].copy()
        fired = spans[first:row, layout.EVENT].copy()
        yield Pieces(times, widths, terms[first:row].copy(), terms[row, 0].copy(), fired)
        check(integrator, status, names)
        integrator.forget()


def check(integrator: Integrator, status: int, names: Sequence[str]) -> None:
    """Raise ComputationError, saying why, if `status` is a failure."""
    if status not in (layout.STUCK, layout.CHATTERING, layout.ENDLESS, layout.BAD_VALUE, layout.BAD_DELAY):
        return
    place = f"The simulation stopped at t = {integrator.time * integrator.direction + 0:.9g}"
    if status == layout.CHATTERING and (np.diff(integrator.times[-_RECENT:]) == 0).any():
        status = layout.ENDLESS
    if status in _EVENT_FAULTS:
        event = integrator.field.equations.events[integrator.clock["event"]]
        raise ComputationError(f"{place}: event {event.name} {_EVENT_FAULTS[status]}")
    if integrator.discrete:
        following = integrator.system.registers[integrator.system.outputs]
        index = int(np.argmin(np.isfinite(following)))
        raise ComputationError(
            f"{place}, where {names[index]} = {integrator.states[-1, index]:.6g} and its next value is "
            f"{following[index]}: the orbit grows without bound, or the map becomes undefined."
        )
    state, rates = integrator.states[-1, : len(names)], integrator.rates[-1, : len(names)]
    with np.errstate(all="ignore"):
        speeds = np.where(np.isfinite(rates), np.nan_to_num(np.abs(rates / state)), np.inf)
    index = int(np.argmax(speeds))
    if status == layout.CHATTERING:
        raise ComputationError(
            f"{place}: the solution crosses a jump of the equations ever faster, without end. "
            "Smooth the jump, for example with tanh(x/0.001) for sign(x)."
        )
    rate = integrator.direction * rates[index]
    raise ComputationError(
        f"{place}, where {names[index]} = {state[index]:.6g} and its rate is {rate:.6g}: "
        "the solution grows without bound there, or the equations become undefined."
    )
