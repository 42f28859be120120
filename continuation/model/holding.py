"""Hold the time of a model, at a value or in the long run."""

import copy
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from continuation.errors import ModelError
from continuation.model.events import Event
from continuation.model.expressions.composites import truth
from continuation.model.expressions.graph import ZERO, Node
from continuation.model.expressions.parser import names_in, parse
from continuation.model.expressions.polynomials import is_zero
from continuation.model.late_times import late_forms
from continuation.model.laws import Law, laws_of
from continuation.model.rewriting import with_texts
from continuation.model.switching_times import switching_times
from continuation.model.tapes.tape import Tape

if TYPE_CHECKING:
    from continuation.model.model import Model

WAY_OUT = "Hold the time with model.at_time(...), or with --time on the command line."
_INSIDE = (0.4713, 1e-9, 1 - 1e-9)  # shares of a range; at its very ends a rate of decay is often zero
_MOST_FIRINGS = 1000  # of one event


def symbol_values(model: "Model") -> dict[Node, float]:
    """The parameters' values, with NaN for the states."""
    e, scope = model._parsed, model._formulas.scope
    states = [*e.states, *(past for row in scope.delayed.values() for past in row)]
    return dict.fromkeys(states, math.nan) | dict(zip(e.parameters, model._parameters.values()))


def in_the_long_run(model: "Model", ranges: Mapping[str, tuple[float, float]]) -> "Model":
    """Return the model without its transients and timed events. It is the same for all values in the ranges."""
    if not (model._parsed.timed or model._parsed.events):
        return model
    found = []
    for share in _INSIDE if ranges else _INSIDE[:1]:
        inside = {name: low + share * (high - low) for name, (low, high) in ranges.items()}
        late = at_time(model.with_parameters(inside), math.inf, keep_periodic=True, varied=tuple(ranges))
        found.append(late.with_parameters({name: model._parameters[name] for name in ranges}))
    if any(other.equations != found[0].equations for other in found):
        raise ModelError(
            f"The inputs do not settle in the same way all over the range of {' and '.join(ranges)}. {WAY_OUT}"
        )
    return model if found[0]._parsed is model._parsed else found[0]


def at_time(model: "Model", time: float, *, keep_periodic: bool = False, varied: tuple[str, ...] = ()) -> "Model":
    """With `keep_periodic`, an infinite time removes only the transients. A `varied` zero switches nothing off."""
    e, graph, scope = model._parsed, model._parsed.graph, model._formulas.scope
    with graph.lock:
        past = _Past(model, time)
        nodes = {("equations", name): rate for name, rate in zip(model.states, e.rates)}
        nodes |= {("definitions", name): scope.nodes[name] for name in model.definitions}
        for place, k in enumerate(past.resets):
            given = model._events[k]
            keys = ["when", *(f"={target}" for target in given["set"]), *filter(given.get, ("delay", "priority"))]
            nodes |= {(str(place), key): node for key, node in zip(keys, e.events[k].formulas)}
        held = graph.substitute(list(nodes.values()), past.parameters)
        if time < math.inf:
            forms: list[Node | None] = [*graph.substitute(held, {e.time: graph.constant(time)})]
        else:
            forms = _in_the_long_run(model, held, keep_periodic, varied)
        changed = {key: form for key, form in zip(nodes, forms) if form != nodes[key]}
        for section, name in (key for key, form in changed.items() if form is None and key[0] != "definitions"):
            what = f"The equation for '{name}'" if section == "equations" else "An event"
            period = " or become periodic" * keep_periodic
            advice = " If it is periodic, give the model its forcing_period." * keep_periodic
            raise ModelError(f"{what} depends on t in a way that does not settle{period}. {WAY_OUT}{advice}")
        if not changed and len(past.resets) == len(e.events):
            return model
        return _rewritten(model, changed, past, keep_periodic)


def _in_the_long_run(
    model: "Model", roots: list[Node], keep_periodic: bool, varied: tuple[str, ...]
) -> list[Node | None]:
    """An input that a parameter of 0 switches off is dropped, unless it can be kept as a formula."""
    e, graph, values = model._parsed, model._parsed.graph, symbol_values(model)
    fixed = (name for name in model._parameters if name not in varied and name not in model._formulas.texts)
    zeros = {node: ZERO for name in fixed if not values[node := model._formulas.scope.nodes[name]]}
    forms = late_forms(graph, roots, values)
    for k, form in enumerate(forms):
        if form is None or e.time in graph.below([form]):
            (form,) = late_forms(graph, graph.substitute([roots[k]], zeros), values)
            timed = form is not None and e.time in graph.below([form])
            forms[k] = None if timed and not keep_periodic else form if forms[k] is None or not timed else forms[k]
    trusted = e.forcing_period is not None and keep_periodic  # and then tested on samples
    return [root if form is None and trusted else form for root, form in zip(roots, forms)]


def _rewritten(
    model: "Model", changed: Mapping[tuple[str, str], Node | None], past: "_Past", keep_periodic: bool
) -> "Model":
    e, graph, scope = model._parsed, model._parsed.graph, model._formulas.scope
    sections: dict[str, dict[str, Node]] = {part: {} for part in ("equations", "definitions", "initial", "parameters")}
    for (section, name), form in changed.items():
        if form is not None:
            sections.setdefault(section, {})[name] = form
    if graph.function:  # such a model has no text
        if e.events:
            raise ModelError("The events of a model that calls Python by finite differences cannot be held.")
        twin = copy.copy(model)
        twin._parsed = replace(e, rates=tuple(sections["equations"].get(n, f) for n, f in zip(model.states, e.rates)))
        twin._derived = {}
        return twin
    arguments, outdated = model.__getstate__(), {name for section, name in changed if section == "definitions"}
    arguments["definitions"] = {
        name: text for name, text in model.definitions.items() if changed.get(("definitions", name), 0) is not None
    }
    # The start and the history keep their own time, so they must not follow a definition that has changed.
    for section in ("initial", "parameters", "history"):
        for name, text in arguments[section].items():
            if not outdated.isdisjoint(map(scope.spellings.find, names_in(str(text)))):
                node = parse(text, graph, scope, name)
                node = node if section == "history" else graph.substitute([node], {e.time: ZERO})[0]
                sections.setdefault(section, {})[name] = node
    sections["initial"] |= past.starts()
    arguments["events"] = [model._events[k] for k in past.resets]
    if not keep_periodic:
        arguments.pop("forcing_period", None)
    return with_texts(model, arguments, sections)


class _Past:
    """What the timed events up to some time have done.

    Attributes:
        parameters: the formula that each changed one has become.
        resets: the numbers of the events that a state triggers, which are kept.
    """

    def __init__(self, model: "Model", time: float) -> None:
        self.model, self.time, e = model, time, model._parsed
        self.parameters: dict[Node, Node] = {}
        self._states: dict[Node, Node] = {}
        self._values = symbol_values(model)
        self._moving = {node for node, value in self._values.items() if math.isnan(value)}
        self.resets = [k for k, event in enumerate(e.events) if self._reads_a_state(event.when, event.delay or ZERO)]
        timed = [event for k, event in enumerate(e.events) if k not in self.resets]
        targets = {target for event in e.events for target, _ in event.assignments}
        firings = []
        for number, event in enumerate(timed):
            if not targets.isdisjoint(e.graph.below([event.when, event.delay or ZERO])):
                self._refuse(event, "is timed by a parameter that an event sets")
            for trigger in self._triggers(event):
                known = self._values | {e.time: trigger}
                delay, priority = e.graph.values([event.delay or ZERO, event.priority or ZERO], known)
                firings += [(trigger + delay, -priority, number, trigger)] * (trigger + delay <= time)
        for moment, _, number, trigger in sorted(firings):
            self._fire(timed[number], trigger if timed[number].values_at_trigger else moment)

    def starts(self) -> dict[str, Node]:
        """Return the new initial values. If any has changed, no formula may follow it."""
        graph, model, scope = self.model._parsed.graph, self.model, self.model._formulas.scope
        if not self._states:
            return {}
        formulas = model._formulas.nodes(model.initial)
        start = {
            scope.nodes[name]: formulas.get(name, graph.constant(model.initial.get(name, 0.0))) for name in model.states
        }
        names = [name for name in model.states if name in formulas or scope.nodes[name] in self._states]
        now = [self._states.get(scope.nodes[name], scope.nodes[name]) for name in names]
        return dict(zip(names, graph.substitute(now, start)))

    def _reads_a_state(self, *nodes: Node) -> bool:
        return not self._moving.isdisjoint(self.model._parsed.graph.below(nodes))

    def _triggers(self, event: Event) -> Iterator[float]:
        e, graph = self.model._parsed, self.model._parsed.graph
        steps = Tape(graph, (e.time,), e.parameters, [truth(graph, event.when)])
        end = min(self.time * (1 + 1e-9), 1e300)
        edges = np.append(0.0, np.geomspace(1e-290, max(end, 1e-289), 150))
        times, resolved = switching_times(steps, np.array(list(self.model._parameters.values())), edges)
        if not resolved or len(times) > _MOST_FIRINGS:
            self._refuse(event, "keeps firing")
        times = np.array([0.0, *(float(f"{time:.12g}") for time in times[times > 1e-270])])
        after = (times + np.append(times[1:], max(end, 1.0) * 2)) / 2
        after[-1] = min(after[-1], times[-1] * (1 + 1e-10) + 1e-260)
        holds = not event.at_start
        for moment, later in zip(times.tolist(), after.tolist()):
            now, soon = (bool(graph.values([event.when], self._values | {e.time: t})[0]) for t in (moment, later))
            if not holds and now or not now and soon and not (holds and moment):
                yield moment
            holds = soon

    def _fire(self, event: Event, time: float) -> None:
        """A dose adds to the initial state, which then has the right totals. Any other value is only a new start."""
        e, graph = self.model._parsed, self.model._parsed.graph
        rates = dict(zip(e.states, e.rates))
        resting = {state for state, rate in rates.items() if rate == (state if e.discrete else ZERO)}
        moving = self._moving - resting
        now = {e.time: graph.constant(time)} | self.parameters | self._states
        values = graph.substitute([value for _, value in event.assignments], now)
        for (target, formula), value in zip(event.assignments, values):
            known = moving.isdisjoint(graph.below([formula]))
            if target not in rates:
                if self._reads_a_state(formula):
                    self._refuse(event, "sets a parameter from a state")
                self.parameters[target] = value
                continue
            added = graph.substitute([formula], {target: ZERO})[0]
            dose = moving.isdisjoint(graph.below([added])) and is_zero(
                graph, graph.sub(formula, graph.add(target, added))
            )
            exact = known if target in resting else dose or time == 0
            if not exact and any(e.states.index(target) in law.weights for law in self._laws()):
                self._refuse(event, "changes a conserved total by an amount that depends on the state")
            if not any(past in graph.below([value]) for row in e.delayed for past in row):
                self._states[target] = value

    def _laws(self) -> list[Law]:
        return laws_of(self.model._parsed, list(self.model._parameters.values()))

    def _refuse(self, event: Event, cause: str) -> None:
        raise ModelError(
            f"Event {event.name} {cause}, so only a simulation can tell what it leaves. Use simulate or "
            "orbit_diagram, or hold an earlier time with model.at_time(...) or --time."
        )
