import csv
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import continuation as ct
from continuation.report.export.documents import json_text
from continuation.report.export.writers import write_table


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.mark.parametrize("table", ["branches", "points", "regimes", "orbits"])
def test_csv_json_and_pandas_hold_the_same_numbers(diagram, table, tmp_path):
    frame = diagram.to_pandas(table)
    diagram.export(tmp_path / "t.csv", table=table)
    diagram.export(tmp_path / "t.json", table=table)
    numbers = frame.select_dtypes("number").astype(float)
    written = pd.read_csv(tmp_path / "t.csv")
    for other in (written, pd.DataFrame(strict((tmp_path / "t.json").read_text()))):
        assert list(other) == list(frame) and len(other) == len(frame)
        np.testing.assert_allclose(other[list(numbers)].astype(float), numbers, rtol=1e-12)


def test_the_json_of_a_diagram_links_its_parts(explored):
    document = strict(explored("faces").to_json())
    assert [(p["kind"], p["value"]) for p in document["points"]] == [("branch", approx(2 / 3)), ("hopf", approx(7 / 3))]
    hopf = document["points"][1]
    assert hopf["eigenvalues"][0] == approx([0, hopf["omega"]], abs=1e-9)
    for branch in (document["branches"][number - 1] for number in hopf["branches"]):
        (entry,) = [mark["entry"] for mark in branch["marks"] if mark["point"] == hopf["number"]]
        assert branch["values"][entry] == approx(7 / 3)
    (attractor,) = document["regimes"][-1]["attractors"]
    assert document["branches"][attractor["branch"] - 1]["kind"] == "cycles"


def test_the_users_names_do_not_collide_with_ours():
    equations = {"stable": "kind*stable - period - stable*r", "period": "stable + kind*period - period*r"}
    bounds = dict.fromkeys(equations, (-3, 3))
    model = ct.Model(equations, {"kind": 0.1}, bounds=bounds, definitions={"r": "stable^2 + period^2"})
    table = ct.explore(model, "kind", (-1, 1)).to_pandas()
    cycles, rest = table[table["[kind]"] == "cycles"], table[table["[kind]"] == "equilibria"]
    assert cycles["[period]"].to_numpy() == approx(2 * np.pi)
    assert cycles["max(stable)"].to_numpy() ** 2 == approx(cycles["kind"].to_numpy(), abs=1e-5)
    assert rest["period"].to_numpy() == approx(0) and (rest[rest["[stable]"]]["kind"] < 0).all()


def test_orbits_are_exported_against_time(explored, tmp_path):
    (cycle,) = explored("faces").at(4).cycles
    for orbit in (cycle, ct.simulate(cycle.model, 5.0)):
        orbit.export(tmp_path / "orbit.csv")
        table = np.loadtxt(tmp_path / "orbit.csv", delimiter=",", skiprows=1)
        assert (table == np.column_stack([orbit.times, orbit.values])).all()
        assert list(orbit.to_pandas()) == ["t", "x", "y"]
        assert strict(orbit.to_json())["states"]["y"] == orbit["y"].tolist()


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    texts = ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "a\r=1", "plain"]
    write_table({"=α": texts, "x": np.full(7, -1.5)}, tmp_path / "t.csv")
    with open(tmp_path / "t.csv", encoding="utf-8-sig", newline="") as stream:
        names, numbers = zip(*csv.reader(stream))
    assert names == ("'=α", "'=1+1", "'+1", "'-1", "'@SUM(A1)", "'\t=1", "a\n=1", "plain")
    assert set(numbers[1:]) == {"-1.5"}


def test_numbers_that_json_lacks_become_null():
    document = {"a": np.array([np.nan, -np.inf, 1]), "b": [{"z": complex(np.inf, 2)}], "c": np.float32(2)}
    assert strict(json_text(document)) == {"a": [None, None, 1], "b": [{"z": [None, 2]}], "c": 2}


def test_a_wrong_request_is_explained(explored, tmp_path, monkeypatch):
    with pytest.raises(ct.ModelError, match="Did you mean 'points'"):
        explored("faces").to_pandas("point")
    with pytest.raises(ct.ModelError, match="must end in .csv, .json or .tex"):
        explored("faces").export(tmp_path / "d.xlsx")
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ct.ModelError, match=r"continuation-toolkit\[pandas\]"):
        explored("faces").to_pandas()


def test_exporting_imports_nothing_heavy():
    code = "import sys, continuation.report.export.writers; print({'numba', 'pandas', 'scipy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
