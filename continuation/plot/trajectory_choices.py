"""Check what the figure of a trajectory is asked to show, before it is computed."""

from continuation.errors import ModelError
from continuation.model.model import Model
from continuation.plot.choices import TRAJECTORY_VIEWS, Names, check_view, chosen_quantities, log_axes

_MOST_AXES = 3


def check_trajectory_choices(model: Model, view: str, state: Names, log: Names) -> tuple[list[str], set[str]]:
    """Return the quantities that were asked for, and the logarithmic axes."""
    check_view(view, (*TRAJECTORY_VIEWS, "cobweb"))
    names = chosen_quantities(model, state)
    if view == "phase" and len(names) > _MOST_AXES:
        raise ModelError(f"The phase view draws at most {_MOST_AXES} states, not {len(names)}.")
    if view == "cobweb":
        if not model.discrete or len(model.states) > 1 or model._parsed.timed or model.events:
            raise ModelError(
                'A cobweb needs a map of one state, without t or events. For any other, use the view "phase".'
            )
        if not set(names) <= set(model.states):
            raise ModelError(f"A cobweb draws the state {model.states[0]}, and no other quantity.")
    return names, log_axes(model, log, {}, names)
