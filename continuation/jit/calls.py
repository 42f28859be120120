"""Call a kernel from Python with less ceremony."""

from collections.abc import Callable
from typing import Any


def with_fixed_types(compiled: Any) -> Callable[..., Any]:
    """For a kernel whose arguments always have the same types. Working those out takes long for named tuples."""
    entries: list[Callable[..., Any]] = []

    def call(*arguments: Any) -> Any:
        if len(entries) == 1:
            return entries[0](*arguments)
        result = compiled(*arguments)
        entries[:] = (overload.entry_point for overload in getattr(compiled, "overloads", {}).values())
        return result

    return call
