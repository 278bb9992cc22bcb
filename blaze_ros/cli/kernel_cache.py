"""Filling the kernel cache before the nodes start, since each would otherwise compile for itself."""

import importlib

from blaze_ros.kernels.cache import PACKAGE, is_writable, kernel_sources
from blaze_ros.kernels.compiler import prepare_kernels
from blaze_ros.kernels.jit import KERNELS, is_cached


def fill_kernel_cache() -> None:
    """Compile the numba functions that are not yet in the disk cache, on all cores and with a progress display.

    It does nothing if the cache cannot be written, since no node would then gain by it.
    """
    for source in kernel_sources():
        module = source.relative_to(PACKAGE.parent).with_suffix("")
        if module.name != "__init__":
            importlib.import_module(".".join(module.parts))  # which lists its kernels in KERNELS
    if is_writable():
        prepare_kernels([kernel for kernel in KERNELS if not is_cached(kernel)])
