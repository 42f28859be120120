"""What an event does to tangent vectors.

An event x -> R(x, t) at g(x, t) = 0 comes later, on the solution displaced by v, by s = -g_x v / (g_x f + g_t).
Then v -> R_x (v + f s) + R_t s - f(R) s, which is the saltation matrix times v.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import permutations

from continuation.errors import ModelError
from continuation.model.equations import Equations
from continuation.model.events import Event
from continuation.model.expressions import ops
from continuation.model.expressions.derivatives import directional
from continuation.model.expressions.graph import ONE, ZERO, Node

Direction = Mapping[Node, Node]  # each tracked argument's entry in one tangent vector

_ON_THE_SURFACE = 1e-12  # of the sizes in g: far above the rounding with which a crossing is located


def with_saltation(e: Equations, event: Event, directions: Sequence[Direction], shifts: Sequence[Node]) -> Event:
    """Return the event that also sets the tangents. `shifts` hold each one's s, for the events that this sets off."""
    graph, new = e.graph, dict(event.assignments)
    shifted = _is_shifted(e, event, set(directions[0]))
    changed = [x for x in e.states if x in directions[0] and (shifted or x in new)]
    rates, resets = dict(zip(e.states, e.rates)), [new.get(x, x) for x in changed]
    motion = {e.time: ONE, **rates}
    after = graph.substitute([rates[x] for x in changed], new)
    kicks = list(map(graph.sub, directional(graph, resets, motion), after))
    assignments = list(event.assignments)
    for direction, symbol in zip(directions, shifts):
        shift = _shift(e, event.when, motion, direction, symbol) if shifted else ZERO
        for x, mapped, kick in zip(changed, directional(graph, resets, direction), kicks):
            assignments.append((direction[x], graph.add(mapped, graph.mul(kick, shift))))
        assignments.append((symbol, shift))
    # An event that fires first at the same time changes every tangent, so the values cannot be those at the trigger.
    return replace(event, assignments=tuple(assignments), values_at_trigger=event.values_at_trigger and not shifted)


def _is_shifted(e: Equations, event: Event, tracked: set[Node]) -> bool:
    return not e.discrete and not tracked.isdisjoint(e.graph.below([event.when, event.delay or ZERO]))


def _shift(e: Equations, when: Node, motion: Direction, direction: Direction, inherited: Node) -> Node:
    """Return s for the switch that is being crossed. If none is, another event has set this one off."""
    graph, shift = e.graph, inherited
    for node in graph.below([when]):
        if graph.op[node] not in ops.STEPS:
            continue
        a, b = (*graph.operands[node], ZERO)[:2]
        if graph.op[node] == ops.FLOOR:
            b = graph.apply(ops.FLOOR, graph.add(a, graph.constant(0.5)))
        margin = graph.sub(a, b)
        (speed,), (change,) = (directional(graph, [margin], along) for along in (motion, direction))
        if speed != ZERO:
            size = graph.total(graph.apply(ops.ABS, term) for term in (a, b, graph.mul(speed, e.time)))
            near = graph.apply(ops.LESS, graph.apply(ops.ABS, margin), graph.mul(graph.constant(_ON_THE_SURFACE), size))
            shift = graph.where(graph.where(speed, near, ZERO), graph.neg(graph.div(change, speed)), shift)
    return shift


def check_differentiable(e: Equations, tracked: Sequence[int], names: Sequence[str]) -> None:
    """Raise ModelError if the tangents in the `tracked` states would miss some effect of a displacement."""
    graph = e.graph
    symbols = {row[i] for row in (e.states, *e.delayed) for i in tracked}
    for event in e.events:
        shifted = _is_shifted(e, event, symbols)
        remembers = event.values_at_trigger and not symbols.isdisjoint(graph.below(v for _, v in event.assignments))
        if shifted and e.delays:
            raise ModelError(
                f"A state triggers event {event.name}, and exponents are not available for a delay equation with such "
                "an event. Use poincare_section or orbit_diagram."
            )
        if event.delay not in (None, ZERO) and (shifted or remembers):
            raise ModelError(
                f"Event {event.name} carries the state across its delay, and exponents are not available for that. "
                "Use poincare_section or orbit_diagram."
            )
    for first, second in permutations([event for event in e.events if _is_shifted(e, event, symbols)], 2):
        if first.when == second.when and second.values_at_trigger:
            read = graph.below(value for _, value in second.assignments)
            if not dict(first.assignments).keys().isdisjoint(read):
                raise ModelError(
                    f"Events {first.name} and {second.name} fire together, and one reads what the other sets. "
                    "Write them as one event to have exponents."
                )
    if not e.discrete:
        _refuse_jumps(e, tracked, names)


def _refuse_jumps(e: Equations, tracked: Sequence[int], names: Sequence[str]) -> None:
    """A jump at a fixed time does no harm, and nor does one that an event makes by setting a constant."""
    graph = e.graph
    moving = {row[i] for row in (e.states, *e.delayed) for i in tracked if i < len(names)}
    symbols = {e.states[i] for i in tracked}
    assignments = [
        (target, set(graph.below([value])), _is_shifted(e, event, symbols))
        for event in e.events
        for target, value in event.assignments
        if target in symbols
    ]
    while more := {x for x, read, shifted in assignments if read & moving or (shifted and e.time in read)} - moving:
        moving |= more
    for index in (index for index in tracked if index < len(names)):
        for node in graph.below([e.rates[index]]):
            if not moving.isdisjoint(graph.operands[node]):
                moving.add(node)
                if graph.op[node] in ops.STEPS:
                    raise ModelError(
                        f"The equation for '{names[index]}' can jump (where, sign or floor), and the variational "
                        "equations do not hold across a jump. Write a corner with abs, min or max, smooth a true "
                        "jump with tanh, or let an event switch a parameter."
                    )
