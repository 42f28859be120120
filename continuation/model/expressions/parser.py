"""Parse the text of one expression into a graph."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple, NoReturn, Protocol

from continuation.errors import ModelError
from continuation.model.expressions import limits, ops
from continuation.model.expressions.composites import COMPARISONS, UNARY
from continuation.model.expressions.graph import Graph, Node
from continuation.model.expressions.spelling import hint, plain_name, plain_signs

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>(?:(?:np|numpy|math)\.)?[^\W\d]\w*)|(?P<mark>\*\*|[<>=!]=|[-+*/^(),<>])|(?P<stray>\S)"
)
_INVERTIBLE = ["sin", "cos", "tan", "sinh", "cosh", "tanh"]
_SINGLE = ["exp", "expm1", "log", "log10", "sqrt", "abs", "sign", "floor", "erf"]
_SINGLE += [prefix + name for prefix in ("", "a", "arc") for name in _INVERTIBLE]
_ARGUMENT_COUNTS = dict.fromkeys(_SINGLE, 1) | {"atan2": 2, "arctan2": 2, "where": 3}
_EXTREMES = {"min": ops.MIN, "minimum": ops.MIN, "max": ops.MAX, "maximum": ops.MAX}
FUNCTIONS = frozenset(_ARGUMENT_COUNTS) | frozenset(_EXTREMES)
_ADVICE = {
    "×": "It follows '/' or a power, where it has two readings: write the number as in 2e3.",
    "√": "Write sqrt(...).",
    "=": "Give only the right-hand side, or write '==' to compare.",
    "|": "Write abs(...) for an absolute value.",
    "\\": "Write the formula in plain text, not LaTeX.",
} | dict.fromkeys("[]{}", "Only round brackets group terms.")


class Scope(Protocol):
    """What the declared names mean."""

    def lookup(self, name: str) -> Node | None: ...

    def call(self, name: str, argument: Node) -> Node:
        """Return the declared `name` at the time `argument`, or raise ModelError with the cause."""

    def names(self) -> Iterable[str]: ...


class Token(NamedTuple):
    kind: str
    text: str
    start: int


def names_in(text: str) -> list[str]:
    return [match.group() for match in _TOKEN.finditer(plain_signs(text)) if match.lastgroup == "name"]


def parse(text: str, graph: Graph, scope: Scope, place: str) -> Node:
    """Return the node for `text`. `place` begins error messages, as in "The equation for 'x'"."""
    return _Parser(plain_signs(text), graph, scope, place).whole()


class _Parser:
    """Recursive descent with Python's precedence: comparison, sum, product, sign, power."""

    def __init__(self, text: str, graph: Graph, scope: Scope, place: str) -> None:
        self.text, self.graph, self.scope, self.place = text, graph, scope, place
        self.tokens = (Token(str(m.lastgroup), m.group(), m.start()) for m in _TOKEN.finditer(text))
        self.depth = 0
        self.last = self.next = Token("end", "", 0)
        self.take()

    def whole(self) -> Node:
        if self.next.kind == "end":
            raise ModelError(f"{self.place} is empty. Write an expression, or 0.")
        node = self.comparison()
        if self.next.kind != "end":
            self.unexpected()
        return node

    def take(self) -> Token:
        self.last, self.next = self.next, next(self.tokens, None) or Token("end", "", len(self.text))
        return self.last

    def comparison(self) -> Node:
        node = self.sum()
        if self.next.text in COMPARISONS:
            node = COMPARISONS[self.take().text](self.graph, node, self.sum())
            if self.next.text in COMPARISONS:
                self.fail(self.next, "chains two comparisons. Write (a < b)*(b < c).")
        return node

    def sum(self) -> Node:
        node = self.product()
        while self.next.text in ("+", "-"):
            combine = self.graph.add if self.take().text == "+" else self.graph.sub
            node = combine(node, self.product())
        return node

    def product(self) -> Node:
        node = self.signed()
        while self.next.text in ("*", "/"):
            combine = self.graph.mul if self.take().text == "*" else self.graph.div
            node = combine(node, self.signed())
        return node

    def signed(self) -> Node:
        self.depth += 1
        if self.depth > limits.NESTING:
            self.fail(self.next, f"is nested more than {limits.NESTING} deep. Name its parts under [definitions].")
        if self.next.text in ("+", "-"):
            node = self.graph.neg(self.signed()) if self.take().text == "-" else self.signed()
        else:
            node = self.atom()
            if self.next.text in ("^", "**"):
                self.take()
                node = self.graph.power(node, self.signed())
        self.depth -= 1
        return node

    def atom(self) -> Node:
        if self.next.kind == "number":
            token = self.take()
            if math.isinf(float(token.text)):
                self.fail(token, "has a number too large to represent.")
            return self.graph.constant(float(token.text))
        if self.next.text == "(":
            opening = self.take()
            node = self.comparison()
            self.close(opening)
            return node
        if self.next.kind != "name":
            self.unexpected()
        name = self.take()
        if len(name.text) > limits.NAME_LENGTH:
            self.fail(name, f"has a name longer than {limits.NAME_LENGTH} characters.")
        if self.next.text != "(":
            return self.variable(name)
        opening, arguments = self.take(), [self.comparison()]
        while self.next.text == ",":
            self.take()
            arguments.append(self.comparison())
        self.close(opening)
        return self.call(name, arguments)

    def close(self, opening: Token) -> None:
        if self.next.kind == "end":
            self.fail(opening, "has a '(' that is never closed.")
        if self.next.text != ")":
            self.unexpected()
        self.take()

    def variable(self, token: Token) -> Node:
        name = token.text
        node = self.scope.lookup(name)
        if node is not None:
            return node
        if plain_name(name).rpartition(".")[2] == "pi":
            return self.graph.constant(math.pi)
        if name in FUNCTIONS:
            self.fail(token, f"uses the function '{name}' without an argument. Write {name}(...).")
        near = hint(name, self.scope.names())
        if name == "e" and self.next.text in ("^", "**"):
            self.fail(token, "uses 'e', which is not a state or a parameter. Write exp(...) for a power of e.")
        advice = f"{near} If not, give" if near else " Give"
        self.fail(
            token, f"uses '{name}', which is not a state or a parameter.{advice} '{name}' a value under [parameters]."
        )

    def call(self, token: Token, arguments: list[Node]) -> Node:
        name, graph = token.text, self.graph
        if self.scope.lookup(name) is not None:
            if len(arguments) > 1:
                self.fail(token, f"calls '{name}', which is declared in the model and so is not a function.")
            try:
                return self.scope.call(name, arguments[0])
            except ModelError as error:
                self.fail(token, str(error))
        name = plain_name(name).rpartition(".")[2]
        if name not in FUNCTIONS:
            near = " The natural logarithm is 'log'." if name == "ln" else hint(name, sorted(FUNCTIONS))
            self.fail(token, f"calls '{name}', which is not a known function.{near}")
        if name in _EXTREMES:
            if len(arguments) < 2:
                self.fail(token, f"gives '{name}' one argument; it takes two or more.")
            node = arguments[0]
            for other in arguments[1:]:
                node = graph.apply(_EXTREMES[name], node, other)
            return node
        if len(arguments) != _ARGUMENT_COUNTS[name]:
            self.fail(token, f"gives '{name}' {len(arguments)} argument(s); it takes {_ARGUMENT_COUNTS[name]}.")
        if name in UNARY:
            return UNARY[name](graph, arguments[0])
        return graph.apply(ops.WHERE if name == "where" else ops.ATAN2, *arguments)

    def unexpected(self) -> NoReturn:
        token, last = self.next, self.last
        if token.kind == "end":
            self.fail(token, f"ends after '{last.text}'. Something is missing there.")
        if token.text == "," and last.kind == "number":
            self.fail(token, "has a comma after a number. Write decimals with a point, as in 1.5.")
        if token.kind in ("name", "number") or token.text == "(":
            self.fail(token, f"has no operator between '{last.text}' and '{token.text}'. Write '*' for a product.")
        self.fail(token, f"has an unexpected {token.text!r}. {_ADVICE.get(token.text, '')}".rstrip())

    def fail(self, token: Token, cause: str) -> NoReturn:
        first = max(0, token.start - 50)
        excerpt = "".join(c if c.isprintable() else " " for c in self.text[first : token.start + 30])
        raise ModelError(f"{self.place} {cause}\n    {excerpt}\n    {' ' * (token.start - first)}^")
