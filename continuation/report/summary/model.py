"""What is printed about a model."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from continuation.model.boundary_problem import BoundaryProblem
from continuation.model.model import Model
from continuation.report.tables import Report, Table, listed


def model_title(model: Model) -> str:
    return ": ".join(filter(None, (model.name, model.description)))


def _assignments(event: Mapping[str, Any]) -> str:
    made = ", ".join(f"{name} = {text}" for name, text in event["set"].items())
    return f"{made}, after {event['delay']}" if "delay" in event else made


def _condition(text: str) -> str:
    return text if "=" in text else f"{text} = 0"


def model_report(model: Model, *, most: int | None = None) -> Report:
    """Describe the model, with no more than `most` rows in a table."""
    initial, formulas = model.initial, model._formulas.texts
    states = [
        (
            name,
            f"{low:g} to {high:g}" if math.isfinite(low) or math.isfinite(high) else "none",
            f"{initial[name]:.10g}" + f" = {formulas.get(name)}" * (name in formulas) if name in initial else "none",
        )
        for name, (low, high) in model.bounds.items()
    ]
    parameters, side = model.parameters, "{}(t + 1)" if model.discrete else "d{}/dt"
    header, conditions = ("name", "bounds", "initial"), []
    if isinstance(model, BoundaryProblem):
        side, header = f"d{{}}/d{model.variable}", ("name", "bounds", "guess")
        states = [(name, bounds, model._guess.get(name, "none")) for name, bounds, _ in states]
        ends = zip(model._interval, (model.left, model.right))
        conditions = [
            (f"at {model.variable} = {end}", ", ".join(map(_condition, texts)) or "none") for end, texts in ends
        ]
    tables: list[tuple[str, Sequence[str], Sequence[Sequence[str]]]] = [
        ("Equations", (), [(side.format(name), "=", text) for name, text in model.equations.items()]),
        ("Boundary conditions", (), conditions),
        ("Events", (), [(f"when {event['when']}", _assignments(event)) for event in model.events]),
        ("Definitions", (), [(name, "=", text) for name, text in model.definitions.items()]),
        ("History", (), [(f"{name}(t)", "=", text) for name, text in model.history.items()]),
        ("Parameters", (), [(listed(parameters, 15, 8 * (most or len(parameters))),)] * bool(parameters)),
        ("Computed from others", (), [(name, "=", formulas[name]) for name in parameters if name in formulas]),
        ("States", header, states),
    ]
    report: list[Table | str] = [model_title(model)] * bool(model_title(model))
    for title, names, rows in tables:
        if rows:
            cut = f" (the first {most} of {len(rows)})" if most and len(rows) > most else ""
            report.append(Table(title + cut, names, rows[:most]))
    return report
