"""The kernel that takes many plain steps along a branch of cycles of an ordinary equation.

It steps and adapts the mesh by the same `rules` as `Cycles.step`, and stops wherever that or the engine has more to do.
"""

import math
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.collocation.linearise import Arrays
from continuation.collocation.newton import Work
from continuation.collocation.profile import spread_edges
from continuation.cycles.assessment import AMPLITUDE, TOTAL
from continuation.cycles.stepping import rules, signatures
from continuation.cycles.stepping.attempts import copied, grid_on
from continuation.cycles.stepping.predictor import HIGH, LOW, measure, predict, product, sag
from continuation.cycles.stepping.records import Branch, Grid, Reading
from continuation.engine.control import (
    BELOW_FAILURE,
    CEILING,
    LAST,
    RESOLUTION,
    RETREAT,
    SIZE,
    SMALLEST,
    TURN,
    accept_step,
)
from continuation.jit import in_place, inner, kernel, whole

SAME_GRID, NEW_SCALE, NEW_MESH, NOT_PLAIN = range(4)  # what a step needs before it is taken
_ON_A_KNOT = 1e-14  # of an interval: a new mesh meets the knots exactly


@inner
def _put(values: Array, target: Array, start: int) -> int:
    place = target[start:]
    for i in range(len(values)):
        place[i] = values[i]
    return start + len(values)


@inner
def _parameter_scale(metric: tuple[float, float, float], value: float) -> float:
    return min(metric[2], max(metric[0], metric[1] * abs(value)))


@inner
def _needs(branch: Branch, last: Reading, intervals: int, pace: Array) -> tuple[int, int]:
    """Return what the next step needs, and its number of intervals."""
    degree, change = len(branch.places) - 1, SAME_GRID
    good, wanted, stiff = rules.mesh_wanted(last.summary, intervals, degree, branch.stiff, branch.fixed, branch.most)
    if not (pace[LAST] and rules.keeps_grid(last.summary, pace[SIZE])):
        if not good:
            fits = stiff == branch.stiff and wanted <= 8 * len(Work(*branch.work).maps)
            change, intervals = NEW_MESH if fits else NOT_PLAIN, wanted
        elif not rules.scale_holds(last.summary, last.scale[-1], _parameter_scale(branch.metric, last.outline[-1])):
            change = NEW_SCALE
    return change, intervals


@kernel
def _moved(
    branch: Branch, grid: Grid, vectors: Arrays, last: Reading, intervals: int
) -> tuple[Grid, tuple[Array, Array, Array], float]:
    """Move the unknowns, the tangent and the bend to a new scale, and to so many new intervals unless that is 0.

    Returns the grid, those vectors, and how long the old tangent is in the new metric: 0 if some knot found no edge.
    """
    (u, tangent, bend), old, scale, knots = vectors, grid.edges, copied(last.scale), grid.knots
    scale[-1], edges, fits = _parameter_scale(branch.metric, u[-1]), old, True
    if intervals:
        edges, carry = spread_edges(old, last.demand, intervals), branch.kernels[signatures.CARRY]
        if len(knots):
            fits = signatures.call_fit(branch.kernels[signatures.FIT], (edges, knots, knots[:0], _ON_A_KNOT))
        u = signatures.call_carry(carry, (u, branch.powers, old, branch.places, edges, 1.0, 0.0))
        tangent = signatures.call_carry(carry, (tangent, branch.powers, old, branch.places, edges, 1.0, 0.0))
        bend = signatures.call_carry(carry, (bend, branch.powers, old, branch.places, edges, 1.0, 0.0))
    grid, unit, curve = grid_on(edges, knots, scale, branch.table), np.empty(len(u)), np.empty(len(u))
    shrink = 1 / math.sqrt(product(grid.weights, tangent, tangent))
    for i in range(len(u)):
        unit[i], curve[i] = tangent[i] * shrink, bend[i] * (shrink * shrink)
    return grid, (u, unit, curve), fits / shrink


@kernel
def _may_move(branch: Branch, grid: Grid, u: Array, tangent: Array, size: float) -> bool:
    if not (branch.may_move and rules.moving_may_pay(len(grid.edges) - 1, size)):
        return False
    split = branch.kernels[signatures.SPLIT]
    cycle = branch.places, branch.powers, branch.table, grid.edges, grid.scale, u, tangent
    return not split or signatures.call_split(split, cycle)[2] * rules.MOVING_GAIN < 1


@kernel
def _may_halve(branch: Branch, grid: Grid, before: Array, after: Array, size: float, amplitude: float) -> bool:
    """Whether a step between these unknowns may meet a cycle run twice."""
    carry, edges = branch.kernels[signatures.CARRY], grid.edges
    first = signatures.call_carry(carry, (before, branch.powers, edges, branch.places, edges, 1.0, 0.5))
    last = signatures.call_carry(carry, (after, branch.powers, edges, branch.places, edges, 1.0, 0.5))
    for i in range(len(first)):
        first[i], last[i] = first[i] - before[i], last[i] - after[i]
    behind, ahead = math.sqrt(product(grid.weights, first, first)), math.sqrt(product(grid.weights, last, last))
    overlap = product(grid.weights, first, last) / (ahead * behind + 1e-300)
    return rules.falls_on_double_cover(behind, ahead, amplitude) or rules.may_pass_double_cover(behind, overlap, size)


@inner
def _signs_change(before: Reading, after: Reading, starting: bool) -> bool:
    """A monitor that has no sign at the start of a branch may take either."""
    changed = False
    for k in range(len(after.monitors)):
        old, new = before.monitors[k], after.monitors[k]
        if abs(old) > before.noise[k]:
            changed |= not (new if old > 0 else -new) > after.noise[k]
        else:
            changed |= abs(new) > after.noise[k] and not starting
    return changed


@inner
def _may_end(branch: Branch, before: Array, after: Array, first: Array) -> bool:
    """Whether a step between these outlines leaves the calm region, comes near the start, or may approach a loop.

    A loop shows only as the period grows by a fifth, so it is enough to look after every 2% from the `first` outline.
    """
    marks, outside, approach, distance, chord = branch.landmarks, False, 0.0, 0.0, 0.0
    for k in range(len(after)):
        outside |= not marks[0, k] <= after[k] <= marks[1, k]
        near, far = (before[k] - marks[2, k]) / marks[3, k], (after[k] - marks[2, k]) / marks[3, k]
        approach, distance, chord = approach + near * (far - near), distance + far * far, chord + (far - near) ** 2
    still = abs(after[-1] - before[-1]) <= rules.STILL * _parameter_scale(branch.metric, after[-1])
    return (
        outside or (approach < 0 and distance <= 4 * chord) or (still and after[-2] > max(before[-2], first[-2] + 0.02))
    )


@inner
def _eventful(branch: Branch, before: Reading, after: Reading, first: Array, starting: bool) -> bool:
    summary, degree = after.summary, len(branch.places) - 1
    coarse = not branch.fixed and (summary[TOTAL] > branch.most or not rules.is_resolved(summary, degree, branch.stiff))
    return coarse or _signs_change(before, after, starting) or _may_end(branch, before.outline, after.outline, first)


@inner
def _record(reading: Reading, scale: Array, logarithms: Array, row: Array, place: int) -> None:
    """Write the parts of a row of `facts` that `batch` reads."""
    lists = reading.monitors, reading.noise, reading.scale, scale, reading.outline, reading.summary
    for values in (*lists, reading.extremes[0], reading.extremes[1], logarithms[0], logarithms[1]):
        place = _put(values, row, place)


@in_place
def take_steps(
    constants: tuple[Any, ...],
    start: Arrays,
    pace: Array,
    allowed: float,
    starting: bool,
    facts: Array,
    profiles: Array,
) -> tuple[int, int, int]:
    """Take steps until one may be eventful, the next is not plain, `allowed` intervals are solved, or room runs out.

    `constants` are a Branch. `start` is the last point's edges, knots, scale, unknowns, tangent and bend, the monitors
    and the outline of the point before, and the last point's Reading. It is `starting` if it is the branch's first.

    Each step fills a row of `facts`, and adds its unknowns, tangent, demand and any new edges to `profiles`. The last
    bend follows them. Returns the number of steps, where that bend starts, and the intervals solved for.
    """
    # Entering here spares the many arrays in `constants` their reference counts, an eighth of a small step.
    return _take_steps(constants, start, pace, allowed, starting, facts, profiles)


@kernel
def _take_steps(
    constants: tuple[Any, ...],
    start: Arrays,
    pace: Array,
    allowed: float,
    starting: bool,
    facts: Array,
    profiles: Array,
) -> tuple[int, int, int]:
    branch, grid, before = Branch(*constants), grid_on(start[0], start[1], start[2], constants[5]), Reading(*start[8:])
    (u, tangent, bend), earlier_monitors, earlier_outline = start[3:6], start[6], start[7]
    low, high, first = branch.walls[LOW, -1], branch.walls[HIGH, -1], before.outline
    count, used, spent, ratio, change, launched = 0, 0, 0, 0.0, SAME_GRID, False
    while count < len(facts) and spent <= allowed and pace[SIZE] >= pace[SMALLEST]:
        if not launched:
            (change, intervals), launched = _needs(branch, before, len(grid.edges) - 1, pace), True
            if change == NEW_SCALE or change == NEW_MESH:
                grid, (u, tangent, bend), length = _moved(
                    branch, grid, (u, tangent, bend), before, intervals * (change == NEW_MESH)
                )
                if not length:
                    break
                rules.rescale_slopes(earlier_monitors, before.monitors, tangent[-1] / grid.scale[-1])
                # A larger scale lengthens a step of the same size, which one that was near its limit cannot afford.
                pace[LAST] *= length
                pace[SIZE] *= min(1.0, length) if ratio > 0.55 else 1.0
        elif change == NEW_MESH and pace[SIZE] < rules.SHORT_STEP:
            break
        size, intervals, curved, normal = pace[SIZE], len(grid.edges) - 1, 1.0 if pace[LAST] else 0.0, tangent
        if change == NOT_PLAIN or used + 4 * len(u) > len(profiles) or _may_move(branch, grid, u, tangent, size):
            break

        guess, tolerance = predict(u, tangent, bend, size, curved), rules.tolerance_for(before.monitors, size, starting)
        end = min(high, max(low, guess[-1]))
        landing = end != guess[-1] and abs(before.monitors[0]) > rules.LANDING_SLOPE
        if landing:  # on the end of the range, with the parameter held
            size *= (end - u[-1]) / (guess[-1] - u[-1])
            if not size > pace[RESOLUTION]:
                break
            guess, normal = predict(u, tangent, bend, size, curved), np.zeros(len(u))
            guess[-1], normal[-1] = end, math.copysign(grid.scale[-1], tangent[-1])
            pace[SIZE], tolerance = size, rules.FINAL
        step = branch, grid, before, guess, tangent, normal, tolerance, landing
        attempt = signatures.call_attempt(branch.kernels[signatures.ATTEMPT], step)
        error, found, heading, logarithms, after = attempt[:5]
        spent += intervals
        if error == math.inf:
            pace[CEILING], pace[SIZE] = BELOW_FAILURE * size, RETREAT * pace[SIZE]
            continue

        turn, miss, curve = measure(attempt.grid.weights, attempt.guess, found, attempt.heading, heading, size)
        ratio = rules.error_ratio(size, turn, miss, before.summary, after.summary, pace[TURN])
        if pace[LAST] and size > pace[RESOLUTION]:
            ratio = max(ratio, rules.chord_ratio(sag(branch.walls, earlier_outline, before.outline, after.outline)))
        if not accept_step(pace, ratio, earlier_monitors, before.monitors, after.monitors, after.noise):
            continue

        grid, change = attempt.grid, NEW_MESH if attempt.moved else change
        facts[count, 0], facts[count, 1], facts[count, 2] = intervals, change, error
        _record(after, grid.scale, logarithms, facts[count], whole(3))
        for values in (found, heading, after.demand, grid.edges[: intervals + 1 if change == NEW_MESH else 0]):
            used = _put(values, profiles, used)
        _put(curve, profiles, used)
        count, remaining = count + 1, rules.distance_to_rest(before.extremes, after.extremes, grid.scale, size)
        remaining = math.inf if branch.multiple else remaining  # a forced cycle has no Hopf point to end on
        pace[SIZE] = min(pace[SIZE], rules.APPROACH * remaining)
        if landing or remaining <= rules.NEAR_REST or _eventful(branch, before, after, first, starting):
            break
        vertical = abs(after.monitors[0]) <= rules.VERTICAL
        if vertical and (attempt.moved or _may_halve(branch, grid, u, found, size, after.summary[AMPLITUDE])):
            break
        u, tangent, bend, earlier_monitors, earlier_outline = found, heading, curve, before.monitors, before.outline
        before, starting, launched = after, False, False
    return count, used, spent
