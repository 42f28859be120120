"""Parse XPPAUT's formulas into trees.

Its precedence differs from Python's: powers and comparisons share the highest rank and group leftwards,
`&` ranks with `*`, and `|` with `+`. Blanks mean nothing.
"""

import math
import re
from typing import NamedTuple, NoReturn

from continuation.errors import ModelError
from continuation.model.expressions import limits

_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[iI]'|[^\W\d]\w*|\*\*|[<>=!]=|.")
_RANKS = (("+", "-", "|"), ("*", "/", "&"), ("^", "**", "<", ">", "<=", ">=", "==", "!="))


class Call(NamedTuple):
    """Also `if` with three arguments, `sum` with its limits and its term, and the prefixes `-` and `not`."""

    name: str
    arguments: tuple["Formula", ...]


class Chain(NamedTuple):
    """Operators of one rank. They are kept flat, so that a long sum is not a deep tree."""

    first: "Formula"
    rest: tuple[tuple[str, "Formula"], ...]


Formula = float | str | Call | Chain


def parse_formula(text: str) -> Formula:
    parser = _Parser("".join(text.split()))
    formula = parser.chain(0)
    if parser.next:
        parser.unexpected()
    return formula


class _Parser:
    def __init__(self, text: str) -> None:
        self.tokens = (match[0] for match in _TOKEN.finditer(text))
        self.last, self.next, self.depth = "", next(self.tokens, ""), 0

    def take(self) -> str:
        self.last, self.next = self.next, next(self.tokens, "")
        return self.last

    def chain(self, rank: int) -> Formula:
        if rank == 2 and self.next in ("+", "-"):
            return self.signed(whole_power=True)
        first, rest = self.atom() if rank == 2 else self.chain(rank + 1), []
        while self.next in _RANKS[rank]:
            rest.append((self.take(), self.signed(whole_power=False) if rank == 2 else self.chain(rank + 1)))
        return Chain(first, tuple(rest)) if rest else first

    def signed(self, whole_power: bool) -> Formula:
        negative = False
        while self.next in ("+", "-"):
            negative ^= self.take() == "-"
        formula = self.chain(2) if whole_power else self.atom()
        return Call("-", (formula,)) if negative else formula

    def atom(self) -> Formula:
        if self.next == "(":
            return self.arguments(1)[0]
        if re.match(r"\.?[0-9]", self.next):
            if math.isinf(float(self.next)):
                raise ModelError("has a number too large to represent.")
            return float(self.take())
        if not re.match(r"[^\W\d]", self.next):
            self.unexpected()
        name = self.take()
        if len(name) > limits.NAME_LENGTH:
            raise ModelError(f"has a name longer than {limits.NAME_LENGTH} characters.")
        if self.next != "(":
            return name
        if name.lower() == "if":
            return Call("if", self.arguments(1) + self.clause("then") + self.clause("else"))
        if name.lower() == "sum":
            return Call("sum", self.arguments(2) + self.clause("of"))
        return Call(name, self.arguments(None))

    def clause(self, word: str) -> tuple[Formula, ...]:
        if self.take().lower() != word or self.next != "(":
            raise ModelError(f"lacks '{word}(...)'. Write if(a)then(b)else(c), or sum(a,b)of(c).")
        return self.arguments(1)

    def arguments(self, count: int | None) -> tuple[Formula, ...]:
        self.depth += 1
        if self.depth > limits.NESTING:
            raise ModelError(f"is nested more than {limits.NESTING} deep.")
        self.take()
        found = [self.chain(0)]
        while self.next == "," and len(found) != count:
            self.take()
            found.append(self.chain(0))
        if not self.next:
            raise ModelError("has a '(' that is never closed.")
        if self.next != ")" or len(found) != (count or len(found)):
            self.unexpected()
        self.take()
        self.depth -= 1
        return tuple(found)

    def unexpected(self) -> NoReturn:
        if not self.next:
            raise ModelError(f"ends after '{self.last}'. Something is missing there." if self.last else "is empty.")
        if self.next == "," and self.last[-1:].isdigit():
            raise ModelError("has a comma after a number. Write decimals with a point, as in 1.5.")
        if self.next[0].isalnum() or self.next == "(":
            raise ModelError(
                f"has no operator between '{self.last[:40]}' and '{self.next[:40]}'. Write '*' for a product."
            )
        raise ModelError(f"has an unexpected {self.next!r}.")
