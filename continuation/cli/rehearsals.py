"""Small problems that between them call every kernel.

Each calls those that its kind of work usually needs, in the usual order. Running this module records them in
`jit/repertoire.json`, which must be done whenever a kernel is added or the types of its arguments change.
"""

import multiprocessing
import os
from collections.abc import Callable

import continuation as ct
from continuation.jit import repertoire

_SEASONS = {"x": "(1 + a*cos(2*pi*t))*x*(1 - x) - 0.3*x"}


def _predation() -> "ct.Model":
    equations = {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "x*y/(1 + x) - d*y"}
    return ct.Model(equations, {"K": 4, "d": 0.5}, {"x": 1, "y": 1}, dict.fromkeys(equations, (0, 10)))


def _crowding() -> "ct.Model":
    return ct.Model({"x": "r*x*(2/(1 + x(t - tau)^2) - 1)"}, {"r": 1.7, "tau": 1}, {"x": 0.5}, {"x": (0, 10)})


def _stiff_run() -> None:
    """Most searches by simulation have one."""
    ct.simulate(ct.Model({"x": "1e4*(1 - x)"}, {}, {"x": 0}), 1)


def _equilibria() -> None:
    str(ct.explore(_predation(), "K", (0.5, 5), cycles=False))


def _diagrams() -> None:
    diagram = ct.explore(_predation(), "K", (0.5, 5))
    str(diagram)
    diagram.at(4.0)
    _stiff_run()


def _equilibria_with_delays() -> None:
    str(ct.explore(_crowding(), "r", (1, 1.8), cycles=False))


def _delays() -> None:
    str(ct.explore(_crowding(), "r", (1, 1.8)))
    _stiff_run()


def _curves() -> None:
    ct.explore_plane(_predation(), {"K": (2, 4), "d": (0.4, 0.6)}, cycles=False)


def _basins() -> None:
    ct.basins(_predation(), points=12)
    _searches()


def _searches() -> None:
    """Enough runs to share the lanes, of which some turn stiff."""
    ct.find_cycles(ct.Model({"x": "1e3*(y - x)", "y": "1 - y"}, bounds={"x": (0, 2), "y": (0, 2)}))


def _forced_models() -> None:
    str(ct.explore(ct.Model(_SEASONS, {"a": 0.5}, {"x": 0.5}, {"x": (0, 2)}), "a", (0.1, 0.5)))


def _kinks() -> None:
    equations = {"x": "p*x - y - x*(x^2 + y^2)", "y": "x + max(x - 0.3, 0)"}
    ct.explore(ct.Model(equations, {"p": 0}, bounds=dict.fromkeys(equations, (-2, 2))), "p", (-0.2, 0.2))


def _loops() -> None:
    equations = {"x": "y", "y": "x - x^2 - y*(y^2/2 - x^2/2 + x^3/3 - a - b)"}
    model = ct.Model(equations, {"a": -0.1, "b": 0}, bounds=dict.fromkeys(equations, (-2, 2)))
    ct.trace_curve(ct.explore(model, "a", (-0.3, 0.2)).find("homoclinic")[0], {"a": (-0.3, 0.2), "b": (-0.01, 0.01)})


def _fronts() -> None:
    equations = {"x": "y - x^3/3 + x", "y": "0.05*(a - x)"}  # the fronts of a canard move
    ct.explore(ct.Model(equations, {"a": 1}, bounds=dict.fromkeys(equations, (-3, 3))), "a", (0.9, 1.1))


def _maps() -> None:
    model = ct.Model({"x": "x*exp(r*(1 - x))"}, {"r": 2.2}, {"x": 0.3}, {"x": (0, 5)}, discrete=True)
    str(ct.explore(model, "r", (1.5, 2.6), doublings=1))
    ct.simulate(model, 2)


def _boundary_value_problems() -> None:
    equations, bounds = {"u": "v", "v": "-p*exp(u)"}, {"u": (-1, 3), "v": (-9, 9)}
    ct.explore(
        ct.BoundaryProblem(equations, {"p": 1}, interval=(0, 1), left=["u"], right=["u"], bounds=bounds), "p", (3, 4)
    )


def _large_systems() -> None:
    u = ["0", *(f"u{i}" for i in range(210)), "0"]
    chain = {x: f"{left} - 2*{x} + {right} + p - {x}^3" for left, x, right in zip(u, u[1:], u[2:])}
    for equations in (chain, chain | {"u0": chain["u0"] + " + 0.1*u2"}):
        ct.trace_equilibria(ct.Model(equations, {"p": 0.01}, dict.fromkeys(equations, 0.2)), "p", (0.01, 0.011))


def _the_rest() -> None:
    model = _predation()
    ct.find_cycles(model)
    ct.explore(ct.Model({"x": "a + sin(x)"}, {"a": 0}), "a", (0, 0.1), effort=0.01)  # no proof covers all its roots
    ct.basins(ct.Model({"x": "-x - abs(x)/2"}, bounds={"x": (-1, 1)}), points=4)  # a kink keeps runs out of the lanes
    ct.poincare_section(model, {"x": 1}, 50)
    for some in (model, _crowding(), ct.Model({"x": "cos(x)"}, {}, {"x": 1}, discrete=True)):
        ct.lyapunov_exponents(some, 20)
    ct.simulate(ct.Model({"x": "-x(t - 1)"}, {}, {"x": 1}, events=[{"when": "x < 0.5", "set": {"x": "1"}}]), 3)
    ct.simulate(ct.Model({"x": "-abs(x) - erfc(x)"}, {}, {"x": 1}), 1)
    ct.explore_plane(_crowding(), {"r": (1, 2), "tau": (1, 2)}, cycles=False)
    equations = {"x": "a*x - y + x*(b - x^2 - y^2)*(x^2 + y^2)", "y": "x + a*y + y*(b - x^2 - y^2)*(x^2 + y^2)"}
    model = ct.Model(equations, {"a": 0, "b": 1}, bounds=dict.fromkeys(equations, (-2, 2)))
    ct.trace_curve(ct.explore(model, "a", (-0.5, 0.1)).find("cycle_fold")[0], {"a": (-0.5, 0.1), "b": (0.9, 1.1)})


REHEARSALS: dict[str, Callable[[], None]] = {
    "equilibria": _equilibria,
    "diagrams": _diagrams,
    "equilibria with delays": _equilibria_with_delays,
    "delays": _delays,
    "curves": _curves,
    "forced models": _forced_models,
    "kinks": _kinks,
    "loops": _loops,
    "fronts": _fronts,
    "maps": _maps,
    "boundary value problems": _boundary_value_problems,
    "large systems": _large_systems,
    "basins": _basins,
    "searches": _searches,
    "the rest": _the_rest,
}


def rehearse(name: str) -> list[repertoire.Entry]:
    """Return the kernels that this process has called by the end of it."""
    REHEARSALS[name]()
    return repertoire.entries_in_use()


def record() -> None:
    os.environ["CONTINUATION_THREADS"] = "1"  # so that the order is always the same
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        repertoire.write(dict(zip(REHEARSALS, pool.map(rehearse, REHEARSALS, chunksize=1))))


if __name__ == "__main__":
    record()
