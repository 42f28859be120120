"""The window of a model with two varied parameters."""

from collections.abc import Mapping

from continuation.arrays import Array
from continuation.engine.window import Window
from continuation.equilibria.spectra.characteristic import Characteristic
from continuation.errors import ModelError
from continuation.model.arguments import checked_model, checked_ranges
from continuation.model.holding import in_the_long_run
from continuation.model.model import Model
from continuation.space.forced_space import space_of
from continuation.space.state_space import StateSpace

FREQUENCY_SCALE = 8.0  # of log omega in the metric
_MOST_STATES = 1000  # the defining systems are stored as dense matrices


def space_for(model: Model, ranges: Mapping[str, tuple[float, float]]) -> StateSpace:
    if not isinstance(ranges, Mapping):
        raise ModelError(f"Give the two ranges by name, as in {{'a': (0, 1), 'b': (2, 5)}}, not as {ranges!r}.")
    model = in_the_long_run(checked_model(model), checked_ranges(model, ranges))
    if model.events:
        raise ModelError(
            "Curves in two parameters are followed for models without resets. "
            "Explore this model in one parameter, and sweep the other."
        )
    space = space_of(model, ranges)
    if space.size > _MOST_STATES:
        raise ModelError(
            f"Curves in two parameters can be followed for at most {_MOST_STATES} states, not {space.size}."
        )
    if len(space.ranges) == 2:
        return space
    cause = f"{len(ranges)} were given"
    if len(space.ranges) == 1:
        cause = f"only '{next(iter(space.ranges))}' was given; a name given twice counts once"
    raise ModelError(f"A plane needs two different parameters, but {cause}.")


def rectangle_for(space: StateSpace, sizes: Array, seen: Array | None = None) -> Window:
    """Between the states and the parameters comes one unknown that each kind of curve uses in its own way."""
    return Window(space, sizes, extra=[FREQUENCY_SCALE], seen=seen)


def linearised(window: Window, u: Array) -> Characteristic:
    """Return the linearisation, with dense matrices, at the equilibrium whose unknowns are `u`."""
    space = window.space
    linear = Characteristic(space.field, u[:-3], space.with_values(u[-2:]), space.free, window.scale(u)[:-3])
    if linear.sparse:
        linear.blocks, linear.sparse = [linear.blocks[0].toarray()], False
    return linear
