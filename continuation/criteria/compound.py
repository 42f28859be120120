"""Rule out cycles with the second additive compound of the Jacobian."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from itertools import combinations
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.criteria.factors import Factoriser, at_values, jumping_arguments
from continuation.criteria.linearised import checked_equilibrium, refuse_delays
from continuation.criteria.subdivision import WORK, bounds_on, decide, scattered
from continuation.engine.outcomes import SpecialPoint
from continuation.equilibria.equilibrium import Equilibrium
from continuation.errors import ModelError
from continuation.model.arguments import checked_model, checked_number
from continuation.model.expressions.derivatives import gradients
from continuation.model.expressions.graph import ONE, ZERO
from continuation.model.model import Model
from continuation.model.tapes.tape import Tape
from continuation.space.state_space import StateSpace

_MOST_STATES = 16  # the compound of 16 states has 120 rows
_ROUNDING = 1e-13  # allowed for, relative to the terms of a measure

Measure = Callable[[Array, Array], Array]  # an upper bound over all matrices between a low and a high one


@dataclass(frozen=True)
class NoCycleTest:
    """The outcome of Li and Muldowney's test.

    Attributes:
        holds: some measure is negative on the box, which then holds no cycle and no homoclinic or heteroclinic loop.
            False does not mean that there is a cycle.
        proved: by interval arithmetic if it holds, by a point against every measure if not. Otherwise sampled.
        measure: the one that holds, or else that comes nearest: "rows", "columns", "symmetric" or "weighted", with
            " reversed" added if it is for reversed time.
        greatest, state: the greatest value of that measure that was met, and where.
        verdict: all this, in a sentence.
    """

    holds: bool
    proved: bool
    measure: str
    greatest: float
    state: Mapping[str, float]
    verdict: str


def second_compound(of: Equilibrium | SpecialPoint | Any) -> Array:
    """Return the second additive compound of a square matrix, or of the Jacobian at an equilibrium.

    Its rows and columns are the pairs i < j in lexicographic order, and its eigenvalues are the sums λi + λj.
    """
    if isinstance(of, Equilibrium | SpecialPoint):
        equilibrium = checked_equilibrium(of)
        space = StateSpace(equilibrium.model)
        refuse_delays(space, "The compound matrix")
        of = space.model._field.steady.linearisation()(np.array(list(equilibrium.state.values())), space.parameters)[1]
    try:
        matrix = np.asarray(of) * 1.0
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not 2 <= len(matrix) <= 100:
        raise ModelError(f"The second compound needs an equilibrium or a square matrix, of size 2 to 100, not {of!r}.")
    return _compound(matrix, signed=True)


@np.errstate(all="ignore")
def li_muldowney(model: Model, *, effort: float = 1.0) -> NoCycleTest:
    """Try to show that no cycle lies in the box, because a logarithmic norm of J^[2] or -J^[2] is negative on it.

    The norms tried are the greatest row sum, the greatest column sum, the Euclidean one (λ1 + λ2 of the symmetric
    part of J) and row sums with weights fitted to the box, which no choice of units affects. In the plane all
    are Bendixson's test. Li and Muldowney, "On Bendixson's criterion" (1993). `effort` multiplies the budget.
    """
    space = StateSpace(checked_model(model))
    jacobians, box = _Jacobians(space), np.array([space.low, space.high])
    budget = checked_number(effort, "effort") * WORK / jacobians.cost
    points = np.vstack([scattered(box, 1000), space.samples(200)])
    points = points[jacobians.usable(points)]
    if not len(points):
        raise ModelError("The Jacobian is undefined at every point tried. Give the states bounds within which it is.")
    measures = _measures(*jacobians(points))
    found = {name: _worst(measure, jacobians, points) for name, measure in measures.items()}
    unrefuted = []
    for name in sorted(found, key=lambda name: found[name][0]):
        if found[name][0] >= 0:
            break
        settled, refuted = partial(jacobians.settled, measures[name]), partial(jacobians.refuted, measures[name])
        proved, witness = decide(settled, refuted, box, jacobians.sides, budget / 2)
        if proved:
            verdict = f"No cycle lies in the box: the measure '{name}' is negative throughout."
            return NoCycleTest(True, True, name, found[name][0], space.named(found[name][1], 0.0), verdict)
        if witness is None:
            unrefuted.append(name)
        else:
            found[name] = _worst(measures[name], jacobians, witness[None])
    name = min(unrefuted or found, key=lambda name: found[name][0])
    verdict = (
        f"The measure '{name}' is negative at every point sampled, but no proof was found that it is throughout."
        if unrefuted
        else "The test does not rule out cycles: no measure is negative throughout the box."
    )
    return NoCycleTest(bool(unrefuted), not unrefuted, name, found[name][0], space.named(found[name][1], 0.0), verdict)


class _Jacobians:
    """Bounds on the Jacobian, on cells or at points."""

    def __init__(self, space: StateSpace) -> None:
        refuse_delays(space, "Li and Muldowney's test")
        self.space, n, written = space, space.size, space.model._parsed
        if not 2 <= n <= _MOST_STATES:
            raise ModelError(
                f"Li and Muldowney's test takes 2 to {_MOST_STATES} independent states, and this model has {n}."
                + " One state cannot cycle." * (n < 2)
            )
        for name, rate in zip(space.model.states, written.rates):
            if jumping_arguments(written, rate):
                raise ModelError(
                    f"The equation for '{name}' can jump (where, sign or floor), and a jump can drive a cycle that "
                    "no Jacobian shows. Write a corner with abs, min or max, and smooth a true jump with tanh."
                )
        with space.field.graph.lock:
            e = at_values(space.field.equations, space.parameters)
            rows = gradients(e.graph, e.rates, {node: {column: ONE} for column, node in enumerate(e.states)})
            entries = [row.get(column, ZERO) for row in rows for column in range(n)]
            entries = list(map(Factoriser(e.graph, entries).rewritten, entries))
            # The rates come too: where they are undefined the box has a hole, around which a cycle may run.
            self.tape = Tape(e.graph, e.states, e.parameters, [*entries, *e.rates])
            used = set(e.graph.below(entries))
        self.sides = [index for index, node in enumerate(e.states) if node in used]
        self.cost = len(self.tape.code) + n**4 / 4

    def __call__(self, cells: Array) -> Array:
        n = self.space.size
        bounds = bounds_on(self.tape, self.space.parameters, cells)
        finite_cell = np.isfinite(cells).reshape(len(cells), -1).all(axis=1)
        holes = finite_cell & ~np.isfinite(bounds[..., n * n :]).all(axis=(0, 2))
        bounds[0, holes], bounds[1, holes] = -np.inf, np.inf
        return bounds[..., : n * n].reshape(2, -1, n, n)

    def usable(self, points: Array) -> Array:
        return np.isfinite(self(points)).all(axis=(0, 2, 3)) & self.space.contains(points, 0.0, self.space.guess)

    def settled(self, measure: Measure, cells: Array) -> Array:
        return measure(*self(cells)) < 0

    def refuted(self, measure: Measure, points: Array) -> Array:
        return (measure(*self(points)) >= 0) & self.usable(points)


def _worst(measure: Measure, jacobians: _Jacobians, points: Array) -> tuple[float, Array]:
    values = measure(*jacobians(points))
    return float(values.max()), points[np.argmax(values)]


@cache
def _pattern(n: int) -> Array:
    """The compound's entries off the diagonal: rows of (row, column, i, j, sign) for sign * matrix[i, j]."""
    number = {pair: k for k, pair in enumerate(combinations(range(n), 2))}
    entries = [
        (row, number[min(stays, new), max(stays, new)], goes, new, 1 if (goes < stays) == (new < stays) else -1)
        for pair, row in number.items()
        for stays, goes in (pair, pair[::-1])
        for new in range(n)
        if new not in pair
    ]
    return np.array(entries, dtype=int).reshape(-1, 5).T


def _compound(matrices: Array, *, signed: bool) -> Array:
    n = matrices.shape[-1]
    (rows, columns, i, j, signs), (first, second) = _pattern(n), np.triu_indices(n, 1)
    result = np.zeros((*matrices.shape[:-2], len(first), len(first)), dtype=matrices.dtype)
    result[..., rows, columns] = matrices[..., i, j] * (signs if signed else 1)
    result[..., range(len(first)), range(len(first))] = matrices[..., first, first] + matrices[..., second, second]
    return result + 0.0


def _majorant(low: Array, high: Array) -> Array:
    """The greatest diagonal and the greatest moduli elsewhere, with room for the rounding of what follows."""
    greatest = np.where(np.eye(low.shape[-1], dtype=bool), high, np.maximum(-low, high))
    return greatest + _ROUNDING * np.abs(greatest)


def _row_sums(low: Array, high: Array, weights: Array | float = 1.0) -> Array:
    return ((_compound(_majorant(low, high), signed=False) * weights).sum(axis=-1) / weights).max(axis=-1)


def _column_sums(low: Array, high: Array) -> Array:
    return _row_sums(low.swapaxes(-1, -2), high.swapaxes(-1, -2))


def _symmetric(low: Array, high: Array) -> Array:
    """λ1 + λ2 grows with each diagonal entry, and Weyl's inequality bounds what the other entries can add."""
    low = np.where(np.eye(low.shape[-1], dtype=bool), high, low)
    middle, radius = ((part + part.swapaxes(-1, -2)) / 4 for part in (high + low, high - low))
    finite = np.isfinite(middle + radius).all(axis=(-1, -2))
    values = np.linalg.eigvalsh(np.where(finite[:, None, None], middle, 0.0))
    slack = 2 * radius.sum(axis=-1).max(axis=-1) + _ROUNDING * np.abs(high).sum(axis=(-1, -2))
    return np.where(finite, values[:, -1] + values[:, -2] + slack, np.inf)


def _fitted_weights(low: Array, high: Array) -> Array:
    """With s just above the Perron root of the samples' majorant M, w = (sI - M)^-1 1 is positive and M w < s w."""
    worst = np.max([_compound(_majorant(*pair), signed=False) for pair in zip(low, high)], axis=0)
    root, size = np.linalg.eigvals(worst).real.max(), len(worst)
    above = root + 0.05 * abs(root) + 1e-12 * np.abs(worst).max() + 1e-150
    weights = np.linalg.solve(above * np.eye(size) - worst, np.ones(size))
    return weights / weights.max() if (weights > 0).all() and np.isfinite(weights).all() else np.ones(size)


def _measures(low: Array, high: Array) -> dict[str, Measure]:
    def backwards(measure: Measure) -> Measure:
        return lambda low, high: measure(-high, -low)

    measures: dict[str, Measure] = {"rows": _row_sums}
    if low.shape[-1] > 2:
        measures |= {"columns": _column_sums, "symmetric": _symmetric}
    measures |= {f"{name} reversed": backwards(measure) for name, measure in measures.items()}
    if low.shape[-1] > 2:
        measures["weighted"] = partial(_row_sums, weights=_fitted_weights(low, high))
        measures["weighted reversed"] = backwards(partial(_row_sums, weights=_fitted_weights(-high, -low)))
    return measures
