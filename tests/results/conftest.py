from functools import cache

import pytest

import continuation as ct


def _enzyme():
    """A Brusselator beside a conserved pair, whose total the file has to carry."""
    equations = {
        "x": "u - (b + 1)*x + x^2*y",
        "y": "b*x - x^2*y",
        "u": "v - u + 0.1*(1 - x)*u*v",
        "v": "u - v - 0.1*(1 - x)*u*v",
    }
    bounds = dict.fromkeys(equations, (0, 20))
    return ct.Model(equations, {"b": 1.0}, {"x": 1, "y": 1, "u": 0.5, "v": 1.5}, bounds)


def _rossler():
    equations = {"x": "-y - z", "y": "x + 0.2*y", "z": "0.3 + z*(x - c)"}
    return ct.Model(equations, {"c": 2.0}, {"x": 1, "y": 1, "z": 0}, dict.fromkeys(equations, (-30, 30)))


CASES = {
    "faces": lambda: ct.explore(ct.load_model("rosenzweig_macarthur"), "K", (0.5, 5)),
    "lionfish": lambda: ct.explore(ct.load_model("lionfish"), "m1", (0.2, 0.7)),
    "conserved": lambda: ct.explore(_enzyme(), "b", (1, 3)),
    "doubling": lambda: ct.explore(_rossler(), "c", (0.3, 3.2)),
    "homoclinic": lambda: ct.explore(
        ct.Model({"x": "y", "y": "-1 + b*y + x^2 + x*y"}, {"b": 0.8}, bounds={"x": (-4, 4), "y": (-4, 4)}),
        "b",
        (0.5, 1.2),
    ),
    "delay": lambda: ct.explore(ct.Model({"x": "r*x*(1 - x(t - 1))"}, {"r": 1}, bounds={"x": (0, 9)}), "r", (1, 1.8)),
    "empty": lambda: ct.explore(ct.Model({"x": "r + x^2"}, {"r": 1.5}, bounds={"x": (-2, 2)}), "r", (1, 2)),
}


@pytest.fixture(scope="session")
def explored():
    return cache(lambda name: CASES[name]())


@pytest.fixture(params=CASES)
def diagram(request, explored):
    return explored(request.param)
