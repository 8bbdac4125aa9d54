"""How kernels are compiled.

No kernel allocates, so all are compiled without reference counting, which would otherwise cost
two atomic operations for every array in every call.

Left to itself, numba optimises each function and makes its machine code, then does both again
inside every caller. Here a kernel is only translated, and that work is done once, for the whole of
an entry point.
"""

import gc
from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
from numba.core import codegen, compiler, registry, types
from numba.core.typing import templates
from numba.extending import lower_builtin

from sim.engines.kernels.code_cache import CodeCache

Function = TypeVar("Function", bound=Callable[..., Any])


class _Translation(codegen.JITCodeLibrary):
    """A function in LLVM's language, for its callers to take in."""

    def _optimize_functions(self, module: Any) -> None:
        pass

    def finalize(self) -> None:
        self._finalized = True  # what it calls is linked in by the entry point


class _Whole(codegen.JITCodeLibrary):
    """An entry point with all that it calls. Its passes are vectors already."""

    def _optimize_final_module(self) -> None:
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        # Loops over a month's worms are short, so unrolling only adds branches to mispredict.
        tuning.loop_vectorization = tuning.slp_vectorization = tuning.loop_unrolling = False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _Compiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Whole(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        collecting = gc.isenabled()
        gc.disable()  # searching the compiler's many objects for garbage takes a fifth of the time
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


def _translated(function: Any, options: dict[str, Any], arguments: tuple[Any, ...]) -> Any:
    target: Any = registry.cpu_target
    flags: Any = compiler.Flags()
    target.options.parse_as_flags(flags, {"nopython": True, **options})
    flags.no_compile = flags.no_cpython_wrapper = True
    library = _Translation(target.target_context.codegen(), function.__qualname__)
    contexts = target.typing_context, target.target_context
    return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, library=library)


def _widened(kind: Any) -> Any:
    """One translation serves whole numbers of every size."""
    kind = types.unliteral(kind)
    return types.int64 if isinstance(kind, types.Integer) and kind != types.uint64 else kind


_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def _for_kernels_only(function: Function, **options: Any) -> Function:
    translated = cache(partial(_translated, function, _OPTIONS | options))

    class CallTyping(templates.AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return None if keywords else translated(tuple(map(_widened, arguments))).signature

    templates.infer_global(function, types.Function(CallTyping))

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        found = translated(tuple(signature.args))
        context.add_linking_libs(dict.fromkeys([found.library, *found.library._linking_libraries]))
        return context.call_internal(builder, found.fndesc, signature, arguments)

    return function


def kernel(function: Function) -> Function:
    """A function that other kernels call. Called from Python it runs as plain, slow Python."""
    return _for_kernels_only(function)


def inlined(function: Function) -> Function:
    """A kernel that is merged into its callers: for small ones, and those called every step."""
    return _for_kernels_only(function, forceinline=True)


def entry_point(function: Function) -> Function:
    """A kernel that Python calls. It releases the GIL, and its machine code is kept on disk."""
    dispatcher: Any = numba.njit(function, nogil=True, pipeline_class=_Compiler, **_OPTIONS)
    dispatcher._cache = CodeCache(function)
    return cast(Function, dispatcher)
