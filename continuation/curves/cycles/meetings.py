"""The curves that meet at a point of codimension two on a cycle, and their first points."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from continuation.collocation.mesh import Mesh
from continuation.curves.cycles.corrector import CriticalCycle
from continuation.curves.cycles.starts import First, from_branch, from_profile
from continuation.curves.cycles.surface import Surface
from continuation.curves.cycles.system import CriticalCycles
from continuation.cycles.cycle import Cycle
from continuation.cycles.discretised import MeshChoice
from continuation.cycles.variations import CycleVariations
from continuation.engine.outcomes import Kind, SpecialPoint
from continuation.engine.system import Point
from continuation.engine.window import Window
from continuation.linalg.bordered import null_vectors
from continuation.space.faces import largest_face

# Each kind of curve, and whether its cycles have twice the period.
CURVES: Mapping[Kind, tuple[tuple[Kind, bool], ...]] = {
    Kind.CYCLE_CUSP: ((Kind.CYCLE_FOLD, False),),
    Kind.RESONANCE_1_1: ((Kind.TORUS, False), (Kind.CYCLE_FOLD, False)),
    Kind.RESONANCE_1_2: ((Kind.TORUS, False), (Kind.PERIOD_DOUBLING, False), (Kind.TORUS, True)),
    Kind.RESONANCE_1_3: ((Kind.TORUS, False),),
    Kind.RESONANCE_1_4: ((Kind.TORUS, False),),
    Kind.FOLD_FLIP: ((Kind.PERIOD_DOUBLING, False), (Kind.CYCLE_FOLD, False), (Kind.TORUS, True)),
    Kind.GENERALIZED_DOUBLING: ((Kind.PERIOD_DOUBLING, False), (Kind.CYCLE_FOLD, True)),
    Kind.CHENCINER: ((Kind.TORUS, False),),
}
_OFF = (1e-2, 2e-3, 4e-4)  # scaled: how far from the point a curve is started, so that it finds the point for itself
_STILL = 1e-7  # of the mode: a state that it moves by less stays on its face
_NEAR = 0.03  # of the parameters' scales: how far from its point a first or a last small cycle may lie


def start_at(
    window: Window, point: SpecialPoint, kind: Kind, doubled: bool, choice: MeshChoice | None = None
) -> First | None:
    cycle, choice = point.solution, choice or MeshChoice()
    assert isinstance(cycle, Cycle)
    if doubled:
        return _doubled(window, cycle, kind, choice)
    # Where a symmetry or a face keeps the cycle from folding, a torus curve ends on branch points.
    kinds = (Kind.CYCLE_BRANCH, kind) if (point.kind, kind) == (Kind.RESONANCE_1_1, Kind.CYCLE_FOLD) else (kind,)
    first = next(
        filter(None, (from_branch(window, other, cycle._system, cycle._point, choice) for other in kinds)), None
    )
    if first is None:
        return None
    system, centre = first
    for size in (side * size for size in _OFF for side in (1, -1)):
        start = system.corrected(centre.u + size * centre.tangent, centre.tangent, centre)
        if start and system.margins(start).min() > 0:
            return system, start
    return None


def _doubled(window: Window, cycle: Cycle, kind: Kind, choice: MeshChoice) -> First | None:
    """Add a little of the mode that changes sign after one period to the cycle run twice."""
    source, own = cycle._system, cycle._point
    old, values = own.detail.grid.mesh, np.array([cycle.parameters[name] for name in window.names])
    tail, nodes = np.append(own.u[-2] + math.log(2), values), old.intervals * (old.degree + 1)
    mode = null_vectors(CycleVariations(source, own).matrix(-1.0))[0].reshape(nodes, -1)
    reach = np.abs(mode).max(axis=0)
    pinned = largest_face(window.space.field, source.chart.pinned & (reach < _STILL * reach.max()))
    mode *= ~pinned * own.detail.grid.scale[:-2] / reach.max()
    system = CriticalCycles(Surface(window, pinned, source.chart.logged, choice), kind)
    mesh, profile = old.doubled(), old.unpacked(own.u[:-2])[:nodes]
    rest, wave = (
        mesh.packed(np.resize(np.vstack(rows), (len(mesh.times), mode.shape[1])))
        for rows in ([profile] * 2, [mode, -mode])
    )
    rest, wave = np.append(rest, tail), np.append(wave, np.zeros(3))
    for size in _OFF:
        for axis in (0, 1):
            grid = system.surface.lines[axis].grid_for(mesh, own.detail.extremes, values[axis])
            frame = system.surface.frame(grid, axis, rest)
            start = system.resolved(system.solve(frame, rest + size * wave, wave, wave, 4 * size, None))
            if start and np.abs((start.u[-2:] - values) / frame.scales).max() < _NEAR:
                return (system, start) if system.room(start) > 0 else None
    return None


def halved(system: CriticalCycles, point: Point[CriticalCycle]) -> First | None:
    """Start on the doubling curve that a curve of doubled cycles has shrunk onto."""
    own, chart = point.detail.frame.grid.mesh, system.surface.chart
    mesh = Mesh(np.append(2 * own.edges[own.edges < 0.4999], 1.0), own.degree, own.stiff)
    values = np.mean([own.sample(point.u[:-3], mesh.times / 2 + shift) for shift in (0.0, 0.5)], axis=0)
    parent = CriticalCycles(Surface(system.window, chart.pinned, chart.logged, MeshChoice()), Kind.PERIOD_DOUBLING)
    start = from_profile(parent, mesh, values, point.u[-3:] - [math.log(2), 0, 0], (0, 1))
    return (parent, start) if start else None


def origin_of(system: CriticalCycles, last: Point[CriticalCycle], known: Iterable[SpecialPoint]) -> SpecialPoint | None:
    """Return the point at which a curve whose cycles have shrunk onto a shorter one is born."""
    scale, outline = system.outline_scale(last), system.outline(last)

    def distance(point: SpecialPoint) -> float:
        covers = {Kind.RESONANCE_1_3: 3, Kind.RESONANCE_1_4: 4}.get(point.kind, 2)
        born = (system.kind, True) in CURVES.get(point.kind, ()) or covers > 2
        if not (born and point.period and covers % last.detail.covers == 0):
            return math.inf
        own = np.concatenate(
            [point.solution._extremes.ravel(), [math.log(covers * point.period)], system.window.values_of(point)]
        )
        return float(np.abs((own - outline) / scale).max())

    nearest = min(known, key=distance, default=None)
    return nearest if nearest and distance(nearest) < _NEAR else None
