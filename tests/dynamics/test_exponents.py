"""Lyapunov exponents against closed forms and published values."""

import pickle

import numpy as np
import pytest
from pytest import approx
from scipy.special import lambertw

from continuation import ComputationError, Model, ModelError, load_model
from continuation.dynamics.exponents import lyapunov_exponents

LORENZ = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}
HOPF = {"x": "x - y - x*(x^2 + y^2)", "y": "x + y - y*(x^2 + y^2)"}


def covers(result, expected):
    return np.all(np.abs(result.values - expected) <= result.errors)


def test_lorenz():
    result = pickle.loads(pickle.dumps(lyapunov_exponents(Model(LORENZ), 5000)))
    assert covers(result, [0.906, 0, -14.572]) and result.errors.max() < 0.02 and result.chaotic
    assert result.values.sum() == approx(-41 / 3, abs=1e-5)


def test_units_do_not_matter():
    scaled = {"x": "10*(y*1e24 - x)", "y": "x*1e-24*(28 - z) - y", "z": "x*y*1e6 - 8/3*z"}
    result = lyapunov_exponents(Model(scaled, initial={"x": 1e9, "y": 1e-15, "z": 1}), 500)
    assert covers(result, [0.906, 0, -14.572]) and result.errors.max() < 0.1


def test_limit_cycle():
    result = lyapunov_exponents(Model(HOPF), 1000)
    assert result.values == approx([0, -2], abs=1e-3) and not result.chaotic


def test_stiff_model_with_the_leading_exponents_only():
    result = lyapunov_exponents(Model(HOPF | {"z": "1e7*(x - z)"}), 200, count=2)
    assert result.values == approx([0, -2], abs=0.01)


def test_delay_equation_gives_the_real_parts_of_its_roots():
    result = lyapunov_exponents(Model({"x": "1 - x(t - 1)"}), 1000, count=4)
    assert result.values == approx([lambertw(-1, k).real for k in (0, 0, 1, 1)], abs=2e-3)
    assert "equilibrium" in result.verdict


def test_zero_delay_is_an_ordinary_equation():
    assert lyapunov_exponents(Model({"x": "-2*x(t - d)"}, {"d": 0}), 50).values == approx([-2])


@pytest.mark.parametrize(("tau", "expected"), [(137, 1.0e-4), (125, 0)])
def test_lionfish(tau, expected):
    model = load_model("lionfish_delay").with_parameters({"m1": 0.52, "tau": tau})
    result = lyapunov_exponents(model.with_initial({"U": 4.7, "V": 1.06, "W": 1.8}), 2e6, count=1, tolerance=1e-7)
    assert covers(result, [expected]) and result.errors[0] < 4e-5 and result.chaotic == (expected > 0)


@pytest.mark.parametrize(
    ("equations", "initial", "words"),
    [
        ({"x": "y", "y": "-sin(x)"}, {"x": 2, "y": 0}, "told from zero"),
        ({"x": "x - 1"}, {"x": 1}, "unstable equilibrium"),
        ({"x": "0.1*x"}, {"x": 1}, "growing"),
        (HOPF | {"z": "0.5*z"}, {"z": 0}, "invasion"),
    ],
)
def test_separation_that_is_not_chaos(equations, initial, words):
    result = lyapunov_exponents(Model(equations, initial=initial), 1000)
    assert result.values[0] > 0 and not result.chaotic and words in result.verdict


def test_chaos_that_dies_out_is_not_called_chaos():
    fading = LORENZ | {"y": "x*(23 + 5*tanh(650 - s) - z) - y", "s": "1"}
    result = lyapunov_exponents(Model(fading, initial={"s": 0}), 1000, transient=20, count=1)
    assert result.values[0] > result.errors[0] and not result.chaotic


def test_corners_are_allowed():
    # Chua's circuit: the sum of the exponents lies between the traces of its two linear regions.
    chua = {"x": "15.6*(y - x + 5/7*x + 3/14*(abs(x + 1) - abs(x - 1)))", "y": "x - y + z", "z": "-28*y"}
    result = lyapunov_exponents(Model(chua, initial={"x": 0.7, "y": 0, "z": 0}), 1000)
    assert result.chaotic and abs(result.values[1]) < result.errors[1] and -5.46 < result.values.sum() < 1.23


def test_refusals():
    with pytest.raises(ModelError, match="'y' can jump"):
        lyapunov_exponents(Model({"x": "y", "y": "-sign(x)"}), 10)
    with pytest.raises(ModelError, match="at most 2"):
        lyapunov_exponents(Model(HOPF), 10, count=3)
    with pytest.raises(ModelError, match="longest delay"):
        lyapunov_exponents(Model({"x": "-x(t - 5)"}), 10)
    with pytest.raises(ComputationError, match="without bound"):
        lyapunov_exponents(Model({"x": "x^2"}), 10)
