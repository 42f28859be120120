"""Translate between the solutions of a boundary value problem and the tables of a file."""

from collections.abc import Sequence

import numpy as np

from continuation.boundary import profiles
from continuation.boundary.space import ProblemSpace
from continuation.boundary.system import Profiles, Shape
from continuation.engine.system import Point
from continuation.engine.window import Window
from continuation.model.tapes.packs import WIDTH
from continuation.storage.archive import Record, array_in, pieces_in
from continuation.storage.entries import mesh_table, meshes_in, node_counts


def profiles_table(system: Profiles, points: Sequence[Point[Shape]]) -> Record:
    return {
        "kind": "solutions",
        "values": np.array([point.u[-1] for point in points]),
        "value_tangents": np.array([point.tangent[-1] for point in points]),
        **mesh_table([point.detail.mesh for point in points]),
        "nodes": np.concatenate([point.detail.mesh.unpacked(point.u[:-2]) for point in points]),
        "node_tangents": np.concatenate([point.detail.mesh.unpacked(point.tangent[:-2]) for point in points]),
    }


def profiles_from(table: Record, window: Window) -> tuple[Profiles, list[Point[Shape]]]:
    """The test function for branch points is not kept, since nothing is detected again."""
    values = array_in(table, "values", None)
    meshes, slopes = meshes_in(table, len(values)), array_in(table, "value_tangents", len(values))
    fitting = all(m.degree == profiles.DEGREE and not (m.stiff or m.intervals % WIDTH) for m in meshes)
    if not (fitting and isinstance(window.space, ProblemSpace)):
        raise ValueError("a solution is not that of a boundary value problem")
    system, points = Profiles(window), []
    nodes, tangents = (
        pieces_in(table, key, node_counts(meshes), window.space.size) for key in ("nodes", "node_tangents")
    )
    for mesh, rows, directions, value, slope in zip(meshes, nodes, tangents, values, slopes):
        point = system.point(
            mesh, profiles.vector(mesh, rows, value), profiles.vector(mesh, directions, slope), [0.0] * 2
        )
        point.monitors[0] = slope / point.detail.scale[-1]
        points.append(point)
    return system, points
