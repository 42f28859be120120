import numpy as np
import pytest
from pytest import approx
from random_planes import disagreements, random_model

import continuation as ct
from continuation.curves.ruler import Ruler
from continuation.diagram.exploration import Exploration
from continuation.plane.division import Division


def test_a_ruler_measures_in_local_scales_and_goes_back():
    ruler = Ruler(np.array([[1e-6], [10.0], [5.0]]), np.array([-2.0]))
    values = np.array([[-2.0], [-1e-3], [0.0], [3e-8], [1e-4], [3.0]])
    assert ruler.values(ruler.places(values)) == approx(values, rel=1e-9, abs=1e-20)
    scales = np.clip(10 * np.abs(values), 1e-6, 5)
    assert ruler.places(values + 1e-6 * scales) - ruler.places(values) == approx(1e-6, rel=1e-4)


def test_the_wedge_of_a_cusp_is_a_polygon_with_the_right_area(cusp):
    wedge = cusp.at({"a": 0, "b": 1})
    assert wedge.polygon.is_valid and wedge.polygon.area == approx(0.8 * np.sqrt(4 / 27) * 1.5**2.5, rel=5e-5)
    assert sum(region.share for region in cusp.regions) == approx(1, abs=1e-12)


@pytest.mark.parametrize("offset", [1e-2, 1e-4, 1e-7])
def test_at_is_right_beside_a_curve(cusp, offset):
    for b in (0.13, 0.77, 1.41):
        edge = np.sqrt(4 * b**3 / 27)
        assert [len(cusp.at({"a": edge + side * offset, "b": b}).attractors) for side in (-1, 1)] == [2, 1]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"a": 0}, "both parameters"),
        ((0, 1), "by name"),
        ({"a": 0, "b": 7}, "b = 7 is outside"),
        ({"a": np.nan, "b": 0}, "outside"),
        ({"a": "0", "b": 0}, "as a number"),
    ],
)
def test_at_refuses_what_is_no_point(cusp, values, message):
    with pytest.raises(ct.ModelError, match=message):
        cusp.at(values)


def test_polygons_over_many_decades():
    """x' = r - 3x + x^3 with r = log(s/K) is stable between its folds at r = -2 and 2."""
    model = ct.Model({"x": "log(s/K) - 3*x + x^3"}, {"s": 1e-6, "K": 1e-6}, bounds={"x": (-9, 9)})
    plane = ct.explore_plane(model, {"s": (1e-12, 1e-3), "K": (1e-10, 1e-4)})
    band = plane.at({"s": 1e-7, "K": 1e-7})
    assert band.attractors == ("equilibrium",) and not plane.warnings
    assert band.polygon.area == approx(np.sinh(2) * (1e-8 - 1e-20), rel=1e-4)
    for K in (2e-10, 1e-7, 5e-5):
        assert [plane.at({"s": K * np.exp(r), "K": K}) is band for r in (-2.01, -1.99, 1.99, 2.01)] == [0, 1, 1, 0]


def test_where_an_attractor_leaves_the_box_is_a_border_and_no_fault():
    plane = ct.explore_plane(
        ct.Model({"x": "p + q - x"}, {"p": 0, "q": 0}, bounds={"x": (0, 1)}), dict(p=(0, 1), q=(0, 2))
    )
    assert plane.at({"p": 0.2, "q": 0.2}).share == approx(0.25, abs=2e-3)
    assert plane.at({"p": 0.5, "q": 0.5001}).attractors == () and "changes" not in " ".join(plane.warnings)


def test_the_audit_warns_of_a_change_across_no_curve(bautin):
    plane = ct.Plane(bautin.model, bautin.ranges, [curve for curve in bautin.curves if curve.kind == "hopf"])
    (fault,) = Division(plane._space, plane._borders, bautin._cuts).faults()
    assert '"equilibrium" to "bistable: cycle or equilibrium" across no listed curve' in fault


@pytest.mark.parametrize(("owner", "stage"), [(Exploration, "_simulate"), (Division, "regions")])
def test_ctrl_c_inside_a_slice_or_among_the_regions(bautin, monkeypatch, owner, stage):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(owner, stage, interrupt)
    plane = ct.explore_plane(bautin.model, bautin.ranges)
    assert plane.partial and "Interrupted" in plane.warnings[0] and len(plane.curves) == 2


def test_ctrl_c_while_regions_are_first_asked_for(cusp, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    plane = ct.Plane(cusp.model, cusp.ranges, cusp.curves)
    monkeypatch.setattr(Exploration, "_audit", interrupt)
    assert [region.description for region in plane.regions] == ["not determined"] and plane.partial


@pytest.mark.parametrize("seed", [0, 4, 5])
def test_random_planes_agree_with_diagrams(seed):
    assert not list(disagreements(ct.explore_plane(*random_model(seed)), seed))


def test_what_a_slice_may_lack_is_a_warning_of_the_plane(monkeypatch):
    from continuation.plane import explore

    def cut_short(*arguments):
        diagram = along(*arguments)
        diagram.partial = True
        return diagram

    along = explore.diagram_along
    monkeypatch.setattr(explore, "diagram_along", cut_short)
    model = ct.Model({"x": "a + b*x - x^3"}, {"a": 0, "b": 0}, bounds={"x": (-3, 3)})
    (warning,) = ct.explore_plane(model, {"a": (-1, 1), "b": (-1, 1)}).warnings
    assert "may lack something stable" in warning and "So too for" in warning
