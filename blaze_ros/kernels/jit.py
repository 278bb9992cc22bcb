"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from blaze_ros.kernels.cache import KernelCache, warn_once
from blaze_ros.kernels.parts import FAST_MATH, register_part

Function = TypeVar("Function", bound=Callable[..., Any])
# A named tuple as a plain one. Numba reads every field's name at each call, which takes longer than a small kernel
# does, so the kernels of the flow's every step take these, and name the fields again inside.
Fields = tuple[Any, ...]



def kernel(function: Function) -> Function:
    """An entry point: called from Python, cached on disk, and run without the GIL."""
    _check_home(function)
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, fastmath=FAST_MATH, error_model="numpy")(function)
    if not numba.config.DISABLE_JIT:
        dispatcher._cache = KernelCache(f"{function.__module__}.{function.__qualname__}")
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """A small part of a kernel. It counts no references, so it can neither allocate nor return an array."""
    _check_home(function)
    register_part(function, force_inline=True)
    return function


def routine(function: Function) -> Function:
    """Like `inlined`, for a part that is too large to copy into each of its callers."""
    _check_home(function)
    register_part(function, force_inline=False)
    return function


def _check_home(function: Callable[..., Any]) -> None:
    """The cache would not notice an edit to a function that lives anywhere else."""
    if function.__module__.split(".")[-2:-1] != ["kernels"]:
        raise TypeError(f"{function.__module__}.{function.__name__} is compiled, so it belongs in a kernels folder")


class _CompileNotice(event.Listener):
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("blaze_ros."):
            warn_once("Compiling the planner's kernels. This happens once, and takes a minute or two.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
