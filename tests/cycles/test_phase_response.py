"""Phase response curves, against closed forms and against kicks given to a simulation."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import continuation as ct
from continuation.diagram.find_cycles import find_cycles

PHASES = np.arange(8) / 8
ANGLES = 2 * np.pi * PHASES
SHEARED = {"x": "x - w*y - (x^2 + y^2)*(x - c*y)", "y": "y + w*x - (x^2 + y^2)*(y + c*x)"}


def stable_cycle(model):
    (cycle,) = (cycle for cycle in find_cycles(model) if cycle.stable)
    return cycle


@pytest.mark.parametrize(("unit", "rate"), [(1, 1), (1e-6, 1e4), (3e5, 1e-3)])
def test_stuart_landau_with_shear_in_any_units(unit, rate):
    equations = {"X": f"{unit * rate}*({SHEARED['x']})", "y": f"{rate}*({SHEARED['y']})"}
    model = ct.Model(equations, {"w": 3, "c": 1}, {"X": unit / 2, "y": 0}, definitions={"x": f"X/{unit}"})
    response = stable_cycle(model).phase_response(PHASES)
    gaps = (
        response["X"] * unit * rate + (np.sin(ANGLES) + np.cos(ANGLES)) / 2,
        response["y"] * rate - (np.cos(ANGLES) - np.sin(ANGLES)) / 2,
    )
    assert np.abs(gaps).max() / np.sqrt(0.5) <= response.error < 1e-4 and list(response) == ["X", "y"]


def kicked(rates, cycle, phase, state, size=1e-5, turns=12):
    """The advance of a late passage, with the kick given in both directions."""
    times = np.linspace(0, cycle.period, 200_001)
    start = cycle(times[cycle(times)[:, 0].argmax()] + phase * cycle.period)
    ends = [
        solve_ivp(
            rates, (0, turns * cycle.period), start + kick * np.eye(len(start))[state], "DOP853", rtol=1e-11, atol=1e-13
        ).y[:, -1]
        for kick in (size, -size)
    ]
    flow = np.array(rates(0, start))
    return (ends[0] - ends[1]) @ flow / (flow @ flow) / (2 * size)


def test_populations_which_are_computed_as_logarithms():
    equations = {"x": "x*(1 - x/4) - x*y/(1 + x)", "y": "x*y/(1 + x) - 0.4*y"}
    cycle = stable_cycle(ct.Model(equations, {}, {"x": 1, "y": 1}, dict.fromkeys("xy", (0, 10))))

    def rates(_, u):
        return u[0] * (1 - u[0] / 4) - u.prod() / (1 + u[0]), u.prod() / (1 + u[0]) - 0.4 * u[1]

    assert cycle.phase_response(0.3)["x"] == approx(kicked(rates, cycle, 0.3, 0, turns=6), rel=1e-3)


def test_a_kink():
    cycle = stable_cycle(ct.Model({"x": "v", "v": "(1 - abs(x))*v - x - max(x - 0.5, 0)"}, {}, {"x": 1, "v": 0}))

    def rates(_, u):
        return u[1], (1 - abs(u[0])) * u[1] - u[0] - max(u[0] - 0.5, 0)

    assert cycle.phase_response(0.6)["v"] == approx(kicked(rates, cycle, 0.6, 1, 1e-4, 5), rel=1e-3)


def test_a_delay_by_the_change_of_the_period():
    """An input c x^3 changes the period at the rate -T mean(Z x^3), which two more cycles give independently."""
    model = ct.Model({"x": "2*x(t - 4)/(1 + x(t - 4)^6) - x + c*x^3"}, {"c": 0}, {"x": 0.5})
    diagram = ct.explore(model, "c", (-0.01, 0.01))
    before, cycle, after = (next(c for c in diagram.at(value).cycles if c.stable) for value in (-1e-3, 0, 1e-3))
    phases, times = np.arange(500) / 500, np.linspace(0, cycle.period, 100_001)
    x = cycle(times[cycle(times).argmax()] + phases * cycle.period)[:, 0]
    mean = (cycle.phase_response(phases)["x"] * x**3).mean()
    assert -cycle.period * mean == approx((after.period - before.period) / 2e-3, rel=1e-3)


def test_only_kicks_that_keep_a_total_have_a_response():
    model = ct.Model(SHEARED | {"z": f"-2*({SHEARED['y']})"}, {"w": 3, "c": 1}, {"x": 0.5, "y": 0, "z": 5})
    response = stable_cycle(model).phase_response(PHASES)
    assert list(response) == ["x"]
    assert response["y - 2*z"] == approx((np.cos(ANGLES) - np.sin(ANGLES)) / 2, abs=1e-5)
    with pytest.raises(ct.ModelError, match=r"conserved total.*'y - 2\*z'"):
        response["z"]
    with pytest.raises(ct.ModelError, match="is no kick"):
        response["x*y"]


def test_bad_requests():
    diagram = ct.explore(ct.load_model("rosenzweig_macarthur"), "K", (0.5, 4))
    with pytest.raises(ct.ModelError, match="fractions of the period"):
        diagram.at(3.5).cycles[0].phase_response([0, 3.14])
    with pytest.raises(ct.ModelError, match="no amplitude"):
        next(branch for branch in diagram.branches if branch.kind == "cycles").solution(0).phase_response()
    relay = ct.Model({"x": "v", "v": "(1 - x^2)*v - x + 0.2*(x > 0.5)"}, {}, {"x": 2, "v": 0})
    with pytest.raises(ct.ModelError, match="equations jump"):
        stable_cycle(relay).phase_response()
