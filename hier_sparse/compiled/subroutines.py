"""Functions that a `strict_kernel` calls. To Python they stay plain functions.

numba would optimize each and make machine code of it, and do so again within every caller, which
doubles the wait for the compiler. These are only translated, and optimized once, in their kernel.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

Function = TypeVar("Function", bound=Callable[..., Any])


def subroutine(function: Function, is_inlined: bool = False) -> Function:
    """Let kernels call `function`, with positional arguments."""

    @cache
    def translated(arguments: tuple[Any, ...]) -> Any:
        flags: Any = compiler.Flags()
        context = cpu_target.target_context
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.nrt, flags.error_model, flags.forceinline = False, "numpy", is_inlined
        library = _Unoptimized(context.codegen(), function.__name__)
        return compiler.compile_extra(
            cpu_target.typing_context, context, function, arguments, None, flags, {}, library
        )

    class Typing(AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return translated(tuple(map(types.unliteral, arguments))).signature

    infer_global(function, types.Function(Typing))

    @lower_builtin(function, types.VarArg(types.Any))
    def compile_call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = translated(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, arguments)

    return function


def inlined(function: Function) -> Function:
    """A `subroutine` that is copied into each of its callers."""
    return subroutine(function, is_inlined=True)


class KernelCompiler(compiler.Compiler):
    """For the kernel itself."""

    def __init__(self, typing: Any, context: Any, library: Any, *others: Any) -> None:
        library = _OptimizedOnce(context.codegen(), "kernel")
        library.enable_object_caching()
        super().__init__(typing, context, library, *others)


class _OptimizedOnce(JITCodeLibrary):
    """Code that is optimized as a whole, and not function by function beforehand too.

    It is optimized for size. Its loops are short, or in vectors already, so unrolling only costs.
    """

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration:
                function.attributes.add("optsize")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        pass


class _Unoptimized(_OptimizedOnce):
    """Code that is only ever linked into other code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
