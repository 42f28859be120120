"""Turn the parts that results share into plain records and back: models, solutions, points and branches."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from continuation.boundary.profile import Profile
from continuation.boundary.space import ProblemSpace
from continuation.boundary.system import Profiles
from continuation.cycles.cycle import Cycle
from continuation.cycles.segment import Segment
from continuation.cycles.system import Cycles
from continuation.engine.follow import Path
from continuation.engine.outcomes import End, Kind, Solution, SpecialPoint, Stop
from continuation.engine.system import Point
from continuation.engine.window import Window
from continuation.equilibria.equilibrium import Equilibrium
from continuation.equilibria.system import Equilibria
from continuation.errors import ModelError
from continuation.maps.system import MapOrbits
from continuation.model.boundary_problem import BoundaryProblem
from continuation.space.forced_space import space_of
from continuation.storage import entries as entries
from continuation.storage.archive import Record
from continuation.storage.models import model_from
from continuation.storage.profiles import profiles_from, profiles_table


def window_record(window: Window) -> Record:
    space = window.space
    return {
        "parameter": window.parameter,
        "range": [window.low, window.high],
        "parameters": dict(space.model.parameters),
        "typical_sizes": dict(zip(space.model.states, space.full_scale(window.sizes).tolist())),
    }


def solution_record(solution: Solution) -> Record:
    if isinstance(solution, Cycle | Profile):
        verdict = {"unstable": solution.unstable, "stable": solution.stable}
        return _entries_record(solution._system, [solution._point]) | verdict
    assert isinstance(solution, Equilibrium)
    return {
        "kind": "equilibrium",
        "state": dict(solution.state),
        "parameters": dict(solution.parameters),
        "eigenvalues": [[z.real, z.imag] for z in solution.eigenvalues.tolist()],
        "unstable": solution.unstable,
        "stable": solution.stable,
    }


def _entries_record(system: Any, points: Sequence[Point[Any]]) -> Record:
    if isinstance(system, Profiles):
        return {**window_record(system.window), **profiles_table(system, points)}
    of_orbits = entries.map_orbits_table if isinstance(system, MapOrbits) else entries.cycles_table
    table: Any = entries.equilibria_table if isinstance(system, Equilibria) else of_orbits
    return {**window_record(system.window), **table(system, points)}


class Writer:
    """Numbers the special points as it meets them, so that one shared by several branches is stored once."""

    def __init__(self) -> None:
        self._numbers: dict[SpecialPoint, int] = {}

    def number(self, point: SpecialPoint) -> int:
        return self._numbers.setdefault(point, len(self._numbers))

    def marks_and_ends(self, marks: Iterable[tuple[int, SpecialPoint]], ends: Iterable[End]) -> Record:
        return {
            "marks": [{"entry": index, "point": self.number(point)} for index, point in marks],
            "ends": [{"reason": str(end.reason), "message": end.message} for end in ends],
        }

    def branch(self, path: Path[Any]) -> Record:
        return {**_entries_record(path.system, path.points), **self.marks_and_ends(path.marks, path.ends)}

    def points(self) -> list[Record]:
        plain = ("parameter", "value", "error", "enclosure", "character", "omega", "l1", "period", "coefficients")
        return [
            {"kind": str(p.kind), **{key: getattr(p, key) for key in plain}, "solution": solution_record(p.solution)}
            | ({"orbit": entries.segment_table(p._segment)} if isinstance(p._segment, Segment) else {})
            for p in self._numbers
        ]


class Reader:
    """Rebuilds the parts of one document."""

    def __init__(self, document: Record) -> None:
        self.model = model_from(document["model"])
        self._windows: dict[str, Window] = {}
        self.points = dict(enumerate(map(self._point, document["points"])))

    def window(self, record: Record) -> Window:
        key = json.dumps([record[part] for part in ("parameter", "range", "parameters", "typical_sizes")])
        if key not in self._windows:
            prepared = ProblemSpace if isinstance(self.model, BoundaryProblem) else space_of
            space = prepared(self.model.with_parameters(record["parameters"]), {record["parameter"]: record["range"]})
            sizes = space.reduce(record["typical_sizes"])
            if not (np.isfinite(sizes) & (sizes > 0)).all():
                raise ValueError("a typical size is not a positive number")
            self._windows[key] = Window(space, sizes)
        return self._windows[key]

    def marks(self, record: Record, count: int) -> list[tuple[int, SpecialPoint]]:
        marks = [(int(mark["entry"]), self.points[mark["point"]]) for mark in record["marks"]]
        if not all(0 <= index < count for index, _ in marks):
            raise ValueError("a special point lies beyond its branch")
        return marks

    def ends(self, record: Record) -> tuple[End, End]:
        first, last = (End(known(Stop, end["reason"]), str(end["message"])) for end in record["ends"])
        return first, last

    def branch(self, record: Record) -> Path[Any]:
        system, points = self._entries(record)
        for index, special in self.marks(record, len(points)):
            points[index].special = special
        return Path(system, points, self.ends(record))

    def solution(self, record: Record) -> Equilibrium | Cycle:
        unstable, stable = int(record["unstable"]), None if record["stable"] is None else bool(record["stable"])
        if record["kind"] != "equilibrium":
            system, (point,) = self._entries(record)
            found = system.solution(point)
            return found if isinstance(system, Profiles) else replace(found, unstable=unstable, stable=stable)
        return Equilibrium(
            {name: float(record["state"][name]) for name in self.model.states},
            {name: float(record["parameters"][name]) for name in self.model.parameters},
            np.array([complex(real, imaginary) for real, imaginary in record["eigenvalues"]], dtype=complex),
            unstable,
            stable,
            self.model,
        )

    def _entries(self, record: Record) -> tuple[Equilibria | Cycles | MapOrbits | Profiles, list[Point[Any]]]:
        if not len(record["values"]):
            raise ValueError("a branch is empty")
        if record["kind"] == "solutions":
            return profiles_from(record, self.window(record))
        if isinstance(self.model, BoundaryProblem):
            raise ValueError("a solution is not that of a boundary value problem")
        if record["kind"] == "cycles":
            return entries.cycles_from(record, self.window(record))
        if record["kind"] == "map_orbits":
            return entries.map_orbits_from(record, self.window(record))
        if record["kind"] == "equilibria":
            return entries.equilibria_from(record, self.window(record))
        raise _unknown(record["kind"])

    def _point(self, record: Record) -> SpecialPoint:
        omega, l1, period = (None if record[key] is None else float(record[key]) for key in ("omega", "l1", "period"))
        self.model._parameter_index(record["parameter"])
        point = SpecialPoint(
            known(Kind, record["kind"]),
            record["parameter"],
            float(record["value"]),
            float(record["error"]),
            self.solution(record["solution"]),
            str(record["character"]),
            omega,
            l1,
            period,
            numbers_in(record["coefficients"]),
            _segment=entries.segment_from(record["orbit"], len(self.model.states)) if "orbit" in record else None,
        )
        if record["enclosure"] is not None:
            low, high = map(float, record["enclosure"])
            vars(point)["enclosure"] = low, high
        return point


def numbers_in(record: Mapping[str, Any]) -> dict[str, float]:
    return {name: float(value) for name, value in record.items()}


def known(names: Any, name: str) -> Any:
    """Return a member of one of the open sets, such as the kinds of point."""
    try:
        return names(name)
    except ValueError:
        raise _unknown(name) from None


def _unknown(name: str) -> ModelError:
    return ModelError(f"It uses '{name!s:.40}', which this release lacks: pip install --upgrade continuation-toolkit")
