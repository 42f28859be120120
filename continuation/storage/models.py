"""A model as a plain record."""

from continuation.model.boundary_problem import BoundaryProblem
from continuation.model.model import Model
from continuation.storage.archive import Record

_PARTS = ("name", "description", "equations", "definitions", "parameters", "initial", "bounds", "history")

_OF_PROBLEMS = ("interval", "left", "right", "variable", "guess")  # under "boundary", in a boundary value problem
_SHARED = ("name", "description", "equations", "definitions", "parameters", "bounds")
_TIMING = ("events", "discrete", "forcing_period")  # each is there only if the model has it


def model_record(model: Model) -> Record:
    arguments = model.__getstate__()  # which refuses a model that calls into Python
    if isinstance(model, BoundaryProblem):
        record = {part: arguments[part] for part in _SHARED} | {
            "boundary": {key: arguments[key] for key in _OF_PROBLEMS}
        }
    else:
        record = {part: arguments[part] for part in (*_PARTS, *filter(arguments.get, _TIMING))}
    return record | {
        "bounds": {name: list(ends) for name, ends in model.bounds.items()},
        "ignore_case": model._ignores_case,
    }


def model_from(record: Record) -> Model:
    if "boundary" in record:
        own = {key: record["boundary"][key] for key in _OF_PROBLEMS}
        return BoundaryProblem(**{part: record[part] for part in _SHARED}, **own)
    model = Model(**{part: record[part] for part in (*_PARTS, *filter(record.get, _TIMING))})
    model._ignores_case = bool(record["ignore_case"])
    return model
