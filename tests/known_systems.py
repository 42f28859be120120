"""Small systems whose diagrams are known in closed form, and how the tests of the core compare against them."""

import re

import pytest

import continuation as ct


def system(equations, box=(-3, 3), initial=None, p=0.0, **definitions):
    """A model in the parameter p. `box` is one interval for every state, or a mapping. r2 stands for x^2 + y^2."""
    if isinstance(equations, str):
        equations = {"x": equations}
    for name, text in [*reversed(definitions.items()), ("r2", "x^2 + y^2")]:
        equations = {state: re.sub(rf"\b{name}\b", f"({text})", rate) for state, rate in equations.items()}
    bounds = box if box is None or isinstance(box, dict) else dict.fromkeys(equations, box)
    return ct.Model(equations, {"p": p}, initial, bounds)


def rotating(growth, speed="1", **more):
    """The equations of r' = r growth, angle' = speed."""
    return {"x": f"x*({growth}) - y*({speed})", "y": f"y*({growth}) + x*({speed})", **more}


def explored(model, range, parameter="p", warnings=(), **options):
    """The diagram, which must be whole and must warn exactly as these patterns say."""
    diagram = ct.explore(model, parameter, range, **options)
    assert not diagram.partial, diagram.warnings
    assert len(diagram.warnings) == len(warnings), diagram.warnings
    for pattern, warning in zip(warnings, diagram.warnings):
        assert re.search(pattern, warning), diagram.warnings
    return diagram


def assert_at(point, exact, within=1e-7):
    """The point is right, its own error covers the truth, and that error is small enough to be of use."""
    assert abs(point.value - exact) <= point.error + 4e-16 * abs(exact), (point, exact)
    assert point.error <= within * max(1, abs(exact)), point


def assert_points(result, within=1e-7, **exact):
    """The result has these points, given as kind=[values], and no others."""
    kinds = sorted(str(point.kind) for point in result.special_points)
    assert kinds == sorted(kind for kind, values in exact.items() for _ in values), result.special_points
    for kind, values in exact.items():
        for point, value in zip(sorted(result.find(kind), key=lambda point: point.value), sorted(values)):
            assert_at(point, value, within)


def close(expected, tolerance=1e-9):
    return pytest.approx(expected, rel=tolerance, abs=tolerance)


def cycle_branches(diagram):
    return [branch for branch in diagram.branches if branch.kind == "cycles"]


def reasons(branch):
    return sorted(str(end.reason) for end in branch.ends)


def states_at(diagram, value, name="x"):
    return sorted(equilibrium.state[name] for equilibrium in diagram.at(value).equilibria)


def doubling(box=(-3, 3)):
    """The unit circle has multipliers 1, -exp(2 pi p) and -exp(-2 pi). The doubled cycle has u^2 + z^2 = p."""
    return system(
        {"x": "du*x/r - y", "y": "du*y/r + x", "z": "q*z + b*(u*y - z*x)/r + u/2"},
        box,
        {"x": 1.1, "y": 0.0, "z": 0.1},
        p=-0.2,
        r="sqrt(r2)",
        u="r - 1",
        q="(p - 1)/2 - u^2 - z^2",
        b="(p + 1)/2",
        du="q*u + b*(u*x + z*y)/r - z/2",
    )


def fold_on_circle():
    """The unit circle has period 2 pi / sqrt(p^2 - 1) for p > 1."""
    return system(rotating("1 - r2", "p - y"), (-2, 2), p=1.5)


def saddle_loop():
    """The cycle is H = p, from the Hopf point at -1/6 to the loop at 0."""
    return system({"x": "y", "y": "x - x^2 - y*(H - p)"}, (-2, 2), p=-0.1, H="y^2/2 - x^2/2 + x^3/3")


def predator_prey():
    """Transcritical at p = 1; Hopf at p = 3, (1, 4/3), with frequency 1/sqrt(6)."""
    equations = {"x": "x*(1 - x/p) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 1/2)"}
    return system(equations, (0, 10), {"x": 1.0, "y": 0.5}, p=2.0)


def rossler():
    equations = {"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - p)"}
    return system(equations, (-40, 40), {"x": 1.0, "y": 1.0, "z": 0.0}, p=2.5)
