import json
import shlex

import numpy as np
import pytest
from pytest import approx

import continuation as ct
from continuation.cli.app import run
from continuation.cli.samples import read_samples

MODEL = """
[equations]
x = "a - (b + 1)*x + c*x^2*y"
y = "b*x - c*x^2*y"
[parameters]
a = 1
b = 1
c = 1
[bounds]
x = [0, 10]
y = [0, 30]
"""


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.toml").write_text(MODEL)
    return lambda line: (run(shlex.split(line)), *capsys.readouterr())


def test_a_grid_of_diagrams_is_kept_and_resumed(command, tmp_path):
    line = "sweep m.toml --vary a=1:2 --points 3 --along b=1:5.5 --file s.jsonl --json --out t.csv --workers 1"
    status, out, _ = command(line)
    assert status == 0 and json.loads(out)["outputs"]["hopf[0]"] == approx([2, 3.25, 5])
    assert np.genfromtxt("t.csv", delimiter=",", names=True)["a"] == approx([1, 1.5, 2])
    assert ct.Sweep.load("s.jsonl").values[0].at(3).cycles[0].stable
    before = (tmp_path / "s.jsonl").read_bytes()
    assert command(line)[:2] == (0, out) and (tmp_path / "s.jsonl").read_bytes() == before
    status, _, error = command(line.replace("5.5", "6"))
    assert status == 2 and "another analysis" in error


def test_a_users_function_runs_on_a_table_of_samples(command, tmp_path):
    (tmp_path / "f.py").write_text("def ratio(model):\n    return model.parameters['a'] / model.parameters['b']\n")
    (tmp_path / "p.csv").write_text("\ufeffa; b\r\n1;4\r\n\r\n1;0\r\n", encoding="utf-8")
    status, out, error = command("sweep m.toml --from p.csv --analysis f.py:ratio --workers 1")
    assert status == 0 and out.splitlines()[1].split() == ["0", "1", "4", "0.25"]
    assert "ZeroDivisionError" in out and "1 of 2 samples failed" in error


@pytest.mark.parametrize(
    ("options", "output", "expected"),
    [
        ("", "equilibrium[0].state.x", [1, 2, 4]),
        ("--duration 5 --transient 200", "mean(x)", [1, 2, 4]),
        ("--analysis exponents --duration 50", "chaotic", [False] * 3),
    ],
)
def test_each_analysis(command, options, output, expected):
    _, out, _ = command(f"sweep m.toml --vary a=1:4 --log a --points 3 --workers 0 --json {options}")
    assert json.loads(out)["outputs"][output] == approx(expected)


def test_sensitivity_ranks_the_parameters_of_a_hopf_point(command):
    line = "sensitivity m.toml --spread 20 --along b=1:4 --kind hopf --samples 15 --workers 0"
    document = json.loads(command(line + " --json")[1])
    a, c = (np.array(document["samples"][name]) for name in "ac")
    assert document["outputs"]["value"] == approx(1 + c * a**2) and 0.8 < c.min() < 0.83
    rows = [row.split() for row in command(line)[1].splitlines()[2:]]
    assert [(row[0], float(row[1])) for row in rows] == [
        (found["parameter"], approx(found["value"], abs=1e-3)) for found in document["correlations"]
    ]


def test_the_status_is_1_when_every_sample_fails(command):
    status, out, _ = command("sensitivity m.toml --spread 5 --along b=1:3 --kind fold --samples 5 --workers 0")
    assert status == 1 and "no fold point" in out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sweep m.toml", "--vary a="),
        ("sweep m.toml --vary a=1:2 --analysis exponent", "Did you mean 'exponents'"),
        ("sweep m.toml --vary a=1:2 --kind hopf", "needs --along"),
        ("sweep m.toml --vary a=1:2 --along b=1:2 --duration 3", "--duration does not apply"),
        ("sweep m.toml --vary a=1:2 --along a=1:2", "both sampled"),
        ("sweep m.toml --vary a=1:2 --along b=1:2 --kind cusp", "no position"),
        ("sweep m.toml --vary a=0:2 --log a", "must be positive"),
        ("sweep m.toml --vary a=1:2 --vary b=1:2 --points 100000", "combinations"),
        ("sweep m.toml --vary a=1:2 --file t.csv --out t.csv", "two names"),
        ("sweep m.toml --vary a=1:2 --file m.toml", "not a saved sweep"),
        ("sweep m.toml --from m.toml", "must be a number"),
        ("sweep m.toml --vary a=1:2 --scheduler nonsense://", "No Dask scheduler"),
        ("sensitivity m.toml --spread 25", "what to measure"),
        ("sensitivity m.toml --duration 1", "--spread"),
        ("sensitivity m.toml --duration 1 --spread 25 --samples 5", "at least 6"),
        ("sensitivity m.toml --duration 1 --spread 25 --confidence 95", "0.95"),
    ],
)
def test_bad_input_is_explained(command, line, message):
    status, out, error = command(line)
    assert (status, out) == (2, "") and message in error


@pytest.mark.parametrize(
    "table",
    [
        "Samples of a and b\nmade on,2024-01-02\n\na,b\n0.5,2\n1.25,3\n",
        "sep=;\na;b\n0,5;2\n1,250;3\n;\n",
        ",a,b\n0,0.5,2\n1,1.25,3\n",
        '"","a","b"\n"first",0.5,2\n"second",1.25,3\n',
        "Unnamed: 0,a,b,,\n7,1/2,2,,\n8,1.25,3\n",
        "# a b\n5.0e-01  2.0e+00\n# a remark\n1.25e+00 3.0e+00\n",
        "a\tb\n0.5\t2\na\tb\n1.25\t3\n",
        'a,b\n"0,5",2\n"1,25",3\n',
    ],
)
def test_samples_as_spreadsheets_and_libraries_save_them(tmp_path, table):
    (tmp_path / "p.csv").write_text(table)
    assert read_samples(tmp_path / "p.csv", ct.Model({"x": "a*b"}, {"a": 1, "b": 1})) == {"a": [0.5, 1.25], "b": [2, 3]}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        *[(f"{date};1", "date") for date in ("2024-01-02", "1/2/2024", "2-Jan", "Feb-05", "01.02.2024", "3-4", "1:30")],
        ("1,250;1", "comma"),
        ("(2.5);1", "minus sign"),
        ("#DIV/0!;1", "must be a number"),
        ("1;2;3", "3 values for 2 names"),
        ("1", "1 value for 2 names"),
        ("1;", "must be a number"),
        ("1;NaN", "finite"),
        ("5%;1", "percentage"),
    ],
)
def test_a_cell_with_two_readings_is_refused_by_its_line(command, tmp_path, row, message):
    (tmp_path / "p.csv").write_text(f"a;b\n1;2\n{row}\n")
    status, _, error = command("sweep m.toml --from p.csv --workers 0")
    assert status == 2 and "line 3" in error and message in error


def test_a_foreign_column_is_skipped_and_a_misspelt_name_is_not(command, tmp_path):
    (tmp_path / "p.csv").write_text("replicate,a,Remarks\n7,1,checked\n8,2,\n")
    with pytest.warns(UserWarning, match="column is skipped"):
        assert read_samples(tmp_path / "p.csv", ct.load_model("m.toml")) == {"a": [1, 2]}
    (tmp_path / "p.csv").write_text("a,B\n1,2\n")
    status, _, error = command("sweep m.toml --from p.csv --workers 0")
    assert status == 2 and "Did you mean 'b'" in error
