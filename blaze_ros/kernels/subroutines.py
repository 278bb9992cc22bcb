"""Compiling the subroutines: functions that only kernels call.

Numba optimises every function and emits machine code for it, and then does both again in each caller, at each level.
Here a subroutine is only translated to LLVM IR, and the kernel that uses it optimises the whole once.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite.binding import Linkage
from numba.core import compiler, cpu_options, types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning: the certificate relies on it.
FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}


class _Unoptimised(JITCodeLibrary):
    """A subroutine's library, which is only ever linked into a kernel's.

    It does not take in what it calls, or each level of callers would copy all the levels below it again.
    """

    def _optimize_functions(self, module: Any) -> None:
        pass

    def finalize(self) -> None:
        self._finalized = True


class _Whole(JITCodeLibrary):
    """A kernel's library, whose subroutines nothing else can call.

    LLVM may then drop their unused arguments. Numba passes seven or more numbers for each array, and few are read.
    """

    def finalize(self) -> None:
        # The linker drops a function that nothing has called yet, so callers come first.
        self._linking_libraries: list[Any] = list(reversed(_after_their_callees(self, {})))[1:]
        super().finalize()

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and "blaze_ros" in function.name:
                function.linkage = Linkage.internal
        super()._optimize_final_module()


def _after_their_callees(library: Any, listed: dict[Any, None]) -> dict[Any, None]:
    """Add a library to those that are `listed`, after all that it calls and has not taken in."""
    for callee in library._linking_libraries if isinstance(library, _Unoptimised | _Whole) else ():
        if callee not in listed:
            _after_their_callees(callee, listed)
    listed[library] = None
    return listed


class KernelCompiler(compiler.Compiler):
    """Numba's compiler, made to optimise a kernel and its subroutines as a whole."""

    def __init__(self, typing_context: Any, context: Any, library: Any, *others: Any) -> None:
        library = _Whole(context.codegen(), "kernel")
        library.enable_object_caching()
        super().__init__(typing_context, context, library, *others)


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
