"""The figures of maps, forced models and resets in time."""

import numpy as np
from pytest import approx

from continuation import Model, simulate


def test_a_cobweb_alternates_between_the_graph_and_the_diagonal():
    model = Model({"x": "mod(2*x, 1)"}, initial={"x": 0.2}, bounds={"x": (0, 0.99)}, discrete=True)
    graph, _, web, _ = simulate(model, 3, times=[0, 3]).plot(view="cobweb").lines
    assert web.get_xydata()[:4] == approx(np.array([[0.2, 0.2], [0.2, 0.4], [0.4, 0.4], [0.4, 0.8]]))
    assert np.isnan(graph.get_ydata()).sum() == 1


def test_a_jump_is_drawn_upright():
    model = Model({"v": "k"}, {"k": 1}, {"v": 0}, events=[{"when": "v > 1", "set": {"v": 0, "k": "2*k"}}])
    times, values = simulate(model, 1.25).plot("k*v").lines[0].get_data()
    assert values[np.abs(times - 1) < 1e-12][[0, -1]] == approx([1, 0]) and values[-1] == approx(1)


def test_phase_views():
    forced = simulate(Model({"x": "cos(t)", "y": "-sin(t)"}, initial={"x": 0, "y": 1}), -7)
    x, y = forced.plot(["2*x", "y"], view="phase").lines[0].get_data()
    assert x**2 / 4 + y**2 == approx(1)
    now, following = simulate(Model({"x": "1 - x^2"}, discrete=True), 9).plot(view="phase").lines[0].get_data()
    assert len(now) == 9 and following == approx(1 - now**2)
