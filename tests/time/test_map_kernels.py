"""The kernels for a map's orbits, against the general route through NumPy and against closed forms."""

import numpy as np
import pytest
from pytest import approx

import continuation as ct
from continuation.engine.window import Window
from continuation.maps import loop, system
from continuation.maps.system import MapOrbits
from continuation.space.state_space import StateSpace


def henon(a=0.95):
    equations, bounds = {"x": "1 - a*x^2 + y", "y": "0.3*x"}, {"x": (-5, 5), "y": (-2, 2)}
    return ct.Model(equations, {"a": a}, {"x": 0.1, "y": 0.1}, bounds, discrete=True)


def logistic(r, value):
    return ct.Model({"x": f"({r})*x*(1 - x)"}, {"p": value}, {"x": 0.3}, {"x": (0, 1)}, discrete=True)


def orbit_of(model, parameter, period):
    value = model.parameters[parameter]
    branches = ct.explore(model, parameter, (value, value + 1e-3)).branches
    return next(branch for branch in branches if branch.multiple == period).solution(0)


@pytest.mark.parametrize("seed", range(8))
def test_the_kernel_corrects_as_the_general_route_does(seed, monkeypatch):
    """Each state doubles an angle, so the orbits are very unstable. The last is absent, and may be pinned."""
    random, period, n = np.random.default_rng(seed), (2, 3, 7, 30)[seed % 4], 1 + seed % 3
    equations = {f"x{i}": f"1 - p*x{i}^2 + 1e-12*x{(i + 1) % n} + 0.1*z" for i in range(n)} | {"z": "z*(0.5 + x0/4)"}
    model = ct.Model(equations, {"p": 2.0}, dict.fromkeys(equations, 0.5), discrete=True)
    window = Window(StateSpace(model, {"p": (1.5, 2.5)}), random.uniform(0.5, 2, n + 1))
    turns = random.integers(1, 2 ** (period - 1), n) / (2**period - 1)
    states = -np.cos(2 * np.pi * (np.outer(2 ** np.arange(period), turns) % 1))
    guess = np.append(np.column_stack([states + 1e-7 * random.normal(size=states.shape), np.zeros(period)]), 2.0)
    pinned, direction = (
        np.arange(n + 1) == (n if seed < 4 else -1),
        np.append(1e-3 * random.normal(size=len(guess) - 1), 1),
    )
    ours = MapOrbits(window, period, pinned)
    near = ours.held_at(guess, 2.0)
    found = ours.correct(guess, direction, near)
    monkeypatch.setattr(system, "LARGEST_DENSE", 0)
    general = MapOrbits(window, period, pinned).correct(guess, direction, near)
    assert found.u == approx(general.u, abs=1e-12) and found.tangent == approx(general.tangent, abs=1e-9)
    assert found.monitors == approx(general.monitors, rel=1e-7, abs=1e-7) and (found.noise > 0).all()
    assert near.u[:-1].reshape(period, -1)[:, :n] == approx(states, abs=1e-7)
    assert near.monitors[1] + 1 == approx(2.0**period, rel=1e-5)


def test_both_loops_find_the_same_branch(monkeypatch):
    start, lengths, take_steps = orbit_of(henon(), "a", 4), [], loop.take_steps
    monkeypatch.setattr(loop, "take_steps", lambda *given: lengths.append(found := take_steps(*given)) or found)
    compiled = ct.trace_cycles(start, (0.8, 1.4))
    monkeypatch.setattr(system, "LARGEST_DENSE", 0)
    stepped = ct.trace_cycles(start, (0.8, 1.4))
    assert max(lengths)[0] > 10 and compiled["a"] == approx(stepped["a"], abs=1e-7)
    assert [end.reason for end in compiled.ends] == [end.reason for end in stepped.ends] == ["joined", "left_range"]
    assert [point.value for point in compiled.special_points] == approx([0.9125, 1.0258554], abs=1e-7)
    assert compiled.stable == stepped.stable and compiled.multiple == 4


def test_every_entry_of_a_long_branch_is_the_orbit_of_period_two():
    branch = ct.trace_cycles(orbit_of(logistic("3.25 + 0.1*sin(p)", 0.0), "p", 2), (0, 150))
    r = 3.25 + 0.1 * np.sin(branch["p"])
    assert branch["p"][-1] == 150 and all(branch.stable)
    assert branch.max["x"] == approx((r + 1 + np.sqrt((r - 3) * (r + 1))) / (2 * r), abs=1e-13)


def test_a_loop_of_orbits_closes_and_has_its_folds():
    """Period three exists where r > 1 + sqrt(8)."""
    branch = ct.trace_cycles(orbit_of(logistic("3.835 - p^2", 0.0), "p", 3), (-1, 1))
    fold = np.sqrt(2.835 - np.sqrt(8))
    assert [end.reason for end in branch.ends] == ["closed_loop"] * 2
    assert sorted(point.value for point in branch.special_points) == approx([-fold, fold], abs=1e-9)


def test_an_orbit_takes_no_mesh():
    with pytest.raises(ct.ModelError, match="no mesh"):
        ct.trace_cycles(orbit_of(logistic("p", 3.2), "p", 2), (3.1, 3.3), intervals=10)
