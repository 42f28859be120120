import json
import re
import shlex

import numpy as np
import pytest
from pytest import approx

import continuation as ct
from continuation.cli.app import run
from continuation.plot.page import encoded
from continuation.plot.recipe import recipe
from continuation.plot.scenes import diagram_scene
from continuation.plot.solution_scenes import compact
from continuation.plot.thinning import round_values


def scene_of(result, path):
    result.to_html(path)
    text = re.search('id="scene">(.*?)</script>', path.read_text(encoding="utf-8"))[1]
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


@pytest.mark.parametrize("room", [40_000, 150_000])
def test_a_scene_keeps_within_its_room_with_its_points_and_spreads_the_rest(bautin, room):
    scene = diagram_scene(bautin, room)
    assert 0.8 * room < len(encoded(scene)) <= room
    entries = [{solution["entry"] for solution in family["solutions"]} for family in scene["families"]]
    assert all(entry in entries[number] for point in scene["points"] for number, entry in point["entries"].items())
    for piece in scene["pieces"]:
        assert any(piece["first"] < entry < piece["last"] for entry in entries[piece["family"]])
    cycles = scene["families"][1]
    assert len(cycles["solutions"]) < len(cycles["x"])
    # The cycles run from alpha1 = 0 to -1 and back to 0.5.
    assert np.abs(np.diff([cycles["x"][entry] for entry in sorted(entries[1])])).max() < 3 * 2.5 / len(entries[1])


def test_solutions_between_the_steps_lie_in_order_on_the_true_branch(bautin, tmp_path):
    cycles = scene_of(bautin, tmp_path / "bautin.html")["families"][1]
    alpha, radius = np.array(cycles["x"]), np.array(cycles["y"]["x"][0])
    assert list(alpha).count(-0.5) == 2 and list(alpha).count(0.26) == 1
    assert (radius**2 - 1) ** 2 == approx(1 + alpha, abs=1e-4)
    assert (np.diff(radius) >= 0).all()
    for solution in cycles["solutions"]:
        assert max(solution["values"]["x"]) == approx(radius[solution["entry"]], abs=2e-3)


@pytest.mark.parametrize("ends", [(0.2, 0.7), (-3e-9, 1e-9), (1e12, 1.0001e12), (0, 200)])
def test_round_values_cover_any_range(ends):
    values = np.array(round_values(ends, False, 100))
    assert 40 <= len(values) <= 103
    assert np.abs(np.diff([ends[0], *values, ends[1]])).max() <= 0.0251 * (ends[1] - ends[0])


def test_a_planes_page_has_its_regions_and_its_command(bautin_plane, tmp_path):
    scene = scene_of(bautin_plane, page := tmp_path / "plane.html")
    assert {"cycle", "equilibrium"} <= {area["description"] for area in scene["areas"]}
    assert scene["points"][0]["caption"].startswith("GH, supercritical generalized Hopf")
    assert "--vary alpha1=-1.5:0.5 --vary b=-1:2 --effort 0.3" in page.read_text(encoding="utf-8")


def test_only_numbers_that_are_not_finite_become_null():
    scene = {"NaN": ['a "NaN" \\', np.nan, -np.inf, np.int64(3), "</script>"]}
    assert json.loads(encoded(scene)) == {"NaN": ['a "NaN" \\', None, None, 3, "</script>"]}
    assert "<" not in encoded(scene)


def test_rounding_keeps_a_small_oscillation_on_a_large_value():
    values = 1e6 + 1e-3 * np.sin(np.arange(20))
    assert compact(values) == approx(values, abs=1e-7)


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
