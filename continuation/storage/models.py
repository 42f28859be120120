"""A model as a plain record."""

from continuation.model.model import Model
from continuation.storage.archive import Record

_PARTS = ("name", "description", "equations", "definitions", "parameters", "initial", "bounds", "history")


_TIMING = ("events", "discrete", "forcing_period")  # each is there only if the model has it


def model_record(model: Model) -> Record:
    arguments = model.__getstate__()  # which refuses a model that calls into Python
    record = {part: arguments[part] for part in (*_PARTS, *filter(arguments.get, _TIMING))}
    return record | {
        "bounds": {name: list(ends) for name, ends in model.bounds.items()},
        "ignore_case": model._ignores_case,
    }


def model_from(record: Record) -> Model:
    model = Model(**{part: record[part] for part in (*_PARTS, *filter(record.get, _TIMING))})
    model._ignores_case = bool(record["ignore_case"])
    return model
