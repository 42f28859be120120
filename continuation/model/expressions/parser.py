"""Parse the text of one expression into a graph."""

import math
import re
from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import NamedTuple, NoReturn, Protocol

from continuation.errors import ModelError
from continuation.model.expressions import composites, limits, ops
from continuation.model.expressions.composites import COMPARISONS
from continuation.model.expressions.graph import Graph, Node
from continuation.model.expressions.spelling import hint, plain_name, plain_signs

NUMBER = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?+"
_TOKEN = re.compile(
    rf"(?P<number>{NUMBER})"
    r"|(?P<name>(?:(?:np|numpy|math|(?:scipy\.)?special)\.)?[^\W\d]\w*)"
    r"|(?P<mark>\*\*|[<>=!]=|&&?|\|\|?|[-+*/%^(),<>])|(?P<stray>\S)"
)
_INVERTIBLE = ["sin", "cos", "tan", "sinh", "cosh", "tanh"]
_SINGLE = ["exp", "expm1", "log", "log10", "sqrt", "abs", "sign", "floor", "ceil", "erf", "erfc", "expit"]
_SINGLE += ["gamma", "lgamma", "gammaln", "digamma", "factorial"]
_SINGLE += [prefix + name for prefix in ("", "a", "arc") for name in _INVERTIBLE]
# Each function, with the numbers of arguments that it takes.
_FUNCTIONS: dict[str, tuple[Callable[..., Node], tuple[int, ...]]] = {
    **{name: (composites.UNARY[name], (1,)) for name in _SINGLE},
    **{name: (build, (1,)) for name, build in composites.BESSEL.items()},
    **{name: (build, (2,)) for name, build in composites.ORDERED.items()},
    **dict.fromkeys(("atan2", "arctan2"), (composites.BINARY["atan2"], (2,))),
    **dict.fromkeys(("heaviside", "Heaviside", "heav"), (composites.heaviside, (1, 2))),
    "mod": (composites.modulo, (2,)),
    "where": (Graph.where, (3,)),
}
_EXTREMES = {"min": ops.MIN, "minimum": ops.MIN, "max": ops.MAX, "maximum": ops.MAX}
_PREFIXED = set(composites.BESSEL) - {"j0", "j1"}  # a bare k1(1 - x) is far more often a product that lacks its sign
_ALSO_PARAMETERS = {"gamma", *composites.BESSEL, *composites.ORDERED}
FUNCTIONS = frozenset(_FUNCTIONS.keys() - _PREFIXED) | frozenset(_EXTREMES)
_CONNECTIVES = ((("or", "|", "||"), composites.either), (("and", "&", "&&"), composites.both))  # the loosest first
_PRODUCTS = {"*": Graph.mul, "/": Graph.div, "%": composites.modulo}
_ADVICE = {
    "×": "It follows '/' or a power, where it has two readings: write the number as in 2e3.",
    "·": "Between digits it has two readings. Write 0.5 for a decimal, or '*' for a product.",
    "√": "Write sqrt(...).",
    "=": "Give only the right-hand side, or write '==' to compare.",
    "|": "Write abs(...) for an absolute value.",
    "\\": "Write the formula in plain text, not LaTeX.",
    **dict.fromkeys("!~", "Write 'not' to negate a condition."),
    **dict.fromkeys("[]{}", "Only round brackets group terms."),
}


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
    """Recursive descent with Python's precedence: or, and, not, comparison, sum, product, sign, power.

    `&` and `|` are other spellings of `and` and `or`, so that a > 1 & b > 1 needs no brackets.
    """

    def __init__(self, text: str, graph: Graph, scope: Scope, place: str) -> None:
        self.text, self.graph, self.scope, self.place = text, graph, scope, place
        self.tokens = (tuple.__new__(Token, (m.lastgroup, m[0], m.start())) for m in _TOKEN.finditer(text))
        self.depth = 0
        self.last = self.next = Token("end", "", 0)
        self.take()

    def whole(self) -> Node:
        if self.next.kind == "end":
            raise ModelError(f"{self.place} is empty. Write an expression, or 0.")
        node = self.logical()
        if self.next.kind != "end":
            self.unexpected()
        return node

    def take(self) -> Token:
        self.last, self.next = self.next, next(self.tokens, None) or Token("end", "", len(self.text))
        return self.last

    def logical(self, rank: int = 0) -> Node:
        words, join = _CONNECTIVES[rank]
        node = self.negated() if rank else self.logical(1)
        while self.next.text in words:
            self.take()
            node = join(self.graph, node, self.negated() if rank else self.logical(1))
        return node

    def negated(self) -> Node:
        count = 0
        while self.next.text == "not" and self.scope.lookup("not") is None:
            count += 1
            self.take()
        node = self.sum()
        links = []
        while self.next.text in COMPARISONS:
            compare, right = COMPARISONS[self.take().text], self.sum()
            links.append(compare(self.graph, node, right))
            node = right
        node = reduce(partial(composites.both, self.graph), links) if links else node
        return (composites.negation if count % 2 else composites.truth)(self.graph, node) if count else node

    def sum(self) -> Node:
        node = self.product()
        while self.next.text in ("+", "-"):
            combine = self.graph.add if self.take().text == "+" else self.graph.sub
            node = combine(node, self.product())
        return node

    def product(self) -> Node:
        node = self.signed()
        while self.next.text in _PRODUCTS:
            if self.next.text == "%" and self.last.kind == "number":
                self.check_remainder(node)
            node = _PRODUCTS[self.take().text](self.graph, node, self.signed())
        return node

    def check_remainder(self, dividend: Node) -> None:
        if dividend in self.graph.constants or self.text[self.next.start - 1] != " ":
            advice = "Write a percentage as in 0.05, a comment after #, and a remainder as mod(a, b)."
            self.fail(self.next, f"has '%' after a number. {advice}")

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
            node = self.logical()
            self.close(opening)
            return node
        if self.next.kind != "name":
            self.unexpected()
        name = self.take()
        if len(name.text) > limits.NAME_LENGTH:
            self.fail(name, f"has a name longer than {limits.NAME_LENGTH} characters.")
        if self.next.text != "(":
            return self.variable(name)
        opening, arguments = self.take(), [self.logical()]
        while self.next.text == ",":
            self.take()
            arguments.append(self.logical())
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
        if name in FUNCTIONS and name not in _ALSO_PARAMETERS:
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
        module, _, name = plain_name(name).rpartition(".")
        if name in _PREFIXED and not module:
            self.fail(token, f"calls '{name}', which is not declared. The Bessel function is special.{name}(...).")
        if name in _EXTREMES:
            if len(arguments) < 2:
                self.fail(token, f"gives '{name}' one argument; it takes two or more.")
            return reduce(partial(graph.apply, _EXTREMES[name]), arguments)
        if name not in _FUNCTIONS:
            near = " The natural logarithm is 'log'." if name == "ln" else hint(name, sorted(FUNCTIONS))
            self.fail(token, f"calls '{name}', which is not a known function.{near}")
        build, counts = _FUNCTIONS[name]
        if len(arguments) not in counts:
            self.fail(token, f"gives '{name}' {len(arguments)} argument(s); it takes {' or '.join(map(str, counts))}.")
        try:
            return build(graph, *arguments)
        except ModelError as error:
            self.fail(token, str(error))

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
