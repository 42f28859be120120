import json
import re
import shlex

import numpy as np
import pytest
from pytest import approx

import continuation as ct
from continuation.cli.app import run
from continuation.plot import scenes
from continuation.plot.recipe import recipe


def data(browser, plot):
    return browser.value(f"document.getElementById('{plot}').data")


def test_lionfish_page_is_small_quiet_and_answers_clicks(browser, lionfish, tmp_path):
    lionfish.to_html(page := tmp_path / "lionfish.html")
    assert page.stat().st_size < 8e6
    browser.open(page)
    assert all(text in browser.text("report") for text in ("0.4272667", "supercritical Hopf", "bistable"))
    assert lionfish.model.equations["W"] in browser.text("model")
    assert browser.text("command") == "continuation diagram lionfish --vary m1=0.2:0.7 --out diagram.html"

    assert "supercritical Hopf" in browser.click(0.5280515, 4.314)
    spectrum = data(browser, "spectrum")[0]
    assert (spectrum["x"][0], abs(spectrum["y"][0])) == approx((0, 0.06205), abs=1e-5)
    assert "m1 = 0.2: equilibrium, stable. U = 10" in browser.click(0.2005, 10)

    browser.choose("ordinate", "W")
    assert "m1 = 0.7: cycle of period 215.538" in browser.click(0.6995, 2.435)
    assert max(data(browser, "phase")[-1]["y"]) == approx(1.631, rel=2e-3)
    assert data(browser, "course")[0]["x"][-1] == approx(215.538, abs=1e-3)
    assert data(browser, "spectrum")[0]["x"][0] == approx(1, abs=1e-4)

    browser.value("document.querySelector('tr.point').click()")
    assert "fold" in browser.text("caption")
    browser.choose("ordinate", "(period)")
    assert max(data(browser, "diagram")[0]["y"]) == approx(max(lionfish.branches[-1].periods))
    assert browser.errors == []
    assert browser.requests == [page.as_uri()]


def test_zoom_survives_a_click(browser, bautin, tmp_path):
    bautin.to_html(page := tmp_path / "bautin.html")
    browser.open(page)
    browser.mouse("mousePressed", -1.2, 1.3, button="left", clickCount=1)
    browser.mouse("mouseMoved", -0.7, 0.5, button="left", buttons=1)
    browser.mouse("mouseReleased", -0.7, 0.5, button="left", clickCount=1)
    browser.wait_for("document.getElementById('diagram').layout.xaxis.range[1] < 0")
    assert "fold of cycles" in browser.click(-1, 1)
    assert browser.value("document.getElementById('diagram').layout.xaxis.range") == approx([-1.2, -0.7], abs=0.01)
    orbit = data(browser, "phase")[-1]
    assert np.hypot(orbit["x"], orbit["y"]) == approx(1, abs=1e-4)
    assert browser.errors == []


def test_a_planes_page_has_its_regions_and_answers_clicks(browser, bautin_plane, tmp_path):
    bautin_plane.to_html(page := tmp_path / "plane.html")
    browser.open(page)
    assert {"cycle", "equilibrium", "subcritical Hopf"} <= {trace["name"] for trace in data(browser, "diagram")}
    assert "--vary alpha1=-1.5:0.5 --vary b=-1:2 --effort 0.3" in browser.text("command")
    assert "supercritical Hopf" in browser.click(0, -0.7)
    assert sorted(data(browser, "spectrum")[0]["y"]) == approx([-1, 1])
    assert "generalized Hopf" in browser.click(0, 0)
    assert (browser.errors, browser.requests) == ([], [page.as_uri()])


def test_text_stays_text_even_with_nothing_to_draw(browser, tmp_path):
    text = "</script><script>window.ran = 1</script> <!-- {{plotly}} <b>α & β</b> $5"
    model = ct.Model({"x": "1 + r^2"}, {"r": 0.0}, bounds={"x": (0, 1)}, name="</title><i>n", description=text)
    ct.explore(model, "r", (0, 1)).to_html(page := tmp_path / "text.html")
    browser.open(page)
    assert browser.text("description") == text
    assert browser.value("[document.title, typeof window.ran]") == ["</title><i>n", "undefined"]
    assert "No equilibrium was found" in browser.text("report")
    assert browser.errors == []


def test_a_large_diagram_stores_fewer_solutions_but_all_special_ones(bautin, monkeypatch):
    monkeypatch.setattr(scenes, "MOST_NUMBERS", 4000)
    for branch, family in zip(bautin.branches, scenes.diagram_scene(bautin)["families"]):
        stored = {solution["entry"] for solution in family["solutions"]}
        assert {0, len(branch) - 1, *dict(branch.marks)} <= stored
        assert len(stored) < len(branch) / 2
        assert len(family["x"]) == len(branch)


def test_rounding_keeps_a_small_oscillation_on_a_large_value():
    values = 1e6 + 1e-3 * np.sin(np.arange(20))
    assert scenes.compact(values) == approx(values, abs=1e-7)


@pytest.mark.parametrize(
    "model",
    [
        ct.load_model("brusselator").with_parameters({"a": 1.1}).with_bounds({"x": (0, 7.5)}),
        ct.Model({"ξ": "b - 1.5 + a*ξ - c"}, {"b": 0.0, "a": 1 / 3}, {"ξ": 1}, definitions={"c": "ξ^3"}),
    ],
)
def test_the_command_on_the_page_gives_the_same_diagram(model, tmp_path, monkeypatch, capsys):
    diagram = ct.explore(model, "b", (1, 3), cycles=False, effort=0.5)
    command, source = recipe("diagram", model, {"b": diagram.range}, diagram.settings)
    assert bool(source) == (not model.name)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.toml").write_text(source, encoding="utf-8")
    assert run([*shlex.split(re.sub("^continuation | --out.*", "", command)), "--json"]) == 0
    again, first = json.loads(capsys.readouterr().out), json.loads(diagram.to_json())
    assert first["points"]
    assert again | {"model": None} == first | {"model": None}
