"""Keep only the equilibria at which no event of the model triggers."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from continuation.arrays import Array
from continuation.engine.follow import Path
from continuation.engine.locate import locate
from continuation.engine.outcomes import End, Stop
from continuation.engine.system import Point
from continuation.engine.window import Window
from continuation.model.tapes.tape import Tape

WARNING = (
    "The model has resets that its states trigger. The diagram shows only the equilibria that trigger none, and no "
    "cycle. Use orbit_diagram for what the resets do."
)


def untriggered(window: Window, paths: Sequence[Path[Array]]) -> Iterator[Path[Array]]:
    """Yield the stretches of branches on which no event's condition holds."""
    space, e = window.space, window.space.model._parsed
    with e.graph.lock:
        conditions = Tape(e.graph, e.arguments, e.parameters, [event.when for event in e.events])

    def triggers(point: Point[Array]) -> Array:
        state = np.tile(space.full(point.u), 1 + len(e.delays))
        return conditions(state, space.with_values(float(point.u[-1]))) != 0

    for path in paths:
        system, points, first = path.system, path.points, 0

        def edge(inside: int, outside: int, path: Path[Array] = path) -> tuple[list[Point[Array]], End]:
            before, after = path.points[min(inside, outside)], path.points[max(inside, outside)]
            point = locate(path.system, before, after, lambda p: triggers(p).any() - 0.5, 1e-12).point
            name = e.events[int(triggers(path.points[outside]).argmax())].name
            end = End(Stop.LEFT_DOMAIN, f"Event {name} triggers beyond {path.system.place(point)}.")
            return [point] * (point is not path.points[inside]), end

        for fires, run in groupby(bool(triggers(point).any()) for point in points):
            last = first + len(list(run))
            if not fires:
                head, start = edge(first, first - 1) if first else ([], path.ends[0])
                tail, end = edge(last - 1, last) if last < len(points) else ([], path.ends[1])
                if len(kept := head + points[first:last] + tail) > 1:
                    yield Path(system, kept, (start, end))
            first = last
