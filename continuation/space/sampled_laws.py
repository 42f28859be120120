"""Propose linear conservation laws, c . f = 0, from samples of the field. Only algebra can confirm one."""

from fractions import Fraction
from typing import Any

import numpy as np
from scipy.linalg import lapack

from continuation.arrays import Array
from continuation.errors import ModelError
from continuation.model.expressions.constants import ROUNDING
from continuation.model.field import VectorField

Echelon = tuple[Array, list[int]]  # the laws as rows, and for each the state that it determines, whose weight is 1

LARGEST = 600  # states; the dense factorisation of the samples takes seconds beyond this
MANY = 150  # states, beyond which one sparse Jacobian is far cheaper than the samples
_SPARSE = 0.1  # the share of its entries that it may have
_REGULAR = 1e-11  # its least singular value with rows of size 1; rounding leaves a singular one below 1e-13
_MOST_LAWS = 30  # of a larger model; each makes some rows of its Jacobian dense


def samples_needed(size: int) -> int:
    """Only a quarter of the samples are sure to be independent and of moderate size."""
    return 4 * (size if size <= LARGEST else _MOST_LAWS) + 24 if size > 8 else 2 * size + 12


def rates_at(field: VectorField, states: Array, parameters: Array) -> tuple[Array, Array]:
    """Return the samples at which the rates are defined, as rows of arguments and parameters, and those rates."""
    delayed = [np.roll(states, shift + 1, axis=0) for shift in range(field.delay_count)]
    points = np.concatenate([states, *delayed, parameters], axis=1)
    rates = field.rates(points, parameters[0])
    defined = np.isfinite(rates).all(axis=1)
    return points[defined], rates[defined]


def most_laws(rates: Array) -> int:
    """Return how many laws these samples leave room for. Most models have none, which this shows at once."""
    if len(rates) < rates.shape[1] + 2:
        return rates.shape[1]
    singular = lapack.dgesdd(_scaled(rates)[0], compute_uv=0)[1]
    return int(np.count_nonzero(singular <= 1e-10 * singular[0]))


def ruled_out(field: VectorField, state: Array, parameters: Array, free: tuple[int, ...]) -> bool:
    """Whether the sparse Jacobian at this one point is clearly regular, so that it has no law for a null vector."""
    n, linear = field.size, field.steady.linearisation(free)
    if len(linear.rows) > _SPARSE * n * n or not field.has_intervals or not (pattern := linear.pattern).worthwhile:
        return False
    low, high = (ends[n:][linear.inner] for ends in linear.tape.enclosure(state, parameters))
    matrix = pattern.matrix(0.5 * (low + high))
    # An entry that is small because its terms cancel is as uncertain as they are large.
    sizes = pattern.row_sums(np.abs(matrix) + pattern.matrix(high - low) / (100 * ROUNDING))
    if not (np.isfinite(sizes).all() and sizes.all()):
        return False
    matrix /= sizes[pattern.rows]
    right, left = pattern.factors(matrix), pattern.factors(pattern.transposed(matrix))
    vector, gain = np.random.default_rng(0).normal(size=n), 0.0
    for factors in (left, right, left, right) if max(right.growth, left.growth) < np.inf else ():
        vector = factors.solve(vector / np.linalg.norm(vector))
        gain = float(np.linalg.norm(vector))
    return bool(0 < gain * max(right.growth, left.growth) < 1 / _REGULAR)


def proposed(field: VectorField, points: Array, rates: Array, preference: Array, free: tuple[int, ...]) -> Echelon:
    """A large model reuses its Jacobian by the `free` parameters."""
    if field.size > LARGEST:
        now = np.delete(points, slice(field.size, len(field.equations.arguments)), axis=1)
        laws = _laws_from_jacobian(field, now, rates, free)
        return _cancelling(*in_echelon_form(laws, np.ones(field.size), preference, 1e-7), rates)
    if len(rates) < field.size + 2:
        return np.empty((0, field.size)), []
    scaled, sizes = _scaled(rates)
    _, singular, vectors = np.linalg.svd(scaled, full_matrices=False)
    return _cancelling(*in_echelon_form(vectors[singular <= 3e-14 * singular[0]], sizes, preference, 1e-11), rates)


def _scaled(rates: Array) -> tuple[Array, Array]:
    sizes = np.sort(np.abs(rates), axis=0)
    sizes, largest = sizes[len(sizes) // 2], sizes[-1]
    if np.count_nonzero(sizes) < len(sizes):
        sizes = np.where(sizes > 0, sizes, np.where(largest > 0, largest, 1.0))
    scaled = rates / sizes
    return scaled / np.maximum(np.abs(scaled).max(axis=1, keepdims=True), 1.0), sizes


def _cancelling(laws: Array, determined: list[int], rates: Array) -> Echelon:
    """Keep the laws whose own terms cancel. One huge rate in a sample can hide that they do not."""
    if not determined:
        return laws, determined
    kept = (np.abs(rates @ laws.T) <= 1e-5 * (np.abs(rates) @ np.abs(laws.T))).mean(axis=0) > 0.8
    return laws[kept], [state for state, holds in zip(determined, kept) if holds]


def _laws_from_jacobian(field: VectorField, points: Array, rates: Array, free: tuple[int, ...]) -> Array:
    """Every law is a left null vector of the Jacobian. Inverse iteration gives candidates, which the samples test."""
    from scipy.sparse import csc_array, diags_array
    from scipy.sparse.linalg import splu

    n, linear = field.size, field.steady.linearisation(free)
    inner, jacobians, terms = linear.columns < n, list[Any](), np.abs(rates)
    for point, sizes in zip(points, terms):
        entries = np.nan_to_num(linear.tape(point, point[n:])[n:][inner], posinf=0.0, neginf=0.0)
        jacobians = [*jacobians[:8], csc_array((entries, (linear.rows[inner], linear.columns[inner])), shape=(n, n))]
        sizes += abs(jacobians[-1]) @ np.abs(point[:n])  # what the rate's rounding is in proportion to
    if len(points) <= _MOST_LAWS + 2:
        return np.empty((0, n))
    jacobian = min(jacobians, key=lambda matrix: abs(matrix).max())  # the least swollen by a far sample
    generator, sizes = np.random.default_rng(0), abs(jacobian).max(axis=1).toarray().ravel()
    nudge = 1e-14 * np.where(sizes > 0, sizes, sizes.max() or 1.0) * generator.uniform(1, 2, n)
    try:
        factors = splu(csc_array(jacobian - diags_array(nudge)))
    except RuntimeError:
        return np.empty((0, n))
    candidates = generator.normal(size=(n, _MOST_LAWS + 2))
    for _ in range(4):
        candidates = np.linalg.qr(candidates)[0]
        candidates -= factors.solve(jacobian.T @ candidates, "T")  # the same step, without the error of the nudge
    candidates = np.linalg.qr(candidates)[0]
    rounding = np.maximum(np.hypot.reduce(terms, axis=1, keepdims=True), 1e-300)
    _, singular, mixtures = np.linalg.svd(rates @ candidates / rounding, full_matrices=False)
    laws = mixtures[singular < 1e-15] @ candidates.T
    if len(laws) > _MOST_LAWS:
        raise ModelError(
            f"More than {_MOST_LAWS} weighted sums of the states never change, which is the limit for a model of over "
            f"{LARGEST} states. Replace one state of each sum by a definition: the total less the others."
        )
    return laws


def in_echelon_form(laws: Array, sizes: Array, preference: Array, accuracy: float) -> Echelon:
    """The `laws` are for the rates divided by `sizes`. A weight within `accuracy` of a simple fraction becomes it."""
    determined: list[int] = []
    for row in range(len(laws)):
        reach = np.abs(laws[row:]).max(axis=0)
        state = int(np.argmax(np.where(reach > 1e-4 * reach.max(), preference, -np.inf)))
        pivot = row + int(np.argmax(np.abs(laws[row:, state])))
        laws[[row, pivot]] = laws[[pivot, row]]
        law = laws[row] / laws[row, state]
        laws -= np.outer(laws[:, state], law)
        laws[row] = law
        determined.append(state)
    laws[np.abs(laws) < 10 * accuracy * np.abs(laws).max(axis=1, keepdims=True, initial=0)] = 0
    laws = laws / sizes * sizes[determined, None]
    for place in zip(*np.nonzero(laws)):
        simple = float(Fraction(laws[place]).limit_denominator(100))
        if abs(simple - laws[place]) <= accuracy * abs(simple):
            laws[place] = simple
    return laws, determined
