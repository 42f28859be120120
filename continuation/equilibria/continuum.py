"""Recognise equilibria that are not isolated: a line or a surface of them, at one value of the parameter or at all."""

from enum import Enum, auto

import numpy as np
from scipy.linalg import lapack

from continuation.arrays import Array
from continuation.engine.window import Window
from continuation.equilibria.correctors import LARGEST_DENSE

_NULL = 1e-7  # a singular value of the equilibrated Jacobian that may be zero, at a point located by bisection
_RANK_LOST = 1e-11  # one that is rounding
_STRIDES = 0.01, 0.04, 0.15  # scaled: a fold as flat as x^12 has moved the parameter by the last
_LEVEL = 1e-11  # how far the scaled parameter may vary along a continuum
_ASIDE = 1e-3  # the scaled change of the parameter after which a continuum is looked for again
_FAR_OUT = 1e3  # times the solutions' extent: a branch on its way to infinity is as level there as a continuum
_MOST_ITERATIONS = 12
_AT_ONCE = 200  # Jacobians, which bounds the memory


class Extent(Enum):
    ISOLATED = auto()
    AT_ONE_VALUE = auto()
    AT_ALL_VALUES = auto()


def continuum_through(window: Window, u: Array) -> tuple[Extent, Array]:
    """Walk from an equilibrium along the null space of its Jacobian. Return what is there, and a place on it."""
    space, scale = window.space, window.scale(u)
    asymptote = (np.abs(u[:-1]) > _FAR_OUT * window.extents).any()
    if asymptote or space.size > LARGEST_DENSE or (linear := _linearised(window, u, scale)) is None:
        return Extent.ISOLATED, u
    _, singular, vectors = np.linalg.svd(linear[1][:, :-1])
    null = vectors[singular < _NULL]
    if not len(null):
        return Extent.ISOLATED, u
    inwards = null @ (np.where(u[:-1] > 0, 0.3, 1.0) * (1 + 0.3 * np.cos(np.arange(1.0, len(u)) ** 2))) @ null
    for direction in (inwards, -inwards) if len(null) == 1 else (inwards, -inwards, *null, *-null):
        places = _walked(window, u, np.append(direction, 0.0), scale)
        values = np.array([place[-1] for place in places])
        if len(places) == len(_STRIDES) and np.ptp(values) < _LEVEL * scale[-1] > _NULL * abs(values[0] - u[-1]):
            aside = places[0].copy()
            aside[-1] += _ASIDE * scale[-1] * (1 if u[-1] < window.high else -1)
            return Extent.AT_ALL_VALUES if _is_singular(window, aside, scale) else Extent.AT_ONE_VALUE, places[0]
    return Extent.ISOLATED, u


def on_a_surface(window: Window, u: Array) -> bool:
    """Whether [f_x, f_p] has lost rank, as it has all over a surface of equilibria, which holds no one curve."""
    linear = _linearised(window, u, window.scale(u)) if window.space.size <= LARGEST_DENSE else None
    return linear is not None and bool(np.linalg.svd(linear[1], compute_uv=False)[-1] < _RANK_LOST)


def near_a_surface(window: Window, u: Array) -> bool:
    """Whether a state that has nearly come to rest does so on a surface of equilibria."""
    scale = window.scale(u)
    found = _nearest(window, u, scale, 0.0) if window.space.size <= LARGEST_DENSE else None
    return found is not None and bool(np.abs((found - u) / scale).max() < _STRIDES[0]) and on_a_surface(window, found)


def degenerate_rows(window: Window, rows: Array) -> Array:
    """Mark the equilibria that lie on a surface of them, or at which the equations have no derivative."""
    if window.space.size > LARGEST_DENSE or not len(rows):
        return np.zeros(len(rows), dtype=bool)
    parts = (rows[first : first + _AT_ONCE] for first in range(0, len(rows), _AT_ONCE))
    jacobians = (_all_linearised(window, part, window.scale(part))[1] for part in parts)
    return np.concatenate(
        [
            ~np.isfinite(part).all(axis=(1, 2))
            | (np.linalg.svd(np.nan_to_num(part, posinf=0, neginf=0), compute_uv=False)[:, -1] < 0.1 * _NULL)
            for part in jacobians
        ]
    )


def _walked(window: Window, u: Array, direction: Array, scale: Array) -> list[Array]:
    places = [u]
    for stride in _STRIDES:
        step = stride * direction / np.linalg.norm(direction)
        found = _nearest(window, places[-1] + step * scale, scale, 1.0)
        if found is None or np.linalg.norm(direction := (found - places[-1]) / scale) < 0.5 * stride:
            break
        if len(places) == 1 and not window.space.contains(found[:-1], found[-1], window.sizes):
            break
        places.append(found)
    return places[1:]


def _is_singular(window: Window, u: Array, scale: Array) -> bool:
    found = _nearest(window, u, scale, 0.0)
    linear = None if found is None or np.abs((found - u) / scale).max() > 0.1 else _linearised(window, found, scale)
    return linear is not None and np.linalg.svd(linear[1][:, :-1], compute_uv=False)[-1] < 1e-3 * _NULL


def _nearest(window: Window, u: Array, scale: Array, freedom: float) -> Array | None:
    """Gauss and Newton's method, which needs no regular Jacobian. With no `freedom` the parameter is held."""
    weights = np.append(np.ones(len(u) - 1), freedom)
    for _ in range(_MOST_ITERATIONS):
        if (linear := _linearised(window, u, scale)) is None:
            return None
        if np.abs(linear[0]).max() < 1e-3 * _LEVEL:
            return u
        u = u - lapack.dgelss(linear[1] * weights, np.append(linear[0], 0.0), cond=1e-10)[1] * scale * weights
    return None


def _linearised(window: Window, u: Array, scale: Array) -> tuple[Array, Array] | None:
    (rates,), (jacobian,) = _all_linearised(window, u[None], scale[None])
    return (rates, jacobian) if np.isfinite(jacobian.sum() + rates.sum()) else None


def _all_linearised(window: Window, rows: Array, scales: Array) -> tuple[Array, Array]:
    """Return the rates and [f_x, f_p], each row divided by the size that it has nearby, since it may vanish here."""
    space, count = window.space, len(rows)
    both = np.vstack([rows, rows + _STRIDES[0] * scales * (1 + 0.3 * np.cos(np.arange(1.0, rows.shape[1] + 1)))])
    arguments = np.hstack([both[:, :-1], space.parameter_rows(both[:, -1:])])
    rates, jacobians = space.field.steady.linearisation(space.free)(arguments, space.parameters)
    jacobians = jacobians.reshape(2, count, *jacobians.shape[1:]) * scales[:, None]
    sizes = np.abs(jacobians).max(axis=(0, 3), where=np.isfinite(jacobians), initial=1e-300)
    return rates[:count] / sizes, jacobians[0] / sizes[..., None]
