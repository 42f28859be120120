"""Print what a reader has built as the arguments of a Model."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from continuation.model.expressions.graph import Node
from continuation.model.expressions.printing import Printer


def _is_node(key: str, value: Any) -> bool:
    return key in ("when", "delay", "priority") and value is not None


def formulas_of(event: Mapping[str, Any]) -> list[Node]:
    return [value for key, value in event.items() if _is_node(key, value)] + list(event["set"].values())


def with_formulas(event: Mapping[str, Any], formulas: Iterable[Any]) -> dict[str, Any]:
    """Return a copy of the event with others in place of its `formulas_of`."""
    new = iter(formulas)
    options = {key: next(new) if _is_node(key, value) else value for key, value in event.items()}
    return options | {"set": {name: next(new) for name in event["set"]}}


def printed(
    printer: Printer, declared: Iterable[str], events: Sequence[Mapping[str, Any]], **sections: Mapping[str, Node]
) -> dict[str, Any]:
    """The events are as Model takes them, but with a node for each formula."""
    nodes = {str(k): node for k, node in enumerate(node for event in events for node in formulas_of(event))}
    texts: dict[str, Any] = printer.sections(declared, events=nodes, **sections)
    in_turn = iter(texts["events"].values())
    return texts | {"events": [with_formulas(event, in_turn) for event in events]}
