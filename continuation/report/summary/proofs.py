"""Say in a line what is proved about the equilibria, and in the user's terms where it is not."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from continuation.model.model import Model
from continuation.words import abridged, counted

if TYPE_CHECKING:
    from continuation.diagram.diagram import Diagram

Box = Mapping[str, tuple[float, float]]

_MOST_PLACES, _MOST_STATES = 2, 3  # that are named
_NARROW = 0.05  # of a value, or of the size of its solutions: a side that is as good as one place


def diagram_proof(diagram: "Diagram") -> str:
    coverage, points = diagram.coverage, [p for p in diagram.special_points if not hasattr(p.solution, "period")]
    points = [point for point in points if point.kind in ("fold", "branch", "hopf")]
    count = sum(point.enclosure is not None for point in points)
    enclosed = f" {count} of {counted(len(points), 'point')} enclosed." * bool(points)
    if coverage.proved and coverage.stability_proved:
        return f"proved complete, with their stability.{enclosed}"
    if coverage.proved:
        return f"proved complete; their stability is computed, not proved.{enclosed}"
    window = diagram._window
    sizes = dict(zip(diagram.model.states, window.space.full_scale(window.sizes).tolist()))
    where = "" if diagram.partial else what_is_open(diagram.model, coverage.unresolved, sizes)
    return f"searched, not proved complete. {where}".strip() + enclosed


def what_is_open(model: Model, unresolved: Sequence[Box], sizes: Mapping[str, float]) -> str:
    from continuation.equilibria.search.cells import LARGEST_PAVED

    if model._parsed.graph.function:
        return "Nothing can be proved of a Python function that is not traced."
    if len(model.states) > LARGEST_PAVED:
        return f"A proof takes at most {LARGEST_PAVED} states."
    if not unresolved:
        return ""
    endless = [
        name
        for name in model.states
        if any(math.isinf(box[name][1] - box[name][0]) for box in unresolved if name in box)
    ]
    finite = [box for box in unresolved if all(math.isfinite(high - low) for low, high in box.values())]
    if endless:
        return f"A proof needs finite bounds on {abridged(endless, 6)}."
    places = list(dict.fromkeys(_place(model, box, sizes) for box in finite))
    if len(places) > _MOST_PLACES:
        hull = {name: (min(box[name][0] for box in finite), max(box[name][1] for box in finite)) for name in finite[0]}
        places = [_place(model, hull, sizes)]
    return f"Left open: {'; '.join(places)}. Tighter bounds or more effort may prove it."


def _place(model: Model, box: Box, sizes: Mapping[str, float]) -> str:
    """Return, for example, "x near 0, for p from 0.31 to 0.33". States that may be anything are left out."""
    states, values = [], []
    for name, (low, high) in box.items():
        if name not in model.states:
            values.append(f"for {name} {_side(low, high, 1e-4 * max(-low, high))}")
        elif high - low < 0.9 * (model.bounds[name][1] - model.bounds[name][0]):
            states.append(f"{name} {_side(low, high, _NARROW * max(-low, high, sizes.get(name, 0.0)))}")
    return ", ".join([abridged(states, _MOST_STATES + 1) or "the whole box", *values])


def _side(low: float, high: float, narrow: float) -> str:
    if high - low <= narrow:
        return f"near {0 if low <= 0 <= high else (low + high) / 2:.4g}"
    digits = next((count for count in range(2, 9) if high - low > 10 ** (1 - count) * max(-low, high)), 9)
    return f"from {low:.{digits}g} to {high:.{digits}g}"
