"""The solution over consecutive steps, as one polynomial for each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from continuation.arrays import Array
from continuation.errors import ComputationError
from continuation.simulation import layout
from continuation.simulation.integrator import Integrator
from continuation.simulation.tableaus import piece_basis


@dataclass(frozen=True)
class Pieces:
    """Step k runs from times[k] to times[k + 1], and its polynomial `terms[k]` is in (t - times[k]) / widths[k]."""

    times: Array
    widths: Array
    terms: Array
    last_state: Array

    @property
    def states(self) -> Array:
        return np.vstack([self.terms[:, 0], self.last_state])

    def __call__(self, times: Array) -> Array:
        """Return the state at each of `times`, one row each."""
        values = np.empty((len(times), len(self.last_state)))
        batch = max(1, 100_000 // len(self.last_state))
        for begin in range(0, len(times) if len(self.widths) else 0, batch):
            some = times[begin : begin + batch]
            rows = np.searchsorted(self.times[1:-1], some, side="right")
            basis = piece_basis((some - self.times[rows]) / self.widths[rows])
            values[begin : begin + batch] = np.einsum("kt,kti->ki", basis, self.terms[rows])
        values[times == self.times[-1]] = self.last_state
        return values

    @staticmethod
    def joined(parts: Sequence["Pieces"]) -> "Pieces":
        times = np.concatenate([parts[0].times[:1], *[part.times[1:] for part in parts]])
        widths, terms = np.concatenate([p.widths for p in parts]), np.concatenate([p.terms for p in parts])
        return Pieces(times, widths, terms, parts[-1].last_state)


def solution(integrator: Integrator, end: float, names: Sequence[str]) -> Iterator[Pieces]:
    """Yield the solution up to the time `end`, a stretch at a time. Raises ComputationError where it breaks off."""
    status = layout.FULL
    while status == layout.FULL:
        first = integrator.row
        status = integrator.advance(end)
        row, spans, terms = integrator.row, integrator.system.spans, integrator.system.pieces
        times, widths = spans[first : row + 1, 0].copy(), spans[first:row, 1].copy()
        yield Pieces(times, widths, terms[first:row].copy(), terms[row, 0].copy())
        check(integrator, status, names)
        integrator.forget()


def check(integrator: Integrator, status: int, names: Sequence[str]) -> None:
    """Raise ComputationError, saying why, if `status` is a failure."""
    if status not in (layout.STUCK, layout.CHATTERING):
        return
    state, rates = integrator.states[-1, : len(names)], integrator.rates[-1, : len(names)]
    with np.errstate(all="ignore"):
        speeds = np.where(np.isfinite(rates), np.nan_to_num(np.abs(rates / state)), np.inf)
    index = int(np.argmax(speeds))
    place = f"The simulation stopped at t = {integrator.time:.9g}"
    if status == layout.CHATTERING:
        raise ComputationError(
            f"{place}: the solution crosses a jump of the equations ever faster, without end. "
            "Smooth the jump, for example with tanh(x/0.001) for sign(x)."
        )
    raise ComputationError(
        f"{place}, where {names[index]} = {state[index]:.6g} and its rate is {rates[index]:.6g}: "
        "the solution grows without bound there, or the equations become undefined."
    )
