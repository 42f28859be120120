"""Make a model from another one, with some of its formulas rewritten."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from continuation.errors import ModelError
from continuation.model.expressions.graph import Node
from continuation.model.expressions.parser import names_in
from continuation.model.expressions.printing import Printer
from continuation.model.laws import laws_of

if TYPE_CHECKING:
    from continuation.model.model import Model


def printer_for(model: "Model") -> Printer:
    """Return a printer of the model's own graph."""
    e, printer = model._parsed, Printer()
    printer.graph = e.graph
    printer.names = {e.time: "t"} | dict(zip(e.states + e.parameters, [*model.states, *model._parameters]))
    for delay, row in model._formulas.scope.delayed.items():
        printer._delayed |= {past: (now, delay) for past, now in zip(row, e.states)}
    return printer


def with_texts(model: "Model", arguments: dict[str, Any], sections: Mapping[str, Mapping[str, Node]]) -> "Model":
    """Return the model of these arguments, with these entries printed anew.

    The section of an event is its place in the arguments, as text. Its keys are its own, and "=x" for what it sets.
    """
    declared = [*model.states, *model._parameters, *model.definitions]
    for section, texts in printer_for(model).sections(declared, **sections).items():
        if section.isdigit():
            event = arguments["events"][int(section)]
            new = {target: texts.pop(f"={target}", text) for target, text in event["set"].items()}
            arguments["events"][int(section)] = event | texts | {"set": new}
        else:
            arguments[section] = {**arguments[section], **texts}
    twin = object.__new__(type(model))
    twin.__setstate__(arguments)
    return twin


def frozen(model: "Model", names: Iterable[str]) -> "Model":
    """Return the model in which these states are parameters."""
    names, arguments = model._state_names(names), model.__getstate__()
    if len(names) == len(model.states):
        raise ModelError("Freezing every state would leave no equation.")
    e, scope = model._parsed, model._formulas.scope
    for name in names:
        arguments["parameters"][name] = arguments["initial"].pop(name, 0.0)
        for part in ("equations", "bounds", "history"):
            arguments[part].pop(name, None)
    events = [event | {"set": _without(event["set"], names, model)} for event in arguments.pop("events", ())]
    arguments["events"] = [event for event in events if event["set"]]
    # A parameter has no past, so a formula that delays one of them is written again.
    held = {row[model.states.index(name)]: scope.nodes[name] for row in scope.delayed.values() for name in names}
    nodes = {"equations": dict(zip(model.states, e.rates)), "definitions": scope.nodes}
    with e.graph.lock:
        changed = {
            section: {
                name: e.graph.substitute([nodes[section][name]], held)[0]
                for name, text in arguments[section].items()
                if not held.keys().isdisjoint(e.graph.below([nodes[section][name]])) and "t" in names_in(text)
            }
            for section in nodes
            if held
        }
        return with_texts(model, arguments, changed)


def _without(assignments: Mapping[str, str], names: list[str], model: "Model") -> dict[str, str]:
    spellings = model._formulas.scope.spellings
    return {target: text for target, text in assignments.items() if spellings.find(target) not in names}


def conserved_totals(model: "Model") -> tuple[str, ...]:
    e, graph = model._parsed, model._parsed.graph
    with graph.lock:
        texts, printer = [], printer_for(model)
        for law in laws_of(e, list(model._parameters.values())):
            terms = {str(i): graph.mul(weight, e.states[i]) for i, weight in law.weights.items()}
            texts.append(" + ".join(printer.sections((), terms=terms)["terms"].values()))
    return tuple(text.replace("+ -1*", "- ").replace("+ -", "- ") for text in texts)
