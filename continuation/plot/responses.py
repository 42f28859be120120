"""Draw phase response curves."""

from collections.abc import Sequence
from typing import Any

from continuation.cycles.phase_response import PhaseResponse
from continuation.plot.canvas import finish, name_axes, panels
from continuation.plot.choices import MOST_PANELS, Names, chosen_quantities
from continuation.plot.layout import spread
from continuation.plot.names import math_name
from continuation.plot.style import GREY, series


def plot_responses(
    responses: Sequence[PhaseResponse],
    state: Names = None,
    *,
    ax: Any = None,
    legend: bool = True,
    title: str | None = None,
) -> Any:
    """Give each kick a panel, with a line for each cycle."""
    first = responses[0]
    kicks = spread(first._kicks(chosen_quantities(first.model, state)), MOST_PANELS)
    curves = [[response._at(kick, response._drawn) for response in responses] for kick in kicks]
    axes = panels(ax, len(kicks))
    for panel, kick, rows in zip(axes, kicks, curves):
        panel.axhline(0.0, color=GREY, linewidth=0.6)
        for index, (response, row) in enumerate(zip(responses, rows)):
            label = f"period {response._cycle.period:.5g}" * (len(responses) > 1)
            panel.plot(response._drawn, row, **series(index, label).line)
        name_axes(panel, ["phase", ""], ())
        panel.set_ylabel(f"advance per\nunit {math_name(kick)}")
        panel.set_xlim(0, 1)
    return finish(axes, legend, title)
