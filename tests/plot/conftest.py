import matplotlib
import pytest

import continuation as ct

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def close_figures():
    from matplotlib import pyplot

    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def lionfish():
    return ct.explore(ct.load_model("lionfish"), "m1", (0.2, 0.7))


@pytest.fixture(scope="session")
def bautin():
    """r' = r (alpha1 + 2 r^2 - r^4), theta' = 1: cycles of radius^2 = 1 +- sqrt(1 + alpha1), which fold at -1."""
    model = ct.Model(
        {"x": "g*x - y", "y": "x + g*y"},
        {"alpha1": 0.0, "b": 2.0},
        bounds={"x": (-3, 3), "y": (-3, 3)},
        definitions={"g": "alpha1 + b*(x^2 + y^2) - (x^2 + y^2)^2"},
    )
    return ct.explore(model, "alpha1", (-1.5, 0.5))


@pytest.fixture(scope="session")
def bautin_plane(bautin):
    """The Hopf line alpha1 = 0 is supercritical for b < 0 and subcritical above."""
    return ct.explore_plane(bautin.model, {"alpha1": (-1.5, 0.5), "b": (-1, 2)}, effort=0.3)
