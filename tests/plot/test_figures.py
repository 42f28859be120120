from itertools import combinations

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.text import Text
from pytest import approx

import continuation as ct
from continuation.plot import style
from continuation.plot.choices import DIAGRAM_VIEWS
from continuation.plot.labels import label_points
from continuation.plot.names import html_name, math_name


def lines(ax, label):
    found = [line for line in ax.lines if line.get_label().startswith(label)]
    assert found, label
    return found


def vertices(ax, label):
    return np.vstack([line.get_xydata() for line in lines(ax, label)]).T


def line_model(rate, bounds=(-3, 3), parameter="r"):
    return ct.Model({"x": rate}, {parameter: 1.0}, bounds={"x": bounds})


def test_stable_is_solid_and_cycles_are_drawn_by_their_extremes(bautin):
    ax = bautin.plot("y")
    for label, sign in (("stable cycle", 1), ("unstable cycle", -1)):
        alpha, y = vertices(ax, label)
        assert (y**2 - 1) ** 2 == approx(1 + alpha, abs=1e-5)
        assert (sign * (y**2 - 1) > -1e-5).all() and y.min() == approx(-y.max())
    assert np.ptp(vertices(ax, "stable equilibrium")[0]) == approx(1.5)
    assert all(line.is_dashed() == line.get_label().startswith("un") for line in lines(ax, ("stable", "unstable")))
    assert {note.get_text(): note.xy for note in ax.texts} == {"LPC": approx((-1, 1), abs=1e-5), "H": approx((0, 0))}
    assert (ax.get_xlabel(), len(ax.get_legend().get_texts())) == (r"$\alpha_{\mathrm{1}}$", 6)


def test_the_users_axes_are_used_and_no_figure_is_made(bautin):
    figure, (left, right) = pyplot.subplots(1, 2)
    assert bautin.branches[-1].plot(ax=left, legend=False, labels=False) is left
    assert (left.get_legend(), len(left.texts), len(right.lines)) == (None, 0, 0)
    assert bautin.plot(view="states", ax=[left, right]) is figure
    assert len(pyplot.get_fignums()) == 1
    with pytest.raises(ct.ModelError, match="2 axes"):
        bautin.plot(view="states", ax=left)
    with pytest.raises(ct.ModelError, match="projection='3d'"):
        bautin.plot(view="cycles", ax=left)


def test_periods(bautin):
    assert vertices(bautin.plot(view="period"), ("stable", "unstable"))[1] == approx(2 * np.pi)


def test_the_family_in_three_dimensions_lies_on_its_surface(bautin):
    orbits = lines(bautin.plot(view="cycles"), ("stable cycle", "unstable cycle"))
    alpha, x, y = np.hstack([orbit.get_data_3d() for orbit in orbits])
    assert len(orbits) > 10
    assert (x**2 + y**2 - 1) ** 2 == approx(1 + alpha, abs=1e-4)


def test_spectra(bautin):
    rest, cycles = bautin.plot(view="spectrum", at=-0.99).axes
    assert sorted(zip(*vertices(rest, "stable"))) == [approx((-0.99, -1)), approx((-0.99, 1))]
    # The radial exponent is 4 r^2 (1 - r^2), with r^2 = 1.1 and 0.9.
    assert vertices(cycles, "stable")[0] == approx([1, np.exp(-0.44 * 2 * np.pi)], rel=1e-4)
    assert [note.get_text() for note in cycles.texts] == [f"modulus {np.exp(0.36 * 2 * np.pi):.3g}"]


def test_the_graph_has_an_edge_for_each_piece(lionfish):
    ax = lionfish.plot(view="graph")
    assert len(lines(ax, ("stable", "unstable"))) == lionfish.to_networkx().number_of_edges()
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["0.2", "0.4272667", "0.451", "0.5280515", "0.7"]


def test_a_plane_tells_the_two_kinds_of_hopf_apart_over_its_regions(bautin_plane):
    ax = bautin_plane.plot()
    for label, ends in (("supercritical", (-1, 0)), ("subcritical", (0, 2))):
        alpha, b = vertices(ax, label)
        assert (np.abs(alpha).max(), b.min(), b.max()) == approx((0, *ends), abs=1e-8)
        assert lines(ax, label)[0].is_dashed() == (label == "subcritical")
    for place, words in (((-1, 0), "equilibrium"), ((0.3, 1), "cycle"), ((-0.2, 1.8), "bistable")):
        uppermost = max((p for p in ax.patches if p.get_path().contains_point(place)), key=lambda p: p.zorder)
        number = 1 + bautin_plane.regions.index(bautin_plane.at(dict(zip(bautin_plane.parameters, place))))
        assert uppermost.get_label().startswith(f"({number}) {words}")
    assert not bautin_plane.plot(regions=False).patches and not bautin_plane.curves[0].plot().patches


def test_nullclines_follow_their_states_and_leave_out_poles():
    bounds = {"u": (-2, 2), "v": (-2, 2)}
    model = ct.Model({"u": "v - u^2", "v": "(1 - v)/(u - 0.123)"}, bounds=bounds)
    ax = ct.find_equilibria(model)[0].plot(["v", "u"], view="phase")
    v, u = vertices(ax, "$u$ nullcline")
    assert v == approx(u**2, abs=1e-3)
    v, _ = vertices(ax, "$v$ nullcline")
    assert v[np.isfinite(v)] == approx(1, abs=0.02)
    assert sorted(vertices(ax, ("stable", "unstable"))[1])[-1] == approx(1)


def test_a_time_course_is_smooth_between_long_steps():
    run = ct.simulate(ct.Model({"x": "y", "y": "-x"}, initial={"x": 0, "y": 1}), 7.0)
    t, x = run.plot("x").lines[0].get_data()
    assert x == approx(np.sin(t), abs=1e-6)
    assert np.diff(t).max() < 0.02
    assert len(run.plot(ax=pyplot.subplots()[1]).lines) == len(run.plot().axes) == 2


def test_one_delayed_state_is_drawn_against_its_past():
    model = ct.Model({"x": "-x(t - pi/2)"}, history={"x": "cos(t)"})
    now, past = vertices(ct.simulate(model, 9.0).plot(view="phase"), "trajectory")
    assert np.hypot(now, past) == approx(1, abs=1e-5)


def test_decades_get_a_logarithmic_axis_unless_told_otherwise():
    diagram = ct.explore(line_model("r - x", (0, 2e3)), "r", (1e-3, 1e3))
    assert [(ax.get_xscale(), ax.get_yscale()) for ax in (diagram.plot(), diagram.plot(log="x"))] == [
        ("log", "linear"),
        ("linear", "log"),
    ]


def test_a_branch_to_infinity_does_not_flatten_the_figure():
    low, high = ct.explore(line_model("1 - r*x", (-np.inf, np.inf)), "r", (-1, 1)).plot().get_ylim()
    assert -100 < low < -1 and 1 < high < 100


@pytest.mark.parametrize("view", DIAGRAM_VIEWS)
@pytest.mark.parametrize("rate", ["5 + r^2 - x", "r - x^2"])
def test_every_view_copes_with_no_cycles_or_nothing_at_all(rate, view):
    drawn = ct.explore(line_model(rate), "r", (-1, 1)).plot(view=view, at=0.5)
    drawn.figure.draw_without_rendering()
    assert drawn.lines or any(text.get_text().startswith("No ") for text in drawn.texts)


def test_a_partial_diagram_says_so_and_a_title_stays_text():
    diagram = ct.explore(line_model("r - x"), "r", (0, 1), time_limit=1e-9)
    ax = diagram.plot(title=r"$\nonsense{ from $5")
    ax.figure.draw_without_rendering()
    assert ax.get_title() == r"$\nonsense{ from $5 (partial)"


@pytest.mark.parametrize("size", [(3, 2), (8, 5)])
def test_crowded_labels_neither_collide_nor_leave_the_axes(size):
    figure, ax = pyplot.subplots(figsize=size)
    places = np.vstack([np.random.default_rng(0).normal(0.5, 0.003, (25, 2)), [[1, 1]]])
    label_points(ax, [(f"PD{k}", x, y) for k, (x, y) in enumerate(places)])
    figure.draw_without_rendering()
    boxes = [Text.get_window_extent(note) for note in ax.texts if note.get_visible()]
    assert len(boxes) >= 8 and ax.texts[-1].get_visible()
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(ax.bbox.contains(*corner) for box in boxes for corner in box.get_points())


@pytest.mark.parametrize(
    ("name", "markup"),
    [
        ("alpha1", "<i>α</i><sub>1</sub>"),
        ("α₁", "<i>α</i><sub>1</sub>"),
        ("g_Na", "<i>g</i><sub>Na</sub>"),
        ("gNa", "<i>g</i><sub>Na</sub>"),
        ("Omega", "<i>Ω</i>"),
        ("epsilon_2", "<i>ε</i><sub>2</sub>"),
        ("lambda", "<i>λ</i>"),
        ("prey", "prey"),
        ("NO3", "NO3"),
        ("mussels", "mussels"),
        ("_a_b_c", "_a_b_c"),
    ],
)
def test_names_are_typeset(name, markup):
    assert html_name(name) == markup
    assert math_name(name).startswith("$") == markup.startswith("<")
    assert pyplot.figure().text(0, 0, math_name(name)).get_window_extent().width > 0


def test_no_meaning_rests_on_colour_alone():
    curves = [style.curve_stroke(kind, 0, False) for kind in style._CURVES] + list(style._HOPF_CURVES.values())
    for strokes in (curves, style.STROKES.values()):
        assert all(a.dashes != b.dashes or abs(a.width - b.width) > 0.35 for a, b in combinations(strokes, 2))
    kinds = list(ct.Kind)
    of_diagrams = kinds[: kinds.index("cusp")]
    for together in ([*of_diagrams, "heteroclinic"], kinds[len(of_diagrams) :]):
        assert len({style.mark_of(kind).shape for kind in together}) == len(together)
    assert set(style._MARKS) == set(kinds)
