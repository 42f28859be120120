"""The user's own quantities, on the command line."""

import csv
from pathlib import Path

import pytest
from pytest import approx

FISHERY = '[equations]\nx = "x*(1 - x) - Y"\n[definitions]\nY = "E*x"\n[parameters]\nE = 0.1\n[bounds]\nx = [0, 2]\n'
SIS = '[equations]\nS = "m - b*S*I - m*S + I"\nI = "b*S*I - (1 + m)*I"\n[parameters]\nb = 3\nm = 0.25\n'
SLOW = '[equations]\nx = "z + x - x^3"\nz = "-0.01*x"\n[initial]\nx = 1\nz = 0\n'


def columns(path):
    rows = list(csv.DictReader(Path(path).read_text().splitlines()))
    return {name: [row[name] for row in rows] for name in rows[0]}


def test_extrema_and_quantities_also_from_a_saved_file(command):
    Path("f.toml").write_text(FISHERY)
    done = command("diagram f.toml --vary E=0:1.5 --extrema Y --state Y --out f.zip --out f.svg")
    assert done.status == 0 and "Y = 0.25 ±" in done.out
    data = command("show f.zip --extrema Y --quantity 4*Y --at 0.2 --json --out f.csv").json
    assert [(point["value"], point["quantities"]["4*Y"]) for point in data["extrema"]] == [approx((0.5, 1))]
    assert sorted(found["quantities"]["4*Y"] for found in data["at"]["equilibria"]) == approx([0, 0.64])
    table = columns("f.csv")
    assert [*map(float, table["4*Y"])] == approx([4 * float(e) * float(x) for e, x in zip(table["E"], table["x"])])


def test_an_epidemic_against_its_reproduction_number(command):
    Path("e.toml").write_text(SIS)
    done = command("diagram e.toml --vary b=0.5:4 --bounds I=0:1 --infected I --x R0 --state I --out e.svg --out e.tex")
    assert done.status == 0 and "R0 = 2.4 at" in done.out and "endemic equilibrium" in done.out
    assert r"$R_{\mathrm{0}}$" in Path("e.tex").read_text()


def test_a_frozen_state_with_the_trajectory(command):
    Path("s.toml").write_text(SLOW)
    done = command("diagram s.toml --freeze z --vary z=-1:1 --no-cycles --trajectory 300 --out s.svg")
    assert done.status == 0 and "0.38490" in done.out and "trajectory" in Path("s.svg").read_text()


def test_the_phase_response(command):
    line = "diagram rosenzweig_macarthur --vary K=0.5:4 --at 3.5 --view response --table response --state y"
    assert command(f"{line} --out r.csv --out r.svg").status == 0
    table = columns("r.csv")
    assert list(table) == ["phase", "y"] and float(table["y"][0]) == approx(float(table["y"][-1]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--x R0", "--infected"),
        ("--extrema X2", "'X2' is not a state"),
        ("--quantity x+", "ends after"),
        ("--x x --view graph", "no horizontal axis"),
        ("--new-infections x=r", "needs the infected"),
        ("--infected x", "no disease-free"),
        ("--table response", "--at"),
        ("--trajectory 5 --view period", "--trajectory is drawn"),
    ],
)
def test_a_bad_question_costs_no_computation(command, options, message):
    done = command(f"diagram cubic.toml --vary r=-3:3 --set r=1 {options}")
    assert done.status == 2 and message in done.err and not done.out


def test_a_formula_among_the_outputs_of_a_sweep(command):
    Path("f.toml").write_text(FISHERY)
    line = "sweep f.toml --vary E=0.2:0.5 --points 2 --initial x=1 --transient 60 --duration 5 --workers 1"
    assert command(f"{line} --output mean(Y) --out s.csv").status == 0
    assert [*map(float, columns("s.csv")["mean(Y)"])] == approx([0.16, 0.25])
