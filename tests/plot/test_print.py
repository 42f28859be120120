"""What a figure needs to go into a paper as it is."""

import io
import re

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.text import Text
from pytest import approx

import continuation as ct
from continuation.plot.scenes import diagram_scene


@pytest.fixture(scope="module")
def circle():
    """theta' = p - sin(theta) on the unit circle: a SNIC at p = 1, beyond which the period is 2 pi / sqrt(p^2 - 1)."""
    equations = {"x": "x*(1 - x^2 - y^2) - y*(p - y)", "y": "y*(1 - x^2 - y^2) + x*(p - y)"}
    return ct.explore(ct.Model(equations, {"p": 2}, bounds={"x": (-2, 2), "y": (-2, 2)}), "p", (0.5, 8))


@pytest.fixture(scope="module")
def rossler():
    model = ct.Model({"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - c)"}, {"c": 2.5}, initial={"x": 1, "y": 1})
    return ct.explore(model, "c", (2.5, 4.0))


def notes(ax):
    return {note.get_text(): note.xy for note in ax.texts}


@pytest.mark.parametrize("log", [(), "period"])
def test_a_diverging_period_rises_to_its_marker_on_the_upper_edge(circle, log):
    ax = circle.plot(view="period", log=log)
    top = ax.get_ylim()[1]
    assert notes(ax)["SNIC"] == approx((1, top))
    assert np.hypot(1, 2 * np.pi / top) - 1 < 0.002 * 7.5  # it is cut only where it stands upright
    assert max(line.get_ydata().max() for line in ax.lines if line.get_label() == "stable cycle") >= top


def test_a_loop_has_one_label_in_tables_figures_and_pages(circle):
    scene = diagram_scene(circle, 50_000)
    (loop,) = (point for point in scene["points"] if point["label"] == "SNIC")
    assert loop["legend"] in circle.plot().get_legend_handles_labels()[1]
    assert loop["onLinear"]["(period)"] == [scene["limits"]["(period)"][1]]
    assert "SNIC" in str(circle) and "HC" not in str(circle)


def test_doubled_cycles_differ_in_colour_and_are_tagged(rossler):
    ax = rossler.plot(view="period")
    stable = {line.get_label(): line for line in ax.lines if line.get_label().startswith("stable")}
    assert list(stable) == ["stable cycle", "stable, period ×2", "stable, period ×4"]
    assert len({line.get_color() for line in stable.values()}) == 3
    first = stable["stable cycle"].get_ydata().mean()
    assert [notes(ax)[tag][1] / first for tag in ("×2", "×4")] == approx([2, 4], rel=0.02)
    assert not rossler.plot(labels=False).texts


@pytest.mark.parametrize("layout", [None, "constrained", "tight", "tight afterwards"])
@pytest.mark.parametrize(("size", "rows"), [((3.4, 2.6), 1), ((7, 1.8), 1), ((3.4, 5), 2)])
def test_a_legend_on_the_users_axes_covers_none_and_stays_in_the_figure(lionfish, layout, size, rows):
    figure, axes = pyplot.subplots(rows, figsize=size, layout=None if layout == "tight afterwards" else layout)
    ax = lionfish.plot(ax=np.ravel(axes)[0])
    if layout == "tight afterwards":
        figure.tight_layout()
    figure.draw_without_rendering()
    box = ax.get_legend().get_window_extent()
    assert not any(box.overlaps(other.bbox) for other in figure.axes)
    assert not box.overlaps(ax.xaxis.label.get_window_extent())
    assert all(figure.bbox.contains(*corner) for corner in box.get_points())


def test_axes_make_way_once_and_a_later_twin_fits_them(lionfish):
    ax = lionfish.plot(ax=pyplot.subplots()[1])
    place = ax.get_position().bounds
    assert lionfish.plot("V", ax=ax).get_position().bounds == approx(place)
    ax.label_outer()
    assert ax.get_xlabel() and ax.get_xticklabels()
    assert ax.twinx().get_position().bounds == approx(place)


def test_a_figure_is_a_column_wide_with_legible_text_that_stays_text(lionfish):
    figure = lionfish.plot().figure
    files = {kind: io.BytesIO() for kind in ("svg", "pdf")}
    for kind, file in files.items():
        figure.savefig(file, format=kind)
    assert 25.4 * figure.get_figwidth() == approx(86)
    assert min(text.get_fontsize() for text in figure.findobj(Text) if text.get_text()) >= 7
    assert re.search(rb"<text[^>]*>stable cycle</text>", files["svg"].getvalue())
    assert b"/Type3" not in files["pdf"].getvalue() and b"/FontFile2" in files["pdf"].getvalue()
    assert pyplot.rcParams["svg.fonttype"] == "path"
    figure.set_size_inches(7, 3)
    figure.draw_without_rendering()
    (ax,) = figure.axes
    assert 0 <= ax.get_legend().get_window_extent().y0 < ax.get_legend().get_window_extent().y1
    assert ax.get_legend().get_window_extent().y1 < ax.xaxis.label.get_window_extent().y0


def test_regions_are_numbered_where_they_lie_on_logarithmic_axes():
    model = ct.Model({"x": "x*(a - b - x)"}, {"a": 1, "b": 1}, bounds={"x": (0, 2e3)})
    plane = ct.explore_plane(model, {"a": (1e-3, 1e3), "b": (1e-3, 1e3)})
    ax = plane.plot()
    assert (ax.get_xscale(), sorted(notes(ax))) == ("log", ["1", "2"])
    for number, (a, b) in notes(ax).items():
        assert plane.at({"a": a, "b": b}) is plane.regions[int(number) - 1]
        assert abs(np.log10(a / b)) == approx(6 * (np.sqrt(2) - 1), abs=0.1)  # the incentre of a triangle


def test_the_default_state_is_one_in_which_the_stable_solutions_move():
    model = ct.Model({"pool": "1e6 - pool + x", "x": "r - x"}, {"r": 1}, bounds={"pool": (0, 2e6), "x": (0, 9)})
    assert ct.explore(model, "r", (1, 2)).plot().get_ylabel() == "$x$"


def test_folds_at_a_minute_dose_come_apart():
    model = ct.Model({"x": "d/1e-7 + x - x^3 - 1"}, {"d": 0}, bounds={"x": (-9, 300)})
    ax = ct.explore(model, "d", (0, 1)).plot()
    (left, _), (right, _) = (ax.transData + ax.transAxes.inverted()).transform(list(notes(ax).values()))
    assert 0.05 < left < right - 0.02


def test_points_among_unstable_solutions_have_smaller_markers():
    model = ct.Model({"x": "r*x - x^2", "y": "y*(1 - y)"}, {"r": 0}, bounds={"x": (-2, 2), "y": (0, 2)})
    lines = ct.explore(model, "r", (-1, 1)).plot("y").lines
    sizes = {round(line.get_ydata()[0]): line.get_markersize() for line in lines if line.get_label().startswith("BP")}
    assert sizes[0] < sizes[1]


def test_a_branch_that_stops_in_mid_air_says_why():
    ax = ct.explore(ct.Model({"x": "r - x"}, {"r": 1}, bounds={"x": (0, 2)}), "r", (1, 3)).plot()
    (end,) = (line for line in ax.lines if line.get_label() == "leaves the bounds")
    assert end.get_xydata() == approx(2)
