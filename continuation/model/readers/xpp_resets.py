"""Turn XPPAUT's `global` lines into events."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from continuation.errors import ModelError
from continuation.model.expressions import composites
from continuation.model.expressions.graph import ZERO, Node
from continuation.model.expressions.spelling import hint
from continuation.model.readers.source import SourceFile
from continuation.model.readers.xpp_formulas import Formula, parse_formula
from continuation.model.readers.xpp_meaning import Meaning, key_of

_GLOBAL = re.compile(r"([-+]?[01])(?![0-9.])\s*+(\{[^{}]*+\}|[^{}]++)\s*+\{([^{}]*+)\}\s*+(?:#.*)?")
_RELATIONS = {1: ">=", -1: "<=", 0: "=="}
_OUTPUT_ONLY = ("out_put", "no_interp")


class Reset(NamedTuple):
    line: int
    sign: int
    condition: Formula
    changes: list[tuple[str, Formula]]


def read_reset(text: str, line: int) -> Reset:
    parts = _GLOBAL.fullmatch(text)
    pairs = [change.partition("=") for change in parts[3].split(";") if change.strip()] if parts else []
    if not parts or not all(equals for _, equals, _ in pairs):
        raise ModelError("Write a reset as 'global 1 v-30 {v=c; u=u+d}', with the sign 1, -1 or 0.")
    try:
        changes = [(name.strip(), parse_formula(formula)) for name, _, formula in pairs]
        return Reset(line, int(parts[1]), parse_formula(parts[2].strip("{}")), changes)
    except ModelError as error:
        raise ModelError(f"This reset {error}") from None


def events_of(resets: Sequence[Reset], meaning: Meaning, source: SourceFile) -> list[dict[str, Any]]:
    events: list[dict[str, Any]] = []
    for reset in resets:
        try:
            condition, changes = meaning.node(reset.condition, {}), _changes(reset, meaning, source)
        except ModelError as error:
            source.fail(reset.line, f"This reset {error}")
        if reset.sign == 0 and reset.condition not in ("t", "T", 0.0):
            source.warn(reset.line, "With the sign 0, XPPAUT resets only if a step ends exactly on 0. Use 1 or -1.")
        event = {"when": composites.COMPARISONS[_RELATIONS[reset.sign]](meaning.graph, condition, ZERO), "set": changes}
        if changes:
            # Resets of the same moment go in the file's order, and each sees what those before it did.
            order = {"priority": meaning.graph.constant(-len(events)), "values_at_trigger": False}
            events.append(event | ({"at_start": True} if reset.sign == 0 else {}) | (order if len(resets) > 1 else {}))
            source.lines["events", str(len(events))] = reset.line
    return events


def _changes(reset: Reset, meaning: Meaning, source: SourceFile) -> dict[str, Node]:
    """Each formula sees the new values of the states set before it, but the old parameters and fixed quantities."""
    changes, new_states = {}, dict[Node, Node]()
    for name, formula in reset.changes:
        key = key_of(name)
        target = meaning.declared.get(key)
        if target is not None and target.role in ("equations", "parameters"):
            node = meaning.node(formula, {})
            meaning.budget.spend(len(new_states) + len(meaning.graph.below([node])))
            changes[target.name] = meaning.graph.substitute([node], new_states)[0]
            if target.role == "equations":
                new_states[meaning.symbols[key]] = changes[target.name]
        elif key == "arret":
            source.warn(reset.line, "'arret' is ignored: a simulation goes on to its end.")
        elif key not in _OUTPUT_ONLY:
            near = "" if target else hint(name, [declared.name for declared in meaning.declared.values()])
            raise ModelError(f"sets '{name[:40]}', which is not a state or a parameter.{near}")
    return changes
