"""Bound the eigenvalues of a sparse matrix by its numerical range.

With A = H + K, H symmetric and K skew, every eigenvalue has Re λ <= λmax(H) and |Im λ| <= |K| (Bendixson).
Diffusion, however stiff, adds to neither bound, provided that the states are scaled to make it symmetric.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree
from scipy.sparse.linalg import splu

from continuation.arrays import Array


def nearly_symmetric(matrix: Any, scale: Array) -> tuple[Any, Array]:
    """Return D^-1 A D and log D, for the D with the least skew part among I, `scale` and `_symmetrising`."""
    matrix = sparse.csr_array(matrix)
    if not imaginary_bound(matrix):
        return matrix, np.zeros(len(scale))
    rows = np.repeat(np.arange(len(scale)), np.diff(matrix.indptr))

    def scaled(logarithms: Array) -> tuple[Any, Array]:
        with np.errstate(over="ignore", invalid="ignore"):
            entries = matrix.data * np.exp(logarithms[matrix.indices] - logarithms[rows])
        return sparse.csr_array((entries, matrix.indices, matrix.indptr), shape=matrix.shape), logarithms

    choices = [scaled(logarithms) for logarithms in (np.zeros(len(scale)), np.log(scale), _symmetrising(matrix))]
    heights = np.nan_to_num([imaginary_bound(choice) for choice, _ in choices], nan=np.inf)
    # Scaling rounds the entries, so it has to gain something.
    return choices[int(np.argmin(heights * [0.5, 1, 1]))]


def imaginary_bound(matrix: Any) -> float:
    return float(abs(matrix - matrix.T).sum(axis=1).max()) / 2


def real_bound(matrix: Any, floor: float, hint: float | None = None) -> float:
    """Return the least power of 4, not under `floor`, that lies above λmax(H). A `hint` only saves time."""
    symmetric = sparse.csc_array((matrix + matrix.T) / 2)
    diagonal = symmetric.diagonal()
    gershgorin = float((abs(symmetric).sum(axis=1) + diagonal - np.abs(diagonal)).max())

    def is_above(value: float) -> bool:
        return value > gershgorin or _is_definite(value * sparse.eye_array(len(diagonal), format="csc") - symmetric)

    bound = 4.0 ** math.ceil(math.log(max(floor, hint or gershgorin), 4))
    if is_above(bound):
        while bound / 4 >= floor and is_above(bound / 4):
            bound /= 4
        return bound
    while not is_above(bound := 4 * bound):
        pass
    return bound


def _is_definite(matrix: Any) -> bool:
    """A symmetric matrix is positive definite exactly if elimination down its diagonal meets only positive pivots."""
    try:
        lu = splu(matrix, diag_pivot_thresh=0.0, panel_size=4, relax=1, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return bool((lu.perm_r == lu.perm_c).all() and (lu.U.diagonal() > 0).all())


def _symmetrising(matrix: Any) -> Array:
    """Return log D that makes |a_ij| = |a_ji| along a spanning forest of the strongest two-way links."""
    n, sizes = matrix.shape[0], abs(matrix)
    links = sparse.csr_array(sparse.triu(sizes.multiply(sizes.T), 1))
    links.eliminate_zeros()
    if not links.nnz:
        return np.zeros(n)
    links.data = 1 / links.data
    forest = sparse.coo_array(minimum_spanning_tree(links))
    # One further node joins the trees, so that one search orders them all.
    roots = np.unique(connected_components(forest, directed=False)[1], return_index=True)[1]
    ends = np.append(forest.row, np.full(len(roots), n)), np.append(forest.col, roots)
    tree = sparse.csr_array((np.ones(n), tuple(end.astype(np.int32) for end in ends)), shape=(n + 1, n + 1))
    parents = breadth_first_order(tree, n, directed=False)[1]
    parents[n] = n
    logarithms, children = np.zeros(n + 1), np.flatnonzero(parents < n)
    logarithms[children] = np.log(sizes[children, parents[children]] / sizes[parents[children], children]) / 2
    while (parents < n).any():  # sums along the paths to the root, doubling the reach each time
        logarithms, parents = logarithms + logarithms[parents], parents[parents]
    return logarithms[:n]
