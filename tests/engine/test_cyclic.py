"""The solver for linear periodic systems, against the whole matrix."""

import numpy as np
import pytest
from known_systems import rossler

import continuation as ct
from continuation.cycles.variations import CycleVariations
from continuation.linalg.bordered import Factored, null_vectors
from continuation.linalg.cyclic import CyclicMatrix, Intervals


def random_ring(count, n, multiplier, generator):
    inner = generator.normal(size=(count, 2 * n, 2 * n)) + 4 * np.eye(2 * n)
    start, end = generator.normal(size=(2 * n, n)), generator.normal(size=(n, 3 * n))
    whole = np.zeros((count, 3 * n, count, 3 * n), dtype=np.result_type(multiplier, float))
    for j in range(count):
        whole[j, :n, j], whole[j, n:, j] = -end, np.hstack([start, inner[j]])
        whole[j, :n, (j + 1) % count, :n] += np.eye(n) * (multiplier if j == count - 1 else 1)
    return CyclicMatrix(Intervals(inner, start, end), multiplier), whole.reshape(3 * n * count, -1)


@pytest.mark.parametrize("count", [1, 2, 3, 8])
@pytest.mark.parametrize("multiplier", [-1.0, np.exp(0.7j)])
@pytest.mark.parametrize("bordered", [False, True])
def test_both_solves_have_no_residual(count, multiplier, bordered):
    generator = np.random.default_rng(count)
    ring, whole = random_ring(count, 3, multiplier, generator)
    border = ()
    if bordered:
        border = generator.normal(size=(len(whole), 1)), generator.normal(size=(1, len(whole) + 1))
        whole = np.vstack([np.hstack([whole, border[0]]), border[1]])
    factors, side = Factored(ring, *border), generator.normal(size=(len(whole), 2)) @ [1, 1j]
    assert whole @ factors.solve(side) == pytest.approx(side, abs=1e-9)
    assert factors.solve_left(side) @ whole == pytest.approx(side, abs=1e-9)


def test_at_a_doubling_the_singular_systems_agree_with_sparse_factors():
    cycle = ct.explore(rossler(), "p", (2.5, 3), doublings=0).find("period_doubling")[0].solution
    orbit = CycleVariations(cycle._system, cycle._point)
    assert isinstance(orbit.matrix(-1.0), CyclicMatrix)
    for ours, theirs in zip(null_vectors(orbit.matrix(-1.0)), null_vectors(orbit.sparse_matrix(-1.0))):
        assert abs(ours @ theirs) == pytest.approx(1, abs=1e-12)
    border = orbit.growth(orbit.flow, 1.0)[:, None], np.append(orbit.flow, 0.0)[None]
    side = np.cos(np.arange(len(orbit.flow) + 1.0))
    ours, theirs = (Factored(matrix(1.0), *border).solve(side) for matrix in (orbit.matrix, orbit.sparse_matrix))
    assert ours == pytest.approx(theirs, abs=1e-9 * np.abs(theirs).max())
