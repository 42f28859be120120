"""The Jacobian and the eigenvectors of an equilibrium, in all the model's own states."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.equilibria.spectra.characteristic import Characteristic, assembled
from continuation.errors import ComputationError
from continuation.model.model import Model
from continuation.space.state_space import StateSpace

_LARGEST_DENSE = 2000  # states, for which a dense Jacobian takes 32 MB
_OFF = 1e-12  # of an eigenvalue: the shift from it
_FURTHER_OFF = 1e-15, 1e-12, 1e-8  # of the greatest entry, if that leaves the matrix exactly singular
_ITERATIONS = 3
_TIE = 1 - 1e-9  # the first entry this close to the greatest is made real and positive, whatever the rounding
_LEFTOVER = 1e-20  # scaled: what the iterations leave of the other modes in a state that this one does not move


def jacobian(model: Model, state: Array) -> Any:
    field, size = model._law, len(state)
    linear = field.linearisation()
    entries = linear.entries(field.stacked(state), _parameters(model))[1]
    matrix = assembled(linear.shape, linear.rows, linear.columns, entries, size > _LARGEST_DENSE and not model.delays)
    return np.array(np.hsplit(matrix, field.delay_count + 1)) if field.delay_count else matrix


def eigenvectors(model: Model, state: Array, roots: Array, space: StateSpace | None) -> Array:
    """Use inverse iteration on the characteristic matrix, which serves for delays and sparse systems alike.

    Each root starts from a vector of its own, so that a repeated one gets independent vectors if it has them.
    """
    space, parameters, size = space or StateSpace(model), _parameters(model), len(state)
    scale = np.where(state != 0, np.abs(state), space.full_scale(space.natural))
    linear = Characteristic(model._law, state, parameters, (), scale)
    laws = space.laws_at(parameters[list(space.free)])[0] * scale
    # A diagram's parameter may break a law that the model has at this one value, and then its zero is listed.
    laws = laws if len(laws) + len(roots) <= size or model.delays else laws[:0]
    starts = np.random.default_rng(0).uniform(0.5, 1.5, (len(roots), size))
    vectors = np.empty((size, len(roots)), dtype=complex)
    for k, (root, vector) in enumerate(zip(roots.tolist(), starts)):
        if k and root.imag and root == roots[k - 1].conjugate():
            vectors[:, k] = vectors[:, k - 1].conj()
            continue
        solve = _solver(linear, root if root.imag else root.real, laws / np.abs(laws).max(axis=1, keepdims=True))
        for _ in range(_ITERATIONS):
            vector = solve(np.append(vector, np.zeros(len(laws))))[:size]
            vector = vector / np.abs(vector).max()
        vector = np.where(np.abs(vector) < _LEFTOVER, 0.0, vector) * scale
        vector = vector / vector[np.argmax(np.abs(vector) > _TIE * np.abs(vector).max())]
        vectors[:, k] = vector / np.linalg.norm(vector)
    return (vectors if roots.imag.any() else vectors.real) + 0.0


def _parameters(model: Model) -> Array:
    return np.array(list(model.parameters.values()), dtype=float)


def _solver(linear: Characteristic, root: complex, laws: Array) -> Callable[[Array], Array]:
    """The laws border the matrix. At a fold, their own zeros would otherwise hide the critical one."""
    from scipy.linalg import get_lapack_funcs, lu_solve
    from scipy.sparse import bmat
    from scipy.sparse.linalg import splu

    greatest = abs(linear.matrix(root)).max() or 1.0
    for shift in (_OFF * abs(root), *(share * greatest for share in _FURTHER_OFF)):
        matrix = linear.matrix(root + shift)
        if linear.sparse:
            with suppress(RuntimeError):
                return splu(bmat([[matrix, laws.T], [laws, None]], format="csc") if len(laws) else matrix).solve
            continue
        matrix = np.block([[matrix, laws.T], [laws, np.zeros((len(laws), len(laws)))]])
        factors, pivots, singular = get_lapack_funcs("getrf", (matrix,))(matrix)
        if not singular:
            return partial(lu_solve, (factors, pivots), check_finite=False)
    raise ComputationError(f"No eigenvector could be found for the eigenvalue {root:.6g}.")
