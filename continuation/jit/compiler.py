"""Spare numba the work that kernels do not need. This is the one module that reaches into its compiler.

Left alone, numba optimises each function, makes machine code of it and caches it, and then does all that again to the
copy that it links into each caller. Here a function has a twin for callers, which stops at LLVM's intermediate code.
Only what Python calls, or takes the address of, becomes machine code and is cached.

Nothing of numba's is patched, so other users of it are not affected. If a numba's internals differ, either importing
this module fails or the first kernel does, and from then on kernels are compiled in the ordinary way.
"""

import copy
import gc
import inspect
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any, cast

import llvmlite.binding as llvm
from numba.core import codegen, compiler, lowering, typed_passes, types, untyped_passes
from numba.core.caching import FunctionCache
from numba.core.compiler_machinery import register_pass
from numba.core.errors import TypingError
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys
from numba.np.arrayobj import fix_integer_index, load_item, store_item

from continuation.jit.interrupts import interrupts_kept
from continuation.jit.locks import has_turn, turn


def adapt(dispatcher: Any) -> None:
    """Make a new dispatcher load and compile in the ways of this module."""
    cache = getattr(dispatcher, "_cache", None)
    if type(dispatcher) is CPUDispatcher and type(cache) is FunctionCache:
        cast(Any, dispatcher)._compiler.pipeline_class = _KernelCompiler
        dispatcher.__class__, cache.__class__ = _Kernel, _QuickCache


class _Kernel(CPUDispatcher):
    lean = True
    _cache: Any

    def compile(self, sig: Any) -> Any:
        # Without the turn, this only loads. Waiting for it inside numba would hold up this process's other threads.
        if not has_turn():
            with interrupts_kept(), suppress(Exception):
                return super().compile(sig)
        with turn(Path(self._cache.cache_path, f"{self.py_func.__module__}.{self.py_func.__name__}.lock")):
            try:
                with interrupts_kept():
                    return super().compile(sig)
            except TypingError:  # a mistake in the kernel
                raise
            except Exception:
                if not _Kernel.lean:
                    raise
                _Kernel.lean = False
                return super().compile(sig)

    def add_overload(self, cres: Any) -> None:
        # A twin that makes Python objects, as `print` does, needs its globals. Only now is there a place for them.
        for environment in cres._find_referenced_environments() if _Kernel.lean else ():
            cres.codegen.set_env(environment.env_name, environment)
        super().add_overload(cres)

    @property
    def _numba_type_(self) -> Any:
        """What another kernel sees under this one's name."""
        return types.Dispatcher(self._twin if _Kernel.lean else self)

    @cached_property
    def _twin(self) -> Any:
        options = {**self.targetoptions, "no_cpython_wrapper": True}
        return _Twin(self.py_func, targetoptions=options, pipeline_class=_TwinCompiler)


class _Twin(CPUDispatcher):
    def add_overload(self, cres: Any) -> None:
        # numba finds a callee's code by its entry point. There is none, and any unique key will do.
        self.targetctx.insert_user_function(cres.fndesc, cres.fndesc, [cres.library])
        self.overloads[tuple(cres.signature.args)] = cres._replace(entry_point=cres.fndesc)


class _QuickCache(FunctionCache):
    """Loads a kernel without importing numba's compiler for all of NumPy, which takes longer than a small diagram.

    Machine code needs only the memory allocator. If the kernel is not cached, compiling it does those imports.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if has_turn():
            return super().load_overload(sig, target_context)
        rtsys.initialize(target_context)
        if (loaded := self._load_overload(sig, target_context)) is None:
            raise LookupError(f"{self} has no {sig}")
        return loaded


class _KernelLibrary(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Vectorise loops, but do not unroll them.

        Most run over a few states, so the unrolled copies are never reached, yet they are half of the machine code.
        """
        tuning = llvm.create_pipeline_tuning_options(3)
        tuning.loop_vectorization = True
        tuning.loop_unrolling = tuning.loop_interleaving = tuning.slp_vectorization = False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


class _TwinLibrary(codegen.JITCodeLibrary):
    """Its functions are simplified one by one as they are added. The rest is left to the kernel that links it."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelCompiler(compiler.Compiler):
    library_class: Any = _KernelLibrary

    def compile_extra(self, func: Any) -> Any:
        # The compiler's many objects live until the kernel is done, so searching them any earlier frees little.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(func)
        finally:
            if collecting:
                gc.enable()

    def define_pipelines(self) -> Any:
        pipelines, state = super().define_pipelines(), self.state
        if not _Kernel.lean:
            return pipelines
        state.library = self.library_class(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        typing, state.typingctx = state.typingctx, copy.copy(state.typingctx)
        state.typingctx.resolve_function_type = partial(_resolve_call, typing, state.flags.nrt)
        idle: set[Any] = {typed_passes.AnnotateTypes}  # serves only `inspect_types`
        if not any(map(inspect.iscode, state.func_id.code.co_consts)):
            idle.add(untyped_passes.InlineClosureLikes)
        if not state.flags.nrt:  # what cannot allocate has no array expressions to fuse
            idle.add(typed_passes.NopythonRewrites)
        for pipeline in pipelines:
            pipeline.passes = [
                (_LoweringPass if step is typed_passes.NativeLowering else step, description)
                for step, description in pipeline.passes
                if step not in idle
            ]
        return pipelines


class _TwinCompiler(_KernelCompiler):
    library_class = _TwinLibrary

    def define_pipelines(self) -> Any:
        self.state.flags.no_compile = True
        return super().define_pipelines()


_calls: dict[Any, tuple[Any, Any]] = {}


def _resolve_call(typing: Any, counts_references: bool, function: Any, arguments: Any, keywords: Any) -> Any:
    """Return the signature of a call. numba would search for it anew at every `+`, in every round of inference."""
    if keywords or not all(isinstance(argument, types.Type) for argument in arguments):
        return typing.resolve_function_type(function, arguments, keywords)
    key = counts_references, function, *arguments
    signature, implementation = _calls.get(key, (None, None))
    # The search also selects the implementation, and a caller with other options may have selected another since.
    selected = function.get_impl_key if isinstance(function, types.Function) else lambda _: None
    if signature is None or selected(signature) is not implementation:
        signature = typing.resolve_function_type(function, arguments, keywords)
        _calls[key] = signature, signature and selected(signature)
    return signature


class _Lowering(lowering.Lower):
    """Writes less intermediate code for the commonest statements. LLVM would reduce numba's to the same."""

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if (element := self._element(value, index)) is None:
            return super().lower_getitem(resty, expr, value, index, signature)
        array = self.typeof(value.name)
        number = load_item(self.context, self.builder, array, element)
        return self.context.cast(self.builder, number, array.dtype, resty)

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        if (element := self._element(target_var, index_var)) is None:
            return super().lower_setitem(target_var, index_var, value_var, signature)
        array = self.typeof(target_var.name)
        return store_item(self.context, self.builder, array, self._cast_var(value_var, array.dtype), element)

    def delvar(self, name: str) -> None:
        if self.context.enable_nrt:  # otherwise there is no reference to release
            super().delvar(name)

    def _element(self, container: Any, index: Any) -> Any:
        """Return a pointer to container[index] if that is one number of a C-ordered array, and otherwise None."""
        array, key, builder = self.typeof(container.name), self.typeof(index.name), self.builder
        several = isinstance(key, types.BaseTuple)
        axes = tuple(key) if several else (key,)
        if type(array) is not types.Array or array.layout != "C" or not isinstance(array.dtype, types.Number):
            return None
        if self.context.enable_boundscheck or [isinstance(axis, types.Integer) for axis in axes] != [True] * array.ndim:
            return None
        fields, model = self.loadvar(container.name), self.context.data_model_manager[array]
        places, offset = self.loadvar(index.name), self.context.get_constant(types.intp, 0)
        for number, axis in enumerate(axes):
            length = builder.extract_value(fields, [model.get_field_position("shape"), number])
            place = builder.extract_value(places, number) if several else places
            place = fix_integer_index(self.context, builder, axis, place, length)
            offset = builder.add(builder.mul(offset, length), place) if number else place
        return builder.gep(model.get(builder, fields, "data"), [offset])


@register_pass(mutates_CFG=True, analysis_only=False)
class _LoweringPass(typed_passes.NativeLowering):
    _name = "continuation_lowering"
    lowering_class = _Lowering
