"""`find_equilibria`: what it finds, and what it claims about the rest of the box."""

from itertools import product
from math import pi

import numpy as np
import pytest
from known_systems import close, system

import continuation as ct


def states(found):
    return np.array([list(equilibrium.state.values()) for equilibrium in found])


def test_every_face_of_a_competition_model_with_exact_zeros():
    names = ["a", "b", "c", "d"]
    found = ct.find_equilibria(system({n: f"{n}*(1 - 0.8*{n} - 0.2*(a + b + c + d))" for n in names}, (0, 2)))
    exact = np.array([np.array(present) / (0.8 + 0.2 * sum(present)) for present in product((0, 1), repeat=4)])
    assert found.proved and not found.unresolved
    assert np.array(sorted(states(found).tolist(), key=lambda s: np.sign(s).tolist())) == pytest.approx(
        exact, abs=0, rel=1e-12
    )
    assert [e.unstable for e in found] == [list(e.state.values()).count(0) for e in found]


def test_many_roots_and_close_roots_are_proved():
    many, near = ct.find_equilibria(system("sin(40*x)", (0, 3))), ct.find_equilibria(system("(x - 1)*(x - 1.000001)"))
    assert many.proved and states(many)[:, 0] == close(pi / 40 * np.arange(39))
    assert near.proved and states(near)[:, 0] == close([1, 1.000001], 1e-12)


def test_the_box_is_closed():
    assert states(ct.find_equilibria(system("(x - 1)*(x - 2)*(x - 2.0001)", (1, 2))))[:, 0] == close([1, 2])


def test_an_empty_box_is_proved_empty():
    found = ct.find_equilibria(system("1e-12 + x^2"))
    assert found == () and found.proved


def test_without_a_box_a_proof_has_to_reach_infinity():
    found = ct.find_equilibria(system("(x + 40)*(x - 0.01)*(x - 2)", None))
    assert found.proved and states(found)[:, 0] == close([-40, 0.01, 2])
    assert not ct.find_equilibria(system("sin(x)", None)).proved


def test_a_double_root_is_found_once_and_left_unresolved():
    found = ct.find_equilibria(system("x^2 - 0.6*x + 0.09"))
    assert states(found)[:, 0] == close([0.3], 1e-6)
    assert found[0].stable is None and not found.proved
    assert all(abs(end - 0.3) < 1e-4 for box in found.unresolved for end in box["x"]) and found.unresolved


@pytest.mark.parametrize("rate", ["1/(x - 1)", "tan(x/3 + 1)", "sign(x - 1) + 0.5", "exp(-x^2)"])
def test_a_pole_a_jump_or_a_tail_is_no_root(rate):
    assert ct.find_equilibria(system(rate, (0, 3))) == ()


def test_two_conservation_laws_take_their_totals_from_the_initial_values():
    equations = {"A": "C - A*B", "B": "C - A*B", "C": "A*B - C"}
    (equilibrium,) = ct.find_equilibria(system(equations, (0, np.inf), {"A": 3.0, "B": 4.0, "C": 0.0}))
    assert equilibrium.state == close({"A": 1, "B": 2, "C": 2})
    assert equilibrium.eigenvalues == close([-4])


def test_a_conservation_law_needs_its_total():
    with pytest.raises(ct.ModelError, match=r"never changes.*\[initial\]"):
        ct.find_equilibria(system({"S": "I - S*I", "I": "S*I - I"}, (0, 5)))


def test_a_slow_leak_is_no_conservation_law():
    model = system({"x": "y - x + 1e-9*(2 - x)", "y": "x - y"}, (0, 5), {"x": 0.5, "y": 0.5})
    assert states(ct.find_equilibria(model)) == close(np.array([[2, 2]]), 1e-5)
