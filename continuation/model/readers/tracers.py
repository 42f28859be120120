"""Numbers and arrays that record what is done to them in a graph."""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from continuation.arrays import Array
from continuation.errors import ModelError
from continuation.model.expressions import composites, ops
from continuation.model.expressions.graph import ONE, TWO, ZERO, Graph, Node
from continuation.model.readers.branches import decided

_LONG = 32  # entries, from which an operation is recorded once for a whole array
_LARGEST_SOLVE = 6  # Cramer's rule needs no pivoting, which cannot be traced, but grows as n!


class NeedsWholeNumber(ModelError):
    """A traced value was used as a count, an index or an order."""

    def __init__(self, message: str, node: Node = ZERO) -> None:
        super().__init__(message)
        self.node = node


def _with_order(build: Callable[..., Node], graph: Graph, order: Node, argument: Node) -> Node:
    try:
        return build(graph, order, argument)
    except ModelError as error:
        raise NeedsWholeNumber(f"it {error}", order) from None


# By the names of NumPy's and SciPy's ufuncs.
UNARY: dict[str, Callable[..., Node]] = {
    **composites.UNARY,
    **composites.BESSEL,
    "negative": Graph.neg,
    "positive": lambda g, a: a,
    "conjugate": lambda g, a: a,
    "absolute": composites.UNARY["abs"],
    "fabs": composites.UNARY["abs"],
    "square": lambda g, a: g.mul(a, a),
    "reciprocal": lambda g, a: g.div(ONE, a),
    "deg2rad": composites.UNARY["radians"],
    "rad2deg": composites.UNARY["degrees"],
    "logical_not": composites.negation,
    "invert": composites.negation,
    "psi": composites.UNARY["digamma"],
    "loggamma": composites.UNARY["lgamma"],
    "logit": lambda g, a: g.apply(ops.LOG, g.div(a, g.sub(ONE, a))),
    "ndtr": lambda g, a: g.div(g.apply(ops.ERFC, g.neg(g.div(a, g.apply(ops.SQRT, TWO)))), TWO),
    "exprel": lambda g, a: g.where(composites.negation(g, a), ONE, g.div(g.apply(ops.EXPM1, a), a)),
}
_COMPARISONS = {
    "less": "<",
    "greater": ">",
    "less_equal": "<=",
    "greater_equal": ">=",
    "equal": "==",
    "not_equal": "!=",
}
BINARY: dict[str, Callable[..., Node]] = {
    "add": Graph.add,
    "subtract": Graph.sub,
    "multiply": Graph.mul,
    "divide": Graph.div,
    "floor_divide": lambda g, a, b: g.apply(ops.FLOOR, g.div(a, b)),
    "remainder": composites.modulo,
    "fmod": composites.truncated_remainder,
    "logaddexp": composites.log_of_sum,
    "heaviside": composites.heaviside,
    "hypot": composites.BINARY["hypot"],
    "copysign": lambda g, a, b: g.mul(g.apply(ops.ABS, a), g.where(g.apply(ops.LESS, b, ZERO), g.neg(ONE), ONE)),
    **dict.fromkeys(("power", "float_power", "pow"), Graph.power),
    **dict.fromkeys(("arctan2", "atan2"), composites.BINARY["atan2"]),
    **dict.fromkeys(("minimum", "fmin"), composites.BINARY["min"]),
    **dict.fromkeys(("maximum", "fmax"), composites.BINARY["max"]),
    **dict.fromkeys(("logical_and", "bitwise_and"), composites.both),
    **dict.fromkeys(("logical_or", "bitwise_or"), composites.either),
    **dict.fromkeys(("logical_xor", "bitwise_xor"), composites.exactly_one),
    **{name: composites.COMPARISONS[sign] for name, sign in _COMPARISONS.items()},
    **{name: partial(_with_order, build) for name, build in composites.ORDERED.items()},
}


def node_of(graph: Graph, value: Any) -> Node:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, Tracer):
        return value.node
    if not isinstance(value, float | Real | np.bool_):
        raise ModelError(f"it computes with a {type(value).__name__}. Only real numbers can be traced.")
    return graph.constant(float(value))


def record(build: Callable[..., Node], *values: Any) -> Any:
    """Apply an operation of the graph to single numbers. Without a tracer among them, the result is a float."""
    graph = next((value.graph for value in values if isinstance(value, Tracer)), None)
    if graph is None:
        graph = Graph()
        return graph.values([build(graph, *[node_of(graph, value) for value in values])], {})[0]
    node = build(graph, *[node_of(graph, value) for value in values])
    return graph.constants[node] if node in graph.constants else Tracer(graph, node)


def is_traced(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(map(is_traced, value.flat))
    return isinstance(value, Tracer) or (isinstance(value, list | tuple) and any(map(is_traced, value)))


def traced(value: Any) -> Any:
    """Return arrays of objects as TracedArray, also inside lists and tuples."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(TracedArray) if value.ndim else value.item()
    return type(value)(map(traced, value)) if type(value) in (list, tuple) else value


def _plain(value: Any, dtype: type = object) -> Any:
    """Return the value with ordinary arrays in place of ours, so that NumPy's own code runs."""
    if isinstance(value, Tracer):
        holder = np.empty((), object)
        holder[()] = value
        return holder
    if isinstance(value, TracedArray):
        return np.asarray(value.view(np.ndarray), dtype)
    return type(value)(_plain(item, dtype) for item in value) if type(value) in (list, tuple) else value


def _each(build: Callable[..., Node], count: int) -> Any:
    return np.frompyfunc(lambda *values: record(build, *values), count, 1)


def elementwise(name: str, *values: Any) -> Any:
    """Apply a function of the tables that is no ufunc in its own library."""
    return traced(_each(UNARY.get(name) or BINARY[name], len(values))(*map(_plain, values)))


def _all_at_once(name: str, inputs: Sequence[Any]) -> Array | None:
    """Apply a function of the tables to long arrays, by recording it once. Return None if that is not possible."""
    build = UNARY.get(name) or BINARY.get(name)
    if build is None or max(getattr(value, "size", 1) for value in inputs) < _LONG:
        return None
    arrays = [np.asarray(_plain(value)) for value in inputs]
    spread = np.broadcast_arrays(*arrays)
    graph = next((x.graph for array in arrays for x in array.flat if isinstance(x, Tracer)), None)
    if graph is None:
        return None
    template, columns, operands = Graph(), dict[Node, list[Node]](), list[Node]()
    for array, full in zip(arrays, spread):
        values = (array if array.size == 1 else full).ravel().tolist()
        numbers = [x for x in values if type(x) is not Tracer]
        if not all(isinstance(x, float | int) and math.isfinite(x) for x in numbers):
            return None
        if array.size == 1 and numbers:
            operands.append(template.constant(numbers[0]))
            continue
        operands.append(template.symbol(len(operands)))
        nodes = [x.node if type(x) is Tracer else graph.constant(x) for x in values]
        columns[operands[-1]] = nodes * full.size if array.size == 1 else nodes
    try:
        nodes = graph.stamped(template, build(template, *operands), columns, spread[0].size)
    except ModelError:  # such as an order that differs from entry to entry
        return None
    constants = graph.constants
    results = (constants[node] if node in constants else Tracer(graph, node) for node in nodes)
    return np.fromiter(results, object, len(nodes)).reshape(spread[0].shape)


def _array_ufunc(self: Any, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
    name = ufunc.__name__
    options.pop("dtype", None)
    targets = options.pop("out", None)
    if not is_traced(inputs) and method != "at":
        result = getattr(ufunc, method)(*_plain(inputs, float), **options)
        result = result.astype(object) if isinstance(result, np.ndarray) and result.dtype == float else result
    elif method == "__call__" and not options and (together := _all_at_once(name, inputs)) is not None:
        result = together
    elif name in ("matmul", "add", "subtract", "multiply", "clip") or name in UNARY or name in BINARY:
        if name in UNARY or (name in BINARY and name not in ("add", "subtract", "multiply")):
            ufunc = _each(UNARY.get(name) or BINARY[name], ufunc.nin)
        arrays = [_plain(value) if isinstance(value, Tracer | TracedArray) else value for value in inputs]
        if method == "reduce" and options.get("axis", 0) is None:
            arrays, options["axis"] = [arrays[0].ravel()], 0
        result = _clip(*inputs) if name == "clip" else getattr(ufunc, method)(*arrays, **options)
    else:
        raise ModelError(f"it applies {name} to a state or a parameter. Write it with elementary functions.")
    if targets:
        _plain(targets[0])[...] = result
        return targets[0]
    return traced(result)


def _clip(values: Any, low: Any = None, high: Any = None, **options: Any) -> Any:
    low, high = options.get("a_min", options.get("min", low)), options.get("a_max", options.get("max", high))
    values = values if low is None else np.maximum(values, low)
    return values if high is None else np.minimum(values, high)


def _where(condition: Any, then: Any, otherwise: Any) -> Any:
    return _each(Graph.where, 3)(*map(_plain, (condition, then, otherwise)))


def _select(conditions: Sequence[Any], choices: Sequence[Any], default: Any = 0) -> Any:
    return reduce(lambda rest, case: _where(case[0], case[1], rest), reversed(list(zip(conditions, choices))), default)


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None) -> Any:
    if period is not None:
        order = np.argsort(places := np.asarray(_plain(xp, float), float) % period)
        x, places, values = x % period, places[order], [fp[k] for k in order]
        return _interp(x, [places[-1] - period, *places, places[0] + period], [values[-1], *values, values[0]])
    result = fp[0]
    for a, b, fa, fb in zip(xp, xp[1:], fp, fp[1:]):
        jumps = not is_traced([a, b]) and a == b
        result = result + (_where(x >= a, fb - fa, 0) if jumps else (_clip(x, a, b) - a) * ((fb - fa) / (b - a)))
    result = result if left is None else _where(x < xp[0], left, result)
    return result if right is None else _where(x > xp[-1], right, result)


def _determinant(matrix: Any) -> Any:
    matrix = np.asarray(_plain(matrix), object)
    if len(matrix) > _LARGEST_SOLVE:
        raise ModelError(f"it solves a linear system of more than {_LARGEST_SOLVE} rows whose matrix varies.")
    if len(matrix) == 1:
        return matrix[0, 0]
    return sum((-1) ** k * entry * _determinant(np.delete(matrix[1:], k, 1)) for k, entry in enumerate(matrix[0]))


def _inverse(matrix: Any) -> Any:
    if not is_traced(matrix):
        return np.linalg.inv(_plain(matrix, float))
    matrix = np.asarray(matrix, object)
    size, determinant = len(matrix), _determinant(matrix)
    inverse = np.empty((size, size), object)
    for i, j in np.ndindex(size, size):
        minor = _determinant(np.delete(np.delete(matrix, j, 0), i, 1)) if size > 1 else 1
        inverse[i, j] = (-1) ** (i + j) * minor / determinant
    return inverse


_REPLACED: dict[Any, Callable[..., Any]] = {
    np.where: _where,
    np.select: _select,
    np.clip: _clip,
    np.i0: lambda x: elementwise("i0", x),
    np.interp: _interp,
    np.linalg.det: _determinant,
    np.linalg.inv: _inverse,
    np.linalg.solve: lambda matrix, right: _inverse(matrix) @ np.asarray(right, object),
}


def _array_function(self: Any, func: Any, types: Any, args: Any, kwargs: Any) -> Any:
    needs_floats = func in _REPLACED or func.__module__.startswith("numpy.linalg")
    if needs_floats and not is_traced([*args, *kwargs.values()]):
        return func(*_plain(args, float), **kwargs)
    return traced((_REPLACED.get(func) or func._implementation)(*args, **kwargs))


class TracedArray(np.ndarray):
    """An array of tracers and floats. An ordinary array of objects would force every comparison to True or False."""

    __array_ufunc__ = _array_ufunc
    __array_function__ = _array_function

    def astype(self, dtype: Any, *arguments: Any, **options: Any) -> Any:  # type: ignore[override]
        return self.copy() if np.dtype(dtype).kind == "f" else super().astype(dtype, *arguments, **options)

    def __getitem__(self, index: Any) -> Any:
        return super().__getitem__(index) if not is_traced(index) else _refuse_mask()

    def __setitem__(self, index: Any, value: Any) -> None:
        if not is_traced(index):
            super().__setitem__(index, value)
        elif np.ndim(value) == 0 and np.shape(index) == self.shape:  # as in y[y < 0] = 0
            super().__setitem__(..., _where(index, value, self))
        else:
            _refuse_mask()


def _refuse_mask() -> NoReturn:
    raise ModelError("it selects entries by a state or a parameter. Write np.where(y > 0, then, otherwise).")


class Tracer:
    """One number. Its operators and methods are added below, from the tables above."""

    __slots__ = ("graph", "node")
    __array_ufunc__ = _array_ufunc
    __array_function__ = _array_function

    def __init__(self, graph: Graph, node: Node) -> None:
        self.graph, self.node = graph, node

    def __bool__(self) -> bool:
        return decided(self.node)

    def __float__(self) -> NoReturn:
        raise ModelError(
            "it turns the time, a state or a parameter into a plain float. Use NumPy's functions, "
            "and collect the rates in a list or in np.zeros_like(y)."
        )

    def __index__(self) -> NoReturn:
        raise NeedsWholeNumber("it uses the time, a state or a computed value as a count or an index.", self.node)

    def __deepcopy__(self, memo: Any) -> "Tracer":
        return self

    def __repr__(self, specification: str = "") -> str:
        return "traced"

    def __divmod__(self, other: Any) -> tuple[Any, Any]:
        return record(BINARY["floor_divide"], self, other), record(composites.modulo, self, other)

    __format__ = __repr__
    real = property(lambda self: self)


def _method(build: Callable[..., Node], reflected: bool = False) -> Callable[..., Any]:
    def method(self: Tracer, *others: Any) -> Any:
        if others and isinstance(others[0], np.ndarray | list | tuple):
            return NotImplemented
        return record(build, *others, self) if reflected else record(build, self, *others)

    return method


_OPERATORS = {
    "add": "add",
    "sub": "subtract",
    "mul": "multiply",
    "truediv": "divide",
    "floordiv": "floor_divide",
    "mod": "remainder",
    "pow": "power",
    "and": "logical_and",
    "or": "logical_or",
    "xor": "logical_xor",
}
_METHODS = {f"__{sign}__": _method(BINARY[name]) for sign, name in _OPERATORS.items()}
_METHODS |= {f"__r{sign}__": _method(BINARY[name], reflected=True) for sign, name in _OPERATORS.items()}
_ORDERINGS = dict(zip(("lt", "gt", "le", "ge", "eq", "ne"), _COMPARISONS))
_METHODS |= {f"__{sign}__": _method(BINARY[name]) for sign, name in _ORDERINGS.items()}
_METHODS |= {"__neg__": _method(Graph.neg), "__pos__": _method(UNARY["positive"])}
_METHODS |= {f"__{name}__": _method(UNARY[name]) for name in ("abs", "invert", "floor", "ceil", "trunc")}
_METHODS |= {name: _method(build) for name, build in UNARY.items()}  # what NumPy calls on an ordinary array of objects
for _name, _function in _METHODS.items():
    setattr(Tracer, _name, _function)
