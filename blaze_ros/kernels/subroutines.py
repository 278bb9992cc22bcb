"""Compiling the subroutines: functions that only kernels call.

Numba optimises every function and emits machine code for it, and then does both again in each caller, at each level.
Here a subroutine is only translated to LLVM IR, and the kernel that uses it optimises the whole once.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from numba.core import compiler, cpu_options, types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning: the certificate relies on it.
FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}


class _Unoptimised(JITCodeLibrary):
    """A library that is only ever linked into another."""

    def _optimize_functions(self, module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def register_subroutine(function: Callable[..., Any], *, force_inline: bool, allocates: bool = False) -> None:
    """Let numba kernels call a function, with positional arguments. It is translated once per signature."""

    @cache
    def translated(argument_types: tuple[Any, ...]) -> Any:
        context = cpu_target.target_context
        library = _Unoptimised(context.codegen(), function.__qualname__)
        flags = _flags(force_inline=force_inline, allocates=allocates)
        return compiler.compile_extra(
            cpu_target.typing_context, context, function, argument_types, None, flags, {}, library
        )

    class Typing(AbstractTemplate):
        key = function

        def generic(self, given: Any, keywords: Any) -> Any:
            return None if keywords else translated(tuple(map(types.unliteral, given))).signature

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        part = translated(signature.args)
        context.add_linking_libs([part.library])
        return context.call_internal(builder, part.fndesc, signature, values)

    infer_global(function, types.Function(Typing))
    lower_builtin(function, types.VarArg(types.Any))(call)


def _flags(*, force_inline: bool, allocates: bool) -> Any:
    flags = compiler.Flags()
    flags.no_compile = True
    flags.no_cpython_wrapper = True
    flags.no_cfunc_wrapper = True
    flags.nrt = allocates
    flags.forceinline = force_inline
    flags.fastmath = cpu_options.FastMathOptions(FAST_MATH)
    flags.error_model = "numpy"
    return flags
