"""The page in Chromium. All these tests are in one module, since Playwright's event loop must end with it."""

import csv
import os
import re
import shutil
from functools import cache
from itertools import combinations
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread
from page_driver import DESKTOP, PHONE, Reader
from playwright.sync_api import sync_playwright
from pytest import approx

import continuation as ct
from continuation.model.boundary_problem import BoundaryProblem
from continuation.plot import page as writer
from continuation.plot import plane_scenes, scenes

AXE = Path(__file__).parents[2] / "node_modules" / "axe-core" / "axe.min.js"
TEXT = "</script><script>window.ran = 1</script> <!-- {{plotly}} <b>α & β</b> $5 NaN"


def lacking(what):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(what)


def partial_diagram():
    diagram = ct.explore(ct.Model({"x": "r*x - x^3"}, {"r": 0.0}, bounds={"x": (-2, 2)}), "r", (-1, 1))
    diagram.partial = True
    return diagram


RESULTS = {
    "neuron": lambda: ct.explore(ct.load_model("hodgkin_huxley"), "I", (0, 200)),
    "plane": lambda: ct.explore_plane(ct.load_model("lionfish"), {"m1": (0.2, 0.7), "h": (0, 0.2)}),
    "delay": lambda: ct.explore(ct.load_model("hutchinson"), "r", (1, 1.7)),
    "chaos": lambda: ct.explore(ct.load_model("lorenz"), "rho", (24, 30)),
    "growth": lambda: ct.explore(ct.Model({"x": "r*x + 1"}, {"r": -1.0}, {"x": 1}), "r", (-1, 1)),
    "map": lambda: ct.explore(
        ct.Model({"x": "r*x*(1 - x)"}, {"r": 3.0}, bounds={"x": (0, 1)}, discrete=True), "r", (2.8, 3.53)
    ),
    "forced": lambda: ct.explore(ct.Model({"x": "u - x"}, {"w": 1.0}, definitions={"u": "cos(w*t)"}), "w", (0.5, 2.5)),
    "front": lambda: ct.explore(
        ct.Model({"u": "v", "v": "-c*v - u*(1 - u)*(u - 0.25)"}, {"c": 0.3}, bounds={"u": (-0.5, 1.5), "v": (-1, 1)}),
        "c",
        (0.1, 0.6),
    ),
    "string": lambda: ct.explore(
        BoundaryProblem({"u": "v", "v": "-p"}, {"p": 1}, left=["u"], right=["u"], bounds={"u": (-1, 9)}), "p", (1, 8)
    ),
    "partial": partial_diagram,
    "empty": lambda: ct.explore(
        ct.Model({"x": "1 + r^2"}, {"r": 0.0}, bounds={"x": (0, 1)}, name="</title><i>n", description=TEXT), "r", (0, 1)
    ),
}


@pytest.fixture(scope="module")
def browser():
    if (program := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        lacking("There is no chromium on the PATH.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture(scope="module")
def readers(browser):
    return cache(lambda phone: Reader(browser, PHONE if phone else DESKTOP))


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    return tmp_path_factory.mktemp("pages")


@pytest.fixture
def read(request, readers, written):
    """Open a result's page, written once. Afterwards it must have raised no error and asked for nothing."""
    opened = []

    def open_page(name, phone=False):
        if not (path := written / f"{name}.html").exists():
            with pytest.MonkeyPatch.context() as patch:
                if name == "neuron":  # a page with too little room for all its cycles
                    patch.setattr(writer, "MOST_BYTES", writer.MOST_BYTES - 1_900_000)
                elif name != "lionfish":  # solving for every stored solution is most of the time of writing
                    patch.setattr(scenes, "_ROUND_VALUES", 10)
                    patch.setattr(scenes, "_FEW_ROUND_VALUES", 3)
                    patch.setattr(plane_scenes, "_MOST_SOLUTIONS", {False: 20, True: 6})
                (RESULTS[name]() if name in RESULTS else request.getfixturevalue(name)).to_html(path)
        assert path.stat().st_size < 8e6
        opened.append((readers(phone), path))
        return readers(phone).open(path)

    yield open_page
    for reader, path in opened:
        errors, reader.errors[:] = reader.errors[:], []
        assert (errors, reader.requests) == ([], [path.as_uri()])


on_both = pytest.mark.parametrize("phone", [False, True], ids=["desktop", "phone"])


def value_in(caption):
    return float(re.search(r" = ([-+.e\d]*\d)", caption)[1])


@on_both
def test_a_click_gives_the_topmost_line_under_it_between_computed_points(read, lionfish, phone):
    reader = read("lionfish", phone)
    # The cycle's top lies on the unstable equilibrium U = 10, and its bottom on U = 0.
    for m1, height in (0.613, 10), (0.688, 0), (0.657, 10), (0.622, 0), (0.641, 9.98), (0.58, 6):
        caption = reader.click(m1, height)
        assert ": stable cycle" in caption and value_in(caption) == approx(m1, abs=0.004)
    assert "stable equilibrium. U = 10," in reader.click(0.3123, 10, off=(0, 4))
    caption = reader.click(0.6, 2.33)
    assert "unstable equilibrium, with 2 eigenvalues of positive real part" in caption
    assert reader.click(0.3, 5) == caption  # empty space
    if phone:  # where the fold's marker is within a finger's reach
        reader.press("LP").press("Zoom in")
    assert reader.click(0.435, 10).startswith("m1 = 0.435: stable equilibrium. U = 10,")

    (cycle,) = lionfish.at(value_in(reader.press("Reset axes").click(0.65, 6))).cycles
    assert reader.traces("course")[0]["x"][-1] == approx(cycle.period, rel=1e-6)
    assert max(reader.traces("phase")[-1]["y"]) == approx(cycle.max["V"], rel=2e-3)
    assert reader.traces("spectrum")[1]["x"] == approx(cycle.multipliers.real, abs=1e-4)


def test_points_have_their_label_stability_and_proof_and_the_orbit_is_in_sight(read, lionfish):
    reader = read("lionfish")
    for chart in ("diagram", "phase", "spectrum", "course"):
        box = reader.page.locator(f"#{chart} .plot").bounding_box()
        assert box["y"] + box["height"] < 720
    assert reader.text("standing").startswith("Equilibria: proved complete, with their stability.")
    assert lionfish.model.equations["W"] in reader.text("model")
    caption = reader.click(0.5280515, 4.314, off=(3, 3))
    assert caption.startswith("H, supercritical Hopf, at m1 = 0.52805152")
    assert "stable below this value and unstable above it" in caption and "Proved to lie between 0.52805" in caption
    roots = reader.traces("spectrum")[1]
    assert (roots["x"][0], abs(roots["y"][0])) == approx((0, 0.06205), abs=1e-5)
    assert "where the stable and the unstable ones above this value meet" in reader.press("LP").caption
    assert "(equilibria): stable equilibrium\nm1 = 0.3" in reader.hover(0.3, 10)
    assert "bistable" in reader.hover(0.44, 4)


def test_the_neuron(read):
    reader = read("neuron")
    spikes = ct.simulate(ct.load_model("hodgkin_huxley").with_parameters({"I": 50}), 60.0)
    caption = reader.click(50, spikes["V"][spikes.times > 40].max())
    stored = value_in(caption)
    assert stored == approx(50, abs=2) and ": stable cycle" in caption
    # Far enough in, the pointer is between stored solutions.
    reader.drag((stored - 8, 50), (stored + 8, 50))
    assert value_in(reader.click(stored + 0.4, 40)) == stored
    assert "nearest stored solution" in reader.text("remark")
    assert value_in(reader.text("remark")) == approx(stored + 0.4, abs=0.06)

    rows = {re.sub("<.*?>", "", trace["name"]): trace["yaxis"] for trace in reader.traces("course")}
    assert rows["V"] not in (rows["m"], rows["h"], rows["n"])
    assert "cycles of doubled period, from PD" in reader.text("family")

    def labels():
        nodes = reader.settle().page.locator("#diagram .annotation text")
        boxes = nodes.evaluate_all("nodes => nodes.map(node => node.getBoundingClientRect().toJSON())")
        for a, b in combinations(boxes, 2):
            assert a["right"] < b["left"] or b["right"] < a["left"] or a["bottom"] < b["top"] or b["bottom"] < a["top"]
        return set(nodes.all_text_contents())

    reader.press("Reset axes")
    far = labels()
    assert {"H1", "H2", "LPC1"} <= far and len(far) < 12
    reader.drag((5, 30), (12, 10))
    reader.drag((7.8, 20), (8, 20))
    assert len(labels() - far) >= 3


@on_both
def test_a_plane_tells_its_regions_and_shows_its_loops(read, phone):
    reader = read("plane", phone)
    if not phone:
        assert reader.hover(0.65, 0.02).endswith(": coexistence cycle.")
    assert reader.click(0.3, 0.15).endswith(": equilibrium without V, W.")
    assert reader.page.locator("#phase").is_hidden()
    assert reader.click(0.45, 0.015).endswith(": coexistence equilibrium.")
    loops = max((t for t in reader.traces("diagram") if t["name"] == "homoclinic"), key=lambda t: len(t["x"]))
    k = np.argmin(np.abs(np.array(loops["y"]) - 0.12))
    assert "a loop" in reader.click(np.mean(loops["x"][k : k + 2]), np.mean(loops["y"][k : k + 2]))
    loop, saddle = reader.traces("phase")
    assert np.ptp(loop["x"]) > 1
    assert np.hypot(np.subtract(loop["x"], saddle["x"]), np.subtract(loop["y"], saddle["y"])).min() < 0.02


def test_axes_reset_to_the_whole_diagram_and_a_double_click_keeps_the_selection(read, lionfish):
    reader = read("lionfish")
    whole = reader.ranges()
    reader.drag((0.5, 8), (0.65, 2))
    chosen = reader.click(0.6, 6)
    assert reader.ranges() == approx(np.array([[0.5, 0.65], [2, 8]]), rel=0.01)
    reader.page.keyboard.down("Shift")
    reader.drag((0.6, 6), (0.55, 6))
    reader.page.keyboard.up("Shift")
    assert reader.ranges()[0] == approx([0.55, 0.7], rel=0.01)
    reader.page.mouse.dblclick(*reader.pixel(0.6, 2.33))
    assert reader.caption == chosen and reader.ranges() == approx(whole)

    reader.drag((0.5, 8), (0.65, 2))
    reader.page.select_option("#ordinate", "W")
    top = max(branch["W"].max() for branch in lionfish.branches)
    assert reader.press("Reset axes").ranges() == approx(np.array([whole[0], [-0.06 * top, 1.06 * top]]), rel=1e-3)
    reader.page.check("#log-y")
    reader.page.check("#log-x")
    across, up = 10 ** reader.press("Zoom in").press("Reset axes").ranges()
    assert across == approx([0.2, 0.7], rel=0.03)
    assert up[0] < lionfish.branches[-1].min["W"].min() and top < up[1] < 10 * top
    assert value_in(reader.click(0.65, 0.1)) == approx(0.65, abs=0.004)
    reader.page.select_option("#ordinate", "(period)")
    assert 10 ** reader.ranges()[1, 1] == approx(lionfish.branches[-1].periods.max(), rel=0.1)


def test_the_keyboard_reaches_everything_and_keeps_its_keys(read):
    reader = read("lionfish")
    page, keys = reader.page, reader.page.keyboard

    def tab_to(wanted):
        for _ in range(40):
            keys.press("Tab")
            if page.evaluate("document.activeElement.id || document.activeElement.textContent") == wanted:
                return
        pytest.fail(f"Tab does not reach {wanted}")

    tab_to("entry")
    before = value_in(reader.caption)
    keys.press("ArrowRight")
    assert 0 < abs(value_in(reader.caption) - before) <= 0.0051
    tab_to("LP")
    keys.press("Tab")
    keys.press("Enter")
    assert reader.caption.startswith("BP, backward transcritical")
    keys.press("PageDown")
    page.wait_for_function("() => scrollY > 300")


def test_on_a_phone_the_plot_is_wide_one_finger_scrolls_and_two_zoom(read):
    reader = read("lionfish", phone=True)
    whole, chosen = reader.ranges(), reader.caption
    assert reader.pixel(0.7, 0)[0] - reader.pixel(0.2, 0)[0] > 290
    rights = "[...document.querySelectorAll('td, pre, select, .plot')].map(n => n.getBoundingClientRect().right)"
    assert max(reader.page.evaluate(rights)) <= 390 == reader.page.evaluate("document.documentElement.scrollWidth")
    middle = reader.pixel(0.5, 5)
    reader.fingers([middle - (20, 0), middle + (20, 0)], [middle - (60, 0), middle + (60, 0)])
    zoomed = reader.ranges()
    assert np.ptp(zoomed, axis=1) == approx(np.ptp(whole, axis=1) / 3, rel=0.05)
    assert reader.pixel(0.5, 5) == approx(middle, abs=12)
    reader.fingers([middle], [middle - (0, 150)])
    reader.page.wait_for_function("() => scrollY > 80")
    assert reader.ranges() == approx(zoomed) and reader.caption == chosen


def test_saving_and_copying(read, bautin):
    reader = read("bautin")
    drawing = ElementTree.parse(reader.save("diagram", "SVG"))
    assert {"LPC", "stable cycle", "H: Hopf"} <= set(drawing.getroot().itertext())
    reader.click(0.3, 0.5)
    # Nothing in the picture tells of the selection.
    shapes = [
        [node.get("d") for node in each.iter()] for each in (drawing, ElementTree.parse(reader.save("diagram", "SVG")))
    ]
    assert shapes[0] == shapes[1]
    picture = imread(reader.save("phase portrait", "PNG"), "png")
    assert picture.shape[1] > 2000 and picture[..., :3].std() > 0.05

    with reader.save("diagram", "CSV").open() as stream:
        rows = [row for row in csv.DictReader(stream) if row["period"]]
    alpha, radius = (np.array([float(row[name]) for row in rows]) for name in ("alpha1", "max(x)"))
    assert (radius**2 - 1) ** 2 == approx(1 + alpha, abs=1e-4)
    assert [row["point"] for row in rows if row["point"]] == ["H", "LPC"]
    _, x, y = np.loadtxt(reader.save("time course", "CSV"), delimiter=",", skiprows=1).T
    assert x**2 + y**2 == approx(1 + np.sqrt(1 + value_in(reader.caption)), abs=1e-3)

    reader.context.grant_permissions(["clipboard-read", "clipboard-write"])
    reader.press("Copy the command").page.get_by_text("Copied.").wait_for()
    assert reader.page.evaluate("navigator.clipboard.readText()").startswith("continuation diagram model.toml --vary")


def test_a_definition_on_the_axis_and_a_hidden_line(read):
    reader = read("bautin")
    # The growth rate g of the radius is alpha1 at the origin, and zero on every cycle.
    reader.page.select_option("#ordinate", "g")
    for trace in reader.traces("diagram"):
        if trace["name"] in ("stable equilibrium", "stable cycle"):
            assert trace["y"] == approx(np.array(trace["x"]) * ("cycle" not in trace["name"]), abs=1e-4)
    assert ": stable cycle" in reader.click(-0.5, 0)
    assert reader.traces("course")[-1]["y"] == approx([0] * len(reader.traces("course")[-1]["y"]), abs=1e-4)
    reader.page.locator("#diagram .legend .traces", has_text=re.compile("^stable cycle")).click()
    reader.page.wait_for_function("() => document.querySelector('#diagram .plot').data.some(t => t.visible !== true)")
    assert "unstable cycle of period 6.283185, with 1 Floquet multiplier outside" in reader.click(-0.5, 0)


def test_a_delay_equation_has_roots_and_a_past(read):
    reader = read("delay")
    assert "stable cycle" in reader.caption and "x, one delay earlier" in reader.words("phase")
    (course,), orbit = reader.traces("course"), reader.traces("phase")[-1]
    times = np.array(course["x"])
    assert orbit["y"] == approx(np.interp(times - 1, times, course["y"], period=times[-1]), abs=5e-3)
    assert "2 characteristic roots of positive real part" in reader.click(1.68, 1)
    assert "Characteristic roots" in reader.words("spectrum")


def test_a_maps_orbits_are_points_with_multipliers(read):
    reader = read("map")
    # One of the two inner points of the orbit of period 4, which its extremes would not show.
    assert ": stable cycle of period 4" in (caption := reader.click(3.5, 0.5009))
    r, orbit = value_in(caption), reader.traces("phase")[-1]
    earlier = np.array(orbit["y"])
    assert orbit["mode"] == reader.traces("course")[0]["mode"] == "markers"
    assert len(earlier) == 4 and orbit["x"] == approx(r * earlier * (1 - earlier), abs=1e-4)
    assert reader.traces("spectrum")[1]["x"] == approx([np.prod(r * (1 - 2 * earlier))], abs=2e-3)
    assert "period 4, doubled from PD2" in reader.text("family")
    caption = reader.click(3.3, 1 - 1 / 3.3)
    assert "unstable fixed point, with 1 multiplier outside the unit circle" in caption
    assert "Multipliers" in reader.words("spectrum")
    assert reader.traces("spectrum")[1]["x"] == approx([2 - value_in(caption)])


def test_a_connection_shows_its_orbit_between_its_saddles(read):
    reader = read("front")
    assert "a connection" in reader.click(np.sqrt(2) / 4, 1)
    *_, orbit, saddles = reader.traces("phase")
    u = np.array(orbit["x"])
    assert orbit["y"] == approx(-u * (1 - u) / np.sqrt(2), abs=1e-4) and saddles["x"] == approx([1, 0], abs=0.01)
    assert "The connection" in reader.words("course") and reader.page.locator("#entry").is_disabled()


def test_a_boundary_value_problem_shows_its_profiles(read):
    reader = read("string")
    p = value_in(reader.click(4, 0.5))
    x, u = (np.array(reader.traces("course")[0][axis]) for axis in "xy")
    assert p == approx(4, abs=0.3) and u == approx(p * x * (1 - x) / 2, abs=1e-4)


def test_a_forced_orbit_with_its_input(read):
    reader = read("forced")
    w = value_in(caption := reader.click(2, 0.1))
    assert "(1 forcing period)" in caption and "Equilibria" not in reader.text("standing")
    reader.page.select_option("#ordinate", "u")
    x, u = reader.traces("course")
    phase = w * np.array(x["x"])
    assert x["y"] == approx((np.cos(phase) + w * np.sin(phase)) / (1 + w**2), abs=1e-4)
    assert u["y"] == approx(np.cos(phase), abs=1e-4)
    assert reader.traces("spectrum")[1]["x"] == approx([np.exp(-2 * np.pi / w)], rel=1e-3)


@pytest.mark.parametrize(
    ("name", "place", "words"), [("chaos", (27, 3), "chaos"), ("growth", (0.5, 5), "without bound")]
)
def test_regimes_with_nothing_stable_are_drawn_and_told(read, name, place, words):
    reader = read(name)
    assert words in " ".join(reader.words("diagram"))
    assert words in reader.hover(*place) and words in reader.click(*place)


def test_a_partial_result_says_so_at_the_plot_and_in_its_picture(read):
    reader = read("partial")
    assert "Partial diagram: the work was cut short" in reader.words("diagram")
    assert "Partial diagram" in reader.save("diagram", "SVG").read_text(encoding="utf-8")


def test_text_stays_text_even_with_nothing_to_draw(read):
    reader = read("empty")
    assert reader.text("description") == TEXT
    assert reader.page.evaluate("[document.title, typeof window.ran]") == ["</title><i>n", "undefined"]
    assert "No equilibrium was found" in reader.text("report")


@pytest.mark.parametrize(("name", "phone"), [("lionfish", False), ("plane", True)])
def test_axe_finds_no_fault(read, name, phone):
    if not AXE.exists():
        lacking("axe-core is missing: `make test` installs it.")
    page = read(name, phone).page
    page.evaluate(AXE.read_text(encoding="utf-8"))
    found = page.evaluate("axe.run({resultTypes: ['violations']})")
    assert len(found["passes"]) > 20
    assert [(rule["id"], rule["nodes"][0]["html"]) for rule in found["violations"]] == []
