"""Find what an expression tends to as the time grows: one without t, or a periodic one."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from continuation.model.expressions import ops
from continuation.model.expressions.derivatives import directional
from continuation.model.expressions.graph import ONE, ZERO, Graph, Node
from continuation.model.forcing import Drifts

_STEADY = (0.0, 0.0)
_FASTER, _SLOWER = 1e100, 1e-100  # orders that stand for growth beyond, and below, every ordinary one


class _Term(NamedTuple):
    """The leading term, coefficient * exp(order[0] t) t^order[1]. With no coefficient, it is at most of that order."""

    coefficient: Node | None
    order: tuple[float, float] = _STEADY
    rough: bool = False  # only the sign of the coefficient is right


def late_forms(graph: Graph, roots: Sequence[Node], values: Mapping[Node, float]) -> list[Node | None]:
    """Return each root without its transients, or None if it grows or algebra cannot tell.

    `values` has the parameters, whose signs decide what decays, and NaN for the states.
    """
    late = _LateTimes(graph, values)
    for node in graph.below(roots):
        late.add(node)
    return [form if form is None or late.drifts.slope(form) == ZERO else None for form in map(late.form, roots)]


class _LateTimes:
    def __init__(self, graph: Graph, values: Mapping[Node, float]) -> None:
        self.graph, self.values, self.drifts = graph, values, Drifts(graph)
        time = self.drifts.time
        self.exact = {time: time}  # equal to the node from some time on, once its switches have come to rest
        self._terms: dict[Node, _Term | None] = {time: _Term(ONE, (0.0, 1.0))}  # of the exact nodes that read t
        self._forms: dict[Node, Node | None] = {time: time}

    def form(self, node: Node) -> Node | None:
        exact = self.exact.get(node, node)
        return self._forms.get(exact, exact)

    def add(self, node: Node) -> None:
        graph = self.graph
        if self.exact.keys().isdisjoint(graph.operands[node]):
            return
        operands = [self.exact.get(operand, operand) for operand in graph.operands[node]]
        rested = self._at_rest(graph.op[node], operands)
        self.exact[node] = exact = graph.apply(graph.op[node], *operands) if rested is None else rested
        self._describe(exact)

    def _describe(self, node: Node) -> None:
        graph, operands = self.graph, self.graph.operands[node]
        if node in self._terms:
            return
        self.drifts.slope(node)
        if node not in self.drifts.slopes:
            return
        for operand in operands:  # simplifying may have made new ones
            self._describe(operand)
        periodic = self.drifts.slopes[node] == ZERO
        self._terms[node] = term = _Term(None) if periodic else self._leading(node)
        if (limit := _limit(term)) is not None or self.drifts.slopes[node] is not None:
            self._forms[node] = node if limit is None else limit
            return
        forms = [form for operand in operands if (form := self._forms.get(operand, operand)) is not None]
        bounded = all((part := self._term(operand)) and part.order <= _STEADY for operand in operands)
        sound = bounded and len(forms) == len(operands) and not (graph.op[node] == ops.DIV and forms[1] == ZERO)
        # A switch may jump at the very limit of its argument, as floor(1 - exp(-t)) does.
        sound &= graph.op[node] not in ops.STEPS or any(form in self.drifts.slopes for form in forms)
        self._forms[node] = graph.apply(graph.op[node], *forms) if sound else None

    def _term(self, node: Node) -> _Term | None:
        return self._terms.get(node, _Term(node, _STEADY if node != ZERO else (-math.inf, 0.0)))

    def _value(self, node: Node | None) -> float:
        """It is NaN if the node depends on a state."""
        if node is None or any(self.graph.op[part] > ops.WHERE for part in self.graph.below([node])):
            return math.nan
        return self.graph.values([node], self.values)[0]

    def _sign(self, term: _Term | None) -> int:
        """The sign that a node keeps from some time on, or 0 if that is not known."""
        value = self._value(term and term.coefficient)
        return (value > 0) - (value < 0)

    def _at_rest(self, op: int, operands: list[Node]) -> Node | None:
        graph, (a, b) = self.graph, (operands[0], operands[-1])
        if op in (ops.ABS, ops.SIGN) and (sign := self._sign(self._term(a))):
            return graph.constant(sign) if op == ops.SIGN else a if sign > 0 else graph.neg(a)
        if op not in (ops.LESS, ops.LESS_EQUAL, ops.EQUAL, ops.MIN, ops.MAX):
            return None
        gap = self._sum(ops.SUB, self._term(b), self._term(a))
        # Two values that settle are compared as formulas, so that the switch still follows the parameters.
        if gap is None or (gap.order == _STEADY and not gap.rough) or not (sign := self._sign(gap)):
            return None
        if op in (ops.MIN, ops.MAX):
            return a if (sign > 0) == (op == ops.MIN) else b
        return ONE if sign > 0 and op != ops.EQUAL else ZERO

    def _leading(self, node: Node) -> _Term | None:
        graph, op, operands = self.graph, self.graph.op[node], self.graph.operands[node]
        terms = [self._term(operand) for operand in operands]
        a, b = terms[0], terms[-1]
        if op in (ops.SIN, ops.COS, ops.LESS, ops.LESS_EQUAL, ops.EQUAL, ops.SIGN) and None in map(_limit, terms):
            return _Term(None)
        if a is None or b is None or op > ops.WHERE:
            return None
        if op in (ops.ADD, ops.SUB, ops.NEG):
            return self._sum(op, a, b) if op != ops.NEG else self._product(a, _Term(graph.constant(-1.0)))
        if op in (ops.MUL, ops.SQUARE, ops.DIV):
            return self._product(a, self._power(b, graph.constant(-1.0)) if op == ops.DIV else b)
        if op == ops.SQRT or (op in (ops.POW, ops.POWI) and operands[1] not in self._terms):
            return self._power(a, graph.constant(0.5) if op == ops.SQRT else operands[1])
        limits = [limit for term in terms if (limit := _limit(term)) is not None]
        if len(limits) == len(terms):
            return self._continuous(op, limits)
        if op == ops.POW and self._value(operands[0]) > 0 and operands[0] not in self._terms:
            self._describe(exponent := graph.mul(graph.apply(ops.LOG, operands[0]), operands[1]))
            return self._of_growing(ops.EXP, exponent)
        if all(term is not None and term.order <= _STEADY for term in terms):
            return _Term(None)
        return self._of_growing(op, operands[0]) if len(operands) == 1 else None

    def _continuous(self, op: int, limits: list[Node]) -> _Term | None:
        if op in ops.STEPS:
            first, last = self._value(limits[0]), self._value(limits[-1]) if len(limits) > 1 else 0.0
            if first == (math.floor(first) if op == ops.FLOOR and math.isfinite(first) else last):
                return _Term(None)
        limit = self.graph.apply(op, *limits)
        undefined = all(math.isfinite(self._value(node)) for node in limits) and not math.isfinite(self._value(limit))
        return None if undefined else _Term(limit)

    def _sum(self, op: int, a: _Term | None, b: _Term | None) -> _Term | None:
        if op == ops.SUB:
            b = self._product(b, _Term(self.graph.constant(-1.0)))
        if a is None or b is None:
            return None
        if a.order != b.order:
            return max(a, b, key=lambda term: term.order)
        if a.coefficient is None or b.coefficient is None or (a.rough and self._sign(a) != self._sign(b)):
            return _Term(None, a.order)
        return _Term(self.graph.add(a.coefficient, b.coefficient), a.order, a.rough or b.rough)

    def _product(self, a: _Term | None, b: _Term | None) -> _Term | None:
        if a is None or b is None or (a.rough and b.rough and (a.order < _STEADY) != (b.order < _STEADY)):
            return None
        factor = (
            None if a.coefficient is None or b.coefficient is None else self.graph.mul(a.coefficient, b.coefficient)
        )
        return _Term(factor, (a.order[0] + b.order[0], a.order[1] + b.order[1]), a.rough or b.rough)

    def _power(self, base: _Term, exponent: Node) -> _Term | None:
        """A coefficient that may be zero only bounds the term from above, so nothing can be divided by it."""
        power, size = self._value(exponent), self._value(base.coefficient)
        if base.order == _STEADY and base.coefficient is not None and (size != 0 or power > 0):
            return base._replace(coefficient=self.graph.power(base.coefficient, exponent))
        if not (power > 0 or (power < 0 and abs(size) > 0)):
            return None
        coefficient = None if base.coefficient is None else self.graph.power(base.coefficient, exponent)
        return _Term(coefficient, (base.order[0] * power, base.order[1] * power), base.rough)

    def _of_growing(self, op: int, argument: Node) -> _Term | None:
        graph, term, time = self.graph, self._term(argument), self.drifts.time
        if term is None or term.order <= _STEADY or not (sign := self._sign(term)):
            return None
        if op == ops.FLOOR:
            return term
        if op == ops.LOG:
            return _Term(ONE, (0.0, _SLOWER), rough=True) if sign > 0 else None
        if op in (ops.EXP, ops.COSH) or (op == ops.EXPM1 and sign > 0):
            (slope,) = directional(graph, [argument], {time: ONE})
            if op != ops.COSH and time not in graph.below([slope]) and self._is_smooth(argument):
                offset = graph.substitute([argument], {time: ZERO})[0]
                return _Term(graph.apply(ops.EXP, offset), (self._value(slope), 0.0))
            rate = abs(self._value(term.coefficient)) if term.order == (0.0, 1.0) and not term.rough else 0.0
            rate = rate or (_FASTER if term.order > (0.0, 1.0) else _SLOWER)
            return _Term(ONE, (rate * (1 if op == ops.COSH else sign), 0.0), rough=True)
        far, further = (self._value(graph.apply(op, graph.constant(sign * size))) for size in (1e100, 1e200))
        return _Term(graph.constant(far)) if far == further and math.isfinite(far) else None

    def _is_smooth(self, node: Node) -> bool:
        return not any(
            self.graph.op[part] in ops.NOT_SMOOTH for part in self.graph.below([node]) if part in self._terms
        )


def _limit(term: _Term | None) -> Node | None:
    if term is None or term.order > _STEADY:
        return None
    return ZERO if term.order < _STEADY else None if term.rough else term.coefficient
