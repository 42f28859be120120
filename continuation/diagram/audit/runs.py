"""Simulate in each regime, and check that every run that settles does so on something that the diagram holds."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import lapack

from continuation.arrays import Array
from continuation.cycles.recurrence import Recurrence, recurrences
from continuation.diagram.attractors import Trial
from continuation.diagram.audit.structure import crossings
from continuation.diagram.branch import Branch
from continuation.diagram.checks import Finding
from continuation.diagram.fates import NOTHING_ATTRACTS
from continuation.diagram.regimes import breadth
from continuation.engine.window import AT_POLE, Window
from continuation.equilibria.continuum import on_a_surface
from continuation.equilibria.correctors import LARGEST_DENSE, Corrector
from continuation.equilibria.search.find import equilibria_at
from continuation.simulation.runs import Outcome
from continuation.space.poles import beyond_a_pole
from continuation.space.slices import FOR_RUNS, NEAR_EDGES

if TYPE_CHECKING:
    from continuation.diagram.diagram import Diagram

Launch = tuple[float, Array, bool]  # the parameter, the start, and whether the run goes backwards

_MOST_REGIMES = 6  # for an effort of 1; those with nothing stable and the widest go first
_MOST_SADDLES, _MOST_CYCLES = 4, 2  # at one value, for an effort of 1
_NUDGE = 0.02  # scaled: from an equilibrium, which spares the slow start of its unstable manifold
_AT_REST = 0.01  # scaled: a run stops within a tenth of this of its equilibrium, and a chord strays no further
_LIKE_PERIOD = 0.03
_SETTLED = 1e-4  # of its amplitude: how closely a run must repeat itself to be taken for a cycle
_FAINT = 1e-3  # of its size: a population that may be dying out, and is if it falls as far again
_VANISHED = 1e-30  # of its size: one that has
_UNDERFLOW = 1e-280  # a population that falls so low in a run comes back too soon
_LINGERS = 0.02  # the growth in one period of a cycle that a run leaves too slowly to tell
_NEAR_ORIGIN = 1e-2 * 10 ** -np.array([[0.0, 0.0], [2.0, 0.0], [0.0, 2.0]])  # of the sizes, in turn along the states


def launches(diagram: "Diagram", cycles: bool, proved: bool) -> Iterator[Launch]:
    """Start from `initial`, on the unstable manifolds, and from the attractors of the neighbouring regimes.

    Where the equilibria are `proved`, only cycles can be missing. The start is then tried once or twice in each
    regime, and a run along an invariant axis, which can only end at an equilibrium, is not made.
    """
    space = diagram._window.space
    for value, start, backward in _launches(diagram, cycles, proved):
        on_an_axis = np.count_nonzero(start) <= 1 and not space.field.delay_count
        if not (proved and on_an_axis and np.count_nonzero(~space.face_of(start, space.guess, 0.0)) <= 1):
            yield value, start, backward


def _launches(diagram: "Diagram", cycles: bool, proved: bool) -> Iterator[Launch]:
    window, regimes = diagram._window, diagram.regimes
    space, axis = window.space, window.axis
    values = axis.slices(FOR_RUNS[1:3] if proved else FOR_RUNS, per_decade=0.5)
    yield from ((value, space.start_at(value), False) for value in values)
    # A cycle that comes from outside the range may have entered it by very little.
    for value in (axis.value_at(share, geometric=True) for share in NEAR_EDGES) if cycles and space.size > 2 else ():
        yield from _beside_equilibria(diagram, value, cycles)
    order = sorted(
        range(len(regimes)),
        key=lambda k: (bool(regimes[k].attractors), -breadth(window, regimes[k].low, regimes[k].high)),
    )
    for k in order[: math.ceil(_MOST_REGIMES * min(window.effort, 10))]:
        low, high = regimes[k].low, regimes[k].high
        if breadth(window, low, high) < 1e-5:  # any run would be slower than the regime is narrow
            continue
        value = axis.middle(low, high)
        if not any(low < other < high for other in values):
            yield value, space.start_at(value), False
        for inside in [value] if high - low < 0.5 * window.width else [axis.middle(low, high, s) for s in (0.21, 0.79)]:
            yield from _beside_equilibria(diagram, inside, cycles)
            yield from _beside_cycles(diagram, inside) if space.size > 2 else ()
        own = {(attractor.branch, attractor.first) for attractor in regimes[k].attractors}
        for other, share in ((k - 1, 0.1), (k + 1, 0.9)):
            for lost in regimes[other].attractors if 0 <= other < len(regimes) else ():
                ends = (lost.first, lost.last)
                index = min(ends, key=lambda end: abs(lost.branch._values[end] - (low if other < k else high)))
                special = dict(lost.branch.marks).get(index)
                # What takes over at a Hopf point or a branch point starts on an unstable manifold.
                if (lost.branch, lost.first) not in own and not (special and special.kind in ("hopf", "branch")):
                    start = space.reduce(lost.branch.solution(index).state)
                    if not beyond_a_pole(space, start, value):
                        yield axis.middle(low, high, share), start, False


def towards_extinction(diagram: "Diagram") -> Iterator[Launch]:
    """Where the rates are 0/0 with no population left, that is no equilibrium, and yet it may attract."""
    window, space = diagram._window, diagram._window.space
    walled, middle = space.low == 0, window.axis.middle(window.low, window.high)
    if walled.any() and _is_singular(window, middle, np.where(walled, 0.0, window.sizes)):
        for regime in diagram.regimes[:_MOST_REGIMES]:
            value = window.axis.middle(regime.low, regime.high)
            for shares in _NEAR_ORIGIN:
                yield (
                    value,
                    np.where(walled, np.resize(shares, space.size) * window.sizes, space.start_at(value)),
                    False,
                )


def _is_singular(window: Window, value: float, state: Array) -> bool:
    return not np.isfinite(window.space.field.steady.rates(state, window.space.with_values(value))).all()


def _beside_equilibria(diagram: "Diagram", value: float, cycles: bool) -> Iterator[Launch]:
    """In the plane, also run back from a stable focus, since an unstable cycle round it attracts that run."""
    window, space = diagram._window, diagram._window.space
    planar, found = cycles and space.size == 2 and not space.field.delay_count, []
    for branch in (branch for branch in diagram.branches if branch.kind == "equilibria"):
        for index, share in crossings(branch, value):
            state = (branch._extremes[0][:, index : index + 2] @ (1 - share, share))[space.kept]
            unstable = int(branch._path.entries.unstable[index : index + 2].max())
            if (unstable or planar) and not beyond_a_pole(space, state, value):
                found.append((unstable, state))
    # Those within a face mostly lead to others within it, so those with every state go first.
    found.sort(key=lambda entry: np.count_nonzero(entry[1] == 0))
    for unstable, state in found[: math.ceil(_MOST_SADDLES * min(window.effort, 10))]:
        scale = window.scale(np.append(state, value))[:-1]
        direction, root = np.cos(np.arange(1.0, len(state) + 1) ** 2), 1j
        if space.size <= LARGEST_DENSE and not space.field.delay_count:
            jacobian = space.field.linearisation(space.free)(state, space.with_values(value))[1][:, :-1]
            jacobian *= scale / scale[:, None]
            real, imaginary, _, vectors, _ = lapack.dgeev(np.where(np.isfinite(jacobian), jacobian, 0.0), compute_vl=0)
            root, vector = complex(0, imaginary[real.argmax()]), vectors[:, real.argmax()]
            direction = direction if root.imag or unstable > 1 else vector / np.abs(vector).max()
        ends = [state + side * _NUDGE * scale * direction for side in (1, -1)]
        if root.imag or unstable > 1:
            yield value, np.where(ends[0] < space.low, ends[1], ends[0]), not unstable
        elif unstable:
            yield from (
                (value, np.clip(end, space.low, space.high), False)
                for end in ends
                if space.contains(end, value, 1e6 * scale)
            )


def _beside_cycles(diagram: "Diagram", value: float) -> Iterator[Launch]:
    """An unstable cycle often parts two basins. Start a little inside it and a little outside."""
    space, found = diagram._window.space, list[tuple[Branch, int]]()
    for branch in (branch for branch in diagram.branches if branch.kind == "cycles"):
        found += [(branch, index) for index, _ in crossings(branch, value) if branch.stable[index] is False]
    for branch, index in found[: math.ceil(_MOST_CYCLES * min(diagram._window.effort, 10))]:
        state, middle = space.reduce(branch.solution(index).state), branch._extremes[:, space.kept, index].mean(axis=0)
        if beyond_a_pole(space, state, value):
            continue
        for share in (_NUDGE, -_NUDGE):
            yield value, np.maximum(state + share * (state - middle), 0.5 * (state + space.low)), False


def extinct_states(trial: Trial) -> list[str]:
    """Return the populations that a run loses, if it ends where the equations have no value without them."""
    window, space, last = trial.window, trial.window.space, trial.run.states[-1]
    gone = (space.low == 0) & (last < _FAINT * window.sizes)
    if trial.loop or not (last[gone] > 0).any() or not _is_singular(window, trial.value, last * ~gone):
        return []
    # A run stops when it hardly moves on the usual scale, and it may yet recover. So go on, on its own scale.
    share = (last / window.sizes)[gone].max()
    if share > _VANISHED and not _is_singular(window, trial.value, last * (last > _VANISHED * window.sizes)):
        run = Trial(window, trial.value, last, sizes=window.sizes * np.where(gone, 1e-4 * share, 1.0)).finished()
        if not (run.states[-1] / window.sizes)[gone].max() < max(_FAINT * share, _VANISHED):
            return []
    return [space.model.states[index] for index in space.kept[gone]]


def fault(diagram: "Diagram", trial: Trial, cycles: bool) -> Finding | None:
    """Say what a run settles on, if the diagram lacks that.

    About one chaotic run in some hundreds happens to end where it has been before, so a cycle has to last.
    """
    found = _lacking(diagram, trial, cycles)
    if found and found.cause == "cycle" and trial.may_lengthen:
        trial.lengthen()
        return _lacking(diagram, trial, cycles)
    return found


def _lacking(diagram: "Diagram", trial: Trial, cycles: bool) -> Finding | None:
    window, value = diagram._window, trial.value
    if trial.loop and (not cycles or _holds_cycle(diagram, value, trial.loop, exact=False)):
        return None
    run, lead = trial.finished(), f"A simulation at {window.place(value)}"
    late = run.states[-1:] if run.outcome == Outcome.AT_REST else run.states[-len(run.states) // 10 :]
    if trial.backward or not window.space.contains(late, value, window.sizes).all():
        return None
    if run.outcome == Outcome.AT_REST:
        return None if _holds_rest(diagram, value, late[0]) else _missing_rest(diagram, trial, lead)
    loops = list(recurrences(run.times, run.states, run.rates)) if cycles and run.outcome == Outcome.BUDGET else []
    if not loops or not loops[0].repeats:
        return None
    steps = run.states[run.times >= run.times[-1] - loops[0].period]  # they crowd at a spike, which even times miss
    if not window.space.contains(
        np.vstack([steps, loops[0].states(np.linspace(0, 1, 200))]), value, window.sizes
    ).all():
        return None
    if ((loops[0].extremes[0] < _UNDERFLOW) & (loops[0].extremes[1] > _UNDERFLOW) & window.space.populations).any():
        return None
    amplitude = loops[-1].extremes[1] - loops[-1].extremes[0]
    settled = (np.abs(loops[-1].miss) < _SETTLED * (amplitude + 1e-3 * window.sizes)).all()
    if not settled or (amplitude / window.sizes).max() < 1e-3 or beyond_a_pole(window.space, late[-1], value):
        return None
    if any(_holds_cycle(diagram, value, loop, exact) for exact in (False, True) for loop in loops):
        return None
    regime = next(regime for regime in diagram.regimes if value <= regime.high)
    if regime.description.startswith(NOTHING_ATTRACTS):
        return None
    return Finding(
        "cycle",
        f"{lead} settles on a cycle of period {loops[0].period:.4g}, which the diagram lacks or shows as unstable.",
    )


def _is_the_users(trial: Trial) -> bool:
    return np.array_equal(trial.run.states[0], trial.window.space.start_at(trial.value))


def _missing_rest(diagram: "Diagram", trial: Trial, lead: str) -> Finding | None:
    """A run also stops where it only creeps, so its end is corrected first.

    The summary tells of a continuum. It is a fault only if the model's own start ends on it.
    """
    window, value = diagram._window, trial.value
    for u in equilibria_at(Corrector(window.space), value, trial.run.states[-1:])[0]:
        if _holds_rest(diagram, value, u[:-1]) or window.near_pole(u, AT_POLE):
            continue
        if not (continuum := on_a_surface(window, u)) or _is_the_users(trial):
            lacks = (
                "among equilibria that are not isolated, and so not drawn" if continuum else "which the diagram lacks"
            )
            return Finding("rest", f"{lead} comes to rest at {window.state_words(u[:-1], value)}, {lacks}.")
    return None


def singular_rest(trial: Trial, extinct: list[str]) -> Finding | None:
    """Where some states live on beside a 0/0, their values are an attractor that no branch can show."""
    window, state = trial.window, trial.run.states[-1]
    gone = np.isin(np.array(window.space.model.states)[window.space.kept], extinct)
    if gone.all() or not _is_the_users(trial):
        return None
    where = window.state_words(state * ~gone, trial.value)
    return Finding(
        "0/0",
        f"A simulation at {window.place(trial.value)} ends near {where}, where a rate is 0/0, so no branch shows it.",
    )


def _holds_rest(diagram: "Diagram", value: float, state: Array) -> bool:
    window = diagram._window
    full = window.space.expand(state, value)
    room = _AT_REST * np.maximum(np.abs(full), window.space.full_scale(window.sizes))
    for branch in (branch for branch in diagram.branches if branch.kind == "equilibria"):
        for index, share in crossings(branch, value):
            if (np.abs(branch._extremes[0][:, index : index + 2] @ (1 - share, share) - full) < room).all():
                return True
    return any((np.abs(list(e.state.values()) - full) < room).all() for e in diagram.at(value).equilibria)


def _holds_cycle(diagram: "Diagram", value: float, loop: Recurrence, exact: bool) -> bool:
    """A run may take several periods to come back. One in or near a face may follow what repels across it."""
    rare = (
        np.abs(loop.extremes).max(axis=0) < _FAINT * diagram._window.sizes * diagram._window.space.populations + 1e-300
    )
    periods, any_will_do = list[float](), loop.backward or rare.any() or _in_step(loop)
    for branch in diagram.branches:
        if branch.periods is not None and exact:
            periods += [getattr(c, "period", 0.0) for c in branch.at(value) if c.stable is not False or any_will_do]
        for index, share in crossings(branch, value) if branch.periods is not None else ():
            growth = min(branch._system.spectrum(point).real[0] for point in branch._path.points[index : index + 2])
            if branch.periods is not None and (
                any_will_do or growth < _LINGERS or False not in branch.stable[index : index + 2]
            ):
                periods.append(math.exp(np.log(branch.periods[index : index + 2]) @ (1 - share, share)))
    turns = (max(loop.period / period, period / loop.period) for period in periods if period)
    return any(abs(turn - round(turn)) < _LIKE_PERIOD * min(turn, 4) for turn in turns)


def _in_step(loop: Recurrence) -> bool:
    """Like cells that start alike stay so, however unstable that is."""
    ranges = [(low, high) for low, high in loop.extremes.T.astype(np.float32).tolist() if high > low]
    return len(set(ranges)) < len(ranges)
