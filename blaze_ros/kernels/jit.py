"""The decorators of compiled functions."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from blaze_ros.kernels.cache import KernelCache, warn_once
from blaze_ros.kernels.signatures import argument_types
from blaze_ros.kernels.subroutines import FAST_MATH, KernelCompiler, register_subroutine

Function = TypeVar("Function", bound=Callable[..., Any])
Kernel = Any  # numba's dispatcher, which mypy is shown as the function that it was made from

COMPILING = "Compiling the planner's kernels. This happens once, and takes about a minute."
KERNELS: list[Kernel] = []  # of the modules that have been imported


def kernel(function: Function) -> Function:
    """A decorator that compiles a function with numba: callable from Python, cached on disk, and free of the GIL.

    Its parameters must be annotated with the types of `signatures.py`, or with named tuples of those.
    """
    return _compiled(function, counts_references=True)


def bare_kernel(function: Function) -> Function:
    """A decorator like `kernel`, for a function that allocates and returns no array. It compiles and runs quicker."""
    return _compiled(function, counts_references=False)


def _compiled(function: Function, *, counts_references: bool) -> Function:
    _check_home(function)
    if numba.config.DISABLE_JIT:
        return function
    options = {"nogil": True, "no_cfunc_wrapper": True, "fastmath": FAST_MATH, "error_model": "numpy"}
    dispatcher = numba.njit(pipeline_class=KernelCompiler, _nrt=counts_references, **options)(function)
    dispatcher._cache = KernelCache(kernel_name(function))
    KERNELS.append(dispatcher)
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """A decorator for a small function that numba kernels call and inline. It cannot allocate or return an array."""
    _check_home(function)
    register_subroutine(function, force_inline=True)
    return function


def routine(function: Function) -> Function:
    """A decorator for a function that numba kernels call without inlining. It cannot allocate or return an array."""
    _check_home(function)
    register_subroutine(function, force_inline=False)
    return function


def allocating(function: Function) -> Function:
    """A decorator for a function that makes and returns arrays, for a `kernel` or for Python to call."""
    _check_home(function)
    register_subroutine(function, force_inline=True, allocates=True)
    return function


def kernel_name(kernel: Kernel) -> str:
    """The dotted name by which a kernel can be imported."""
    return f"{kernel.__module__}.{kernel.__name__}"


def is_cached(kernel: Kernel) -> bool:
    """Whether a numba kernel is already loaded or in the disk cache, so that it needs no compiling."""
    signature = argument_types(kernel.py_func)
    return signature in kernel.overloads or kernel._cache.has(signature, kernel.targetctx)


def load_or_compile(kernel: Kernel) -> None:
    """Load a numba kernel from the disk cache, or else compile it, for its annotated argument types."""
    kernel.compile(argument_types(kernel.py_func))


def compilations() -> int:
    """The number of numba kernels that this process has compiled, and not loaded from the cache."""
    return sum(len(kernel.stats.cache_misses) for kernel in KERNELS)


def _check_home(function: Callable[..., Any]) -> None:
    """The cache would not notice an edit to a function that lives anywhere else."""
    if function.__module__.split(".")[-2:-1] != ["kernels"]:
        raise TypeError(f"{function.__module__}.{function.__name__} is compiled, so it belongs in a kernels folder")


class _CompileNotice(event.Listener):
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] in KERNELS:
            warn_once(COMPILING)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
