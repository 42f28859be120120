"""Bifurcations and endings of cycles against closed forms, with the branches that are born at them."""

from math import cos, exp, pi, sqrt

import numpy as np
import pytest
from known_systems import (
    assert_at,
    assert_points,
    close,
    cycle_branches,
    explored,
    reasons,
    rossler,
    rotating,
    system,
)
from pytest import approx
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq, fsolve

import continuation as ct
from continuation.cycles.orbit import characteristic_size

# Each cycle below runs round the unit circle at the uneven speed 1 - 0.6 y, so that no mesh is exact.
SPEED, PERIOD = "1 - 0.6*y", 2 * pi / 0.8
MEAN_Y = (1 - 0.8) / 0.6
START = {"x": 0.9, "y": 0.0, "z": 0.01}


def test_fold_of_cycles_on_a_bent_circle():
    bent = {"u": "x*g - y", "v": "y*g + x + 2*u*(x*g - y)"}
    diagram = explored(system(bent, (-6, 6), x="u", y="v - u^2", g="p + 1.3*(x^2 + y^2) - (x^2 + y^2)^2"), (-1, 0.3))
    assert_points(diagram, hopf=[0], cycle_fold=[-(0.65**2)])
    assert diagram.find("cycle_fold")[0].period == close(2 * pi, 1e-7)
    assert {cycle.stable for cycle in diagram.at(-0.2).cycles} == {True, False}


def test_torus_point():
    equations = rotating("1 - r2", SPEED, z="(p + y)*z - 0.3*w", w="(p + y)*w + 0.3*z")
    diagram = explored(system(equations, initial={**START, "w": 0.0}, p=-0.5), (-0.8, -0.1))
    assert_points(diagram, torus=[-MEAN_Y])
    (torus,) = diagram.special_points
    assert (torus.period, cos(torus.coefficients["angle"])) == close((PERIOD, cos(0.3 * PERIOD)), 1e-6)
    assert [diagram.at(p).cycles[0].unstable for p in (-0.5, -0.2)] == [0, 2]


@pytest.mark.parametrize("box", [(-3, 3), (0, 3)], ids=["symmetry breaking", "invasion"])
def test_branch_point_of_cycles_is_switched_at(box):
    equations = rotating("1 - r2", SPEED, z="z*(p + y - z^2)")
    diagram = explored(system(equations, {"x": (-2, 2), "y": (-2, 2), "z": box}, START, p=-0.5), (-0.8, -0.1))
    assert_points(diagram, cycle_branch=[-MEAN_Y])
    cycles = diagram.at(-0.2).cycles
    born = [cycle for cycle in cycles if cycle.stable]
    assert sorted(np.sign(cycle.max["z"]) for cycle in born) == ([-1, 1] if box[0] else [1])
    assert len(cycles) == len(born) + 1
    for cycle in born:  # the mean of (log z)' is zero
        z = cycle(np.linspace(0, cycle.period, 400, endpoint=False))[:, 2]
        assert np.mean(z**2) == close(MEAN_Y - 0.2, 1e-6)


def test_symmetry_breaking_off_any_face():
    equations = {**rotating("1 - r2", SPEED), "w": "z*(p + y - z^2) + x*(1 - r2) - y*(1 - 0.6*y)"}
    diagram = explored(system(equations, initial={"x": 0.9, "y": 0.0, "w": 0.8}, p=-0.5, z="w - x"), (-0.8, -0.1))
    assert_points(diagram, cycle_branch=[-MEAN_Y], within=1e-6)
    assert sorted(cycle.unstable for cycle in diagram.at(-0.2).cycles) == [0, 0, 1]


@pytest.mark.parametrize(("a", "b"), [(0, 1), (1, 2), (-1, 1), (1, 1.2)])
def test_cycles_that_cross_at_any_angle_are_switched_between(a, b):
    diagram = explored(system(rotating("z + 1 - r2", z=f"(z - 0.1 - {a}*p)*({b}*p + 0.1 - z)")), (-0.4, 0.5))
    assert_points(diagram, branch=[0], cycle_branch=[0])
    for p in (-0.3, 0.3):
        assert sorted(cycle.max["z"] - 0.1 for cycle in diagram.at(p).cycles) == close(sorted([a * p, b * p]), 1e-7)


def test_doubling_at_uneven_speed():
    """(z, w) makes half a turn in each lap, and grows at p + y along the turning axis and at -1 across it."""
    equations = rotating(
        "1 - r2",
        SPEED,
        z="(a - z^2 - w^2)*z + b*(z*x + w*y) - w*s/2",
        w="(a - z^2 - w^2)*w + b*(z*y - w*x) + z*s/2",
    )
    model = system(equations, initial={**START, "w": 0.0}, p=-0.5, a="(p + y - 1)/2", b="(p + y + 1)/2", s=SPEED)
    diagram = explored(model, (-0.8, -0.1))
    assert_points(diagram, period_doubling=[-MEAN_Y])
    assert [(cycle.period, cycle.stable) for cycle in sorted(diagram.at(-0.2).cycles, key=lambda c: c.period)] == [
        (close(PERIOD, 1e-7), False),
        (close(2 * PERIOD, 1e-7), True),
    ]


def monodromy(rates, jacobian, state, period):
    def flow(_, u):
        return np.append(rates(u[:3]), jacobian(u[:3]) @ u[3:].reshape(3, 3))

    end = solve_ivp(flow, (0, period), np.append(state, np.eye(3)), "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
    return end[:3], end[3:].reshape(3, 3)


def test_three_doublings_of_a_cascade():
    diagram = explored(rossler(), (2.5, 4.15))
    doublings = diagram.find("period_doubling")
    assert [point.value for point in doublings] == approx([2.8324, 3.8373, 4.1242], abs=2e-4)
    assert [round(point.period / doublings[0].period) for point in doublings] == [1, 2, 4]
    for point in doublings:
        start = list(point.state.values())
        end, matrix = monodromy(
            lambda u, c=point.value: [-u[1] - u[2], u[0] + 0.2 * u[1], 0.2 + u[2] * (u[0] - c)],
            lambda u, c=point.value: np.array([[0, -1, -1], [1, 0.2, 0], [u[2], 0, u[0] - c]]),
            start,
            point.period,
        )
        assert end == close(start, 1e-5)
        assert np.linalg.eigvals(matrix).real.min() == close(-1, 1e-5)


def test_saddle_loop_that_is_not_neutral():
    """H = 0 is invariant at p = 0.3, where the damping that is left makes the saddle contract."""
    equations = {"x": "y - x*H*0.5", "y": "x - x^2 - y*(H - (p - 0.3))"}
    diagram = explored(system(equations, (-2, 2), H="y^2/2 - x^2/2 + x^3/3"), (0.2, 0.4))
    (end,) = diagram.find("homoclinic")
    assert_at(end, 0.3)
    assert (end.character, end.state) == ("saddle loop", close({"x": 0, "y": 0}))


@pytest.mark.parametrize("finer_mesh", [True, False])
def test_heteroclinic_loop(finer_mesh, monkeypatch):
    """The cycle is H = p, which reaches the saddles at x = -1 and 1 when p = 1/4.

    Its error must allow for the mesh even if the last cycle cannot be solved for on a finer one.
    """
    if not finer_mesh:
        monkeypatch.setattr("continuation.cycles.system.Cycles.finer", lambda system, point: None)
    model = system({"x": "y", "y": "x^3 - x - y*(H - p)"}, (-1.5, 1.5), H="y^2/2 + x^2/2 - x^4/4")
    diagram = explored(model, (-0.2, 0.5))
    assert_points(diagram, hopf=[0], homoclinic=[0.25])
    (end,) = diagram.find("homoclinic")
    assert (end.character, abs(end.state["x"])) == ("heteroclinic loop", close(1))
    inner, outer = 1 - sqrt(0.2), 1 + sqrt(0.2)  # the squares of the roots of H(x, 0) = 0.2
    period = 4 * quad(lambda a: sqrt(2 / (outer - inner * np.sin(a) ** 2)), 0, pi / 2)[0]
    assert diagram.at(0.2).cycles[0].period == close(period, 1e-7)


def test_isolated_cycles_are_found_by_simulation():
    """The origin is always stable, and the cycles (r^2 - 2)^2 + p^2 = 0.64 form a closed loop."""
    diagram = explored(system(rotating("0.64 - p^2 - (r2 - 2)^2"), (-2.5, 2.5)), (-1, 1))
    assert_points(diagram, cycle_fold=[-0.8, 0.8])
    (branch,) = cycle_branches(diagram)
    assert reasons(branch) == ["closed_loop"] * 2
    inner, outer = sorted(diagram.at(0).cycles, key=lambda cycle: cycle.max["x"])
    assert (inner.max["x"] ** 2, outer.max["x"] ** 2) == close((1.2, 2.8), 1e-6)
    assert outer.multipliers == approx([1, exp(-2 * pi * 4 * 2.8 * 0.8)], rel=1e-4, abs=0)


def test_boom_and_bust_cycle_of_the_lionfish_ends_on_a_loop():
    diagram = explored(ct.load_model("lionfish").with_parameters({"m1": 0.7}), (0, 0.2), "h")
    assert [point.value for point in diagram.find("homoclinic")] == approx([0.08426287, 0.14507214], abs=2e-8)
    for h in (0.0, 0.04, 0.08):
        (cycle,) = diagram.at(h).cycles
        assert cycle.stable and cycle.multipliers_trusted
        assert 0 < cycle.min["U"] < 0.01 and cycle.max["U"] > 9


BETA, INNER, OUTER = 14.2857, -8 / 7, -5 / 7


def chua_return(alpha, y, z):
    """Follow the linear pieces exactly, from the plane x = 1 outwards until the orbit leaves by it again."""
    state = np.array([1.0, y, z])
    for slope, offset in ((OUTER, INNER - OUTER), (INNER, 0.0)):
        matrix = np.array([[-alpha * (1 + slope), alpha, 0], [1, -1, 1], [0, -BETA, 0]])
        centre = np.linalg.solve(matrix, [alpha * offset, 0, 0])
        rates, modes = np.linalg.eig(matrix)
        shares = np.linalg.solve(modes, state - centre)

        def at(t, centre=centre, rates=rates, modes=modes, shares=shares):
            return centre + ((shares * np.exp(np.multiply.outer(t, rates))) @ modes.T).real

        times = np.linspace(0.01, 5, 500)
        crossing = np.flatnonzero(np.diff(at(times)[:, 0] > 1))[0]
        state = at(brentq(lambda t, at=at: at(t)[0] - 1, *times[crossing : crossing + 2], xtol=1e-15))
    return state[1:]


def test_piecewise_linear_circuit_doubles_on_both_mirror_cycles():
    diode = f"{OUTER}*x + ({INNER - OUTER})*(abs(x + 1) - abs(x - 1))/2"
    equations = {"x": f"p*(y - x - ({diode}))", "y": "x - y + z", "z": f"-{BETA}*y"}
    diagram = explored(system(equations, (-6, 6), {"x": 1.2, "y": 0.0, "z": -1.0}, p=8.0), (8.0, 8.25))
    doublings = diagram.find("period_doubling")
    assert [point.value for point in doublings] == approx([8.1752026] * 2, abs=2e-7)
    left, right = sorted((point.solution for point in doublings), key=lambda cycle: cycle.max["x"])
    assert left.min["x"] == close(-right.max["x"], 1e-5)

    def doubles(unknowns):
        alpha, place = unknowns[0], unknowns[1:]
        slopes = [
            (chua_return(alpha, *(place + d)) - chua_return(alpha, *(place - d))) / 2e-5 for d in 1e-5 * np.eye(2)
        ]
        return [*(chua_return(alpha, *place) - place), np.linalg.det(slopes + np.eye(2))]

    leaving = np.flatnonzero(np.diff(1 * (right["x"] > 1)) > 0)[0]
    exact = fsolve(doubles, [8.17, *right.values[leaving, 1:]], xtol=1e-9, epsfcn=1e-12)[0]
    for point in doublings:
        assert point.value == approx(exact, abs=point.error + 2e-8)


def test_a_doubling_just_before_a_halving_is_not_stepped_over():
    """Past a halving a branch repeats itself, so one step across it crosses this doubling twice or not at all."""
    rates = {"x": "x*(1 - x) - grazed", "y": "grazed - eaten - 0.4*y", "z": "eaten - 0.01*z"}
    box, start = {"x": (0, 1.2), "y": (0, 1), "z": (0, 20)}, {"x": 0.8, "y": 0.2, "z": 8}
    model = system(rates, box, start, p=2.0, grazed="5*x*y/(1 + p*x)", eaten="0.1*y*z/(1 + 2*y)")
    (point,) = (p for p in explored(model, (1.47, 3.2)).find("period_doubling") if 2.9807 < p.value < 2.9808)

    def flow(u):
        grazed, eaten = 5 * u[0] * u[1] / (1 + point.value * u[0]), 0.1 * u[1] * u[2] / (1 + 2 * u[1])
        return np.array([u[0] * (1 - u[0]) - grazed, grazed - eaten - 0.4 * u[1], eaten - 0.01 * u[2]])

    def jacobian(u):
        return flow(u[:, None] + 1e-30j * np.eye(3)).imag / 1e-30

    _, matrix = monodromy(flow, jacobian, list(point.solution(0.0)), point.period)
    assert np.linalg.eigvals(matrix).real.min() == close(-1, 1e-2)


def test_with_no_doublings_the_first_is_listed_and_its_branch_is_not_followed():
    diagram = explored(rossler(), (2.5, 3.0), doublings=0)
    assert [point.value for point in diagram.find("period_doubling")] == approx([2.8324], abs=2e-4)
    assert diagram.settings["doublings"] == 0
    with pytest.raises(ct.ModelError, match="from 0 up"):
        explored(rossler(), (2.5, 3.0), doublings=-1)


@pytest.mark.parametrize("at", [1.0, -1.0])
def test_the_size_of_the_characteristic_polynomial(at):
    multipliers = np.array([-3e7, 2 + 1j, 2 - 1j, 1 + 1e-9, -0.4, 1e-30])
    logarithms = np.array([np.log(np.abs(multipliers)), np.angle(multipliers)])
    assert characteristic_size(logarithms, at) == approx(np.abs(multipliers - at).prod(), rel=1e-6)
    assert characteristic_size(np.array([[900.0], [0.0]]), at) < np.inf
