"""Save and load diagrams. The format is described in docs/results.md."""

from typing import IO

from continuation.diagram.diagram import Diagram
from continuation.diagram.storage_archive import Record, reading, write_archive
from continuation.diagram.storage_records import Reader, Writer, model_record, problem_record
from continuation.equilibria.survey import Coverage
from continuation.files import PathLike, replacing


def save_diagram(diagram: Diagram, path: PathLike) -> None:
    document = diagram_document(diagram)
    with replacing(path) as draft:
        write_archive(draft, "diagram", document)


def load_diagram(file: PathLike | IO[bytes]) -> Diagram:
    with reading(file, "diagram", str(file)) as document:
        return diagram_from(document, Reader(document))


def diagram_document(diagram: Diagram) -> Record:
    writer = Writer()
    return {"model": model_record(diagram.model), **diagram_record(diagram, writer), "points": writer.points()}


def diagram_record(diagram: Diagram, writer: Writer) -> Record:
    return {
        **problem_record(diagram._problem),
        "settings": diagram.settings,
        "partial": diagram.partial,
        "coverage": {"proved": diagram.coverage.proved, "unresolved": diagram.coverage.unresolved},
        "warnings": diagram.warnings,
        "branches": [writer.branch(branch._path) for branch in diagram.branches],
    }


def diagram_from(record: Record, reader: Reader) -> Diagram:
    problem, paths = reader.problem(record), [reader.branch(branch) for branch in record["branches"]]
    if any(branch["parameter"] != problem.parameter for branch in record["branches"]):
        raise ValueError("a branch varies another parameter than its diagram")
    boxes = tuple(
        {name: (float(low), float(high)) for name, (low, high) in box.items()}
        for box in record["coverage"]["unresolved"]
    )
    diagram = Diagram(problem, paths, Coverage(bool(record["coverage"]["proved"]), boxes), (), bool(record["partial"]))
    diagram.warnings, diagram.settings = tuple(map(str, record["warnings"])), dict(record["settings"])
    return diagram
