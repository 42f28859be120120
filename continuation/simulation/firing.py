"""Fire events, by the rules of SBML Level 3."""

import math

from continuation.jit import inner, whole
from continuation.model.tapes.evaluate import run
from continuation.simulation.layout import (
    BAD_DELAY,
    BAD_VALUE,
    DELAY,
    EARLY,
    ECHOES,
    ENDLESS,
    EVENT,
    FIRED,
    FIRST,
    FOREVER,
    FULL,
    HASTY,
    HELD,
    LAST,
    LAST_GAP,
    LAST_TIME,
    NEEDS_QUEUE,
    PERSISTENT,
    PRIORITY,
    START,
    TRIGGER,
    WIDTH,
    Agenda,
    Clock,
    System,
)
from continuation.simulation.tableaus import TERMS

# An event that fires so often in a row, each time within this share of the run, would take a billion firings to finish.
MOST_HASTY, HASTY_SHARE = 1000, 1e-9
# Firings pile up at one time if two gaps in a row are below these shares of it. Some five digits later, rounding
# would lose the next one, and a bouncing ball would fall through the floor.
LAST_BUT_ONE_SHARE, LAST_SHARE = 1e-6, 1e-10


@inner
def evaluate_formulas(system: System, agenda: Agenda, clock: Clock) -> None:
    for i in range(clock.time_register + 1):
        agenda.registers[i] = system.registers[i]
    run(agenda.code, agenda.registers, whole(0), len(agenda.code))


@inner
def note_values(agenda: Agenda, event: int, place: int) -> None:
    first = agenda.table[event, FIRST]
    for k in range(first, agenda.table[event, LAST]):
        agenda.queue[place, 2 + k - first] = agenda.registers[agenda.assignments[k, 1]]


@inner
def drop(agenda: Agenda, clock: Clock, place: int) -> None:
    clock.waiting -= 1
    for row in range(place, clock.waiting):
        for column in range(agenda.queue.shape[1]):
            agenda.queue[row, column] = agenda.queue[row + 1, column]


@inner
def is_endless(agenda: Agenda, event: int, time: float, end: float) -> bool:
    """Note a firing, and return whether the event will never let the time pass."""
    memory = agenda.memory[event]
    gap = time - memory[LAST_TIME]
    hasty = gap <= HASTY_SHARE * max(abs(time), abs(end) if end < FOREVER else 0.0)
    piles_up = 0 < gap < LAST_SHARE * abs(time) and memory[LAST_GAP] < LAST_BUT_ONE_SHARE * abs(time)
    memory[LAST_TIME], memory[HASTY] = time, memory[HASTY] + 1 if hasty else 0.0
    if gap > 0:
        memory[LAST_GAP] = gap
    return piles_up or memory[HASTY] > MOST_HASTY


@inner
def fire(system: System, agenda: Agenda, clock: Clock, end: float) -> int:
    """Queue the events that trigger in the last evaluation, and fire the first that is due, as a row of its own.

    Returns FIRED, FULL if none is due, or what went wrong. Triggers and priorities are evaluated anew after each
    firing. Of equal priorities, the one that triggered first goes first.
    """
    table, queue, time, evaluated = agenda.table, agenda.queue, clock.time, False
    if clock.waiting + len(table) > len(queue):
        return NEEDS_QUEUE
    for event in range(len(table)):
        holds, held = system.registers[table[event, TRIGGER]] > 0, agenda.memory[event, HELD] > 0
        agenda.memory[event, HELD] = holds
        if holds and not held:
            if not evaluated:
                evaluate_formulas(system, agenda, clock)
            delay = agenda.registers[table[event, DELAY]] if table[event, DELAY] >= 0 else 0.0
            if not delay >= 0:
                clock.event = event
                return BAD_DELAY
            queue[clock.waiting, 0], queue[clock.waiting, 1], evaluated = time + delay, event, True
            note_values(agenda, event, clock.waiting)
            clock.waiting += 1
        elif held and not holds and not table[event, PERSISTENT]:
            for place in range(clock.waiting - 1, -1, -1):
                if queue[place, 1] == event:
                    drop(agenda, clock, place)

    chosen, highest, clock.due = -1, -math.inf, math.inf
    for place in range(clock.waiting):
        if queue[place, 0] > time:
            clock.due = min(clock.due, queue[place, 0])
            continue
        if not evaluated:
            evaluate_formulas(system, agenda, clock)
        register, evaluated = table[int(queue[place, 1]), PRIORITY], True
        priority = agenda.registers[register] if register >= 0 else -math.inf
        if chosen < 0 or priority > highest:
            chosen, highest = place, priority
    if chosen < 0:
        return FULL

    clock.event = event = int(queue[chosen, 1])
    if is_endless(agenda, event, time, end):
        return ENDLESS
    if not table[event, EARLY]:
        note_values(agenda, event, chosen)
    row, pieces, spans, first = clock.row, system.pieces, system.spans, table[event, FIRST]
    for i in range(pieces.shape[2]):
        pieces[row + 1, 0, i] = pieces[row, 0, i]
        for term in range(1, TERMS):
            pieces[row, term, i] = 0.0
    for k in range(first, table[event, LAST]):
        pieces[row + 1, 0, agenda.assignments[k, 0]] = value = queue[chosen, 2 + k - first]
        if not abs(value) < math.inf:
            return BAD_VALUE
    drop(agenda, clock, chosen)
    spans[row, WIDTH], spans[row, EVENT] = 1.0, event
    spans[row + 1, START], spans[row + 1, ECHOES] = time, clock.most_echoes
    clock.row = row + 1
    return FIRED
