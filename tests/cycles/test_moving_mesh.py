"""Splitting a tangent into a shift in time and a change of shape."""

import numpy as np
import pytest
from known_systems import close

from continuation.collocation.mesh import Mesh
from continuation.cycles.stepping.split_tangent import split_tangent


@pytest.mark.parametrize(("intervals", "degree", "stiff"), [(5, 3, False), (16, 5, True), (43, 4, False)])
def test_the_split_solves_its_least_squares_problem(intervals, degree, stiff):
    random = np.random.default_rng(intervals)
    mesh = Mesh(np.concatenate([[0], np.sort(random.random(intervals - 1)), [1]]), degree, stiff)
    rule, scale, used = mesh.rule, random.uniform(0.5, 2, 4), intervals * (degree + 1)
    t = mesh.times[:, None]
    values, slopes = t**3 * [1, -2] + t * [3, 1], (3 * t**2 * [1, -2] + [3, 1])[:used]
    along = random.normal(size=values.shape)
    u, tangent = np.append(mesh.packed(values), [0, 0]), np.append(mesh.packed(along), [0.3, -0.4])
    speeds, change, length = split_tangent(rule.places, rule.powers, rule.table, mesh.edges, scale, u, tangent)

    at_edges = np.eye(intervals)[[*range(intervals), 0]]
    hats = np.array([np.interp(mesh.times[:used], mesh.edges, column) for column in at_edges.T]).T
    weights = np.sqrt(np.tile(rule.table[-1], intervals))[:, None] / scale[:2]
    stretch = np.sqrt(0.1) * np.diff(at_edges, axis=0) / np.diff(mesh.edges)[:, None]
    matrix = np.vstack([((weights * slopes)[..., None] * hats[:, None]).reshape(-1, intervals), stretch])
    best, (least,), *_ = np.linalg.lstsq(matrix, np.append(-weights * along[:used], np.zeros(intervals)), rcond=None)
    assert speeds == close(at_edges @ best, 1e-7)
    assert mesh.unpacked(change[:-2])[:used] == close(along[:used] + (hats @ best)[:, None] * slopes, 1e-7)
    assert length**2 == close(least / intervals + np.square(tangent[-2:] / scale[2:]).sum())
