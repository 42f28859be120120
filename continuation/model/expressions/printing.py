"""Print a graph as text that parses back to the same operations in the same order."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, count
from typing import NamedTuple

from continuation.errors import ModelError
from continuation.model.expressions import ops
from continuation.model.expressions.graph import ONE, ZERO, Graph, Node
from continuation.model.expressions.spelling import plain_name

_OR, _AND, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(8)
_INFIX = {
    ops.ADD: (" + ", _SUM),
    ops.SUB: (" - ", _SUM),
    ops.MUL: ("*", _PRODUCT),
    ops.DIV: ("/", _PRODUCT),
    ops.POW: ("^", _POWER),
    ops.POWI: ("^", _POWER),
    ops.SQUARE: ("^", _POWER),
    ops.LESS: (" < ", _COMPARISON),
    ops.LESS_EQUAL: (" <= ", _COMPARISON),
    ops.EQUAL: (" == ", _COMPARISON),
}
_FUNCTIONS = {op: name.lower() for name, op in vars(ops).items() if isinstance(op, int)}
# A part gets a name of its own beyond these sizes, which keeps printing and parsing linear.
_SHARED_LENGTH, _LENGTH, _DEPTH = 30, 1000, 30


class _Text(NamedTuple):
    text: str
    rank: int = _ATOM
    depth: int = 0

    def above(self, rank: int) -> str:
        return self.text if self.rank > rank else f"({self.text})"


class Printer:
    """A graph under construction, with the names of its symbols. Readers build on it and then print it."""

    def __init__(self) -> None:
        self.graph = Graph()
        self.names: dict[Node, str] = {}
        self._delayed: dict[Node, tuple[Node, Node]] = {}
        self._shared_length = _SHARED_LENGTH

    def symbol(self, name: str) -> Node:
        node = self.graph.symbol(name)
        self.names[node] = name
        return node

    def delayed(self, symbol: Node, delay: Node) -> Node:
        """Return the named quantity `symbol` at the time t - delay."""
        node = self.graph.symbol(symbol, delay)
        self._delayed[node] = symbol, delay
        return node

    def by_shapes(self, roots: Sequence[Node], variables: Sequence[Node]) -> list[str] | None:
        """Return the text of each root, if there are many of a few shapes and none needs a definition."""
        from continuation.model.expressions.shapes import shapes_of

        shapes, texts = shapes_of(self.graph, roots, variables), [""] * len(roots)
        if not shapes:
            return None
        taken, names = set(map(plain_name, self.names.values())), [self.names[variable] for variable in variables]
        for shape in shapes:
            columns = [list(map(names.__getitem__, places.tolist())) for places in shape.variables.values()]
            for nodes in shape.numbers.values():
                columns.append([self._text(node, [], taken).above(_SIGN) for node in nodes.tolist()])
            form = Printer()
            form.graph, form._shared_length = shape.template, _LENGTH
            form.names = {symbol: f"{{{k}}}" for k, symbol in enumerate([*shape.variables, *shape.numbers])}
            form.names |= {symbol: self.names[node] for symbol, node in shape.others.items()}
            printed = form._sections(taken, {"form": {"": shape.root}})
            if printed["definitions"]:
                return None
            for member, *words in zip(shape.members.tolist(), *columns):
                texts[member] = printed["form"][""].format(*words)
        return texts

    def sections(self, declared: Iterable[str], **sections: Mapping[str, Node]) -> dict[str, dict[str, str]]:
        """Return the text of each entry. Shared and deep parts are added to `definitions`, as _1, _2 and so on."""
        return self._sections(set(map(plain_name, chain(declared, self.names.values(), *sections.values()))), sections)

    def _sections(self, taken: set[str], sections: Mapping[str, Mapping[str, Node]]) -> dict[str, dict[str, str]]:
        graph = self.graph
        free_names = (name for number in count(1) if (name := f"_{number}") not in taken)
        roots = [node for section in sections.values() for node in section.values()]
        nodes = graph.below(chain(roots, *self._delayed.values()))
        uses = Counter(chain(roots, *[self._delayed.get(node) or graph.operands[node] for node in nodes]))
        texts: dict[Node, _Text] = {}
        parts: dict[str, str] = {}
        for node in nodes:
            operands = self._delayed.get(node) or graph.operands[node]
            text = self._text(node, [texts[part] if uses[part] > 1 else texts.pop(part) for part in operands], taken)
            if operands and (
                len(text.text) > (self._shared_length if uses[node] > 1 else _LENGTH) or text.depth > _DEPTH
            ):
                name = next(free_names)
                parts[name], text = text.text, _Text(name)
            texts[node] = text
        printed = {title: {name: texts[node].text for name, node in items.items()} for title, items in sections.items()}
        return printed | {"definitions": printed.get("definitions", {}) | parts}

    def _text(self, node: Node, operands: list[_Text], taken: set[str]) -> _Text:
        op = self.graph.op[node]
        if op == ops.CONSTANT:
            value = self.graph.constants[node]
            if value - value != 0:
                raise ModelError(f"The equations contain the number {value}. Every number must be finite.")
            return _Text(repr(value).removesuffix(".0"), _SIGN if value < 0 else _ATOM)
        if not operands:
            return _Text(self.names[node])
        a, b = operands[0], _Text("2") if op == ops.SQUARE else operands[-1]
        depth = max(operand.depth for operand in operands) + 2
        if op == ops.SYMBOL:
            return _Text(f"{a.text}(t - {b.above(_SUM)})", _ATOM, depth)
        if op == ops.NEG:
            return _Text(f"-{a.above(_SIGN)}", _SIGN, depth)
        if op == ops.WHERE and (joined := _joined(self.graph.operands[node], operands)):
            return joined
        if op not in _INFIX:
            name = _FUNCTIONS[op]
            if name in taken:  # a declared name hides a function, but not its long form
                module = "special" if op in ops.SPECIAL or op == ops.EXPIT else "np"
                name = f"np.{name}imum" if op in (ops.MIN, ops.MAX) else f"{module}.{name}"
            operands = operands[::-1] if op in ops.WITH_ORDER else operands
            return _Text(f"{name}({', '.join(operand.text for operand in operands)})", _ATOM, depth)
        sign, rank = _INFIX[op]
        if rank in (_POWER, _COMPARISON):
            return _Text(a.above(rank) + sign + b.above(rank), rank, depth)
        if op in (ops.ADD, ops.MUL) and b.rank == rank != a.rank:
            a, b = b, a
        depth = max(a.depth + (a.rank < rank), b.depth + (b.rank <= rank))
        return _Text(a.above(rank - 1) + sign + b.above(rank), rank, depth)


def _joined(nodes: tuple[Node, ...], texts: list[_Text]) -> _Text | None:
    """Return a choice between conditions as `a and b` or `a or b`, if it is one."""
    word, rank, b = (" and ", _AND, texts[1]) if nodes[2] == ZERO else (" or ", _OR, texts[2])
    if (nodes[2] != ZERO and nodes[1] != ONE) or max(texts[0].rank, b.rank) > _COMPARISON:
        return None
    depth = max(texts[0].depth + 2 * (texts[0].rank < rank), b.depth + 2)
    return _Text(texts[0].above(rank - 1) + word + b.above(rank), rank, depth)
