"""Find linear conservation laws, c . f = 0, from samples of the field."""

from fractions import Fraction

import numpy as np

from continuation.arrays import Array
from continuation.model.field import VectorField

LARGEST = 600  # states; the dense factorisation of the samples takes seconds beyond this


def conservation_laws(
    field: VectorField, states: Array, parameters: Array, preference: Array
) -> tuple[Array, list[int]]:
    """Return the laws as rows, and for each the state that it determines, whose coefficient is 1.

    `states` and `parameters` are samples, one per row; the states stand for delayed ones too. A law determines
    the state with the greatest `preference` that it can.
    """
    none = np.empty((0, field.size)), list[int]()
    delayed = [np.roll(states, shift, axis=0) for shift in range(field.delay_count + 1)]
    rates = field.rates(np.hstack([*delayed, parameters]), parameters[0])
    rates = rates[np.isfinite(rates).all(axis=1)]
    if len(rates) < field.size + 2:
        return none
    sizes = np.sort(np.abs(rates), axis=0)
    sizes = np.where(sizes[len(sizes) // 2] > 0, sizes[len(sizes) // 2], np.where(sizes[-1] > 0, sizes[-1], 1.0))
    rates = rates / sizes
    rates /= np.maximum(np.abs(rates).max(axis=1, keepdims=True), 1.0)
    _, singular, vectors = np.linalg.svd(rates, full_matrices=False)
    laws = vectors[singular <= 3e-14 * singular[0]]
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
    laws[np.abs(laws) < 1e-10 * np.abs(laws).max(axis=1, keepdims=True, initial=0)] = 0
    laws = laws / sizes * sizes[determined, None]
    for place in zip(*np.nonzero(laws)):
        simple = float(Fraction(laws[place]).limit_denominator(100))
        if abs(simple - laws[place]) <= 1e-11 * abs(simple):
            laws[place] = simple
    return laws, determined
