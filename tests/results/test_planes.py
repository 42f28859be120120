import copy
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import continuation as ct

RANGES = {"a": (-0.5, 0.3), "b": (-1.0, 0.5)}
# The normal form of a Bogdanov-Takens point at a = b = 0: folds on a = b^2/4, Hopf points on a = 0.
TAKENS = ct.Model({"x": "y", "y": "a + b*x + x^2 - x*y"}, {"a": 0, "b": 0}, bounds={"x": (-3, 3), "y": (-3, 3)})


@pytest.fixture(scope="module")
def plane():
    return ct.explore_plane(TAKENS, RANGES)


def saved(plane, path):
    plane.save(path)
    return ct.Plane.load(path)


@pytest.mark.parametrize("copied", [saved, lambda p, _: pickle.loads(pickle.dumps(p)), lambda p, _: copy.deepcopy(p)])
def test_a_copy_of_a_plane_is_whole(plane, copied, tmp_path):
    vars(plane).pop("regions", None)
    for _ in ("before the regions are computed", "after"):
        twin = copied(plane, tmp_path / "p.zip")
        assert twin.to_json() == plane.to_json()
        assert all((ours.mask == theirs.mask).all() for ours, theirs in zip(twin.regions, plane.regions))
    assert all(ours.polygon.equals_exact(theirs.polygon, 0) for ours, theirs in zip(twin.regions, plane.regions))
    assert twin.proved == plane.proved != () and twin.at({"a": -0.01, "b": -0.9}).description == "cycle"
    for table in ("curves", "points", "regions", "orbits"):
        assert twin.to_pandas(table).equals(plane.to_pandas(table))
    for ours, theirs in zip(twin.curves, plane.curves):
        assert ours.point(len(ours) // 2).value == approx(theirs.point(len(ours) // 2).value, abs=1e-9)


def test_format_version_1_of_a_plane_stays_readable():
    """Never regenerate this sample: it stands for the files that users have."""
    plane = ct.Plane.load(Path(__file__).parent / "samples" / "plane-1.zip")
    assert plane.find("bogdanov_takens")[0].parameters == approx({"a": 0, "b": 0}, abs=1e-8)
    assert sum(region.share for region in plane.regions) == approx(1) and plane.settings["effort"] == 1
    assert [plane.at({"a": a, "b": -0.5}).description for a in (-1e-6, 1e-6)] == ["cycle", "equilibrium"]
    loop = next(curve for curve in plane.curves if curve.kind == "homoclinic")
    a, b = loop.point(len(loop) // 2).parameters.values()
    assert a == approx(-6 / 25 * b**2, rel=0.1)
    fold = next(curve for curve in plane.curves if curve.kind == "fold")
    again = ct.trace_curve(fold.point(3), {"a": (-1, 2), "b": (-2, 2)})
    assert again["a"] == approx(again["b"] ** 2 / 4, abs=1e-9) and np.ptp(again["b"]) == 4


def test_curves_are_exported_by_name(plane, tmp_path):
    table = plane.to_pandas()
    folds = table[table["kind"] == "fold"]
    assert folds["a"].to_numpy() == approx(folds["b"].to_numpy() ** 2 / 4, abs=1e-9) and folds["l1"].isna().all()
    hopf = next(curve for curve in plane.curves if curve.kind == "hopf")
    hopf.export(tmp_path / "hopf.json")
    document = json.loads((tmp_path / "hopf.json").read_text(), parse_constant=pytest.fail)
    assert np.square(document["omega"]) == approx(-np.array(document["values"]["b"]), abs=1e-8)


def test_a_curve_of_cycles_keeps_its_orbits(tmp_path):
    """Bautin's normal form in log X and log Y drives a conserved pair. Its cycles fold at radius^2 = b/2."""
    equations = {"X": "X*(g*x - y)", "Y": "Y*(x + g*y)", "u": "v - X*u", "v": "X*u - v"}
    definitions = {"x": "log(X)", "y": "log(Y)", "s": "x^2 + y^2", "g": "a + b*s - s^2"}
    start, bounds = {"X": 1.1, "Y": 1, "u": 0.5, "v": 1.5}, {"X": (0, 9), "Y": (0, 9), "u": (0, 2), "v": (0, 2)}
    model = ct.Model(equations, {"a": 0, "b": 1}, start, bounds, definitions=definitions)
    ranges = {"a": (-0.5, 0.1), "b": (0.8, 1.2)}
    (fold,) = ct.explore(model, "a", ranges["a"]).find("cycle_fold")
    plane = saved(ct.Plane(fold.model, ranges, [ct.trace_curve(fold, ranges)]), tmp_path / "p.zip")
    table, point = plane.to_pandas("orbits"), plane.curves[0].point(2)
    assert list(np.log(table["X"]) ** 2 + np.log(table["Y"]) ** 2) == approx(list(table["b"] / 2), abs=1e-4)
    assert list(table["u"] + table["v"]) == approx([2] * len(table)) and table["t"].max() == approx(2 * np.pi)
    assert point.parameters["a"] == approx(-(point.parameters["b"] ** 2) / 4, abs=1e-7)


def test_a_plane_is_not_taken_for_a_diagram(plane, tmp_path):
    plane.save(tmp_path / "p.zip")
    with pytest.raises(ct.ModelError, match="holds a plane, not a diagram"):
        ct.Diagram.load(tmp_path / "p.zip")


def test_format_version_2_of_a_plane_stays_readable():
    """Never regenerate this sample. It is the cusp of x' = a + b x - x^3."""
    plane = ct.Plane.load(Path(__file__).parent / "samples" / "plane-2.zip")
    (fold,) = plane.curves
    assert 27 * fold["a"] ** 2 == approx(4 * fold["b"] ** 3, abs=1e-9) and len(plane.regions) == 2
    assert plane.find("cusp")[0].parameters == approx({"a": 0, "b": 0}, abs=1e-8)
