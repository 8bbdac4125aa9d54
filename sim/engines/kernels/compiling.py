"""How kernels are compiled.

No kernel allocates, so all are compiled without reference counting, which would otherwise cost
two atomic operations for every array in every call.

Left to itself, numba optimises each function and makes its machine code, then does both again
inside every caller. Here a kernel is only translated, and that work is done once, for the whole of
an entry point.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar, cast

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

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _translated(function: Any, options: dict[str, Any], arguments: tuple[Any, ...]) -> Any:
    target: Any = registry.cpu_target
    flags: Any = compiler.Flags()
    target.options.parse_as_flags(flags, {"nopython": True, **options})
    flags.no_compile = flags.no_cpython_wrapper = True
    library = _Translation(target.target_context.codegen(), function.__qualname__)
    contexts = target.typing_context, target.target_context
    return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, library=library)


_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def _for_kernels_only(function: Function, **options: Any) -> Function:
    translated = cache(partial(_translated, function, _OPTIONS | options))

    class Typing(templates.AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return (
                None if keywords else translated(tuple(map(types.unliteral, arguments))).signature
            )

    templates.infer_global(function, types.Function(Typing))

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        found = translated(tuple(signature.args))
        context.add_linking_libs([found.library])
        return context.call_internal(builder, found.fndesc, signature, arguments)

    return function


def kernel(function: Function) -> Function:
    """A function that other kernels call. Called from Python it runs as plain, slow Python."""
    return _for_kernels_only(function)


def inlined(function: Function) -> Function:
    """A kernel that is merged into its callers: for small ones, and those called every step."""
    return _for_kernels_only(function, forceinline=True)


def vectorised(function: Function) -> Function:
    """A branch-free pass over people.

    It may not reorder sums or estimate quotients: each processor would round them in its own way,
    and a seed would not give the same village on every machine.
    """
    relaxed = {"nnan", "ninf", "nsz", "contract"}
    return _for_kernels_only(function, forceinline=True, fastmath=relaxed)


def entry_point(function: Function) -> Function:
    """A kernel that Python calls. It releases the GIL, and its machine code is kept on disk."""
    dispatcher: Any = numba.njit(function, nogil=True, **_OPTIONS)
    dispatcher._cache = CodeCache(function)
    return cast(Function, dispatcher)
