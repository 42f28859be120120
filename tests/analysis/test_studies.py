"""The studies' verdicts and values, against numbers computed outside this package."""

import ast
import importlib
import sys
from functools import cache
from pathlib import Path

import pytest
from pytest import approx

import continuation as ct

FOLDER = Path(__file__).parents[2] / "analysis"
NEW = "not in the paper"

# Every claim that is not simply right, and those right ones whose numbers are known.
EXPECTED = {
    "reef.claims": {
        "E* at the defaults": ("right", "0.580273 1.596837 0.095094 0.280136"),
        "its complex pair": ("misprint", "-0.00762 0.14223"),
        "Q1": ("misprint", "2.0646"),
        "Q1 Q2 Q3 - Q3^2 - Q1^2 Q4": ("right", "0.012590"),
        "its complex pair at E2": ("wrong", "-0.26095 0.06018"),
        "Lemma 4.4 at m2 = 7, for large x": ("wrong", ""),
        "cycles in m1": (NEW, "1.372647 2.849992"),
        "zero of g = f1 - f2": ("right", "5.194714"),
        "its type": ("right", "-0.31836"),
        "E* stable below 5.2, unstable above": ("incomplete", "4.426938 14.296838"),
        "m2 = 7": ("right", "9.508522"),
        "m2 = 7: E2 is stable for": (NEW, "3.148854"),
        "m2 = 7, a3 = 0.5": ("wrong", "8.506894"),
        "m2 = 7: Hopf point in a3": (NEW, "0.465237"),
        "bistability in m2": (NEW, "4.426938 4.524673"),
        "bistability in h": (NEW, "2.220610 2.247161"),
        "bistability in D1": (NEW, "0.434958 0.435389"),
        "lowering h from 2 brings cycles": (NEW, "1.061243 1.931020"),
    },
    "mangrove.claims": {
        "b = 0.66: branch points": ("right (truncated)", "0.02962819 0.14598729"),
        "b = 0.66: Hopf point": ("right (truncated)", "0.11211556"),
        "b = 0.66: its type": ("right", "-1.78170"),
        "b = 0.9: Hopf point": ("right", "0.17201203"),
        "b = 0.9: its type": ("right", "-0.41888"),
        "b = 0.66, H = 0.14: the kind of E3": ("wrong", "-0.00401 0.00648 -1.0349"),
        "b = 0.66: H with a stable cycle": ("right", "0.0854138 0.1121156"),
    },
    "exotic_predator.claims": {
        "model 2: the one coexistence state": ("nearly right", "6.428571 11.536990"),
        "model 1: the one coexistence state": ("nearly right", "12.990708 2.319271 2.004005"),
        "Hopf points, by Liu's criterion": ("right", "0.00395548 0.01949104 0.17264556"),
        "first: Im C1 / Re C1": ("wrong", "23.38"),
        "second: Im C1 / Re C1": ("wrong", "0.0943"),
        "third: Im C1 / Re C1": ("wrong", "1.451"),
        "first: d Re(lambda)/d a2": ("wrong", "1.715"),
        "second: d Re(lambda)/d a2": ("wrong", "-7.155"),
        "third: d Re(lambda)/d a2": ("wrong", "0.06255"),
        "second: side of its cycles": ("wrong", ""),
        "bistability": (NEW, "0.019491 0.02114617"),
        "a2 = 0.0041": ("right", "143.0585"),
        "a2 = 0.2": ("right", "101.9058"),
        "if alpha and beta move with a2: hopf points": (NEW, "0.328775"),
        "if alpha and beta move with a2: branch points": (NEW, "0.478093"),
    },
    "lionfish.claims_without_delay": {
        "the one E* at the defaults": ("nearly right", "5.725729 1.048265 1.770255"),
        "transcritical point in m1": ("wrong", "0.4510000"),
        "E1 hands its stability to E*": ("wrong", "0.040891 0.040891"),
        "bistability in m1": (NEW, "0.4272667 0.4510000"),
        "Hopf point in m1": ("right", "0.5280515"),
        "Hopf point in alpha": ("wrong", "0.3111913"),
        "m1 = 0.54": ("right", "159.7524"),
        "alpha = 0.35": ("right", "165.7648"),
        "c = 0.05: no-cycle condition (4.3)": ("wrong", "1.013 0.292"),
        "the row measure that (4.3) bounds, at E*": ("wrong", ""),
        "Table 2: least value of h": ("misprint", "0.03"),
    },
    "lionfish_delays.continuation_claims": {
        "tau = 1": ("right", "-0.007925 0.056610"),
        "Hopf point in tau": ("wrong", "57.851327"),
        "C1 in equation 6.12": ("misprint", "33.54 57.851327"),
        "Hopf points of the lionfish-free state": (NEW, "69.927195 149.270280"),
        "tau = 60": ("right", "319.7441"),
        "tau from 121 to 128": ("wrong", "601.9196"),
        "the cycle gives way to other motion at": ("wrong", "131.4568"),
        "route to chaos": ("wrong", "131.4568"),
        "(tau1, tau2) = (0, 13.5)": ("right", "151.2465"),
        "tau1 = 0: Hopf point in tau2": (NEW, "12.980142"),
    },
}


@cache
def study(name):
    sys.path.insert(0, str(FOLDER))
    try:
        return importlib.import_module(name)
    finally:
        sys.path.remove(str(FOLDER))


@pytest.mark.parametrize("part", EXPECTED)
def test_verdicts_and_values(part):
    module, function = part.split(".")
    claims = {claim.about: claim for claim in getattr(study(module), function)()}
    for about, (verdict, values) in EXPECTED[part].items():
        claim = claims.pop(about)
        assert claim.verdict == verdict, claim
        assert len(claim.values) >= len(values.split()), claim
        for text, value in zip(values.split(), claim.values):
            assert value == approx(float(text), abs=10.0 ** -len(text.partition(".")[2])), claim
    assert [claim for claim in claims.values() if not claim.verdict.startswith(("right", NEW))] == []


@pytest.mark.parametrize(
    ("printed", "values", "verdict"),
    [
        ("5.2", [5.194], "right"),
        ("0.1121, -0.33", [0.11218, -0.338], "right (truncated)"),
        ("-0.33", [-0.322], "wrong"),
        ("6.4247", [6.428571], "nearly right"),
        ("50", [50.9], "wrong"),
        ("1.5", [1.5, 2.5], "wrong"),
        ("1.5", [float("nan")], "wrong"),
    ],
)
def test_numbers_are_compared_to_their_printed_digits(printed, values, verdict):
    assert study("claims").agreement(printed, values) == verdict


def test_a_study_prints_its_table_and_draws_its_figures(tmp_path, monkeypatch, capsys):
    mangrove = study("mangrove")
    monkeypatch.setattr(sys, "argv", ["mangrove.py", str(tmp_path / "new")])
    mangrove.run("Title", mangrove.claims, mangrove.draw)
    assert "0.1121156" in capsys.readouterr().out
    assert len(list((tmp_path / "new").glob("*.png"))) == 7


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.py")), ids=lambda path: path.name)
def test_the_studies_use_only_public_names(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
            assert getattr(node.value, "id", "") != "ct" or node.attr in ct.__all__
        elif isinstance(node, ast.ImportFrom):
            assert not node.module.startswith("continuation")
