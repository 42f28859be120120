"""A connection keeps its orbit in files."""

import numpy as np
from pytest import approx

import continuation as ct


def test_a_saved_front_has_its_orbit_and_starts_a_curve_of_open_orbits(tmp_path):
    model = ct.Model({"u": "v", "v": "-c*v - u*(1 - u)*(u - a)"}, {"c": 0.3, "a": 0.25})
    diagram = ct.explore(model, "c", (0.02, 0.7))
    diagram.save(tmp_path / "front.zip")
    (front,) = ct.Diagram.load(tmp_path / "front.zip").special_points
    assert np.array_equal(front.orbit.values, diagram.special_points[0].orbit.values)
    ct.trace_curve(front, {"c": (0.02, 0.7), "a": (0.2, 0.3)}).export(tmp_path / "orbits.csv", table="orbits")
    rows = np.genfromtxt(tmp_path / "orbits.csv", delimiter=",", names=True)
    assert rows["u"][[0, -1]] == approx([1, 0], abs=1e-4)
