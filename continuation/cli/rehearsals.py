"""Small problems that between them call every kernel."""

from collections.abc import Callable

import continuation as ct

_SEASONS = {"x": "(1 + a*cos(2*pi*t))*x*(1 - x) - 0.3*x"}


def _predation() -> "ct.Model":
    equations = {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "x*y/(1 + x) - d*y"}
    return ct.Model(equations, {"K": 4, "d": 0.5}, {"x": 1, "y": 1}, dict.fromkeys(equations, (0, 10)))


def _diagrams() -> None:
    diagram = ct.explore(_predation(), "K", (0.5, 5))
    str(diagram)
    diagram.at(4.0)


def _delays() -> None:
    model = ct.Model({"x": "r*x*(1 - x(t - tau))"}, {"r": 1.7, "tau": 1}, {"x": 0.5}, {"x": (0, 10)})
    str(ct.explore(model, "r", (1, 1.8)))
    ct.lyapunov_exponents(model, 20)


def _planes() -> None:
    ct.explore_plane(_predation(), {"K": (2, 4), "d": (0.4, 0.6)})
    equations = {"x": "a*x - y + x*(b - x^2 - y^2)*(x^2 + y^2)", "y": "x + a*y + y*(b - x^2 - y^2)*(x^2 + y^2)"}
    model = ct.Model(equations, {"a": 0, "b": 1}, bounds=dict.fromkeys(equations, (-2, 2)))
    ct.trace_curve(ct.explore(model, "a", (-0.5, 0.1)).find("cycle_fold")[0], {"a": (-0.5, 0.1), "b": (0.9, 1.1)})


def _simulations() -> None:
    model = _predation()
    ct.lyapunov_exponents(model, 20)
    ct.poincare_section(model, {"x": 1}, 50)
    ct.find_cycles(model)
    ct.basins(model, points=8)
    ct.simulate(ct.Model({"x": "-x"}, {}, {"x": 1}, events=[{"when": "x < 0.5", "set": {"x": "1"}}]), 3)


def _forced_models() -> None:
    str(ct.explore(ct.Model(_SEASONS, {"a": 0.5}, {"x": 0.5}, {"x": (0, 2)}), "a", (0.1, 0.5)))


def _kinks() -> None:
    equations = {"x": "p*x - y - x*(x^2 + y^2)", "y": "x + max(x - 0.3, 0)"}
    ct.explore(ct.Model(equations, {"p": 0}, bounds=dict.fromkeys(equations, (-2, 2))), "p", (-0.2, 0.2))


def _maps() -> None:
    model = ct.Model({"x": "r*x*(1 - x)"}, {"r": 3.2}, {"x": 0.3}, {"x": (0, 1)}, discrete=True)
    str(ct.explore(model, "r", (2.5, 3.3)))
    ct.lyapunov_exponents(model, 50)


def _boundary_value_problems() -> None:
    equations, bounds = {"u": "v", "v": "-p*exp(u)"}, {"u": (-1, 3), "v": (-9, 9)}
    ct.explore(
        ct.BoundaryProblem(equations, {"p": 1}, interval=(0, 1), left=["u"], right=["u"], bounds=bounds), "p", (3, 4)
    )


def _large_systems() -> None:
    u = ["0", *(f"u{i}" for i in range(160)), "0"]
    chain = {x: f"{left} - 2*{x} + {right} + p - {x}^3" for left, x, right in zip(u, u[1:], u[2:])}
    for equations in (chain, chain | {"u0": chain["u0"] + " + 0.1*u2"}):
        ct.trace_equilibria(ct.Model(equations, {"p": 0.01}, dict.fromkeys(equations, 0.2)), "p", (0.01, 0.011))


# The longest come first, so that the processes finish together.
REHEARSALS: dict[str, Callable[[], None]] = {
    "diagrams": _diagrams,
    "delays": _delays,
    "simulations": _simulations,
    "planes": _planes,
    "forced models": _forced_models,
    "kinks": _kinks,
    "maps": _maps,
    "boundary value problems": _boundary_value_problems,
    "large systems": _large_systems,
}


def rehearse(name: str) -> str:
    REHEARSALS[name]()
    return name
