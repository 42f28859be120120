import csv
import math
import re
from pathlib import Path

import pytest
from pytest import approx

import continuation as ct


def rows(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


def test_the_lionfish_command_prints_the_known_numbers_and_draws(command):
    status, out, err = command("diagram lionfish --vary m1=0.2:0.7 --out lionfish.png")
    assert status == 0
    for pattern in (
        r"fold +0\.4272667\d* +\de-1\d",
        r"backward transcritical +0\.451 ",
        r"supercritical Hopf +0\.5280515.*l1 = -0\.05139",
        r"0\.4272667 +0\.451 +bistable",
        r"period 215\.538;\s+U 0\.000183 to 9\.991",
        "proved complete, with their stability. 3 of 3 points enclosed",
    ):
        assert re.search(pattern, out), pattern
    assert max(map(len, out.splitlines())) <= 100
    assert Path("lionfish.png").read_bytes().startswith(b"\x89PNG")
    assert "Wrote lionfish.png" in err


def test_json_is_that_of_python_and_follows_the_options(command):
    found = command("diagram cubic.toml --vary r=-20:20 --set a=12 --bounds x=0:inf --json -o d.json").json
    assert [(point["kind"], point["value"]) for point in found["points"]] == [("fold", approx(-16))]
    model = ct.load_model("cubic.toml").with_parameters({"a": 12}).with_bounds({"x": (0, math.inf)})
    assert Path("d.json").read_text().strip() == ct.explore(model, "r", (-20, 20)).to_json()


def test_an_unbounded_box_is_searched_and_says_why(command):
    out = command("diagram cubic.toml --vary r=-3:3 --bounds x=0:inf").out
    assert "searched, not proved complete. A proof needs finite bounds on x" in out


def test_leaving_out_cycles_is_not_called_a_search(command):
    assert "Cycles: left out" in command("diagram cubic.toml --vary r=-3:3 --no-cycles").out


def test_at_lists_the_solutions_there(command):
    found = command("diagram cubic.toml --vary r=-3:3 --at 0 --json").json["at"]["equilibria"]
    assert sorted(e["state"]["x"] for e in found) == approx([-(3**0.5), 0, 3**0.5])
    assert re.search(r"stable +1\.732051 +-6\n", command("diagram cubic.toml --vary r=-3:3 --at 0").out)


def test_a_saved_diagram_is_shown_as_it_was_computed(command):
    first = command("diagram cubic.toml --vary r=-3:3 -o d.zip -o a.svg -o a.PDF")
    again = command("show d.zip -o b.svg -o b.PDF -o points.csv --table points")
    assert (first.status, again.status, first.out) == (0, 0, again.out)
    for suffix, start in (("svg", b"<?xml"), ("PDF", b"%PDF")):
        assert Path(f"a.{suffix}").read_bytes() == Path(f"b.{suffix}").read_bytes()
        assert Path(f"a.{suffix}").read_bytes().startswith(start)
    assert [float(row["r"]) for row in rows("points.csv")] == approx([-2, 2])


def test_running_out_of_time_keeps_the_result_and_is_not_success(command):
    status, out, err = command("diagram lionfish --vary m1=0.2:0.7 --time-limit 1e-9 --out cut.zip")
    assert status == 1
    assert "PARTIAL" in out and "time budget" in out and "Warning: The diagram is partial" in err
    assert ct.Diagram.load("cut.zip").partial


def test_a_plane_is_printed_drawn_saved_and_shown(command):
    first = command("plane cubic.toml --vary r=-3:3 --vary a=-1:3 -o p.zip -o p.svg -o p.csv")
    assert first.status == 0, first.err
    # Between the folds lies an area of 4.8, out of 24.
    assert float(re.search(r"([\d.]+)% +bistable", first.out)[1]) == approx(20, abs=0.5)
    assert re.search(r"CP +cusp +0 +0 ", first.out)
    assert all(27 * float(row["r"]) ** 2 == approx(4 * float(row["a"]) ** 3, abs=1e-8) for row in rows("p.csv"))
    assert command("show p.zip").out == first.out
    assert command("show p.zip --no-regions --json").json["regions"] == []
    assert command("show p.zip --view period").status == 2


def test_equilibria(command):
    found = command("equilibria cubic.toml --json -o e.csv -o e.svg").json
    assert found["coverage"]["proved"]
    assert [e["eigenvalues"][0][0] for e in found["equilibria"]] == approx([-6, 3, -6])
    assert [row["stable"] for row in rows("e.csv")] == ["true", "false", "true"]
    assert "0 equilibria in the box" in command("equilibria cubic.toml --bounds x=2:3 -o none.svg").out
    assert Path("none.svg").exists()


def test_simulate(command):
    status, out, _ = command("simulate cubic.toml --set a=0 --initial x=2 --duration 3 --samples 4 -o x.csv -o x.svg")
    assert status == 0
    assert [float(row["x"]) for row in rows("x.csv")] == approx([2 / math.sqrt(1 + 8 * t) for t in range(4)])
    assert re.search(r"x +2 +0\.4 +0\.4 +2", out)


def test_a_simulation_that_blows_up_keeps_its_start_and_fails(command):
    Path("square.toml").write_text('[equations]\nx = "x^2"\n[initial]\nx = 1')
    status, out, err = command("simulate square.toml --duration 2 --out x.csv")
    assert (status, "PARTIAL" in out, err.count("Warning:")) == (1, True, 1)
    assert float(rows("x.csv")[-1]["t"]) == approx(1, abs=1e-6)
    assert "PARTIAL" in command("simulate square.toml --duration 2 --samples 2").out


def test_models_are_listed_with_their_origins(command, monkeypatch, tmp_path):
    monkeypatch.setenv("CONTINUATION_MODELS", str(tmp_path))
    (tmp_path / "broken.toml").write_text("[equations]\nx = 'x +'")
    listing = command("models --json")
    origins = {model["name"]: model["origin"] for model in listing.json}
    assert (origins["lionfish"], origins["cubic"]) == ("built in", f"folder {tmp_path}")
    assert listing.err.startswith("Warning: The model 'broken'")
    assert "dx/dt  =  r + a*x - x^3" in command("models cubic").out
    assert command("models cubic --json").json["parameters"] == {"r": 0, "a": 3}


def test_the_template_runs_as_it_is_and_overwrites_nothing(command):
    assert command("models --template mine.toml").status == 0
    assert command("models --template -").out == Path("mine.toml").read_text()
    points = command("diagram mine.toml --vary K=0.5:5 --no-cycles --json").json["points"]
    assert [point["value"] for point in points] == approx([1, 3])
    assert command("models --template cubic.toml").status == 2
    assert "x^3" in Path("cubic.toml").read_text()


def test_a_description_cannot_drive_the_terminal(command):
    Path("m.toml").write_text('description = "[bold]a\\u001b[2Jb"\n[equations]\nx = "-x"')
    assert "m: [bold]a [2Jb" in command("models m.toml").out


@pytest.mark.parametrize(
    "name", ["", "diagram", "plane", "equilibria", "simulate", "sweep", "sensitivity", "show", "models"]
)
def test_help_has_an_example(command, name):
    status, out, _ = command(f"{name} --help" if name else "")
    assert status == 0
    assert f"  continuation {name}" in out


def test_version(command):
    assert re.fullmatch(r"continuation \d+\.\d+\S*\n", command("--version").out)
