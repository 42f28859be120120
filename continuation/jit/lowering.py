"""Write less intermediate code for the commonest statements. LLVM would reduce numba's to the same, but slowly.

numba takes each array and range apart in a stack slot of its own. Here their fields are read where they are.
"""

import operator
from collections import Counter
from functools import cached_property, reduce
from typing import Any, cast

from llvmlite.ir import Constant, Undefined
from numba.core import cgutils, ir, lowering, types
from numba.core.analysis import compute_cfg_from_blocks, must_use_alloca
from numba.np.arrayobj import fix_integer_index, load_item, store_item

_SCALARS = types.Number, types.Boolean
_typed: dict[Any, Any] = {}  # each operation on them, with its signature


class LeanLowering(lowering.Lower):
    def init(self) -> None:
        super().init()
        self._values: dict[str, tuple[int, Any]] = {}  # of the variables that are assigned once: the block, the value
        self._ranges: dict[int, tuple[Any, Any, Any]] = {}  # those of step 1, by their id: the range, its two ends
        self._operations: dict[Any, Any] = {}
        self._labels = {id(block): label for label, block in self.blocks.items()}

    @cached_property
    def _assigned_once(self) -> set[str]:
        counts = Counter(line.target.name for block in self.blocks.values() for line in block.find_insts(ir.Assign))
        plain = not (self.generator_info or must_use_alloca(self.blocks))
        return {name for name, count in counts.items() if count == 1 and plain}

    @cached_property
    def _dominators(self) -> Any:
        return compute_cfg_from_blocks(self.blocks).dominators()

    def pre_lower(self) -> None:
        """Tapes are interpreted by long chains of tests. As branches those are predicted better than as tables."""
        super().pre_lower()
        set.add(self.function.attributes, '"no-jump-tables"="true"')  # llvmlite's own `add` does not know this one

    def lower_block(self, block: Any) -> None:
        self._label = self._labels[id(block)]
        self.pre_block(block)
        for line in block.body:
            self.loc = line.loc
            if isinstance(line, ir.Del):
                if self.context.enable_nrt:  # otherwise there is no reference to release
                    self.delvar(line.value)
            elif isinstance(line, ir.Assign) and not isinstance(line.value, ir.Arg) and not self.flags.debuginfo:
                self.storevar(self.lower_assign(self.typeof(line.target.name), line), line.target.name)
            else:
                self.lower_inst(line)
        self.post_block(block)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        super().storevar(value, name, argidx)
        if name in self._assigned_once:
            self._values[name] = self._label, value

    def loadvar(self, name: str) -> Any:
        label, value = self._values.get(name, (None, None))
        return value if label in self._dominators.get(self._label, ()) else super().loadvar(name)

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        shortcut = getattr(self, f"_lower_{expr.op}", None)
        value = shortcut(resty, expr) if shortcut else None
        return super().lower_expr(resty, expr) if value is None else value

    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        """numba first searches in vain for a special form of the operation on constants, which only powers have."""
        signature = self.fndesc.calltypes[expr]
        if op in (operator.pow, operator.ipow) or not all(isinstance(kind, _SCALARS) for kind in signature.args):
            return super().lower_binop(resty, expr, op)
        key, typing = (op, signature.args), self.context.typing_context
        if key not in _typed:
            function = typing.resolve_value_type(op)
            _typed[key] = function, function.get_call_type(typing, signature.args, {})
        if key not in self._operations:  # these are bound to this function's context, with its options
            self._operations[key] = self.context.get_function(*_typed[key])
        operands = tuple(map(self._cast_var, (expr.lhs, expr.rhs), signature.args))
        return self.context.cast(
            self.builder, self._operations[key](self.builder, operands), signature.return_type, resty
        )

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        array, axes = self.typeof(value.name), self._axes(value, index)
        if axes == 0 or (axes < array.ndim and resty != array.copy(ndim=array.ndim - axes)):
            return super().lower_getitem(resty, expr, value, index, signature)
        first = self._element(value, index)
        if axes == array.ndim:
            number = load_item(self.context, self.builder, array, first)
            return self.context.cast(self.builder, number, array.dtype, resty)
        shape, strides = (
            [self._field(value, name, k) for k in range(axes, array.ndim)] for name in ("shape", "strides")
        )
        fields = {name: self._field(value, name) for name in ("meminfo", "parent", "itemsize")}
        fields |= {
            "shape": cgutils.pack_array(self.builder, shape),
            "strides": cgutils.pack_array(self.builder, strides),
        }
        view = self._struct(resty, data=first, nitems=reduce(self.builder.mul, shape), **fields)
        self.incref(resty, view)
        return view

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        array, axes = self.typeof(target_var.name), self._axes(target_var, index_var)
        if axes == 0 or axes < array.ndim:
            return super().lower_setitem(target_var, index_var, value_var, signature)
        element = self._element(target_var, index_var)
        return store_item(self.context, self.builder, array, self._cast_var(value_var, array.dtype), element)

    # Each of the following returns None to leave the expression to numba.

    def _lower_static_getitem(self, resty: Any, expr: Any) -> Any:
        if expr.index_var is None or not self._axes(expr.value, expr.index_var):
            return None
        return self.lower_getitem(resty, expr, expr.value, expr.index_var, self.fndesc.calltypes[expr])

    def _lower_getattr(self, resty: Any, expr: Any) -> Any:
        array = self.typeof(expr.value.name)
        is_shape = (
            type(array) is types.Array and expr.attr == "shape" and resty == types.UniTuple(types.intp, array.ndim)
        )
        return self._field(expr.value, "shape") if is_shape else None

    def _lower_call(self, resty: Any, expr: Any) -> Any:
        function = getattr(self.typeof(expr.func.name), "typing_key", None)
        kinds = [self.typeof(argument.name) for argument in expr.args]
        if expr.kws or expr.vararg or not kinds:
            return None
        if function is bool and kinds == [resty] == [types.boolean]:
            return self.loadvar(expr.args[0].name)
        if function is len and type(kinds[0]) is types.Array and kinds[0].ndim and resty == types.intp:
            return self._field(expr.args[0], "shape", 0)
        if function is range and len(kinds) < 3 and set(self.fndesc.calltypes[expr].args) == {resty.dtype}:
            ends = [self._cast_var(argument, resty.dtype) for argument in expr.args]
            start, stop = [ends[0].type(0), *ends][-2:]
            span = self._struct(resty, start=start, stop=stop, step=stop.type(1))
            self._ranges[id(span)] = span, start, stop
            return span
        return None

    def _lower_getiter(self, resty: Any, expr: Any) -> Any:
        if not isinstance(kind := self.typeof(expr.value.name), types.RangeType) or resty != kind.iterator_type:
            return None
        if (known := self._ranges.get(id(self.loadvar(expr.value.name)))) is None:
            return None
        (_, start, stop), builder = known, self.builder
        length, zero = builder.sub(stop, start), stop.type(0)
        place, count = (cgutils.alloca_once(builder, stop.type) for _ in range(2))
        builder.store(start, place)
        builder.store(builder.select(builder.icmp_signed(">", length, zero), length, zero), count)
        return self._struct(resty, iter=place, stop=stop, step=stop.type(1), count=count)

    def _lower_iternext(self, resty: Any, expr: Any) -> Any:
        if not isinstance(kind := self.typeof(expr.value.name), types.RangeIteratorType):
            return None
        if resty != types.Pair(kind.yield_type, types.boolean):
            return None
        builder, (place, step, count) = self.builder, (self._field(expr.value, x) for x in ("iter", "step", "count"))
        value, left = builder.load(place), builder.load(count)
        valid = builder.icmp_signed(">", left, left.type(0))
        with builder.if_then(valid):
            builder.store(builder.sub(left, left.type(1), flags=["nsw"]), count)
            builder.store(builder.add(value, step), place)
        return self._struct(resty, first=builder.select(valid, value, value.type(0)), second=valid)

    def _lower_pair_first(self, resty: Any, expr: Any) -> Any:
        return self._field(expr.value, "first") if isinstance(resty, _SCALARS) else None

    def _lower_pair_second(self, resty: Any, expr: Any) -> Any:
        return self._field(expr.value, "second") if isinstance(resty, _SCALARS) else None

    def _field(self, variable: Any, name: str, *within: int) -> Any:
        position = self.context.data_model_manager[self.typeof(variable.name)].get_field_position(name)
        return self.builder.extract_value(self.loadvar(variable.name), [position, *within])

    def _struct(self, kind: Any, **fields: Any) -> Any:
        model = self.context.data_model_manager[kind]
        struct = Constant(model.get_value_type(), Undefined)
        for name in model._fields:
            struct = self.builder.insert_value(struct, fields[name], model.get_field_position(name))
        return struct

    def _axes(self, container: Any, index: Any) -> int:
        """Return how many integers the index is, if it indexes a C-ordered array of numbers, and otherwise 0."""
        array, key = self.typeof(container.name), self.typeof(index.name)
        if type(array) is not types.Array or array.layout != "C" or not isinstance(array.dtype, types.Number):
            return 0
        axes = tuple(cast(Any, key)) if isinstance(key, types.BaseTuple) else (key,)
        plain = all(isinstance(axis, types.Integer) for axis in axes) and not self.context.enable_boundscheck
        return len(axes) * plain

    def _element(self, container: Any, index: Any) -> Any:
        """Return a pointer to the first number of container[index]."""
        key, places, builder = self.typeof(index.name), self.loadvar(index.name), self.builder
        several, offset = isinstance(key, types.BaseTuple), None
        axes = tuple(key) if several else (key,)
        for number in range(self.typeof(container.name).ndim):
            length = self._field(container, "shape", number)
            offset = builder.mul(offset, length) if number else None
            if number < len(axes):
                place = builder.extract_value(places, number) if several else places
                place = fix_integer_index(self.context, builder, axes[number], place, length)
                offset = builder.add(offset, place) if number else place
        return builder.gep(self._field(container, "data"), [offset])
