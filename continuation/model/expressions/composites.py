"""The functions of other languages, written with the graph's operations."""

import math
from collections.abc import Callable

from continuation.errors import ModelError
from continuation.model.expressions import limits, ops
from continuation.model.expressions.graph import ONE, TWO, ZERO, Graph, Node

Unary = Callable[[Graph, Node], Node]
Binary = Callable[[Graph, Node, Node], Node]


def negation(g: Graph, a: Node) -> Node:
    return g.apply(ops.EQUAL, a, ZERO)


def truth(g: Graph, a: Node) -> Node:
    outcomes = g.operands[a][1:] if g.op[a] == ops.WHERE else (a,)
    is_boolean = all(node <= ONE or g.op[node] in (ops.LESS, ops.LESS_EQUAL, ops.EQUAL) for node in outcomes)
    return a if is_boolean else negation(g, negation(g, a))


def both(g: Graph, a: Node, b: Node) -> Node:
    return g.where(a, truth(g, b), ZERO)


def either(g: Graph, a: Node, b: Node) -> Node:
    return g.where(a, ONE, truth(g, b))


def exactly_one(g: Graph, a: Node, b: Node) -> Node:
    return g.where(a, negation(g, b), truth(g, b))


def modulo(g: Graph, a: Node, b: Node) -> Node:
    """The remainder with the sign of b, as in Python."""
    return g.sub(a, g.mul(b, g.apply(ops.FLOOR, g.div(a, b))))


def truncated(g: Graph, a: Node) -> Node:
    return g.mul(g.apply(ops.SIGN, a), g.apply(ops.FLOOR, g.apply(ops.ABS, a)))


def truncated_remainder(g: Graph, a: Node, b: Node) -> Node:
    """The remainder with the sign of a, as in C."""
    return g.sub(a, g.mul(b, truncated(g, g.div(a, b))))


def heaviside(g: Graph, a: Node, at_zero: Node = ONE) -> Node:
    if at_zero <= ONE:
        return g.apply(ops.LESS_EQUAL if at_zero == ONE else ops.LESS, ZERO, a)
    return g.where(negation(g, a), at_zero, g.apply(ops.LESS, ZERO, a))


def of_order(g: Graph, op: int, order: int, a: Node) -> Node:
    """A Bessel or polygamma function."""
    node = g.apply(op, a, g.constant(abs(order)))
    return g.neg(node) if order < 0 and order % 2 and op in (ops.BESSELJ, ops.BESSELY) else node


def _ordered(op: int) -> Binary:
    def build(g: Graph, order: Node, a: Node) -> Node:
        most = limits.POLYGAMMA_ORDER if op == ops.POLYGAMMA else limits.BESSEL_ORDER
        least, kind = (0, "polygamma") if op == ops.POLYGAMMA else (-most, "Bessel")
        if g.constants.get(order) not in range(least, most + 1):
            raise ModelError(f"needs a fixed whole number from {least} to {most} as the order of a {kind} function.")
        return of_order(g, op, int(g.constants[order]), a)

    return build


def logarithm(g: Graph, a: Node, base: Node) -> Node:
    return g.div(g.apply(ops.LOG, a), g.apply(ops.LOG, base))


def log_of_sum(g: Graph, a: Node, b: Node) -> Node:
    """log(exp(a) + exp(b)), without overflow."""
    top = g.apply(ops.MAX, a, b)
    return g.add(top, g.apply(ops.LOG, g.total(g.apply(ops.EXP, g.sub(term, top)) for term in (a, b))))


def _operation(op: int) -> Callable[..., Node]:
    return lambda g, *operands: g.apply(op, *operands)


def _extreme(op: int, neutral: float) -> Binary:
    return lambda g, a, b: (
        a if g.constants.get(b) == neutral else b if g.constants.get(a) == neutral else g.apply(op, a, b)
    )


def _of_fixed_order(name: str, order: Node) -> Unary:
    return lambda g, a: ORDERED[name](g, order, a)


def _one_over(op: int) -> Unary:
    return lambda g, a: g.div(ONE, g.apply(op, a))


def _of_inverse(op: int) -> Unary:
    return lambda g, a: g.apply(op, g.div(ONE, a))


_DIRECT = "exp expm1 log sqrt abs sign floor erf sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh"
_DIRECT += " expit erfc gamma lgamma"
_RECIPROCALS = {"sec": "COS", "csc": "SIN", "cot": "TAN", "sech": "COSH", "csch": "SINH", "coth": "TANH"}

UNARY: dict[str, Unary] = {name: _operation(getattr(ops, name.upper())) for name in _DIRECT.split()}
UNARY |= {name: _one_over(getattr(ops, base)) for name, base in _RECIPROCALS.items()}
UNARY |= {f"a{name}": _of_inverse(getattr(ops, f"A{base}")) for name, base in _RECIPROCALS.items()}
UNARY |= {f"arc{name[1:]}": build for name, build in UNARY.items() if name[0] == "a" and name != "abs"}
UNARY |= {
    "log10": lambda g, a: logarithm(g, a, g.constant(10)),
    "log2": lambda g, a: logarithm(g, a, TWO),
    "log1p": lambda g, a: g.apply(ops.LOG, g.add(ONE, a)),
    "exp2": lambda g, a: g.power(TWO, a),
    "cbrt": lambda g, a: g.mul(g.apply(ops.SIGN, a), g.power(g.apply(ops.ABS, a), g.constant(1 / 3))),
    "ceil": lambda g, a: g.neg(g.apply(ops.FLOOR, g.neg(a))),
    "trunc": truncated,
    "gammaln": UNARY["lgamma"],
    "digamma": lambda g, a: g.apply(ops.POLYGAMMA, a, ZERO),
    "factorial": lambda g, a: g.apply(ops.GAMMA, g.add(a, ONE)),
    "radians": lambda g, a: g.mul(a, g.constant(math.pi / 180)),
    "degrees": lambda g, a: g.mul(a, g.constant(180 / math.pi)),
}
BINARY: dict[str, Binary] = {
    "atan2": _operation(ops.ATAN2),
    "min": _extreme(ops.MIN, math.inf),
    "max": _extreme(ops.MAX, -math.inf),
    "hypot": lambda g, a, b: g.apply(ops.SQRT, g.add(g.mul(a, a), g.mul(b, b))),
}
# These take their order first. Each Bessel function has MATLAB's, XPPAUT's and SymPy's name, and SciPy's.
ORDERED: dict[str, Binary] = {"polygamma": _ordered(ops.POLYGAMMA)} | {
    name: _ordered(getattr(ops, f"BESSEL{kind.upper()}")) for kind in "jyik" for name in (f"bessel{kind}", f"{kind}v")
}
ORDERED |= {"jn": ORDERED["jv"], "yn": ORDERED["yv"], "kn": ORDERED["kv"]}
BESSEL: dict[str, Unary] = {
    f"{kind}{order}": _of_fixed_order(f"{kind}v", (ZERO, ONE)[order]) for kind in "jyik" for order in (0, 1)
}
COMPARISONS: dict[str, Binary] = {
    "<": _operation(ops.LESS),
    ">": lambda g, a, b: g.apply(ops.LESS, b, a),
    "<=": _operation(ops.LESS_EQUAL),
    ">=": lambda g, a, b: g.apply(ops.LESS_EQUAL, b, a),
    "==": _operation(ops.EQUAL),
    "!=": lambda g, a, b: g.sub(ONE, g.apply(ops.EQUAL, a, b)),
}
