"""Spare numba the work that kernels do not need. Only this module and `lowering` reach into its compiler.

Left alone, numba optimises each function, makes machine code of it and caches it, and then does all that again to the
copy that it links into each caller. Here a function has a twin for callers, which stops at LLVM's intermediate code.
Only what Python calls, or takes the address of, becomes machine code and is cached.

Nothing of numba's is patched, so other users of it are not affected. If a numba's internals differ, either importing
this module fails or the first kernel does, and from then on kernels are compiled in the ordinary way.
"""

import copy
import gc
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any, cast

import llvmlite.binding as llvm
from numba.core import codegen, compiler, typed_passes, types, untyped_passes
from numba.core.caching import FunctionCache, NullCache
from numba.core.compiler_machinery import register_pass
from numba.core.errors import TypingError
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from continuation.jit.interrupts import interrupts_kept
from continuation.jit.locks import has_turn, is_held, turn
from continuation.jit.lowering import LeanLowering

_PYTHON_ENTRY = "_ZN7cpython"  # begins the name of the function that unpacks Python's arguments

in_use: list[tuple[Any, Any]] = []  # each function that has machine code here, with the types of its arguments


def adapt(dispatcher: Any, enable_caching: Callable[[], None]) -> None:
    """Make a new dispatcher load and compile in the ways of this module. Most never need their cache."""
    if type(dispatcher) is CPUDispatcher and type(getattr(dispatcher, "_cache", None)) is NullCache:
        cast(Any, dispatcher)._compiler.pipeline_class = _KernelCompiler
        dispatcher.__class__ = _Kernel
        cast(Any, dispatcher)._enable_caching = enable_caching
    else:
        enable_caching()


class _Kernel(CPUDispatcher):
    lean = True
    _cache: Any
    _enable_caching: Callable[[], None]

    @property
    def is_taken(self) -> bool:
        """Whether another process or thread is compiling it."""
        return bool(self._folder) and is_held(self._lock_file)

    @cached_property
    def _folder(self) -> str:
        """Open the cache, and return its folder unless none can be made."""
        self._enable_caching()
        if type(self._cache) is not FunctionCache:
            return ""
        self._cache.__class__ = _QuickCache
        return self._cache.cache_path

    @property
    def _lock_file(self) -> Path:
        return Path(self._folder, f"{self.py_func.__module__}.{self.py_func.__name__}.lock")

    def compile(self, sig: Any) -> Any:
        if not self._folder:
            return self._compile_now(sig)
        # Without the turn, this only loads. Waiting for it inside numba would hold up this process's other threads.
        if not has_turn():
            with interrupts_kept(), suppress(Exception):
                return super().compile(sig)
        with turn(self._lock_file):
            return self._compile_now(sig)

    def _compile_now(self, sig: Any) -> Any:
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
        in_use.append((self.py_func, cres.signature.args))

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
        if (entry := self._cache_file.load(self._index_key(sig, target_context.codegen()))) is None:
            raise LookupError(f"{self} has no {sig}")
        (name, kind, (machine_code, bitcode)), description, *rest = entry
        # numba would parse the intermediate code just to learn these names, which takes longer than all the rest.
        target_context.codegen()._engine._defined_symbols |= {
            description.llvm_func_name,
            description.llvm_cpython_wrapper_name,
        }
        loaded = self._impl.rebuild(target_context, ((name, kind, (machine_code, _no_bitcode())), description, *rest))
        loaded.library.__class__, loaded.library.bitcode = _LoadedLibrary, bitcode
        return loaded


@cache
def _no_bitcode() -> bytes:
    return llvm.parse_assembly("").as_bitcode()


class _LoadedLibrary(codegen.JITCodeLibrary):
    bitcode: bytes

    def _get_module_for_linking(self) -> Any:
        """Only the ordinary compiler links a cached kernel into another."""
        return llvm.parse_bitcode(self.bitcode)


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        """Simplify each function at LLVM's level 1, since the whole kernel gets level 3 later.

        With less than that, the integrators and the large cycles run a tenth slower.
        """
        ll_module.data_layout = self._codegen._data_layout
        for function in ll_module.functions:
            if not function.is_declaration and not function.name.startswith(_PYTHON_ENTRY):
                passes, builder = self._codegen._function_pass_manager(opt=1)
                passes.run(function, builder)


class _KernelLibrary(_Library):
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


class _TwinLibrary(_Library):
    """Optimising it is left to the kernel that links it."""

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
        idle.add(untyped_passes.IRProcessing)  # the rewrites repeat it before anything reads its result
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


@register_pass(mutates_CFG=True, analysis_only=False)
class _LoweringPass(typed_passes.NativeLowering):
    _name = "continuation_lowering"
    lowering_class = LeanLowering
