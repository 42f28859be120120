import numpy as np
import pytest
from pytest import approx

import continuation as ct


@pytest.mark.parametrize(("name", "value"), [("cusp", 0.9), ("bautin", 0.8), ("takens", -0.33), ("lionfish", 0.12)])
def test_a_slice_agrees_with_explore(request, crossings, name, value):
    plane = request.getfixturevalue(name)
    (first, ends), (second, _) = plane.ranges.items()
    expected = ct.explore(plane.model.with_parameters({second: value}), first, ends).special_points
    found = sorted((place, curve.kind) for curve in plane.curves for place in crossings(curve, value))
    assert [kind for _, kind in found] == [point.kind for point in expected] != []
    assert [place for place, _ in found] == approx([point.value for point in expected], abs=1e-3 * np.ptp(ends))


def test_regions_have_the_areas_between_the_curves(bautin):
    shares = {region.description: region.share for region in bautin.regions}
    bistable = 1.5**3 / 12 / 3.75
    expected = {"equilibrium": 2 / 3 - bistable, "cycle": 1 / 3, "bistable: cycle or equilibrium": bistable}
    assert shares == approx(expected, abs=1e-5)
    assert (sum(region.mask.astype(int) for region in bautin.regions) == 1).all()


def test_masks_are_indexed_by_the_second_parameter_and_then_the_first(cusp):
    (wedge,) = (region for region in cusp.regions if region.attractors == ("equilibrium", "equilibrium"))
    middle = len(wedge.mask) // 2
    assert wedge.mask[-1, middle] and not wedge.mask[middle, -1] and not wedge.mask[0, middle]


def test_no_label_reaches_across_a_missing_curve(bautin):
    plane = ct.Plane(bautin.model, bautin.ranges, [curve for curve in bautin.curves if curve.kind == "hopf"])
    plane._cuts = bautin._cuts
    truth = {region.description: region.mask for region in bautin.regions}
    wrong = sum((r.mask & ~truth[r.description]).mean() for r in plane.regions if r.attractors is not None)
    assert wrong < 2e-3 and any(region.attractors is None for region in plane.regions)


def test_branches_and_cycles_start_from_any_entry(lionfish, only):
    hopf = only(lionfish, "hopf")
    point = hopf.point(int(np.abs(hopf["h"] - 0.03).argmin()))
    cycles = ct.trace_cycles(point, (0.2, 0.55))
    assert cycles.periods[0] == approx(point.period) and cycles["m1"][-1] == 0.55
    (again,) = ct.trace_equilibria(point.model, "h", (0, 0.1), start=point).find("hopf")
    assert again.value == approx(point.parameters["h"], abs=1e-9)
    fold = only(lionfish, "fold").point(20)
    assert ct.explore(fold.model, "m1", (0.2, 1.5), cycles=False).find("fold")[0].value == approx(fold.value)


def test_results_are_the_same_from_run_to_run(takens):
    again = ct.explore_plane(takens.model, takens.ranges)
    assert [curve.values.tolist() for curve in again.curves] == [curve.values.tolist() for curve in takens.curves]


def test_an_interrupt_keeps_the_curves_so_far(bautin):
    def interrupt(stage):
        if "cycles" in stage:
            raise KeyboardInterrupt

    plane = ct.explore_plane(bautin.model, bautin.ranges, progress=interrupt)
    assert plane.partial and [curve.kind for curve in plane.curves] == ["hopf"] and "Interrupted" in plane.warnings[0]
    assert ct.explore_plane(bautin.model, bautin.ranges, time_limit=1e-9).partial


def test_the_same_parameter_twice_is_refused(cusp):
    with pytest.raises(ct.ModelError, match="two different parameters.*only 'a'.*given twice"):
        ct.explore_plane(cusp.model, dict([("a", (0, 1)), ("a", (0, 2))]))


def test_a_curve_that_is_not_in_the_rectangle(cusp, only):
    ranges = {"a": (-1, 1), "b": (-2, -1)}
    with pytest.raises(ct.ModelError, match="fold point at a = .* is outside the rectangle, a from -1 to 1 and b from"):
        ct.trace_curve(only(cusp, "fold").point(3), ranges)
    with pytest.raises(ct.ComputationError, match="No fold curve could be followed into the rectangle"):
        ct.trace_curve(cusp.special_points[0], {"a": (-1, 1), "b": (-1, 0)})
    plane = ct.explore_plane(cusp.model, ranges)
    assert not plane.curves and "No bifurcation was found for a from -1 to 1" in plane.warnings[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda plane: ct.trace_curve(plane.special_points[0], plane.ranges, kind="hopf"), "Choose from: fold"),
        (lambda plane: ct.trace_curve(plane, plane.ranges), "starts from a special point"),
        (lambda plane: ct.explore_plane(plane.model, {"a": (0, 1), "B": (0, 1)}), "Did you mean 'b'"),
        (lambda plane: ct.explore_plane(plane.model, [(0, 1), (0, 1)]), "by name"),
        (lambda plane: ct.explore_plane(plane.model, plane.ranges, effort=0), "positive"),
        (lambda plane: plane.slice("x", 0.0), "varies 'a' and 'b'"),
        (lambda plane: plane.curves[0].point(10**6), "none numbered"),
    ],
)
def test_bad_requests(cusp, call, message):
    with pytest.raises(ct.ModelError, match=message):
        call(cusp)


def test_the_lionfish_plane_lists_each_curve_once():
    plane = ct.explore_plane(ct.load_model("lionfish"), {"m1": (0.2, 0.7), "h": (0, 0.2)})
    assert sorted(curve.kind for curve in plane.curves) == ["branch", "fold", "homoclinic", "hopf"]


@pytest.mark.parametrize("options", [{"effort": None}, {"progress": True}])
def test_options_are_checked_as_in_explore(options):
    with pytest.raises(ct.ModelError, match=next(iter(options))):
        ct.explore_plane(ct.load_model("lionfish"), {"m1": (0.2, 0.7), "h": (0, 0.2)}, **options)
