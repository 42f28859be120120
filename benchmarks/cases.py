"""The models and diagrams that are measured."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

import continuation as ct
from continuation.arrays import Array

BRATU_CEILING = 4  # of u, where its branch ends
PAPERS = {
    "exotic_predator": ("a2", (0.001, 0.3)),
    "lionfish": ("m1", (0.2, 0.7)),
    "mangrove": ("H", (0.01, 0.28)),
    "native_predator": ("k", (2, 40)),
    "reef": ("m2", (1, 16)),
}
CLASSICS = {
    "ab_reaction": ("D", (0.01, 0.2)),
    "abc_reaction": ("D", (0.05, 0.4)),
    "autocatalator": ("mu", (0.005, 0.25)),
    "bazykin": ("delta", (0.1, 0.5)),
    "brusselator": ("b", (1, 8)),
    "co_oxidation": ("q2", (0.5, 2)),
    "fitzhugh_nagumo_canard": ("I", (0, 2)),
    "freire_circuit": ("nu", (-0.65, -0.45)),
    "gray_scott_isola": ("F", (0.002, 0.25)),
    "hodgkin_huxley": ("I", (0, 200)),
    "lorenz": ("rho", (0, 30)),
    "lorenz84_extended": ("F", (1, 3)),
    "morris_lecar_snic": ("I", (-20, 150)),
    "pp2_harvesting": ("q", (0, 1)),
    "pp3_food_chain": ("q", (0, 1)),
    "rosenzweig_macarthur": ("K", (0.2, 6)),
    "van_der_pol_canard": ("a", (0, 1.5)),
}


class Case(NamedTuple):
    model: ct.Model
    parameter: str
    range: tuple[float, float]


def published(name: str) -> Case:
    """Read the model anew, so that nothing derived from it is kept from an earlier run."""
    if name in PAPERS:
        return Case(ct.load_model(name), *PAPERS[name])
    return Case(ct.load_model(Path(__file__).parent / "classic" / f"{name}.toml"), *CLASSICS[name])


def brusselator_chain(states: int, span: tuple[float, float] = (4.0, 6.0), inflow: float | None = None) -> Case:
    """The Brusselator with diffusion on the unit interval, with both ends held at the uniform equilibrium.

    An `inflow` is another value for u at the left end, so that the equilibrium and its modes change with b.
    """
    cells = states // 2
    equations = {}
    for i in range(cells):
        u, v = ([f"{x}{j}" if 0 <= j < cells else end for j in (i - 1, i + 1)] for x, end in (("u", "a"), ("v", "b/a")))
        u[0] = u[0] if i or inflow is None else str(inflow)
        equations[f"u{i}"] = f"a - (b + 1)*u{i} + u{i}^2*v{i} + Du/h^2*({u[0]} - 2*u{i} + {u[1]})"
        equations[f"v{i}"] = f"b*u{i} - u{i}^2*v{i} + Dv/h^2*({v[0]} - 2*v{i} + {v[1]})"
    parameters = {"a": 2.0, "b": span[0], "Du": 0.032, "Dv": 0.016, "h": 1 / (cells + 1)}
    return Case(ct.Model(equations, parameters, dict.fromkeys(equations, 2.0)), "b", span)


def brusselator_crowd(states: int) -> Case:
    """Unlike Brusselators that all feel the mean of every state, so that no entry of the Jacobian is zero."""
    cells = states // 2
    equations = {}
    for i in range(cells):
        equations[f"u{i}"] = f"{1.9 + 0.2 * i / cells} - (b + 1)*u{i} + u{i}^2*v{i} + k*(mean - u{i} - v{i})"
        equations[f"v{i}"] = f"b*u{i} - u{i}^2*v{i} + k*(mean - u{i} - v{i})"
        equations[f"u{i}"] += f" + 2*(mean_u - u{i})"
        equations[f"v{i}"] += f" + 2*(mean_v - v{i})"
    means = {f"mean_{x}": f"({' + '.join(f'{x}{i}' for i in range(cells))})/{cells}" for x in "uv"}
    definitions = means | {"mean": "mean_u + mean_v"}
    model = ct.Model(equations, {"b": 4.0, "k": 0.1}, dict.fromkeys(equations, 2.0), definitions=definitions)
    return Case(model, "b", (4.0, 6.0))


def winding(states: int) -> Case:
    """A ring whose one branch of equilibria winds on for thousands of steps and has no special point."""
    equations = {
        f"x{i}": f"sin(p + {i}) - x{i} - x{i}^3 + 0.5*x{(i + 1) % states} - 0.3*x{(i - 1) % states}"
        for i in range(states)
    }
    return Case(ct.Model(equations, {"p": 0.0}, dict.fromkeys(equations, 0.0)), "p", (0.0, 60.0))


def bratu(states: int) -> Case:
    """u'' + lam exp(u) = 0 on the unit interval with u = 0 at both ends, by central differences."""
    names = ["0", *(f"u{i}" for i in range(states)), "0"]
    equations = {
        u: f"({left} - 2*{u} + {right})/h^2 + lam*exp({u})" for left, u, right in zip(names, names[1:], names[2:])
    }
    return Case(_bratu_model(equations, states), "lam", (0.5, 4.0))


def bratu_function(states: int) -> Case:
    """The same, as a function with NumPy's slices."""

    def rates(t: float, u: Array, lam: float, h: float) -> Array:
        padded = np.concatenate([[0.0], u, [0.0]])
        return (padded[:-2] - 2 * u + padded[2:]) / h**2 + lam * np.exp(u)

    names, parameters = [f"u{i}" for i in range(states)], {"lam": 1.0, "h": 1 / (states + 1)}
    model = ct.Model.from_function(rates, names, parameters, np.zeros(states), dict.fromkeys(names, (0, BRATU_CEILING)))
    return Case(model, "lam", (0.5, 4.0))


def bratu_grid(states: int) -> Case:
    """The same on the unit square, by the five-point formula."""
    cells = math.isqrt(states)
    edge = ["0"] * (cells + 2)
    names = [edge, *(["0", *(f"u{i}_{j}" for j in range(cells)), "0"] for i in range(cells)), edge]
    equations = {
        u: f"({north} + {south} + {west} + {east} - 4*{u})/h^2 + lam*exp({u})"
        for above, row, below in zip(names, names[1:], names[2:])
        for north, south, west, u, east in zip(above[1:], below[1:], row, row[1:], row[2:])
    }
    return Case(_bratu_model(equations, cells), "lam", (0.5, 8.0))


def _bratu_model(equations: dict[str, str], cells: int) -> ct.Model:
    initial, bounds = dict.fromkeys(equations, 0.0), dict.fromkeys(equations, (0, BRATU_CEILING))
    return ct.Model(equations, {"lam": 1.0, "h": 1 / (cells + 1)}, initial, bounds)
