"""The errors that the package raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class ModelError(ValueError):
    """A model, or a request about it, that cannot be read or used. The message names the place and the cause."""


class ComputationError(RuntimeError):
    """A computation on valid input that produced nothing to return."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return " Did you mean 'K'?" for the known name nearest to `name`, or nothing if none is near."""
    names = list(known)
    near = [other for other in names if other.casefold() == name.casefold()] or get_close_matches(name, names, n=1)
    return f" Did you mean '{near[0]}'?" if near else ""


def raise_unless_interrupt(error: BaseException) -> None:
    """A Ctrl-C that falls while a kernel hands back its arrays arrives as the cause of a SystemError."""
    cause: BaseException | None = error
    while isinstance(cause, SystemError):
        cause = cause.__cause__
    if not isinstance(cause, KeyboardInterrupt):
        raise error
