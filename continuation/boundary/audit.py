"""Check a solution against the problem as it was written, by means that share nothing with the collocation."""

import numpy as np

from continuation.arrays import Array
from continuation.boundary.profile import Profile
from continuation.model.boundary_problem import BoundaryProblem
from continuation.model.tapes.tape import Tape

RESIDUAL = 1e-5  # the most that a solution may have: over ten times what its mesh is chosen for
_PLACES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_NUDGE = 1e-6  # of a state's size, for a difference quotient


class Residuals:
    """Measures each residual against what a change of the states by their own sizes would make of it."""

    def __init__(self, problem: BoundaryProblem, sizes: Array) -> None:
        e, self.sizes = problem._parsed, sizes
        with e.graph.lock:
            self._rates, self._left, self._right = (
                Tape(e.graph, [*e.states, e.time], e.parameters, nodes)
                for nodes in (e.rates, problem._left_nodes, problem._right_nodes)
            )

    def __call__(self, profile: Profile) -> float:
        """Return the worst of the conditions, and of u(b) - u(a) - the integral of f between neighbouring nodes."""
        places, values = profile.places, profile.values
        sizes, halves = np.maximum(self.sizes, np.abs(values).max(axis=0)), np.diff(places)[:, None] / 2
        inner = (places[:-1, None] + halves * (1 + _PLACES)).ravel()
        integrals, responses = (
            halves * (_WEIGHTS @ part.reshape(len(halves), len(_PLACES), -1))
            for part in _evaluated(self._rates, profile, inner, sizes)
        )
        residuals = [(np.diff(values, axis=0) - integrals) / (sizes + responses)]
        for tape, end in ((self._left, places[:1]), (self._right, places[-1:])):
            misses, responses = _evaluated(tape, profile, end, sizes)
            residuals.append(misses / (responses + 1e-300))
        # A formula as it was written may be 0/0 where the solution is not.
        return float(np.nanmax(np.abs(np.concatenate([part.ravel() for part in residuals])), initial=0.0))


def _evaluated(tape: Tape, profile: Profile, places: Array, sizes: Array) -> tuple[Array, Array]:
    rows, parameters = np.column_stack([profile(places), places]), np.array(list(profile.parameters.values()))
    values, nudges = tape(rows, parameters), np.eye(len(sizes), len(sizes) + 1) * _NUDGE * sizes[:, None]
    changes = [np.nan_to_num(np.abs(tape(rows + nudge, parameters) - values)) for nudge in nudges]
    return values, np.sum(changes, axis=0) / _NUDGE
