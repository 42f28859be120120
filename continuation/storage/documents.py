"""Save and load results. The format is described in docs/results.md."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np

from continuation.cycles.cycle import Cycle
from continuation.diagram.diagram import Diagram
from continuation.diagram.fates import Fate
from continuation.diagram.problem_diagram import ProblemDiagram
from continuation.equilibria.proof.coverage import Coverage
from continuation.errors import ModelError
from continuation.files import PathLike, replacing
from continuation.model.boundary_problem import BoundaryProblem
from continuation.storage import planes
from continuation.storage.archive import Record, reading, write_archive
from continuation.storage.models import model_record
from continuation.storage.records import Reader, Writer, solution_record, window_record

_OTHER_WRITERS = {
    **dict.fromkeys((".csv", ".json"), "export(path)"),
    **dict.fromkeys((".png", ".svg", ".pdf"), "plot().figure.savefig(path)"),
    ".html": "to_html(path)",
}


def save(result: Any, path: PathLike) -> None:
    if (suffix := Path(path).suffix.lower()) in _OTHER_WRITERS:
        raise ModelError(
            f"Cannot save to '{path}': a saved result is a zip file, so end its name in .zip. "
            f"For a {suffix} file, use {_OTHER_WRITERS[suffix]}."
        )
    with replacing(path) as draft:
        _write(result, draft)


def load(kind: str, file: PathLike | IO[bytes], name: str = "") -> Any:
    with reading(file, kind, name or str(file)) as document:
        return _KINDS[kind][1](document, Reader(document))


def packed(result: Any) -> bytes:
    """Return what `save` would write, for a file that holds many results."""
    _write(result, stream := io.BytesIO())
    return stream.getvalue()


def unpacked(kind: str, data: bytes) -> Any:
    return load(kind, io.BytesIO(data), f"the stored {kind}")


def _write(result: Any, file: PathLike | IO[bytes]) -> None:
    names = [kind.__name__.lower() for kind in type(result).__mro__]
    kind, writer = next(filter(_KINDS.get, names)), Writer()
    record = _KINDS[kind][0](result, writer)
    # A cycle from `find_cycles` may have been solved for with an idle parameter, which its table names.
    model = result._system.window.space.model if isinstance(result, Cycle) else result.model
    write_archive(file, kind, {"model": model_record(model), **record, "points": writer.points()})


def diagram_record(diagram: Diagram, writer: Writer) -> Record:
    return {
        **window_record(diagram._window),
        "settings": diagram.settings,
        "partial": diagram.partial,
        "coverage": {key: getattr(diagram.coverage, key) for key in ("proved", "stability_proved", "unresolved")},
        "fates": [_fate_record(fate) for fate in diagram._fates],
        "remarks": diagram._remarks,
        "warnings": diagram.warnings,
        "branches": [writer.branch(branch._path) for branch in diagram.branches],
        "loose_points": [writer.number(point) for point in diagram._loose_points],
    }


def diagram_from(record: Record, reader: Reader) -> Diagram:
    window, paths = reader.window(record), [reader.branch(branch) for branch in record["branches"]]
    if any(branch["parameter"] != window.parameter for branch in record["branches"]):
        raise ValueError("a branch varies another parameter than its diagram")
    boxes = tuple(
        {name: (float(low), float(high)) for name, (low, high) in box.items()}
        for box in record["coverage"]["unresolved"]
    )
    coverage = Coverage(bool(record["coverage"]["proved"]), boxes, bool(record["coverage"]["stability_proved"]))
    diagram = _diagram_type(reader)(window, paths, coverage, (), bool(record["partial"]))
    diagram._fates = [_fate_from(fate, len(window.space.model.states)) for fate in record["fates"]]
    diagram._remarks = tuple(map(str, record["remarks"]))
    diagram._loose_points = [reader.points[number] for number in record["loose_points"]]
    diagram.warnings, diagram.settings = tuple(map(str, record["warnings"])), dict(record["settings"])
    return diagram


def _diagram_type(reader: Reader) -> type[Diagram]:
    return ProblemDiagram if isinstance(reader.model, BoundaryProblem) else Diagram


def _fate_record(fate: Fate) -> Record:
    return fate._asdict() | {"extremes": None if fate.extremes is None else fate.extremes.tolist()}


def _fate_from(record: Record, size: int) -> Fate:
    exponent, extremes = record["exponent"], record["extremes"]
    return Fate(
        float(record["value"]),
        str(record["label"]),
        None if exponent is None else float(exponent),
        None if extremes is None else np.array(extremes, dtype=float).reshape(2, size),
    )


_SOLUTION = (
    lambda solution, _: {"solution": solution_record(solution)},
    lambda record, reader: reader.solution(record["solution"]),
)
_KINDS: dict[str, tuple[Callable[[Any, Writer], Record], Callable[[Record, Reader], Any]]] = {
    "diagram": (diagram_record, diagram_from),
    "plane": (planes.plane_record, planes.plane_from),
    "curve": (
        lambda curve, writer: {"curve": planes.curve_record(curve, writer)},
        lambda record, reader: planes.curve_from(record["curve"], reader),
    ),
    "branch": (
        lambda branch, writer: {"branch": writer.branch(branch._path)},
        lambda record, reader: _diagram_type(reader)._branch_type(reader.branch(record["branch"])),
    ),
    "specialpoint": (
        lambda point, writer: {"point": writer.number(point)},
        lambda record, reader: reader.points[record["point"]],
    ),
    "equilibrium": _SOLUTION,
    "profile": _SOLUTION,
    "cycle": _SOLUTION,
}
