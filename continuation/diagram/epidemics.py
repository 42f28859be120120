"""Word a diagram's regimes as an epidemiologist would."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from continuation.diagram.regimes import Attractor, Regime, _description
from continuation.engine.window import Window
from continuation.errors import ModelError
from continuation.model.model import Model

_ABSENT = 1e-12  # of a state's size: one that a conserved total determines is zero only to rounding


def infected_states(model: Model, infected: Any) -> list[str]:
    names = [infected] if isinstance(infected, str) else infected
    if not (isinstance(names, Sequence) and names and all(isinstance(name, str) for name in names)):
        raise ModelError(f'Give the infected states by name, as in ["E", "I"], not {infected!r}.')
    return model._state_names(names)


def in_epidemic_words(regime: Regime, window: Window, infected: Sequence[str]) -> Regime:
    if not regime.attractors:
        return regime
    attractors = tuple(replace(found, label=_label(found, window, infected)) for found in regime.attractors)
    value = window.axis.middle(regime.low, regime.high, 0.5)
    notes = regime.description.removeprefix(_description(regime.attractors, value))
    return replace(regime, attractors=attractors, description=_description(attractors, value) + notes)


def _label(attractor: Attractor, window: Window, infected: Sequence[str]) -> str:
    branch, states = attractor.branch, attractor.branch.model.states
    tops = np.abs(branch._extremes[:, :, attractor.first : attractor.last + 1]).max(axis=(0, 2))
    absent = [name for name, gone in zip(states, tops <= _ABSENT * window.space.full_scale(window.sizes)) if gone]
    noun = "cycle" if branch.kind == "cycles" else "equilibrium"
    if set(infected) <= set(absent):
        return "equilibrium at zero" if len(infected) < len(absent) == len(states) else f"disease-free {noun}"
    return f"endemic {noun}" + f" without {', '.join(absent)}" * (0 < len(absent) < 6)
