"""Read numbers and ranges from text."""

import math
import re
from collections.abc import Iterable
from typing import Any

from continuation.errors import ModelError
from continuation.model.expressions.graph import Graph, Node
from continuation.model.expressions.parser import FUNCTIONS, names_in, parse
from continuation.model.expressions.spelling import plain_name, plain_signs


class _NoNames:
    def lookup(self, name: str) -> None:
        return None

    def call(self, name: str, argument: Node) -> Node:
        raise ModelError(f"uses '{name}'.")

    def names(self) -> Iterable[str]:
        return ()


def read_number(text: str, place: str) -> float:
    """Return the value of a number or of a constant expression such as 8/3. It may be infinite or NaN."""
    plain = plain_signs(text).strip().strip("\"'")
    try:
        return float(plain)
    except ValueError:
        pass
    if re.fullmatch(r"[-+]?[0-9.]*+,[0-9,.]++(?:[eE][-+]?[0-9]+)?", plain):
        raise ModelError(
            f"{place} is {plain[:40]!r}, with a comma. Write decimals with a point, as in 1.5, "
            "and thousands without a separator."
        )
    if not plain or any(plain_name(name).rpartition(".")[2] not in {*FUNCTIONS, "pi"} for name in names_in(plain)):
        raise ModelError(f"{place} must be a number, not {text[:60]!r}.")
    graph = Graph()
    return graph.values([parse(plain, graph, _NoNames(), place)], {})[0]


def has_names(text: str, declared: Iterable[str]) -> bool:
    """Whether a text is a formula in a model's names, and no number."""
    try:
        float(plain_signs(text).strip().strip("\"'"))
    except ValueError:
        return not {plain_name(str(name)) for name in declared}.isdisjoint(map(plain_name, names_in(text)))
    return False


def read_range(text: str, place: str, *, finite: bool = True) -> tuple[float, float]:
    """Return the ends of `low:high` or `[low, high]`. Unless they must be finite, an end may be left out."""
    plain = plain_signs(text).strip()
    if plain[:1] + plain[-1:] in ("[]", "()"):
        inside = plain[1:-1].strip().removesuffix(",")
        ends = re.split("[:;]", inside) if re.search("[:;]", inside) else inside.split(",")
    else:
        ends = plain.split(":")
    if len(ends) != 2:
        advice = " Write decimals with a point, as in 1.5." if "," in plain else ""
        raise ModelError(f"{place} must be two numbers, as in 0:1 or [0, 1], not {text[:60]!r}.{advice}")
    if not finite:
        ends = [end.strip() or open_end for end, open_end in zip(ends, ("-inf", "inf"))]
    return checked_range(ends, place, finite=finite)


def checked_range(ends: Any, place: str, *, finite: bool = True) -> tuple[float, float]:
    """Return (low, high), or raise ModelError beginning with `place`."""
    try:
        if isinstance(ends, str):
            raise TypeError
        low, high = (read_number(end, f"{place}: an end") if isinstance(end, str) else float(end) for end in ends)
    except ModelError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"{place} must be two numbers, low and high, not {ends!r}.") from None
    if math.isnan(low) or math.isnan(high) or (finite and math.isinf(high - low)):
        raise ModelError(f"{place} must be {'finite ' if finite else ''}numbers, not {low:g} and {high:g}.")
    if low > high:
        raise ModelError(f"{place}: {low:g} to {high:g} is reversed. Give the lower end first: {high:g} to {low:g}.")
    if low == high:
        raise ModelError(f"{place}: both ends are {low:g}. The upper end must be above the lower.")
    return low, high
