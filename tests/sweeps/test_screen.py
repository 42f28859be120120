"""Every parameter in turn."""

import csv
import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from matplotlib import pyplot
from pytest import approx

import continuation as ct
from continuation.cli.app import run

BRUSSELATOR = {"x": "a - (b + 1)*x + x^2*y", "y": "b*x - x^2*y", "z": "c*x - z"}


def changes(screen):
    return [(change.parameter, change.kind, change.value) for change in screen.changes]


@pytest.mark.parametrize("where", ["here", "processes", "threads"])
def test_the_hopf_points_of_the_brusselator_in_order_of_distance(where):
    model = ct.Model(BRUSSELATOR, {"c": 1, "b": 2, "a": 1.5}, {"x": 1, "y": 1, "z": 1})
    with ThreadPoolExecutor(2) as pool:
        options = {"here": {}, "processes": {"workers": 1}, "threads": {"executor": pool}}[where]
        screen = ct.screen(model, factor=3, **options)
    assert changes(screen) == [("a", "oscillation", approx(1)), ("b", "oscillation", approx(3.25))]
    assert list(screen) == ["c", "b", "a"] and screen["b"].range == approx((2 / 3, 6)) and not screen.partial
    assert "/ 1.5" in str(screen) and "No change found: c." in str(screen)


def test_folds_and_extinction_with_negative_zero_and_computed_parameters():
    """x' = x ((x - A)(1 - x) + m - h) folds where h - m = (1 - A)^2/4, and its origin turns stable at h - m = -A."""
    parameters = {"m": -1e-2, "h": 0, "B": 0.1, "A": "2*B"}
    screen = ct.screen(ct.Model({"x": "x*((x - A)*(1 - x) + m - h)"}, parameters, bounds={"x": (0, 10)}))
    folds = {name: value for name, kind, value in changes(screen)[::-1] if kind == "fold"}
    assert folds == approx({"m": -0.16, "h": 0.15, "B": 0.4, "A": 0.8})
    assert screen["m"].range == approx((-0.3, -1e-2 / 30)) and screen["h"].range[0] == 0
    assert [change.factor for change in screen.changes if change.parameter == "h"] == [None]
    ax = screen.plot()
    assert [label.get_text() for label in ax.get_yticklabels()][-1].startswith("$h$ (now 0")
    assert approx(16) in list(ax.lines[0].get_xdata())
    pyplot.close(ax.figure)


@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_a_parameter_at_zero_gets_its_range_from_the_equations(unit):
    model = ct.Model({"x": f"x*(1 - x) - h*x/{unit}"}, {"h": 0}, bounds={"x": (0, 2)})
    assert changes(ct.screen(model)) == [("h", "extinction", approx(unit, abs=0, rel=1e-6))]


def test_zero_is_no_extinction_for_a_state_that_can_be_negative():
    assert [kind for _, kind, _ in changes(ct.screen(ct.Model({"x": "(r - 1)*x - x^3"}, {"r": 2})))] == ["bistability"]


def test_a_parameter_that_fails_costs_only_its_own_diagram():
    model = ct.Model({"x": "-x(t - (1 - s))*k"}, {"s": 0.9, "k": 1})
    with pytest.warns(RuntimeWarning, match="1 of 2 parameters failed"):
        screen = ct.screen(model, factor=2)
    assert list(screen) == ["k"] and "delay" in screen.failures["s"] and "s failed" in str(screen)
    with pytest.raises(ct.ModelError, match="No parameter could be explored"):
        ct.screen(model, "s")


def test_an_interrupt_keeps_the_finished_diagrams():
    def progress(done, total):
        if done == 1:
            raise KeyboardInterrupt

    with pytest.warns(RuntimeWarning, match="1 of 2 parameters"):
        screen = ct.screen(ct.Model({"x": "a - b*x"}, {"a": 1, "b": 1}), progress=progress)
    assert list(screen) == ["a"] and screen.partial and "Not run: b." in str(screen)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"parameters": ["A"]}, "Did you mean 'a'"), ({"factor": 1}, "factor"), ({"parameters": 3}, "list")],
)
def test_bad_requests(options, words):
    with pytest.raises(ct.ModelError, match=words):
        ct.screen(ct.Model({"x": "a - x"}, {"a": 1}), **options)


def test_the_command(tmp_path, capsys):
    line = f"screen brusselator --set a=1 --set b=1.5 --vary b --factor 2 --json --out {tmp_path / 'changes.csv'}"
    assert run(line.split()) == 0
    (change,) = json.loads(capsys.readouterr().out)["changes"]
    assert (change["value"], change["description"]) == (approx(2), "oscillation begins")
    (row,) = csv.DictReader((tmp_path / "changes.csv").read_text().splitlines())
    assert float(row["factor"]) == approx(4 / 3)
