"""Say which entry of a model an error is about, so that a reader can name its line."""

from types import TracebackType

from continuation.errors import ModelError

Entry = tuple[str, str]  # the section and the name


class about:
    """Marks any ModelError that passes through as concerning this entry."""

    def __init__(self, section: str, name: str) -> None:
        self.entry = section, name

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        if isinstance(error, ModelError):
            vars(error).setdefault("_entry", self.entry)


def entry_of(error: ModelError) -> Entry | None:
    return vars(error).get("_entry")
