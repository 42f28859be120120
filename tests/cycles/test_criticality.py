"""Whether a doubling or a torus point of cycles is supercritical, against the branch that is born there."""

import pytest

import continuation as ct


@pytest.mark.parametrize(("cubic", "character"), [(1.0, "supercritical"), (-1.0, "subcritical")])
@pytest.mark.parametrize("pace", ["1", "(1 + 3*z^2 + 0.4*x)"])
def test_a_torus_point_whatever_the_pace(cubic, character, pace):
    """The mode (z, w) pushes the cycle out by half its square, which feeds back. A change of pace alters no orbit."""
    rates = {
        "x": "g*x - y",
        "y": "g*y + x",
        "z": "h*z - 0.37*w",
        "w": "h*w + 0.37*z",
    }
    definitions = {"g": "1 - x^2 - y^2 + z^2 + w^2", "h": f"p - {cubic}*(x^2 + y^2 - 1) + 0.3*(z^2 + w^2)"}
    equations = {name: f"({rate})*{pace}" for name, rate in rates.items()}
    model = ct.Model(equations, {"p": -0.1}, {"x": 1, "y": 0, "z": 0, "w": 0}, definitions=definitions)
    (point,) = ct.trace_cycles(ct.simulate(model, 50), (-0.2, 0.2), parameter="p").special_points
    assert (point.kind, point.character) == ("torus", character)


@pytest.mark.parametrize(
    ("model", "parameter", "ends"),
    [
        (
            ct.Model({"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - c)"}, {"c": 2.5}, dict(x=1, y=1, z=0)),
            "c",
            (2.4, 3),
        ),
        (ct.load_model("mackey_glass").with_parameters({"tau": 1.2}), "tau", (1.1, 1.4)),
    ],
)
def test_a_cascade_begins_supercritically(model, parameter, ends):
    (point,) = ct.trace_cycles(ct.simulate(model, 300), ends, parameter=parameter).special_points
    assert point.character == "supercritical" and ct.trace_cycles(point, ends).solution(3).stable


@pytest.mark.parametrize("delay", [0.0, 0.7])
@pytest.mark.parametrize(("feedback", "character"), [(-0.6, "supercritical"), (-0.4, "subcritical")])
def test_a_doubling_close_to_its_change_of_character(delay, feedback, character):
    """A Moebius band round the unit circle, on which the amplitude a follows a' = a (p + a^2/2 + feedback q).

    q relaxes to a^2, so the character changes at a feedback of -1/2, whatever the delay and the uneven pace.
    """
    late = f"q(t - {delay})" if delay else "q"
    pace = "(1 + 2*q)"
    rates = {
        "x": "x*(1 - x^2 - y^2) - y",
        "y": "y*(1 - x^2 - y^2) + x",
        "z": "(mean + gap*x)*z + (gap*y - 0.5)*w",
        "w": "(gap*y + 0.5)*z + (mean - gap*x)*w",
        "q": "z^2 + w^2 - q",
    }
    definitions = {"mean": f"p + (z^2 + w^2)/2 + {feedback}*{late} - gap", "gap": "0.4"}
    equations = {name: f"({rate})*{pace}" for name, rate in rates.items()}
    model = ct.Model(equations, {"p": -0.05}, dict(x=1, y=0, z=0, w=0, q=0), definitions=definitions)
    (point,) = ct.trace_cycles(ct.simulate(model, 50), (-0.1, 0.1), parameter="p").special_points
    assert (point.kind, point.character) == ("period_doubling", character)
