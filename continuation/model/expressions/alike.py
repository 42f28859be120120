"""Parse many texts that differ only in their names and numbers, as those of a discretised PDE do, by parsing one."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import accumulate
from operator import itemgetter

from continuation.errors import ModelError
from continuation.model.expressions.graph import Graph, Node
from continuation.model.expressions.parser import NUMBER, Scope, names_in, parse
from continuation.model.expressions.spelling import plain_signs

_FEWEST = 8  # texts of one form, below which parsing each is as quick
# A whole number, or a whole name that is not called. Anything else belongs to the form, where the parser judges it.
_WORD = re.compile(rf"(?<![\w.])([^\W\d]\w*+|{NUMBER})(?![\w.]|\s*+\()")
_DIGITS_ALIKE = str.maketrans("123456789", "0" * 9)

_Form = tuple[list[int], list[list[str]]]  # the positions of some texts, and each of their words in turn


def parse_alike(texts: Sequence[str], graph: Graph, scope: Scope) -> dict[int, Node]:
    """Return the nodes of the texts that share their form with others, by position.

    A text with an error or a delay is left out, for `parse` to deal with.
    """
    # Texts that are equal but for their digits have their words in the same places.
    layouts, plain = defaultdict[str, list[int]](list), list(map(plain_signs, texts))
    keys = "\0".join(plain).translate(_DIGITS_ALIKE).split("\0")
    for position, key in enumerate(keys if len(keys) == len(texts) else ()):
        layouts[key].append(position)
    forms: dict[tuple[str, ...], _Form] = {}
    for positions in layouts.values():
        pieces = _WORD.split(plain[positions[0]])
        ends, groups = list(accumulate(map(len, pieces))), {tuple(pieces[::2]): positions}
        if "0" in "".join(pieces[::2]).translate(_DIGITS_ALIKE):  # as in j0 and j1, which have one layout
            between, groups = [slice(*span) for span in zip([0, *ends[1::2]], ends[::2])], defaultdict(list)
            for position in positions:
                groups[tuple(map(plain[position].__getitem__, between))].append(position)
        for form, group in groups.items():
            own = [plain[position] for position in group]
            members, columns = forms.setdefault(form, ([], [[] for _ in form[1:]]))
            members += group
            for column, start, end in zip(columns, ends[::2], ends[1::2]):
                column += map(itemgetter(slice(start, end)), own)
    nodes, words = dict[int, Node](), _Words(graph, scope)
    for form, (members, columns) in forms.items():
        # The parser tells a remainder from a percentage by the number before it.
        if len(members) >= _FEWEST and "%" not in "".join(form):
            nodes.update(zip(members, _parsed_together(form, list(map(tuple, columns)), len(members), words)))
    return nodes


class _Words(dict[str, Node | None]):
    """The node of each name and number, or None if it has none."""

    def __init__(self, graph: Graph, scope: Scope) -> None:
        self.graph, self.scope = graph, scope

    def __missing__(self, word: str) -> Node | None:
        if word[0] in "0123456789.":
            node = self.graph.constant(float(word)) if math.isfinite(float(word)) else None
        else:
            node = self.scope.lookup(word)
        self[word] = node
        return node


class _Blanks:
    """The scope of a form, in which each name stands for a column of nodes."""

    def __init__(self, scope: Scope, count: int) -> None:
        self.template, self.scope, self.count = Graph(), scope, count
        self.columns: dict[Node, Sequence[Node]] = {}
        self._blanks: dict[str, Node] = {}

    def blank(self, column: Sequence[Node], taken: set[str]) -> str:
        """Return a new name for the column."""
        name = f"_{len(self._blanks)}"
        while name in taken:
            name += "_"
        self._blanks[name] = symbol = self.template.symbol(name)
        self.columns[symbol] = column
        return name

    def lookup(self, name: str) -> Node | None:
        if name in self._blanks or (node := self.scope.lookup(name)) is None:
            return self._blanks.get(name)
        self.columns[self.template.symbol(name)] = [node] * self.count
        return self.template.symbol(name)

    def call(self, name: str, argument: Node) -> Node:
        raise ModelError("has a delay.")

    def names(self) -> Iterable[str]:
        return ()


def _parsed_together(form: Sequence[str], columns: list[tuple[str, ...]], count: int, words: _Words) -> list[Node]:
    blanks, names = _Blanks(words.scope, count), dict[tuple[str, ...], str]()
    taken = {*names_in(" ".join(form)), *(column[0] for column in columns)}
    for column in dict.fromkeys(columns):
        if column.count(column[0]) == count:
            names[column] = column[0]
            continue
        nodes = [node for node in map(words.__getitem__, column) if node is not None]
        if len(nodes) < count:
            return []
        names[column] = blanks.blank(nodes, taken)
    text = form[0] + "".join(f" {names[column]} {between}" for column, between in zip(columns, form[1:]))
    try:
        root = parse(text, blanks.template, blanks, "")
    except ModelError:
        return []
    return words.graph.stamped(blanks.template, root, blanks.columns, count)
