"""Events: assignments to states or parameters that are made when a condition turns true."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from continuation.errors import ModelError, suggestion
from continuation.model.entries import about
from continuation.model.expressions.graph import Node

_FORMULAS = ("when", "delay", "priority")
_FLAGS = {"persistent": True, "at_start": False, "values_at_trigger": True}
KEYS = ("name", "set", *_FORMULAS, *_FLAGS)
_EXAMPLE = '{"when": "v > 30", "set": {"v": "c"}}'


@dataclass(frozen=True)
class Event:
    """The meaning of each field is that of SBML Level 3.

    Attributes:
        name: as given, or else its number from 1. It is also its name as an entry of the section "events".
        when: the event triggers when this turns from 0 to anything else.
        assignments: the symbol of a state or a parameter, and its new value. All are evaluated before any is made.
        delay: from the trigger to the assignments.
        priority: of two events at one time, the higher goes first.
        persistent: False cancels the event if `when` turns false before its assignments are made.
        at_start: it also triggers at the start if `when` holds there.
        values_at_trigger: False evaluates the new values when they are assigned.
    """

    name: str
    when: Node
    assignments: tuple[tuple[Node, Node], ...]
    delay: Node | None = None
    priority: Node | None = None
    persistent: bool = True
    at_start: bool = False
    values_at_trigger: bool = True

    @property
    def formulas(self) -> list[Node]:
        """Every node that the event evaluates."""
        options = [node for node in (self.delay, self.priority) if node is not None]
        return [self.when, *(value for _, value in self.assignments), *options]


def checked_events(given: Any) -> list[dict[str, Any]]:
    """Return a copy of the user's events, with every formula as text."""
    if isinstance(given, Mapping):
        given = [given]
    if given is not None and (isinstance(given, str) or not isinstance(given, Sequence)):
        raise ModelError(f"events must be a list such as [{_EXAMPLE}], not {given!r:.60}.")
    return [_checked(event, number) for number, event in enumerate(given or (), 1)]


def _checked(event: Any, number: int) -> dict[str, Any]:
    if not isinstance(event, Mapping):
        with about("events", str(number)):
            raise ModelError(f"Event {number} must be a table such as {_EXAMPLE}, not {event!r:.60}.")
    name, checked = str(event.get("name") or number), dict[str, Any]()
    with about("events", name):
        for key, value in event.items():
            if key not in KEYS:
                raise ModelError(
                    f"Event {name} has the key {key!r:.60}.{suggestion(str(key)[:60], KEYS)} "
                    f"The keys are: {', '.join(KEYS)}."
                )
            if key in _FLAGS and not isinstance(value, bool):
                raise ModelError(f"'{key}' of event {name} must be true or false, not {value!r:.60}.")
            if key == "set":
                if not isinstance(value, Mapping):
                    raise ModelError(f"'set' of event {name} must map names to their new values, as in {_EXAMPLE}.")
                checked[key] = {target: _formula(text, f"'{target}'", name) for target, text in value.items()}
            elif value is not None:
                checked[key] = _formula(value, f"'{key}'", name) if key in _FORMULAS else value
        for key in ("when", "set"):
            if key not in checked:
                raise ModelError(f"Event {name} has no '{key}'. Write it as in {_EXAMPLE}.")
    return checked


def _formula(text: Any, what: str, name: str) -> str:
    if isinstance(text, bool) or not isinstance(text, str | int | float):
        raise ModelError(f"{what} of event {name} must be a formula in quotes or a number, not {text!r:.60}.")
    return str(text)


def read_event(
    event: Mapping[str, Any], number: int, parsed: Callable[[str, str], Node], target: Callable[[str, str], Node]
) -> Event:
    """`parsed` gives the node of a text, and `target` the symbol of a name. Each is also told the place."""
    name = str(event.get("name") or number)
    with about("events", name):
        nodes = {key: parsed(event[key], f"'{key}' of event {name}") for key in _FORMULAS if key in event}
        assignments = tuple(
            (target(key, f"Event {name}"), parsed(text, f"The new value of '{key}' in event {name}"))
            for key, text in event["set"].items()
        )
    flags = {key: event.get(key, default) for key, default in _FLAGS.items()}
    return Event(name, nodes["when"], assignments, nodes.get("delay"), nodes.get("priority"), **flags)
