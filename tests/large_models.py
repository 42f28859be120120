"""Discretised partial differential equations with known answers."""

import numpy as np

import continuation as ct


def diffusion(name, cells, ends):
    """Yield each cell's name with its second difference. `ends` is a value, "closed" (no flux) or "ring"."""
    names = [f"{name}{i}" for i in range(cells)]
    first, last = {"closed": (names[0], names[-1]), "ring": (names[-1], names[0])}.get(ends, (ends, ends))
    for left, u, right in zip([first, *names], names, [*names[1:], last]):
        yield u, f"({left} - 2*{u} + {right})/h^2"


def laplacian_eigenvalue(cells, mode):
    """Of minus the second difference with fixed ends and h = 1/(cells + 1)."""
    return 4 * (cells + 1) ** 2 * np.sin(mode * np.pi / (2 * cells + 2)) ** 2


def bratu(cells):
    equations = {u: f"{spread} + lam*exp({u})" for u, spread in diffusion("u", cells, "0")}
    bounds = dict.fromkeys(equations, (0, 5))
    return ct.Model(equations, {"lam": 1.0, "h": 1 / (cells + 1)}, dict.fromkeys(equations, 0.1), bounds)


def brusselator(cells):
    """The k-th Hopf point is at b = 5 + 0.048 times the Laplacian's k-th eigenvalue."""
    equations = {}
    for (u, of_u), (v, of_v) in zip(diffusion("u", cells, "2"), diffusion("v", cells, "b/2")):
        equations[u] = f"2 - (b + 1)*{u} + {u}^2*{v} + 0.032*{of_u}"
        equations[v] = f"b*{u} - {u}^2*{v} + 0.016*{of_v}"
    return ct.Model(equations, {"b": 5.2, "h": 1 / (cells + 1)}, dict.fromkeys(equations, 2.0))
