"""Make a model from a Python function, by tracing it or by finite differences."""

import gc
import math
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from continuation.arrays import Array
from continuation.errors import ModelError
from continuation.model.expressions import ops
from continuation.model.expressions.graph import TWO, ZERO, Graph, Node
from continuation.model.expressions.printing import Printer
from continuation.model.model import Model
from continuation.model.readers.branches import along_every_path
from continuation.model.readers.rebinding import Rebinder
from continuation.model.readers.signature import Signature
from continuation.model.readers.tracers import NeedsWholeNumber, TracedArray, Tracer, is_traced, node_of
from continuation.model.tapes.callbacks import call_nodes
from continuation.model.tapes.differences import Differences

_CHECKS = 8
_CHECKED_OPERATIONS = 200_000  # a large model is checked at fewer points
_TIMES = (0.0, 0.7321, 3.1, 11.57, 37.19, 0.0913, 203.3, 2931.7)  # of the checks; inputs act on any scale
_WAY_OUT = "Or pass finite_differences=True, which is slower and less accurate."


def model_from_function(
    function: Callable[..., Any],
    states: Sequence[str] | int,
    parameters: Mapping[str, Any] | None,
    delays: Sequence[str | float],
    finite_differences: bool,
    **rest: Any,
) -> Model:
    names = _state_names(states)
    if parameters is not None and not isinstance(parameters, Mapping):
        raise ModelError("`parameters` must map names to values, as in {'r': 1.0}.")
    if isinstance(rest["initial"], list | tuple | np.ndarray):
        if len(rest["initial"]) != len(names):
            raise ModelError(f"`initial` has {len(rest['initial'])} values for {len(names)} states.")
        rest["initial"] = dict(zip(names, rest["initial"]))
    lags = [str(delay) for delay in ([delays] if isinstance(delays, str | int | float) else delays)]
    system = _System(function, Signature(function, parameters or {}, bool(lags)), names, lags, rest)
    return system.by_differences() if finite_differences else system.by_tracing()


def _state_names(states: Sequence[str] | int) -> list[str]:
    if isinstance(states, int):
        return [f"y{index}" for index in range(states)]
    try:
        names = states.replace(",", " ").split() if isinstance(states, str) else list(states)
        if len(set(names)) == len(names):
            return names
    except TypeError:
        pass
    raise ModelError(f"`states` must be different names in the order of y, or their number, not {states!r}.")


class _System:
    def __init__(
        self, function: Callable[..., Any], signature: Signature, states: list[str], lags: list[str], rest: Any
    ) -> None:
        self.function, self.signature, self.states, self.lags, self.rest = function, signature, states, lags, rest
        # A model with the right names and delays but not the right rates, which checks everything else.
        past = " + ".join(f"{states[0]}(t - ({lag}))" for lag in lags) if states else ""
        self.outline = Model(
            dict.fromkeys(states, "0") | dict.fromkeys(states[:1], past or "0"), signature.parameters, **rest
        )
        if len(self.outline.delays) != len(lags):
            raise ModelError(
                f"The delays {', '.join(lags) or 'given'} must differ from each other and from 0, "
                "and include any that an event uses."
            )
        parsed, starts = self.outline._parsed, self.outline._formulas.nodes({}).values()
        timing = [parsed.forcing_period or ZERO, *(node for event in parsed.events for node in event.formulas)]
        timing += [target for event in parsed.events for target, _ in event.assignments]
        elsewhere = set(parsed.graph.below([*parsed.delays, *self.outline._history_nodes.values(), *starts, *timing]))
        for name, node in zip(signature.parameters, parsed.parameters):
            if name in signature.unused and node not in elsewhere:
                raise ModelError(f"{signature.title} has no argument '{name}'. Add it, or remove it from `parameters`.")

    def rates(self, inputs: Array) -> Array:
        """The function's values, given the states, the states at each delay, the parameters and t, end to end."""
        time = float(inputs[-1])
        return np.array(
            self._called(self.function, inputs, round(time) if self.rest["discrete"] else time, {}), dtype=float
        )

    def _called(self, function: Callable[..., Any], inputs: Array, time: Any, others: Mapping[str, Any]) -> list[Any]:
        size = len(self.states)
        end = size * (len(self.lags) + 1)
        past = inputs[size:end].reshape(-1, size).copy() if self.lags else None
        values = dict(zip(self.signature.parameters, inputs[end:])) | dict(others)
        return self._one_each(self.signature.call(function, time, inputs[:size].copy(), past, values))

    def by_tracing(self) -> Model:
        try:
            with _collector_paused():
                texts = self._printed()
            model = Model(parameters=self.signature.parameters, **texts, **self.rest)
        except _Counted as counted:
            del self.signature.parameters[counted.args[0]]
            return _System(self.function, self.signature, self.states, self.lags, self.rest).by_tracing()
        self._compare(model)
        return model

    def by_differences(self) -> Model:
        for name, value in self.signature.parameters.items():
            if isinstance(value, int) and self._needs_whole_number(name):
                del self.signature.parameters[name]
                return _System(self.function, self.signature, self.states, self.lags, self.rest).by_differences()
        points, varies = [], False
        for point, values in self._samples():
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                if not np.allclose(self.rates(point), values, rtol=1e-9, atol=0):
                    raise ModelError(
                        f"{self.signature.title} depends on chance, or keeps a state between calls. "
                        "Only deterministic equations can be continued."
                    )
                with suppress(Exception):
                    varies |= not np.allclose(self.rates(np.append(point[:-1], 1.0)), values, rtol=1e-9, atol=0)
            points.append(point)
        model, parsed = self.outline, self.outline._parsed
        time = self._time_with_switches(points[0]) if varies or any(map(self._reads_time, points)) else ZERO
        differences = Differences(self.rates, np.append(self._typical_sizes(), 1.0), len(self.states))
        rates = call_nodes(parsed.graph, differences, (*parsed.arguments, *parsed.parameters, time), len(self.states))
        model._parsed = replace(parsed, rates=rates)
        model._texts = {name: f"function(...)[{index}]" for index, name in enumerate(self.states)}
        return model

    def _reads_time(self, point: Array) -> bool:
        """Whether the function computes with t, which no sample of times can rule out."""
        graph = Graph()
        time = graph.symbol("time")
        try:
            rates = self._called(Rebinder().entry(self.function), point, Tracer(graph, time), {})
        except Exception as error:
            return isinstance(error, ModelError) or isinstance(error.__cause__, ModelError) or time < len(graph.op) - 1
        return is_traced(rates)

    def _time_with_switches(self, point: Array) -> Node:
        """Return t, written so that it holds the conditions on t that can be traced. Simulations stop at those."""
        parsed = self.outline._parsed
        graph, function = parsed.graph, Rebinder().entry(self.function)
        time, first = Tracer(graph, parsed.time), len(graph.op)
        parameters = {name: Tracer(graph, node) for name, node in zip(self.signature.parameters, parsed.parameters)}

        def run(others: Mapping[str, Tracer]) -> list[Node]:
            with suppress(Exception), warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                self._called(function, point, time, others)
            return []

        for others in (parameters, {}):  # with plain numbers for the parameters, the function may get further
            with suppress(ModelError):
                along_every_path(graph, (), partial(run, others))
        nodes = [node for node in range(first, len(graph.op)) if parsed.time in graph.below([node])]
        switches = [node for node in nodes if graph.op[node] in ops.STEPS]
        switches += [
            graph.apply(ops.LESS, *graph.operands[node]) for node in nodes if graph.op[node] in (ops.MIN, ops.MAX)
        ]
        same = graph.div(graph.mul(TWO, parsed.time), TWO)  # another node with the same value
        return graph.where(graph.total(switches), same, parsed.time)

    def _needs_whole_number(self, name: str) -> bool:
        """Whether the function fails when this parameter is a float, as it does with range(n)."""
        state = self._centre()[: len(self.states)]
        past = np.tile(state, (len(self.lags), 1)) if self.lags else None
        failed = []
        for value in (self.signature.values[name], float(self.signature.values[name])):
            try:
                with np.errstate(all="ignore"):
                    self.signature.call(self.function, 0.0, state.copy(), past, {name: value})
            except Exception as error:
                failed.append((type(value), isinstance(error, TypeError | IndexError)))
        return failed == [(float, True)]

    def _printed(self) -> dict[str, Any]:
        printer = Printer()
        graph = printer.graph

        def tracers(nodes: Any) -> Any:
            each = map(partial(Tracer, graph), np.ravel(nodes).tolist())
            return np.fromiter(each, object).reshape(np.shape(nodes)).view(TracedArray)

        symbols = [printer.symbol(name) for name in self.states]
        lags = [printer.symbol(lag if lag.isidentifier() else f"({lag})") for lag in self.lags]
        past = [[printer.delayed(symbol, lag) for symbol in symbols] for lag in lags]
        parameters = {name: Tracer(graph, printer.symbol(name)) for name in self.signature.parameters}
        time, rebind = Tracer(graph, printer.symbol("t")), Rebinder()
        values = {name: rebind(value) for name, value in self.signature.values.items()} | parameters
        states = {*symbols, *(node for row in past for node in row)}

        def run(function: Callable[..., Any]) -> list[Node]:
            result = self.signature.call(function, time, tracers(symbols), tracers(past) if past else None, values)
            return [node_of(graph, rate) for rate in self._one_each(result)]

        errors = []
        # The stand-ins accept more, but not quite everything that the real modules do.
        for function in (rebind.entry(self.function), self.function):
            try:
                nodes = along_every_path(graph, states, partial(run, function))
                if not lags and (texts := printer.by_shapes(nodes, symbols)):
                    return {"equations": dict(zip(self.states, texts))}
                return printer.sections(parameters, equations=dict(zip(self.states, nodes)))
            except Exception as error:
                errors.append(error)
        if isinstance(errors[0], NeedsWholeNumber) and printer.names.get(errors[0].node) in parameters:
            raise _Counted(printer.names[errors[0].node])
        list(self._samples())  # a function that also fails on plain numbers gets that message
        raise ModelError(f"{self.signature.title} cannot be traced{_failure(errors[0])} {_WAY_OUT}") from errors[0]

    def _one_each(self, result: Any) -> list[Any]:
        parts = result if isinstance(result, list | tuple) else [] if result is None else [result]
        rates = [rate for part in parts for rate in (part.flat if isinstance(part, np.ndarray) else [part])]
        if len(rates) != len(self.states):
            raise ModelError(
                f"{self.signature.title} returns {len(rates)} value(s) for {len(self.states)} state(s). "
                "It must return one rate for each, in order."
            )
        return rates

    def _compare(self, model: Model) -> None:
        outline, parsed = self.outline._parsed, model._parsed
        samples = list(islice(self._samples(), max(2, _CHECKED_OPERATIONS // len(parsed.graph.op))))
        found = []
        size = len(self.states)
        for point, _ in samples:
            if parsed.shapes and not (self.lags or parsed.delays or parsed.timed):  # the tape is then far quicker
                found.append(model._law.rates(point[:size], point[size:-1]).tolist())
                continue
            values = point[len(outline.arguments) :].tolist()
            known = dict(zip(parsed.states, point.tolist())) | dict(zip((*parsed.parameters, parsed.time), values))
            given = outline.graph.values(outline.delays, dict(zip(outline.parameters, values)))
            # The traced model lacks a delay that the function never reads, and may list the others in another order.
            for states, delay in zip(parsed.delayed, parsed.graph.values(parsed.delays, known)):
                start = size * (1 + int(np.argmin(np.abs(np.array(given) - delay))))
                known |= zip(states, point[start : start + size].tolist())
            found.append(parsed.graph.values(parsed.rates, known))
        wanted = np.array([values for _, values in samples])
        wrong = ~np.isclose(found, wanted, rtol=1e-8, atol=1e-10 * np.median(np.abs(wanted), axis=0) + 1e-300)
        if wrong.any():
            sample, state = np.argwhere(wrong)[0]
            raise ModelError(
                f"{self.signature.title} gives {wanted[sample, state]:.10g} for '{self.states[state]}' at a test "
                f"point, but its trace gives {found[sample][state]:.10g}. Does it draw random numbers, keep a state "
                f"between calls, catch exceptions or test types? {_WAY_OUT}"
            )

    def _typical_sizes(self) -> Array:
        model = self.outline
        ends = np.abs(np.array(list(model._bounds.values())))
        starts, walls = np.abs(self._centre()[: len(ends)]), 0.1 * np.where(ends < math.inf, ends, 0).max(axis=1)
        sizes = np.where(starts > 0, starts, np.where(walls > 0, walls, 1.0)).tolist()
        return np.array(sizes * (len(self.lags) + 1) + [abs(value) or 1.0 for value in model._parameters.values()])

    def _centre(self) -> Array:
        model = self.outline
        states = [model._initial.get(name, 0.0) for name in self.states]
        return np.array(states * (len(self.lags) + 1) + list(model._parameters.values()))

    def _samples(self) -> Iterator[tuple[Array, Array]]:
        """Yield random points and times, near the initial state and farther off, with the function's finite values."""
        generator = np.random.default_rng(0)
        centre, sizes = self._centre(), self._typical_sizes()
        low, high = np.tile(np.array(list(self.outline._bounds.values())).T, len(self.lags) + 1)
        count, failure = 0, ""
        for attempt in range(8 * _CHECKS):
            spread = np.full(len(centre), 0.05)
            spread[: len(low)] = (0.1, 2.0)[attempt % 2]
            point = centre + sizes * spread * generator.uniform(-1 if attempt % 4 == 1 else 0, 1, len(centre))
            inside = np.maximum(point[: len(low)], 2 * low - point[: len(low)])  # reflected in the walls
            point[: len(low)] = np.clip(np.minimum(inside, 2 * high - inside), low, high)
            time = _TIMES[attempt % len(_TIMES)] / 10 ** (attempt // (4 * _CHECKS) * 4)  # an input may end early
            point = np.append(point, round(time) if self.rest["discrete"] else time)
            try:
                with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                    values = self.rates(point)
            except Exception as error:
                if isinstance(error, ModelError) and str(error).startswith(self.signature.title):
                    raise
                failure = failure or f"fails{_failure(error)}"
                continue
            if np.isfinite(values).all():
                yield point, values
                count += 1
                if count == _CHECKS:
                    return
        if not count:
            cause = failure or "gives no finite value. Give `initial` or `bounds` where it is defined."
            raise ModelError(f"{self.signature.title} {cause}")


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Arrays of tracers form no cycles, but their number would set off a search of the whole heap again and again."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()


class _Counted(Exception):
    """The parameter named is used as a count, so it is a constant."""


def _failure(error: BaseException) -> str:
    """Return the last line of the user's own code that led to the error, and the cause."""
    libraries = str(Path(__file__).parents[2]), str(Path(np.__file__).parents[1])
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith(libraries)]
    place = f" at line {frames[-1].lineno} of {Path(frames[-1].filename).name}" if frames else ""
    code = f" (`{frames[-1].line}`)" if frames and frames[-1].line else ""
    cause = error.__cause__ if isinstance(error.__cause__, ModelError) else error
    return f"{place}{code}: " + (str(cause) if isinstance(cause, ModelError) else f"{type(cause).__name__}: {cause}.")
