"""Check that the entries solve the model's own equations, and that they have the stability shown."""

from collections.abc import Iterator
from functools import reduce

import numpy as np
from scipy.linalg import lapack

from continuation.arrays import Array
from continuation.cycles.cycle import Cycle
from continuation.diagram.branch import Branch
from continuation.diagram.regimes import stretches

_SOLVED = 1e-6  # a rate, over what moving every unknown by its scale would change: far above any corrector's error
_FOLLOWED = 0.02  # of a cycle's amplitude, by which it may miss the flow over one interval; a mesh allows 1e-6
_STIFF = 1e-4  # of the amplitude: an error of the profile, which a stiff rate magnifies
_CLEAR = 1e-7  # of the Jacobian's norm: a real part whose sign LAPACK is sure of
_CLEAR_GROWTH = 0.1  # the same for the integral of the trace round a cycle, over that of its modulus
_LARGEST = 150  # states, for dense eigenvalues
_GAUSS = np.polynomial.legendre.leggauss(3)


def faults(branch: Branch) -> Iterator[str]:
    of_orbits = _of_map_orbits if branch.model.discrete else _of_cycles
    yield from of_orbits(branch) if branch.kind == "cycles" else _of_equilibria(branch)


def _place(branch: Branch, index: int) -> str:
    return f"at {branch.parameter} = {branch[branch.parameter][index]:.7g}"


def _shown(branch: Branch, index: int) -> str:
    return f"is shown as {'stable' if branch.stable[index] else 'unstable'} {_place(branch, index)}"


def _typical_entries(branch: Branch) -> list[tuple[int, bool | None]]:
    """The middle entry of each stretch that has a stability."""
    middles = (((first + last) // 2, stable) for first, last, stable in stretches(branch) if stable is not None)
    return [(index, stable) for index, stable in middles if branch.stable[index] == stable]


def _of_equilibria(branch: Branch) -> Iterator[str]:
    window, values = branch._window, branch[branch.parameter]
    space, states = window.space, np.array(list(branch.max.values())).T
    field, size = space.model._field, states.shape[1]
    linear, rows = field.steady.linearisation(space.free), np.hstack([states, space.parameter_rows(values[:, None])])
    rates, slopes = linear.entries(rows, space.parameters)
    scales = np.column_stack(
        [np.maximum(np.abs(states), space.full_scale(window.sizes)), window.scale(values[:, None])]
    )
    room = np.zeros(rates.shape)
    np.add.at(room.T, linear.rows, np.abs(slopes * scales[:, linear.columns]).T)
    room = np.fmax(room, 1e-3 * np.sort(room, axis=0)[len(room) // 2])  # a row vanishes at a singular point
    wrong = (np.abs(rates) > _SOLVED * room).any(axis=1) | space.breaks_a_law(
        np.column_stack([states[:, space.kept], values])
    )
    for index in np.flatnonzero(wrong)[:1]:
        yield f"does not solve the equations {_place(branch, index)}."
    for index, stable in _typical_entries(branch) if size <= _LARGEST else ():
        jacobian = np.zeros(linear.shape)
        jacobian[linear.rows, linear.columns] = slopes[index]
        jacobian = jacobian[:, :size] * scales[index, :size] / scales[index, :size, None]
        if space.model.discrete:
            if _multipliers_contradict(jacobian + np.eye(size), len(space.determined), stable):
                yield f"{_shown(branch, index)}, which its multipliers contradict."
        elif np.isfinite(jacobian).all() and _contradicts(
            jacobian, len(space.determined), stable, bool(field.delay_count)
        ):
            yield f"{_shown(branch, index)}, which its eigenvalues contradict."


def _contradicts(jacobian: Array, laws: int, stable: bool | None, delayed: bool) -> bool:
    """Of a delay equation the steady Jacobian tells only whether the number of unstable roots is odd."""
    real, imaginary, _, _, failed = lapack.dgeev(jacobian, compute_vl=0, compute_vr=0)
    if failed:
        return False
    growth, clear = real[np.argsort(np.hypot(real, imaginary))[laws:]], _CLEAR * np.abs(jacobian).max()
    if delayed:
        return bool(stable) and (np.abs(growth) > clear).all() and np.count_nonzero(growth > 0) % 2 == 1
    return bool(growth.max() > clear if stable else growth.max() < -clear)


def _multipliers_contradict(product: Array, laws: int, stable: bool | None) -> bool:
    if not np.isfinite(product).all():
        return False
    multipliers = np.linalg.eigvals(product)
    growth = np.abs(multipliers[np.argsort(np.abs(multipliers - 1))[laws:]]).max() - 1
    return bool((growth if stable else -growth) > _CLEAR * max(1.0, np.abs(product).max()))


def _of_map_orbits(branch: Branch) -> Iterator[str]:
    space, sizes = branch._window.space, branch._window.space.full_scale(branch._window.sizes)
    for index, stable in _typical_entries(branch) or [(len(branch) // 2, None)]:
        orbit = branch.solution(index)
        assert isinstance(orbit, Cycle)
        states, parameters = orbit.values, np.array(list(orbit.parameters.values()))
        images, jacobians = space.model._law.linearisation()(states[:-1], parameters)
        if (np.abs(images - states[1:]) > _SOLVED * (sizes + np.abs(images))).any():
            yield f"does not solve the equations {_place(branch, index)}."
        product = reduce(np.matmul, jacobians[::-1] * sizes / sizes[:, None])
        if stable is not None and _multipliers_contradict(product, len(space.determined), stable):
            yield f"{_shown(branch, index)}, which its multipliers contradict."


def _of_cycles(branch: Branch) -> Iterator[str]:
    """A cycle has hundreds of numbers, so only one of each stretch is put into the equations."""
    for index, stable in _typical_entries(branch)[:4] or [(len(branch) // 2, None)]:
        cycle = branch.solution(index)
        assert isinstance(cycle, Cycle)
        misses, growth, change = _along(cycle)
        planar = branch._window.space.size == (1 if branch._window.space.forcing else 2)  # with one multiplier
        if misses:
            yield f"does not solve the equations {_place(branch, index)}."
        elif stable is not None and (growth if stable else -growth * planar) > _CLEAR_GROWTH * change + 1e-3:
            yield f"{_shown(branch, index)}, which Liouville's formula contradicts."


def _along(cycle: Cycle) -> tuple[bool, float, float]:
    """Return whether the profile misses the flow, and the integrals of the Jacobian's trace and of its modulus."""
    space, edges = cycle._system.window.space, cycle._mesh.edges * cycle.period
    field, steps = space.written, np.diff(edges)
    parameters = np.append(list(cycle.parameters.values()), [0.0] * bool(space.forcing))
    times = (edges[:-1, None] + steps[:, None] * (1 + _GAUSS[0]) / 2).ravel()
    delays, weights = field.delays(parameters)[0], (steps[:, None] * _GAUSS[1] / 2)[..., None]
    states = cycle(np.concatenate([edges, *(times - delay for delay in (0.0, *delays))]))
    linear, size = field.linearisation(space.free), states.shape[1]
    columns = np.split(states[len(edges) :], 1 + len(delays))
    if space.forcing:
        columns += [np.tile(parameters[:-1], (len(times), 1)), times[:, None] / space.forcing.period(parameters)[0]]
    rates, slopes = linear.entries(np.hstack(columns), parameters)
    amplitudes = np.ptp(states, axis=0) + 1e-6 * space.full_scale(cycle._system.window.sizes)
    inner, stiffness = linear.columns < linear.shape[1] - 1, np.zeros(rates.shape)
    np.add.at(stiffness.T, linear.rows[inner], np.abs(slopes[:, inner] * amplitudes[linear.columns[inner] % size]).T)
    flow, room = ((weights * part.reshape(len(steps), 3, -1)).sum(axis=1) for part in (rates, stiffness))
    misses = (np.abs(np.diff(states[: len(edges)], axis=0) - flow) > _FOLLOWED * amplitudes + _STIFF * room).any()
    traces = weights.ravel() * slopes[:, linear.rows == linear.columns].sum(axis=1) * (not len(delays))
    return bool(misses), float(traces.sum()), float(np.abs(traces).sum())
