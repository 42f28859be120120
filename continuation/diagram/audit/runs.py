"""Check that every run that settles does so on something that the diagram holds."""

import math
from typing import TYPE_CHECKING

import numpy as np

from continuation.arrays import Array
from continuation.cycles.recurrence import Recurrence, recurrences, sampled
from continuation.diagram.attractors import Trial, amplitude
from continuation.diagram.audit.launches import is_singular
from continuation.diagram.audit.structure import crossings
from continuation.diagram.checks import Finding
from continuation.diagram.fates import NOTHING_ATTRACTS
from continuation.engine.window import AT_POLE
from continuation.equilibria.continuum import on_a_surface
from continuation.equilibria.correctors import Corrector
from continuation.equilibria.search.find import equilibria_at
from continuation.simulation.runs import Outcome, Run
from continuation.space.poles import beyond_a_pole, passes_a_pole

if TYPE_CHECKING:
    from continuation.diagram.diagram import Diagram


_AT_REST = 0.01  # scaled: a run stops within a tenth of this of its equilibrium, and a chord strays no further
_LIKE_PERIOD = 0.03
_LASTING = 0.01  # of its amplitude: how closely it must go on repeating itself, at most steps; spikes are less exact
_SETTLED = 1e-4  # of its amplitude: how closely a run must repeat itself to be taken for a cycle
_FAINT = 1e-3  # of its size: a population that may be dying out, and is if it falls as far again
_VANISHED = 1e-30  # of its size: one that has
_UNDERFLOW = 1e-280  # a population that falls so low in a run comes back too soon
_LINGERS = 0.02  # the growth in one period of a cycle that a run leaves too slowly to tell


def extinct_states(trial: Trial) -> list[str]:
    """Return the populations that a run loses, if it ends where the equations have no value without them."""
    window, space, last = trial.window, trial.window.space, trial.run.states[-1]
    gone = (space.low == 0) & (last < _FAINT * window.sizes)
    if trial.loop or not (last[gone] > 0).any() or not is_singular(window, trial.value, last * ~gone):
        return []
    # A run stops when it hardly moves on the usual scale, and it may yet recover. So go on, on its own scale.
    share = (last / window.sizes)[gone].max()
    if share > _VANISHED and not is_singular(window, trial.value, last * (last > _VANISHED * window.sizes)):
        run = Trial(window, trial.value, last, sizes=window.sizes * np.where(gone, 1e-4 * share, 1.0)).finished()
        if not (run.states[-1] / window.sizes)[gone].max() < max(_FAINT * share, _VANISHED):
            return []
    return [space.model.states[index] for index in space.kept[gone]]


def fault(diagram: "Diagram", trial: Trial, cycles: bool) -> Finding | None:
    """Say what a run settles on, if the diagram lacks that.

    About one chaotic run in some hundreds happens to end where it has been before, so a cycle has to last.
    """
    found = _lacking(diagram, trial, cycles)
    if not (found and found.cause == "cycle" and trial.may_lengthen):
        return found
    loop = _loops(trial.run)[-1]
    trial.lengthen()
    run = trial.finished()
    if run.outcome != Outcome.BUDGET:
        return _lacking(diagram, trial, cycles)
    late = run.times > 0.5 * run.times[-1]
    misses = run.states[late] - sampled(run.times, run.states, run.rates, run.times[late] - loop.period)
    allowed = _LASTING * amplitude(loop, trial.window.sizes)
    return found if (np.median(np.abs(misses), axis=0) < allowed).all() else None


def _loops(run: Run) -> list[Recurrence]:
    return list(recurrences(run.times, run.states, run.rates)) if run.outcome == Outcome.BUDGET else []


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
    loops = _loops(run) if cycles else []
    if not loops or not loops[0].repeats:
        return None
    steps = run.states[run.times >= run.times[-1] - loops[0].period]  # they crowd at a spike, which even times miss
    if not window.space.contains(
        np.vstack([steps, loops[0].states(np.linspace(0, 1, 200))]), value, window.sizes
    ).all():
        return None
    if passes_a_pole(window.space, run.states[-len(steps) - 2 :], value):  # the steps chatter about it
        return None
    if ((loops[0].extremes[0] < _UNDERFLOW) & (loops[0].extremes[1] > _UNDERFLOW) & window.space.populations).any():
        return None
    faint = (np.ptp(loops[-1].extremes, axis=0) / window.sizes).max() < 1e-3
    settled = (np.abs(loops[-1].miss) < _SETTLED * amplitude(loops[-1], window.sizes)).all()
    if faint or not settled or beyond_a_pole(window.space, late[-1], value):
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
