import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.special import lambertw

import continuation as ct
from continuation.collocation.mesh import Mesh
from continuation.dynamics.growth import delayed_floquet_exponent


def test_juveniles_and_adults_invade_together():
    found = ct.invasion_rates(ct.load_model("lionfish"))
    rates = {(round(invasion.resident.state["U"]), *invasion.states): invasion.rate for invasion in found}
    together = np.roots([1, 0.405, 0.205 * 0.2 - 0.2 * 0.25 * 10 / 11]).max()
    assert rates == approx({(0, "U"): 0.3, (0, "V"): -0.205, (0, "W"): -0.2, (10, "V", "W"): together})
    assert found.proved


def test_the_rate_is_undecided_at_a_branch_point():
    (point,) = ct.explore(ct.load_model("lionfish"), "m1", (0.2, 0.7), cycles=False).find("branch")
    (invasion,) = ct.invasion_rates(point)
    assert invasion.invades is None


@pytest.mark.parametrize("birth", [1e-3, 0.5, 40])
def test_delayed_births_follow_lamberts_function(birth):
    model = ct.Model({"x": "p*x(t - 3)*exp(-x(t - 3)) - x"}, {"p": birth}, bounds={"x": (0, 10)})
    (invasion,) = ct.invasion_rates(model)
    assert invasion.rate == approx(lambertw(3 * birth * np.exp(3)).real / 3 - 1, rel=1e-13)


def boundary_cycle(invaders):
    """x = cos t, whatever the parameter."""
    circle = {"x": "x*(p - x^2 - y^2) - y", "y": "y*(p - x^2 - y^2) + x"}
    model = ct.Model(circle | invaders, {"p": -0.5}, dict.fromkeys(circle | invaders, 0))
    (hopf,) = ct.trace_equilibria(model, "p", (-1, 2)).find("hopf")
    return ct.trace_cycles(hopf, (-1, 2)).at(1.0)[0]


def test_rates_on_a_cycle_are_averages_and_floquet_exponents():
    cycle = boundary_cycle({"u": "u*(3*x^2 - 1 - u)", "J": "4*(1 + x)*A - 2*J", "A": "J - (1.5 + y)*A - A^2"})
    single, pair = ct.invasion_rates(cycle)
    assert single.states == ("u",) and abs(single.rate - 0.5) <= single.error < 1e-5 and single.invades

    def rates(t, v):
        return (np.array([[-2, 4 * (1 + np.cos(t))], [1, -1.5 - np.sin(t)]]) @ v.reshape(2, 2)).ravel()

    monodromy = solve_ivp(rates, (0, 2 * np.pi), [1.0, 0, 0, 1], "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    expected = np.log(np.linalg.eigvals(monodromy.reshape(2, 2)).max()) / (2 * np.pi)
    assert pair.states == ("J", "A") and abs(pair.rate - expected) <= pair.error < 1e-5


def test_a_delay_of_one_period_follows_lamberts_function():
    (invasion,) = ct.invasion_rates(boundary_cycle({"u": "(2 + x)*u(t - 2*pi) - (1 + 3*y)*u - u^2"}))
    expected = lambertw(4 * np.pi * np.exp(2 * np.pi)).real / (2 * np.pi) - 1
    assert invasion.rate == approx(expected, abs=1e-8) and invasion.error < 1e-5

    def swings_by_fifty_decades(times):
        return np.stack([-1 - 60 * np.sin(times), 2 + np.cos(times)], axis=1)[..., None, None]

    found = delayed_floquet_exponent(swings_by_fifty_decades, np.array([0, 2 * np.pi]), Mesh.uniform(24, 5), 2 * np.pi)
    assert found == approx(expected, abs=1e-8)


def test_delayed_juveniles_on_a_cycle_grow_as_in_a_simulation():
    cycle = boundary_cycle({"J": "2*(1.1 + x)*A(t - 1.7) - 2*J", "A": "J - (1.5 + y)*A"})
    (invasion,) = ct.invasion_rates(cycle)
    run = ct.simulate(cycle.model.with_initial({"x": 1, "J": 1, "A": 1}), 20 * np.pi, times=[18 * np.pi, 20 * np.pi])
    assert invasion.rate == approx(np.log(run["A"][1] / run["A"][0]) / (2 * np.pi), abs=1e-7)


def test_an_inflow_of_zero_leaves_the_face_invariant():
    def count(inflow):
        return len(ct.invasion_rates(ct.Model({"x": "m + x*(1 - x)"}, {"m": inflow}, bounds={"x": (0, 2)})))

    assert (count(0), count(0.1)) == (1, 0)
