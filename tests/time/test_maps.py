"""The fixed points and the periodic orbits of maps."""

import pickle
from math import pi, sqrt

import numpy as np
import pytest
from pytest import approx

import continuation as ct


def logistic(unit=1.0, bounded=True):
    bounds = {"x": (0, unit)} if bounded else None
    return ct.Model({"x": "r*x*(1 - x/K)"}, {"r": 2.5, "K": unit}, bounds=bounds, discrete=True)


def first(diagram, kind, multiple):
    return next(point for point in diagram.find(kind) if point.multiple == multiple)


@pytest.fixture(scope="module")
def diagram():
    return ct.explore(logistic(), "r", (0.5, 3.9))


def test_the_logistic_map(diagram):
    known = {
        ("branch", 1): 1,
        ("period_doubling", 1): 3,
        ("period_doubling", 2): 1 + sqrt(6),
        ("cycle_fold", 3): 1 + sqrt(8),
    }
    for key, value in known.items():
        assert abs(first(diagram, *key).value - value) <= first(diagram, *key).error < 1e-11
    assert {point.character for point in diagram.find("period_doubling")} == {"supercritical"}
    words = [regime.description for regime in diagram.regimes]
    assert words[:4] == ["fixed point at zero", "fixed point", "period 2", "period 4"] and words[-1].startswith("chaos")
    assert diagram.coverage.proved and not diagram.coverage.stability_proved and not diagram.warnings


def test_the_solutions_at_one_value(diagram):
    r = 3.3
    rests, (orbit,) = diagram.at(r)
    assert sorted(rest.eigenvalues[0].real for rest in rests) == approx([2 - r, r])
    assert (orbit.period, orbit.multiple, orbit.stable) == (2, 2, True)
    assert orbit.multipliers == approx([4 + 2 * r - r * r]) and orbit.mean["x"] == approx((r + 1) / (2 * r))
    assert list(orbit.times) == [0, 1, 2] and orbit(2) == approx(orbit(0))
    with pytest.raises(ct.ModelError, match="whole times"):
        orbit(0.5)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_and_bounds_change_nothing(unit):
    other = ct.explore(logistic(unit, bounded=False), "r", (0, 3.5))
    assert [point.value for point in other.special_points] == approx([1, 3, 1 + sqrt(6)], abs=1e-10)


def test_fixed_points_are_judged_by_their_multipliers():
    model = ct.Model(
        {"x": "1 - a*x^2 + y", "y": "0.3*x"}, {"a": 0.2}, bounds=dict.fromkeys("xy", (-9, 9)), discrete=True
    )
    saddle, sink = found = ct.find_equilibria(model)
    assert found.proved and (saddle.type, sink.type, sink.multiple) == ("saddle", "stable node", 1)
    for rest in found:
        assert sorted(rest.eigenvalues.real) == approx(sorted(np.linalg.eigvals(rest.jacobian)))
        assert rest.jacobian @ rest.eigenvectors == approx(rest.eigenvectors * rest.eigenvalues)
    assert sink.jacobian == approx(np.array([[-0.4 * sink["x"], 1], [0.3, 0]]))


def test_an_invariant_circle():
    model = ct.Model({"x": "r*x*(1 - y)", "y": "x"}, {"r": 1.5}, bounds=dict.fromkeys("xy", (0, 1)), discrete=True)
    diagram = ct.explore(model, "r", (1.5, 2.1))
    (point,) = diagram.special_points
    assert (point.kind, point.value, point.character) == ("torus", approx(2, abs=1e-12), "supercritical")
    assert point.coefficients["angle"] == approx(pi / 3)
    assert diagram.regimes[-1].description.startswith("an invariant circle")


@pytest.mark.parametrize("seed", range(4))
def test_criticality_agrees_with_the_schwarzian_derivative(seed):
    """For x -> -(1 + p) x + a x^2 + b x^3, a doubling is supercritical if a^2 + b > 0."""
    a, b = np.random.default_rng(seed).normal(size=2) * (1, 2)
    model = ct.Model({"x": f"-(1 + p)*x + {a}*x^2 + {b}*x^3"}, {"p": 0}, bounds={"x": (-0.1, 0.1)}, discrete=True)
    (point,) = ct.trace_equilibria(model, "p", (-0.1, 0.1), start={"x": 0}).special_points
    assert point.character == ("supercritical" if a * a + b > 0 else "subcritical")


def test_a_doubled_orbit_that_halves_again():
    """The growth rate rises above 3 and falls back, so the orbit of period 2 joins both doublings."""
    model = ct.Model({"x": "(3.25 - p^2)*x*(1 - x)"}, {"p": 0}, bounds={"x": (0, 1)}, discrete=True)
    diagram = ct.explore(model, "p", (-1, 1))
    (orbits,) = (branch for branch in diagram.branches if branch.kind == "cycles")
    assert set(orbits.special_points) == set(diagram.special_points) and not diagram.warnings
    assert [(p.value, p.multiple) for p in diagram.special_points] == [(approx(-0.5), 1), (approx(0.5), 1)]


def test_orbits_are_invaded_and_lose_their_symmetry():
    """On the orbit of period 2 of the prey, c^2 x1 x2 = 1; for r = 3.3 that product is (r + 1)/r^2."""
    equations = {"x": "3.3*x*(1 - x) - c*x*y", "y": "c*x*y"}
    model = ct.Model(equations, {"c": 1}, bounds=dict.fromkeys("xy", (0, 1)), discrete=True)
    point = first(ct.explore(model, "c", (1, 2)), "cycle_branch", 2)
    assert (point.value, point.character) == (approx(3.3 / sqrt(4.3), abs=1e-12), "invasion")
    # The symmetric orbit ±sqrt(-1 - r) of x -> r x + x^3 has the multiplier (3 + 2 r)^2.
    odd = ct.explore(ct.Model({"x": "r*x + x^3"}, {"r": -1}, discrete=True), "r", (-2.2, -1.2))
    assert first(odd, "cycle_branch", 2).value == approx(-2, abs=1e-9)
    assert odd.regimes[0].description.startswith("bistable") and not odd.warnings


def test_a_pole_at_the_end_of_the_range_gives_no_points():
    """The fixed points (1 + a N)^5 = R reach the pole N = -1/a at R = 0."""
    for text, discrete in ("R*N/(1 + a*N)^5", True), ("R*N/(1 + a*N)^5 - N", False):
        diagram = ct.explore(ct.Model({"N": text}, {"R": 2, "a": 1e-6}, discrete=discrete), "R", (0, 10))
        assert [point.value for point in diagram.special_points] == approx([1]) and not diagram.warnings


def test_a_maps_diagram_is_saved_exported_and_drawn(diagram, tmp_path):
    diagram.save(tmp_path / "d.zip")
    for copy in ct.Diagram.load(tmp_path / "d.zip"), pickle.loads(pickle.dumps(diagram)):
        assert str(copy) == str(diagram) and copy.model.discrete
        assert copy.at(3.835).cycles[-1].values == approx(diagram.at(3.835).cycles[-1].values)
    assert '"multiple": 3' in diagram.to_json()
    lines = [line for line in diagram.plot().lines if line.get_label() == "stable, period 4"]
    assert len(lines) == 4
    for view in "spectrum", "period", "graph":
        diagram.plot(view=view, **{"at": 3.3} if view == "spectrum" else {})


def test_a_map_takes_no_delay():
    with pytest.raises(ct.ModelError, match="state of its own"):
        ct.Model({"x": "x(t - 1)"}, discrete=True)
