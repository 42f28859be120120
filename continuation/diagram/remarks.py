"""What a summary says was left out on purpose. These are facts about the model, and no warnings."""

from collections.abc import Iterator, Sequence

from continuation.arrays import Array
from continuation.cycles.bifurcations import CLUSTER, cluster_width
from continuation.diagram.branch import Branch
from continuation.diagram.checks import is_remote
from continuation.engine.outcomes import Kind
from continuation.engine.window import Window
from continuation.model.model import Model
from continuation.space.state_space import StateSpace
from continuation.words import abridged

_MOST_NAMED = 12


def set_aside(states: Sequence[str]) -> Iterator[str]:
    if states:
        verbs, names = (
            "accumulates and feeds" if len(states) == 1 else "accumulate and feed",
            abridged(states, _MOST_NAMED),
        )
        yield f"Set aside: {names}, which only {verbs} nothing back. The diagram is of the other states."


def on_time(model: Model, space: StateSpace) -> Iterator[str]:
    """Say what became of the inputs and the timed events of the user's `model`."""
    written, late = model._parsed, space.model._parsed
    if len(written.events) > len(late.events) or (written.timed and model.equations != space.model.equations):
        what = "The transients of the inputs are over" if late.timed else "The time is held at infinity"
        yield f"{what}: the diagram is of the model in the long run, after any timed events."
    if space.forcing:
        ends = (space.forcing.period(space.with_values(float(end)))[0] for end in space.axes[0][:2])
        periods = " to ".join(dict.fromkeys(f"{period:.7g}" for period in ends))
        yield f"The forcing has the period {periods}, and a response of period k repeats after k of those."


def not_drawn(window: Window, rests: Array) -> Iterator[str]:
    for u in rests[:1]:
        yield (
            "Not drawn: equilibria that are not isolated, or at which the equations have no derivative, such as "
            f"{window.state_words(u[:-1], u[-1])} at {window.place(u[-1])}."
        )


def on_branches(branches: Sequence[Branch]) -> Iterator[str]:
    if remote := [str(number) for number, branch in enumerate(branches, 1) if is_remote(branch)]:
        yield (
            f"Beyond a pole of the rates, where no solution from the initial state goes: "
            f"branch{'es' * (len(remote) > 1)} {abridged(remote, _MOST_NAMED)}. Cycles there are followed only "
            "briefly, and faults there give no warning."
        )
    clusters = []
    for branch in (branch for branch in branches if branch.kind == "cycles"):
        values = [point.value for _, point in branch.marks if point.kind not in (Kind.HOPF, Kind.HOMOCLINIC)]
        clusters += [f"{a:.7g}" for a, b in zip(values, values[1:]) if abs(a - b) < cluster_width(branch._window, a)]
    if clusters:
        places = f"{branches[0].parameter} = {abridged(list(dict.fromkeys(clusters)), _MOST_NAMED)}"
        yield f"Points of cycles crowd at {places}. Within {CLUSTER:g} of that, a branch lists only two."
