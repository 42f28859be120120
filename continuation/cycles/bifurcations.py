"""Name and refine the special points of a branch of cycles."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from continuation.arrays import Array
from continuation.cycles.cycle import cycle_from
from continuation.cycles.discretised import Discretised
from continuation.cycles.orbit import Grid, Orbit
from continuation.cycles.variations import criticality_of
from continuation.engine.locate import across, locate
from continuation.engine.outcomes import HALVING, Kind, SpecialPoint
from continuation.engine.system import Crossing, Detector, Point, StepRejected
from continuation.engine.window import Window

TRUSTED = 0.1  # an error of the multipliers below which their crossings of the unit circle mean something
CLUSTER = 1e-6  # relative: a width of the parameter within which a branch lists no more than two points


def cluster_width(window: Window, value: float) -> float:
    """It depends on the range only near zero, or where the range itself is narrow, so the same points are listed."""
    scale = window.parameter_scale(value)
    return CLUSTER * min(max(abs(value), 1e-2 * scale), 100 * scale)


def in_a_cluster(window: Window, points: Sequence[Point[Orbit]]) -> bool:
    """Near a spiral or in a canard, folds and doublings follow each other without end, soon closer than rounding."""
    value, count = float(points[-1].u[-1]), 0
    width = cluster_width(window, value)
    for point in reversed(points):
        if abs(point.u[-1] - value) > width or count == 2:
            break
        count += point.special is not None and point.special.kind != Kind.HOPF
    return count == 2


def marked(system: Discretised, point: Point[Orbit], kind: Kind, error: float, character: str = "") -> Point[Orbit]:
    """Return the point with its special set, and with the multipliers that are critical there made neutral."""
    sizes = np.abs(point.monitors)
    critical = sizes <= sizes[3:].min() + 1e-6
    critical[0] = kind == Kind.CYCLE_FOLD or sizes[0] < 1e-2 and kind != Kind.TORUS
    point = replace(point, noise=np.where(critical, np.maximum(point.noise, 2 * sizes), point.noise))
    value, period = float(point.u[-1]), math.exp(point.u[-2]) / (2 if character == HALVING else 1)
    error += 1e-10 * system.window.parameter_scale(value)
    angle = {"angle": float(abs(point.detail.logarithms[1, sizes[3:].argmin()]))} if kind == Kind.TORUS else {}
    name, cycle = system.window.parameter, cycle_from(system, point)
    point.special = SpecialPoint(kind, name, value, error, cycle, character, period=period, coefficients=angle)
    return point


def _refined(system: Discretised, crossing: Crossing[Orbit], singular: bool = False) -> tuple[Point[Orbit], float]:
    """Locate the crossing again on finer meshes. Its error is the last change, which overstates it."""
    point, before, after, k = crossing.point, crossing.before, crossing.after, crossing.monitor
    error = abs(after.u[-1] - before.u[-1])
    if singular:
        point = solved_across(system, before, after, k, point) or point
    for _ in range(3):
        grid = system.finer(point)
        if grid is None:
            break
        if singular:
            finer = solved_across(system, before, system.on_grid(after, grid), k, point)
        else:
            finer, bracketed = _relocated(system, crossing, point, grid)
            if finer is not None and not bracketed:  # it has slid out of the step, as on a vertical branch
                return finer, error + abs(finer.u[-1] - point.u[-1])
        if finer is None:
            break
        point, error = finer, abs(finer.u[-1] - point.u[-1])
        if error < 2e-9 * system.window.parameter_scale(point.u[-1]):
            break
    return point, error


def _relocated(
    system: Discretised, crossing: Crossing[Orbit], point: Point[Orbit], grid: Grid
) -> tuple[Point[Orbit] | None, bool]:
    """Find the zero on another grid: by the secant method from `point`, or else within the whole step."""
    test, first = partial(system.test_function, crossing.monitor), system.solved_on(point, grid)
    previous, current, stride = first, first, 1e-6
    for _ in range(3):
        current = previous and system.correct(previous.u + stride * previous.tangent, previous.tangent, previous)
        if not previous or not current or test(current) == test(previous):
            break
        previous, stride = current, stride * test(current) / (test(previous) - test(current))
        if abs(stride) < 1e-10:
            return current, True
        if abs(stride) > 1e-3:
            break
    before, after = (system.solved_on(end, grid) for end in (crossing.before, crossing.after))
    if before and after and test(before) * test(after) < 0:
        return locate(system, before, after, test).point, True
    return first, False


def solved_across(
    system: Discretised, before: Point[Orbit], after: Point[Orbit], monitor: int, near: Point[Orbit]
) -> Point[Orbit] | None:
    """Return the cycle at a branch point, where the corrector is singular."""
    if (found := across(system, before, after, monitor, near)) is None:
        return None
    shares, known = found
    shared = min(len(side.monitors) for side in known)
    u, tangent = (shares @ [getattr(side, name) for side in known] for name in ("u", "tangent"))
    monitors = shares @ [side.monitors[:shared] for side in known]
    monitors[3 + np.abs(monitors[3:]).argmin()] = 0.0
    orbit = replace(known[2].detail, outline=shares @ [side.detail.outline for side in known])
    return Point(u, tangent, monitors, known[2].noise[:shared], orbit)


def _trusted(crossing: Crossing[Orbit]) -> bool:
    """A multiplier beyond about 1e14 jumps from one sign to the other, which only a turn of the parameter confirms."""
    ends = crossing.before, crossing.after
    jumped = abs(crossing.point.monitors[crossing.monitor]) > 0.5 and ends[0].signs()[0] * ends[1].signs()[0] >= 0
    return max(point.detail.multiplier_error for point in (*ends, crossing.point)) < TRUSTED and not jumped


def _may_turn(system: Discretised, crossing: Crossing[Orbit]) -> bool:
    ends = crossing.before, crossing.after
    before, here, after = (point.monitors[0] for point in (ends[0], crossing.point, ends[1]))
    # Slopes so small may be noise, but not if they account for a change of the parameter beyond the mesh's drift.
    change = (ends[1].u[-1] - ends[0].u[-1]) / ends[1].detail.grid.scale[-1]
    if abs(change) > 3 * system.jitter(ends[1].u[-1]):
        length = system.length(ends[1].u - system.aligned(*ends).u, system.weights(ends[1]))
        if all(0.5 < slope * length / change < 2 for slope in (before, here, after)):
            return False
    floor = 10 * crossing.point.noise[0]
    turning = before * after <= 0 or min(abs(before), abs(after)) <= floor
    return turning and abs(here) <= 0.05 * abs(after - before) + floor


def _describe_plus_one(system: Discretised, crossing: Crossing[Orbit]) -> Point[Orbit] | None:
    """A fold, unless the parameter clearly keeps its direction. In a canard its slope is below all rounding."""
    if not _trusted(crossing):
        return None
    if _may_turn(system, crossing):
        point, error = _refined(system, crossing)
        return marked(system, point, Kind.CYCLE_FOLD, error)
    if system.chart.pinned.any():
        point, error = _refined(system, crossing)
        grid = point.detail.grid
        direction = system.solver.null_direction(grid.mesh, grid.scale, point.u, point.tangent)
        if direction is not None and invaders(system, point, direction).any():
            return marked(system, point, Kind.CYCLE_BRANCH, error, "invasion")
    point, error = _refined(system, crossing, singular=True)
    interpolation = 1e-8 * system.window.parameter_scale(point.u[-1])  # which no finer mesh reduces
    return marked(system, point, Kind.CYCLE_BRANCH, error + interpolation)


def invaders(system: Discretised, point: Point[Orbit], direction: Array) -> Array:
    """Mark the pinned states that `direction` moves."""
    grid = point.detail.grid
    reach = np.abs(grid.mesh.unpacked(direction[:-2])).max(axis=0) / grid.scale[:-2]
    return system.chart.pinned & (reach > 1e-5 * reach.max())


def _describe_minus_one(system: Discretised, crossing: Crossing[Orbit]) -> Point[Orbit] | None:
    if not _trusted(crossing):
        return None
    point, error = _refined(system, crossing)
    return marked(system, point, Kind.PERIOD_DOUBLING, error, criticality_of(system, crossing.point, math.pi))


def _describe_pair(system: Discretised, crossing: Crossing[Orbit]) -> Point[Orbit] | None:
    modulus, angle = crossing.point.detail.logarithms[:, crossing.monitor - 3]
    if not _trusted(crossing) or abs(modulus) > 1e-3:
        return None
    side = int(abs(angle) > math.pi / 2)
    if abs(math.sin(angle)) > 1e-5:
        point, error = _refined(system, crossing)
        return marked(system, point, Kind.TORUS, error, criticality_of(system, crossing.point, abs(float(angle))))
    if crossing.flipped[1 + side] or np.sum(np.abs(crossing.point.detail.logarithms[0]) < 1e-5) < 2:
        return None
    point, error = _refined(system, crossing, singular=not side)  # two equal real multipliers, by symmetry
    return marked(system, point, (Kind.CYCLE_BRANCH, Kind.PERIOD_DOUBLING)[side], error, "multiple")


def _describe_turn(system: Discretised, crossing: Crossing[Orbit]) -> Point[Orbit] | None:
    """The parameter turns with no multiplier seen to cross 1."""
    before, after = crossing.before, crossing.after
    if not (before.signs()[0] and after.signs()[0]):
        return None
    if not _trusted(crossing):
        point, error = _refined(system, crossing)
        return marked(system, point, Kind.CYCLE_FOLD, error)
    if before.monitors[1] * after.monitors[1] <= 0:
        return None
    # If a multiplier only touches 1, this is the side branch of a pitchfork.
    ends = min(abs(before.monitors[1]), abs(after.monitors[1]))
    middle = solved_across(system, before, after, 0, crossing.point)
    if middle is None or abs(middle.monitors[1]) > 1e-2 * ends + middle.noise[1] or ends > 1:
        if system.length(after.u - system.aligned(before, after).u, system.weights(after)) > 1e-4:
            raise StepRejected
        point, error = _refined(system, crossing)
        return marked(system, point, Kind.CYCLE_FOLD, error)
    point, error = _refined(system, crossing, singular=True)
    return marked(system, point, Kind.CYCLE_BRANCH, error + 1e-7 * system.window.parameter_scale(point.u[-1]))


DETECTORS = (
    Detector(slice(1, 2), _describe_plus_one),
    Detector(slice(2, 3), _describe_minus_one),
    Detector(slice(3, None), _describe_pair, wanted=lambda flipped: flipped[3:].sum() >= 2),
    Detector(slice(0, 1), _describe_turn, wanted=lambda flipped: not flipped[1]),
)
