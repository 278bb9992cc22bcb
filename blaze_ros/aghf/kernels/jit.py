"""How kernels are compiled, and cached on disk."""

import hashlib
import logging
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from blaze_ros.files import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])
# A named tuple as a plain one. Numba reads every field's name at each call, which takes longer than a small kernel
# does, so the kernels of the flow's every step take these, and name the fields again inside.
Fields = tuple[Any, ...]

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning: the certificate relies on it.
_ARITHMETIC = {"fastmath": {"contract", "reassoc", "nsz", "arcp"}, "error_model": "numpy"}
_SOURCE_ROOT = Path(__file__).resolve().parents[3]

logger = logging.getLogger("blaze_ros")


def kernel(function: Function) -> Function:
    """An entry point: called from Python, cached on disk, and run without the GIL."""
    dispatcher = numba.njit(nogil=True, **_ARITHMETIC)(function)
    if not numba.config.DISABLE_JIT:
        _enable_caching(dispatcher, _fingerprint(function.__module__))
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """A small part of a kernel. It counts no references, so it can neither allocate nor return an array."""
    return cast(Function, register_jitable(_nrt=False, forceinline=True, **_ARITHMETIC)(function))


def routine(function: Function) -> Function:
    """Like `inlined`, for a part that is too large to copy into each of its callers."""
    return cast(Function, register_jitable(_nrt=False, **_ARITHMETIC)(function))


def _enable_caching(dispatcher: Any, fingerprint: str) -> None:
    # Numba notices a change only in the kernel's own file, so a folder for each state of its imports keeps it fresh.
    configured = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(Path(configured or cache_folder() / "kernels") / fingerprint)
    try:
        dispatcher.enable_caching()
    except RuntimeError:
        _warn_once(f"Kernels cannot be cached, so every run compiles them: {cache_folder()} is not writable.")
    finally:
        numba.config.CACHE_DIR = configured


@cache
def _fingerprint(module: str) -> str:
    """A digest of a module's source and of the kernel modules that it imports."""
    source = _SOURCE_ROOT.joinpath(*module.split(".")).with_suffix(".py").read_text(encoding="utf-8")
    imported = re.findall(r"^from (blaze_ros\.\w+\.kernels\.\w+) import", source, re.MULTILINE)
    return hashlib.sha256("".join([source, *map(_fingerprint, imported)]).encode()).hexdigest()[:16]


@cache
def _warn_once(message: str) -> None:
    logger.warning(message)


class _CompileNotice(event.Listener):
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("blaze_ros."):
            _warn_once("Compiling the planner's kernels. This happens once, and takes a minute or two.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
