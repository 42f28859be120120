"""The diagram does not depend on the box, on the range, or on where a step happens to land."""

from math import inf, log, sqrt

import numpy as np
import pytest
from known_systems import assert_points, explored, rotating, system
from planted_systems import verdict
from pytest import approx

import continuation as ct

PREDATOR = ct.Model({"x": "x*(1 - x/p) - x*y/(1 + x)", "y": "x*y/(1 + x) - d*y"}, {"p": 2, "d": 0.5})
BUMP = "exp(-((p - 0.613)/0.002)^2)"
HALF_HEIGHT = [0.613 + side * 0.002 * sqrt(log(2)) for side in (-1, 1)]


@pytest.mark.parametrize("doses", [(0, 1), (1e-12, 1), (0, 1e9), (0, 1e-8)])
@pytest.mark.parametrize("box", [(0, 20), (0, 1e11), (0, inf), None])
def test_a_nanomolar_switch_in_any_range_and_box(doses, box):
    """At a fold x^3 - (g + 0.05) x^2 + x - 0.05 has a double root, where x^3 - x + 0.1 = 0."""
    roots = np.sort(np.roots([1, 0, -1, 0.1]))[1:]
    gains = (roots - 0.05) * (1 + roots**2) / roots**2
    diagram = explored(system("0.05 + 6*p/(1e-9 + p)*x^2/(1 + x^2) - x", box), doses)
    assert [point.value for point in diagram.special_points] == approx(
        sorted(1e-9 * gains / (6 - gains)), rel=1e-9, abs=0
    )
    assert len(diagram.regimes) == len(diagram.at(2e-9).equilibria) == 3


def test_a_branch_over_ten_decades_turns_only_at_its_folds():
    (branch,) = explored(
        system("0.02 + 3*p/(1e-4 + p)*x^2/(1 + x^2) + 5*p/(10 + p) - x", (0, 20)), (1e-7, 1e3)
    ).branches
    assert np.count_nonzero(np.diff(np.sign(np.diff(branch["p"])))) == len(branch.find("fold")) == 2


def test_a_hopf_point_at_the_start_of_twelve_decades():
    diagram = explored(PREDATOR.with_bounds(dict.fromkeys("xy", (0, inf))), (0.5, 1e12), cycles=False)
    assert_points(diagram, branch=[1], hopf=[3])


def test_a_small_isola_in_a_wide_box_and_range():
    assert_points(explored(system("1 - (x - 3.7)^2 - (p - 6.1)^2", (0, 1e6)), (0, 1e5)), fold=[5.1, 7.1])


@pytest.mark.parametrize(
    ("bump", "ends"),
    [
        (BUMP, HALF_HEIGHT),
        ("1/(1 + ((p - 0.613)/0.002)^2)", [0.611, 0.615]),
        ("(tanh((p - 0.611)/1e-5) - tanh((p - 0.615)/1e-5))/2", [0.611, 0.615]),
        ("max(0, 1 - abs(p - 0.613)/0.004)", [0.611, 0.615]),
    ],
)
def test_a_narrow_window_on_a_straight_branch(bump, ends):
    assert_points(explored(system(rotating(f"2*{bump} - 1 - r2"), (-2, 2)), (0, 1), cycles=False), hopf=ends)


def test_a_narrow_window_of_a_delay_equation():
    """x' = -a x(t - 1) has a Hopf point where a = pi/2."""
    assert_points(
        explored(system(f"-pi*(0.25 + {BUMP}/2)*x(t - 1) - x^3", (-2, 2)), (0, 1), cycles=False), hopf=HALF_HEIGHT
    )


def test_a_narrow_peak_is_drawn_on_equilibria_cycles_and_curves():
    assert explored(system(f"{BUMP} - x", None), (0, 1)).branches[0]["x"].max() == approx(1, abs=0.01)
    assert explored(system(rotating(f"1 + 3*{BUMP} - r2"), None), (0, 1)).branches[1]["x"].max() == approx(2, abs=0.01)
    fold = ct.trace_equilibria(ct.Model({"x": f"a + 0.3*{BUMP} - x^2"}, {"a": 0.5, "p": 0.1}), "a", (-1, 1)).find(
        "fold"
    )
    assert ct.trace_curve(fold[0], {"a": (-1, 1), "p": (0, 1)})["a"].min() == approx(-0.3, abs=0.003)


def test_a_closed_loop_has_solutions_at_the_value_where_it_was_started():
    diagram = explored(system("0.01 - (x - 0.3)^2 - (p - 0.2)^2", None), (0, 1))
    assert len(diagram.at(diagram.branches[0]["p"][0]).equilibria) == 2


@pytest.mark.parametrize("seed", [*range(12), 18, 55, 306, 345, 369, 383, 607, 953, 1644])
def test_an_awkward_planted_system_is_right(seed):
    word, _, faults = verdict(seed)
    assert word == "right", faults


@pytest.mark.parametrize(
    ("values", "span", "options"),
    [
        ({}, (1, 5), {"effort": 1e300, "time_limit": 1}),
        ({"d": 1e308}, (0.5, 5), {}),
        ({}, (0, 1e308), {"cycles": False}),
    ],
)
def test_absurd_settings_come_to_an_end_and_claim_nothing_false(values, span, options):
    diagram = ct.explore(
        PREDATOR.with_parameters(values).with_bounds(dict.fromkeys("xy", (0, 9))), "p", span, **options
    )
    hopf = [] if values else [3]  # a predator that dies so fast never settles
    assert diagram.warnings or [point.value for point in diagram.find("hopf")] == approx(hopf)


def test_a_mean_field_too_large_for_its_jacobian_is_refused_with_the_limit():
    names = [f"x{i}" for i in range(2100)]
    model = ct.Model({x: f"p - {x} + tanh(m)" for x in names}, {"p": 1}, definitions={"m": " + ".join(names)})
    with pytest.raises(ct.ModelError, match="4,412,100 entries.*limit is 4,000,000"):
        ct.explore(model, "p", (0, 1))


def test_a_range_from_a_pole_in_the_parameter_invents_no_branch():
    """At K = 0 Newton's method, with K free, seems to converge from any state."""
    equations = {"x": "2*x*(1 - x/K) - x*y/(1e4 + x/2)", "y": "0.4*x*y/(1e4 + x/2) - 0.4713*y"}
    diagram = ct.explore(ct.Model(equations, {"K": 5e4}, {"x": 1e3, "y": 10}), "K", (0, 1e5))
    rest = 0.4713e4 / (0.4 - 0.4713 / 2)
    assert [point.value for point in diagram.special_points] == approx([rest, 2e4 + 2 * rest])
    assert len(diagram.branches) == 4 and not diagram.warnings
    assert [regime.description for regime in diagram.regimes] == ["equilibrium", "equilibrium", "cycle"]
