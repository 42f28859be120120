"""Recognise the ends that only branches of cycles have."""

import math
from dataclasses import replace

import numpy as np

from continuation.arrays import Array
from continuation.cycles import halving, starts
from continuation.cycles.assessment import AMPLITUDE, TOTAL
from continuation.cycles.discretised import Discretised
from continuation.cycles.orbit import Orbit
from continuation.cycles.segment import segment_in
from continuation.cycles.stepping import rules
from continuation.engine import control
from continuation.engine.outcomes import HALVING, End, Kind, SpecialPoint, Stop
from continuation.engine.system import Point
from continuation.engine.window import FAR
from continuation.equilibria.bifurcations import hopf_point
from continuation.equilibria.correctors import Corrector
from continuation.equilibria.defining import critical_root
from continuation.equilibria.equilibrium import Equilibrium, equilibrium_at
from continuation.equilibria.switch import system_at
from continuation.linalg.bordered import unit

FAINT = 1e-7  # a population whose peak is this share of its usual size has left the cycle
_VERTICAL_REACH = 1e4  # times the largest usual size
_SHARE_OF_GROWTH = 0.01  # of the period: less than this, at one saddle, is an error of the sampling
_STEEP = 1e-3  # the slope of the parameter there, if it comes to rest as the inverse of the size
_SHORT_OF_SADDLE = 0.05  # of the amplitude: within this, the flow is near enough linear for its law to show
_NEARLY_STILL = 1e-5  # scaled: the drift of the parameter on a mesh that is at its limit
_SAME_SHAPE = 3e-3  # scaled: how far the extremes of a cycle near a loop still move
_LONGEST = 1e5  # times the period at the start of the branch


def ending(system: Discretised, points: list[Point[Orbit]], pace: Array) -> End | None:
    last, before = points[-1], points[-2]
    if passed := before.special is not None and before.special.character == HALVING and len(points) > 2:
        points.pop()
    if halving.slid_past_halving(system, points) or passed:
        return End(Stop.JOINED, f"Joins the cycle of half its period at {system.place(points[-1])}.")
    if end := _on_the_range(system, points):
        return end
    if system.work_done > system.most_work:
        return on_a_loop(system, points, last_chance=True) or given_up(system, points)
    shrunk = _at_hopf(system, points, pace) if system.autonomous else None
    if end := shrunk or _on_a_face(system, last, before) or _unbounded(system, last):
        return end
    if last.u[-2] <= before.u[-2] and last.detail.grid.mesh.intervals < system.most_intervals:
        return None
    too_long = system.autonomous and last.u[-2] - points[0].u[-2] > math.log(_LONGEST)
    too_fine = not system.choice.intervals and last.detail.summary[TOTAL] > system.most_intervals
    if end := on_a_loop(system, points, last_chance=too_long or too_fine):
        return end
    if too_fine:
        return End(Stop.MESH_TOO_LARGE, f"Needs over {system.most_intervals} intervals at {system.place(last)}.")
    return End(Stop.LONG_PERIOD, f"The period is still growing at {system.place(last)}.") if too_long else None


def given_up(system: Discretised, points: list[Point[Orbit]]) -> End:
    place = system.place(points[-1])
    return End(Stop.BUDGET, f"Gave up after {len(points)} steps, at {place}. A greater effort goes further.")


def calm_region(system: Discretised, start: Point[Orbit]) -> tuple[list[float], list[float]]:
    """Return the least and the greatest outline of the kept states at which a branch from `start` meets no end."""
    window, far = system.window, _VERTICAL_REACH * system.largest_size
    low, high = window.space.box.tolist()
    low, high = ([walls[k] for k in window.space.kept] for walls in (low, high))
    faint = (FAINT * window.sizes * system.chart.populations).tolist()
    peaks = [max(wall, least) if least else wall for wall, least in zip(low, faint)]
    high = [min(wall, far) for wall in high]
    return [*low, *peaks, -math.inf, window.low], [*high, *high, start.u[-2] + math.log(_LONGEST), window.high]


def _on_the_range(system: Discretised, points: list[Point[Orbit]]) -> End | None:
    """End a branch whose last step landed on the end of the range. A bifurcation just there needs one more step."""
    last, window = points[-1], system.window
    value, slope = float(last.u[-1]), last.monitors[0]
    if value != (window.high if slope > 0 else window.low) or not last.signs().all():
        return None
    points[-1], end = system.land(last, int(slope > 0))
    return end


def _amplitude(point: Point[Orbit], scale: Array) -> float:
    return float(((point.detail.extremes[1] - point.detail.extremes[0]) / scale).max())


def _at_hopf(system: Discretised, points: list[Point[Orbit]], pace: Array) -> End | None:
    """Keep a shrinking cycle from stepping through its equilibrium, and end it there."""
    last, before = points[-1], points[-2]
    grid = last.detail.grid
    step = pace[control.LAST] or system.length(last.u - system.aligned(before, last).u, grid.weights)
    remaining = rules.distance_to_rest(before.detail.extremes, last.detail.extremes, grid.scale, step)
    pace[control.SIZE] = min(pace[control.SIZE], rules.APPROACH * remaining)
    if remaining > rules.NEAR_REST:
        return None
    if last.detail.summary[AMPLITUDE] > 0.1 * max(_amplitude(point, grid.scale[:-2]) for point in points):
        return None
    window = system.window
    centre = np.append(system.chart.to_states(last.detail.extremes.mean(axis=0)), last.u[-1])
    pinned = window.space.face_of(centre[:-1], window.sizes)
    solved = critical_root(window, centre, 2 * math.pi / math.exp(last.u[-2]), pinned)
    if solved is None or abs(solved.u[-1] - last.u[-1]) > 2 * remaining * grid.scale[-1]:
        return None
    if not window.low <= solved.u[-1] <= window.high:
        return None
    equilibria = system_at(window, solved.u)
    near = equilibria.evaluate(solved.u, unit(len(centre)))
    hopf = None if near is None else hopf_point(equilibria, solved, near).special
    if hopf is None:
        return None
    # The last step runs straight in, so that its end has the phase of the cycles before it.
    rest = starts.resting(system, hopf, system.chart.from_states(window.space.reduce(hopf.state)), grid, last.tangent)
    rest.tangent = np.append((rest.u - last.u)[:-2], [0.0, 0.0])
    rest.tangent /= system.length(rest.tangent, grid.weights)
    points.append(rest)
    return End(Stop.HOPF, f"Shrinks into the Hopf point at {window.place(hopf.value)}.")


def _unbounded(system: Discretised, last: Point[Orbit]) -> End | None:
    """On a nearly vertical family, rounding in the parameter soon decides the multipliers, so that ends earlier."""
    steep, (least, peaks) = (
        abs(last.monitors[0]) < _STEEP,
        np.sort(np.abs(last.detail.outline[:-2].reshape(2, -1)), axis=0),
    )
    sizes = system.window.space.full_scale(system.window.sizes)
    drifted = steep and ((least > _VERTICAL_REACH * sizes) & (least > (1 - _STEEP) * peaks)).any()
    if not drifted and peaks.max() < (_VERTICAL_REACH if steep else FAR) * system.largest_size:
        return None
    return End(Stop.UNBOUNDED, f"The cycles grow without bound near {system.place(last)}.")


def faint_states(system: Discretised, point: Point[Orbit], share: float = FAINT) -> Array:
    return system.chart.populations & (point.detail.extremes[1] < np.log(share * system.window.sizes))


def _on_a_face(system: Discretised, last: Point[Orbit], before: Point[Orbit]) -> End | None:
    if abs(last.u[-2] - before.u[-2]) > 1e-4:
        return None
    fading = faint_states(system, last) & (last.detail.extremes[1] < before.detail.extremes[1])
    if not fading.any():
        return None
    space = system.window.space
    name = space.model.states[space.kept[fading.argmax()]]
    return End(Stop.JOINED, f"Joins a cycle without {name} at {system.place(last)}.")


def on_a_loop(system: Discretised, points: list[Point[Orbit]], last_chance: bool) -> End | None:
    """End a branch whose period grows while its parameter settles, on the equilibria that it lingers at."""
    if not system.autonomous:
        return None
    last, window = points[-1], system.window
    scale, low, high = window.parameter_scale(last.u[-1]), last.u[-1], last.u[-1]
    jitter = system.jitter(last.u[-1])
    allowed = (1e-3 if last_chance else max(rules.STILL, jitter)) * scale
    # The parameter's drift while the period grew by a fifth. Near a loop that takes few steps; in a canard, thousands.
    for point in reversed(points if last_chance else points[-200:]):
        low, high = min(low, point.u[-1]), max(high, point.u[-1])
        if high - low > allowed:
            return None
        if point.u[-2] < last.u[-2] - 0.18:
            break
    else:
        return None
    if _changes_shape(system, point, last) and not last_chance:
        return None
    drift, slow = high - low, _slow_places(system, last)
    if not len(slow):
        return None
    fold = critical_root(window, slow[0], 0.0, window.space.face_of(slow[0, :-1], window.sizes))
    # Beside a fold, T is c / sqrt(p - p0), so the fold must lie where that law puts it.
    expected = drift / math.expm1(2 * (last.u[-2] - point.u[-2]))
    corrector = Corrector(window.space)
    if fold is not None and 0.7 * expected < abs(fold.u[-1] - last.u[-1]) < 1.4 * expected:
        equilibrium = equilibrium_at(corrector, fold.u, window.scale(fold.u), 1e-8)
        return _named(system, points, float(fold.u[-1]), fold.error, equilibrium, "saddle-node loop")
    if drift > jitter * scale and not last_chance:
        return None
    saddles = _saddles(system, corrector, _lingering_longer(system, point, last, slow))
    if not saddles and last_chance and drift < _NEARLY_STILL * scale:
        saddles = _closing_in(system, corrector, point, last, slow[0])
    if not saddles:
        return None
    grid = system.finer(last)
    finer = grid and system.solved_on(last, grid)
    value, mesh_error = (finer.u[-1], abs(finer.u[-1] - last.u[-1])) if finer else (last.u[-1], jitter * scale)
    error = 6 * drift + mesh_error + 1e-12 * scale
    character = "heteroclinic loop" if len(saddles) > 1 else "saddle loop"
    return _named(system, points, float(value), error, saddles[0], character)


def _changes_shape(system: Discretised, earlier: Point[Orbit], last: Point[Orbit]) -> bool:
    """In a canard too the period grows at a standstill, perhaps past a saddle. But there the extremes move."""
    moved = (last.detail.outline - earlier.detail.outline) / system.outline_scale(last)
    return bool(np.abs(moved[:-2]).max() >= _SAME_SHAPE)


def _lingering_longer(system: Discretised, earlier: Point[Orbit], last: Point[Orbit], slow: Array) -> Array:
    """Return the slow places at which the period's growth is spent. A large cycle merely passes others."""
    scale = system.outline_scale(last)[:-2]
    places = system.window.space.full(slow)

    def times_beside(point: Point[Orbit]) -> tuple[Array, float]:
        mesh = point.detail.grid.mesh.split(8)
        offsets = system.chart.states(point, mesh.edges[:-1])[:, None] - places
        near = np.abs(offsets / scale[: places.shape[1]]).max(axis=2) <= 0.02
        times = math.exp(point.u[-2]) * np.diff(mesh.edges)
        return times @ near, times[~near.any(axis=1)].sum()

    growth = math.exp(last.u[-2]) - math.exp(earlier.u[-2])
    (before, elsewhere_before), (after, elsewhere) = times_beside(earlier), times_beside(last)
    if _changes_shape(system, earlier, last) or abs(elsewhere - elsewhere_before) >= 0.2 * growth:
        return slow[:0]
    return slow[after - before > _SHARE_OF_GROWTH * growth]


def _closing_in(
    system: Discretised, corrector: Corrector, earlier: Point[Orbit], last: Point[Orbit], place: Array
) -> list[Equilibrium]:
    """A stiff cycle can outgrow every mesh while still well short of its saddle. Return that, if the law fits.

    With the leading rates -s and u, the distance falls by the factor e in each further 1/s + 1/u of the period.
    """
    window, chart = system.window, system.chart
    found, _ = corrector.settle(place[None], unit(len(place)), window.scale(place))
    if not len(found):
        return []
    saddle, sizes = equilibrium_at(corrector, found[0], window.scale(found[0])), window.sizes
    rates, scale = saddle.eigenvalues.real, np.maximum(sizes, np.ptp(chart.to_states(last.detail.extremes), axis=0))
    if not rates.min() < 0 < rates.max():
        return []
    profiles = (chart.to_states(point.detail.grid.mesh.unpacked(point.u[:-2])) for point in (earlier, last))
    before, after = (np.abs((states - found[0, :-1]) / scale).max(axis=1).min() for states in profiles)
    passage = 1 / rates[rates > 0].min() - 1 / rates[rates < 0].max()
    expected = (math.exp(last.u[-2]) - math.exp(earlier.u[-2])) / passage
    return [saddle] * bool(after < _SHORT_OF_SADDLE and 0.7 * expected < np.log(before / after) < 1.4 * expected)


def _slow_places(system: Discretised, point: Point[Orbit]) -> Array:
    """Return the local minima of the speed, slowest first, each with the parameter appended."""
    space, mesh = system.window.space, point.detail.grid.mesh
    states = system.chart.to_states(mesh.sample(point.u[:-2], mesh.edges[:-1]))
    sizes = np.maximum(system.window.sizes, np.ptp(states, axis=0))
    speed = np.linalg.norm(space.field.steady.rates(states, space.with_values(point.u[-1])) / sizes, axis=1)
    minima = np.flatnonzero((speed <= np.roll(speed, 1)) & (speed <= np.roll(speed, -1)) & (speed < 1e-2 * speed.max()))
    minima = minima[np.argsort(speed[minima], kind="stable")]
    return np.column_stack([states[minima], np.full(len(minima), point.u[-1])])


def _saddles(system: Discretised, corrector: Corrector, places: Array) -> list[Equilibrium]:
    window, kept = system.window, list[Array]()
    for place in places:
        scale = window.scale(place)
        found, _ = corrector.settle(place[None], unit(len(place)), scale)
        if len(found) and np.abs((found[0] - place) / scale).max() < 3e-3:
            found[0, :-1][window.space.face_of(found[0, :-1], window.sizes)] = 0.0
            if all(np.abs((found[0] - other) / scale).max() > 1e-6 for other in kept):
                kept.append(found[0])
    equilibria = (equilibrium_at(corrector, u, window.scale(u)) for u in kept)
    return [e for e in equilibria if e.unstable and (e.eigenvalues.real < 0).any()]


def _named(
    system: Discretised, points: list[Point[Orbit]], value: float, error: float, at: Equilibrium, character: str
) -> End:
    window = system.window
    at = replace(at, parameters={**at.parameters, window.parameter: value})
    u, mesh, space = points[-1].u, points[-1].detail.grid.mesh, window.space
    cycle = segment_in(space, mesh, mesh.unpacked(u[:-2]), system.chart.logged, math.exp(u[-2]), u[-1:])
    loop = cycle.starting_near(at._values, space.full_scale(window.sizes))
    special = SpecialPoint(Kind.HOMOCLINIC, window.parameter, value, error, at, character, _segment=loop)
    points[-1] = replace(points[-1], special=special)
    return End(Stop.HOMOCLINIC, f"Ends on a {character} at {window.place(value)}.")
