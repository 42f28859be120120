"""Normal-form coefficients against closed forms, against each other, and against the small cycles they predict."""

from math import cos, pi, sin, sqrt

import numpy as np
import pytest
from known_systems import assert_at, assert_points, close, explored, rotating, system
from pytest import approx

import continuation as ct
from continuation.equilibria.spectra.characteristic import Characteristic

HOPF_POINTS = {
    "lionfish": ("m1", (0.5, 0.6)),
    "reef": ("m2", (4.8, 6)),
    "mangrove": ("H", (0.1, 0.14)),
    "exotic_predator": ("a2", (0.015, 0.025)),
    "native_predator": ("k", (15, 30)),
}


@pytest.fixture(scope="module", params=HOPF_POINTS)
def hopf(request):
    (point,) = ct.explore(ct.load_model(request.param), *HOPF_POINTS[request.param], cycles=False).find("hopf")
    return point


@pytest.fixture(scope="module")
def small_cycle(hopf):
    """The distance from the Hopf point, the cycle there, and |z|^2 from its first harmonic z q + conj(z q)."""
    offset = np.copysign(2e-6 * hopf.value, hopf.coefficients["mu2"])
    (cycle,) = ct.trace_cycles(hopf, (hopf.value - 99 * abs(offset), hopf.value + 99 * abs(offset))).at(
        hopf.value + offset
    )
    harmonic = np.fft.fft(cycle(np.arange(64) / 64 * cycle.period), axis=0)[1] / 64
    return offset, cycle, np.linalg.norm(harmonic) ** 2


def test_kuznetsov_and_poore_agree(hopf):
    assert -ct.poore_coefficient(hopf).real / (2 * hopf.omega) == approx(hopf.l1, rel=1e-8)


def test_each_l1_predicts_the_size_of_small_cycles(hopf, small_cycle):
    offset, cycle, square = small_cycle
    equilibria = ct.find_equilibria(cycle.model)
    focus = min(equilibria, key=lambda e: sum(abs(e.state[name] - hopf.state[name]) for name in hopf.state))
    root = min(focus.eigenvalues, key=lambda root: abs(root - 1j * hopf.omega))
    measured = -root.real / (square * hopf.omega)
    assert hopf.l1 == approx(measured, rel=2e-3)
    assert -ct.poore_coefficient(hopf).real / (2 * hopf.omega) == approx(measured, rel=2e-3)
    assert hopf.character == ("supercritical" if measured < 0 else "subcritical")
    slope = complex(hopf.coefficients["growth_slope"], hopf.coefficients["omega_slope"])
    assert slope == approx((root - 1j * hopf.omega) / offset, rel=2e-3)


def test_hassards_coefficients_predict_small_cycles(hopf, small_cycle):
    offset, cycle, square = small_cycle
    critical = np.sort(np.log(np.abs(cycle.multipliers)))[-2:].sum()  # the trivial one adds nothing
    measured = [offset / square, critical / cycle.period / square, (cycle.period / hopf.period - 1) / square]
    assert [hopf.coefficients[name] for name in ("mu2", "beta2", "tau2")] == approx(measured, rel=3e-3)


def planar(angle, units=(1, 1)):
    """x' = p x - 2 y + f, y' = 2 x + p y + g, in turned and stretched coordinates."""
    c, s = cos(angle), sin(angle)
    equations = {"u": f"{units[0]}*(({c})*F - ({s})*G)", "v": f"{units[1]}*(({s})*F + ({c})*G)"}
    return system(
        equations,
        None,
        {"u": 0.0, "v": 0.0},
        x=f"({c})*u/{units[0]} + ({s})*v/{units[1]}",
        y=f"({c})*v/{units[1]} - ({s})*u/{units[0]}",
        F="p*x - 2*y + x^2 + 3*x*y - x^3",
        G="2*x + p*y + 0.5*y^2 - x^2 + x^2*y",
    )


@pytest.mark.parametrize(("angle", "unit"), [(0, 1), (0.7, 1), (2.9, 1), (0.7, 1e5)])
def test_l1_is_guckenheimer_and_holmes_formula_in_any_rotation(angle, unit):
    """r' = a r^3, and r^2 = 2 |z|^2 for an eigenvector of unit length."""
    a = (-6 + 2) / 16 + (3 * 2 - 2 * -2) / (16 * 2)
    (point,) = ct.trace_equilibria(planar(angle, (unit, unit)), "p", (-0.3, 0.4)).find("hopf")
    assert_at(point, 0)
    assert point.l1 * unit**2 == close(2 * a / 2)
    assert abs(point.l1 - a / unit**2) <= point.coefficients["l1_error"] + 1e-15 / unit**2


def test_l1_that_vanishes_by_cancellation_is_degenerate():
    model = system({"x": "p*x - y + x^2 + x*y - x^3/3", "y": "x + p*y"}, (-0.3, 0.3))
    assert ct.trace_equilibria(model, "p", (-0.1, 0.13)).find("hopf")[0].character == "degenerate"


@pytest.mark.parametrize(
    ("reinfection", "direction", "folds"), [(0.5, "forward", []), (4.0, "backward", [1 + sqrt(0.75)])]
)
def test_castillo_chavez_and_song_on_an_epidemic_with_reinfection(reinfection, direction, folds):
    """The null vectors are w = (-2, 1, 1)/sqrt(6) and v = (0, sqrt(6), 0), so a = 4 (s - 2)/sqrt(6) and b = 1."""
    equations = {"S": "1 - p*S*I - S", "I": "p*S*I + s*p*R*I - 2*I", "R": "I - s*p*R*I - R"}
    diagram = explored(system(equations, (0, 2), s=str(reinfection)), (1, 3))
    # The endemic states obey s p^2 I^2 + p (2 + s - s p) I + 2 - p = 0, whose discriminant vanishes at a fold.
    assert_points(diagram, branch=[2], fold=folds)
    (point,) = diagram.find("branch")
    assert point.character == f"{direction} transcritical"
    assert (point.coefficients["a"], point.coefficients["b"]) == close((4 * (reinfection - 2) / sqrt(6), 1))


def test_backward_means_a_positive_whatever_the_sign_of_b():
    (point,) = explored(system("x*(1 - p + x)", (0, 1)), (0.5, 1.5)).special_points
    assert point.character == "backward transcritical"
    assert (point.coefficients["a"], point.coefficients["b"]) == close((2, -1))


def test_subcritical_pitchfork_whose_cubic_term_comes_from_a_slaved_state():
    (point,) = explored(system({"x": "p*x + 2*x*y - x^3", "y": "x^2 - y"}), (-1, 1), cycles=False).find("branch")
    assert (point.character, point.coefficients["c"]) == ("subcritical pitchfork", close(1))


def test_fold_coefficient():
    (fold,) = explored(system({"x": "p - 3*x^2", "y": "-y"}), (-1, 1)).special_points
    assert fold.coefficients["a"] == close(-3)


def test_two_frequencies_at_one_value_are_two_hopf_points():
    model = system(rotating("p - r2", z="z*(p - z^2 - w^2) - 1.7*w", w="w*(p - z^2 - w^2) + 1.7*z"))
    diagram = ct.explore(model, "p", (-1, 1))
    assert sorted(point.omega for point in diagram.find("hopf")) == close([1, 1.7])
    assert sorted(cycle.period for cycle in diagram.at(0.5).cycles) == close([2 * pi / 1.7, 2 * pi], 1e-7)


def test_poore_refuses_a_fold():
    (fold,) = explored(system("p - x^2"), (-1, 1)).special_points
    with pytest.raises(ct.ModelError, match="Hopf"):
        ct.poore_coefficient(fold)


def test_bends_and_cubes_agree_with_the_multilinear_forms():
    field = ct.Model({"x": "exp(p*x*y(t - 1)) - y^3", "y": "sin(x(t - 2) + y)/(2 + x)"}, {"p": 0.7})._field
    linear = Characteristic(field, np.array([0.3, -0.4]), np.array([0.7]), (0,), np.array([0.5, 3.0]))
    a, b, c = np.random.default_rng(0).normal(size=(3, 7))
    assert linear.bend(a + 1j * b) @ c == approx(linear.form(a + 1j * b, c), rel=1e-12)
    a[-1] = 0.0
    assert linear.cubes(a[None])[0] == approx(linear.form(a, a, a), rel=1e-12)
