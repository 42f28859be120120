import numpy as np
import pytest

import continuation as ct


@pytest.fixture(scope="session")
def bautin():
    """r' = r (a + b r^2 - r^4), with a frequency that depends on the amplitude."""
    growth, turn = "(a + b*(x^2 + y^2) - (x^2 + y^2)^2)", "(1 + 0.3*(x^2 + y^2))"
    equations = {"x": f"{growth}*x - {turn}*y", "y": f"{turn}*x + {growth}*y"}
    model = ct.Model(equations, {"a": -0.5, "b": 1.0}, bounds={"x": (-3, 3), "y": (-3, 3)})
    return ct.explore_plane(model, {"a": (-1, 0.5), "b": (-1, 1.5)})


@pytest.fixture(scope="session")
def takens():
    """Folds at 4a = b^2, Hopf points at a = 0, and loops at a = -6 b^2 / 25 + O(b^3)."""
    model = ct.Model({"x": "y", "y": "a + b*x + x^2 - x*y"}, {"a": 0.0, "b": -0.5}, bounds={"x": (-2, 2), "y": (-2, 2)})
    return ct.explore_plane(model, {"a": (-0.1, 0.1), "b": (-0.5, 0.3)})


@pytest.fixture(scope="session")
def cusp():
    model = ct.Model({"x": "a + b*x - x^3"}, {"a": 0.0, "b": 1.0}, bounds={"x": (-3, 3)})
    return ct.explore_plane(model, {"a": (-1, 1), "b": (-1, 1.5)})


@pytest.fixture(scope="session")
def lionfish():
    return ct.explore_plane(ct.load_model("lionfish"), {"m1": (0.2, 1.5), "h": (0, 0.4)})


@pytest.fixture
def only():
    def curve(plane, kind):
        (found,) = (curve for curve in plane.curves if curve.kind == kind)
        return found

    return curve


@pytest.fixture
def crossings():
    def where(curve, value):
        """The first parameter wherever the curve's chords have this value of the second."""
        first, second = curve.values.T
        steps = np.flatnonzero((second[:-1] < value) != (second[1:] < value))
        return first[steps] + np.diff(first)[steps] * (value - second[steps]) / np.diff(second)[steps]

    return where
