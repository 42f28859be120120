"""The user's own quantities in figures and tables, and tables in LaTeX."""

import json

import numpy as np
import pytest
from matplotlib import pyplot
from pytest import approx

import continuation as ct
from continuation.report.export.latex import escaped, number


@pytest.fixture(scope="module")
def diagram():
    equations = {"x": "g*x - 2*y", "y": "2*x + g*y"}
    model = ct.Model(equations, {"mu_1": -1}, definitions={"g": "mu_1 - size_2", "size_2": "x^2 + y^2"})
    yield ct.explore(model, "mu_1", (-1, 2))
    pyplot.close("all")


def test_either_axis_takes_a_formula(diagram):
    ax = diagram.plot("2*size_2", x="exp(mu_1)", log="exp(mu_1)")
    x, y = next(line for line in ax.lines if line.get_label() == "stable cycle").get_data()
    assert y == approx(2 * np.log(x), abs=1e-5) and ax.get_xscale() == "log"
    (hopf,) = (line for line in diagram.plot("frequency", x="3 + mu_1").lines if line.get_label() == "H: Hopf")
    assert hopf.get_xydata().tolist() == [approx([3, 1 / np.pi])]
    assert diagram.at(1).cycles[0].plot("size_2").lines[0].get_ydata() == approx(1, rel=1e-5)


def test_columns_and_json(diagram):
    table = diagram.to_pandas(quantities=["size_2", "frequency", "x"])
    cycles = table[table["kind"] == "cycles"]
    assert list(cycles["mean(size_2)"]) == approx(list(cycles["mu_1"]), abs=1e-7) and cycles["size_2"].isna().all()
    assert list(cycles["frequency"]) == approx([1 / np.pi] * len(cycles))
    orbits = diagram.to_pandas("orbits", quantities="size_2")
    assert list(orbits["size_2"]) == approx(list(orbits["mu_1"]), abs=1e-5)
    document = json.loads(diagram.to_json(quantities=["g + 1"]))
    assert document["points"][0]["quantities"] == approx({"g + 1": 1})
    assert document["branches"][1]["quantities"]["min(g + 1)"][-1] == approx(1)
    with pytest.raises(ct.ModelError, match="no place"):
        diagram.to_pandas("regimes", quantities=["g"])


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.52805149, 3e-6, "$0.52805$"),
        (0.52805149, 8e-6, "$0.5281$"),
        (3.0, 1e-4, "$3.000$"),
        (-1.23456e-7, 2e-10, r"$-1.23 \times 10^{-7}$"),
        (123456.0, 40.0, r"$1.235 \times 10^{5}$"),
        (1e-17, 1e-13, "$0$"),
        (float("nan"), None, "--"),
    ],
)
def test_latex_has_only_the_digits_that_the_error_supports(value, error, text):
    assert number(value, error) == text


def test_latex_tables(diagram, tmp_path):
    assert escaped(r"a_b & 5% \input{x} β") == r"a\_b \& 5\% \textbackslash{}input\{x\} $\beta$"
    for table, quantities in (("points", ["size_2 + 1"]), ("regimes", []), ("branches", [])):
        diagram.export(tmp_path / f"{table}.tex", table=table, quantities=quantities)
        rows = [line for line in (tmp_path / f"{table}.tex").read_text().splitlines() if line.endswith(r"\\")]
        assert len({row.count("&") for row in rows}) == 1 and r"$\mu_{\mathrm{1}}$" in rows[0]
    assert r"size\_2 + 1" in (tmp_path / "points.tex").read_text()
    assert r"$0$ & $2$ & cycle \\" in (tmp_path / "regimes.tex").read_text()


def test_a_trajectory_over_the_diagram_of_its_fast_states():
    model = ct.Model({"x": "z - x", "z": "-0.01*z"}, initial={"x": 1, "z": 1})
    ax = ct.explore(model.freeze("z"), "z", (0, 2)).plot("2*x", trajectory=ct.simulate(model, 100))
    z, y = next(line for line in ax.lines if line.get_label() == "trajectory").get_data()
    assert (z[-1], y[-1]) == approx((1 / np.e, 2 / np.e / 0.99))
    pyplot.close(ax.figure)
