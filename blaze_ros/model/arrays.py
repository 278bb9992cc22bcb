"""Type aliases for numpy arrays of floats, integers, booleans and bytes, and helpers for them."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Bytes = NDArray[np.uint8]

CACHE_LINE = 64  # bytes


def dense(values: Floats) -> Floats:
    """A float64 copy of an array in C order, which is the only layout that the compiled functions take."""
    return np.array(values, float, order="C")


def aligned_zeros(*shape: int) -> Floats:
    """An array of zeros that begins on a cache line, so that no SIMD vector in it straddles two."""
    size = math.prod(shape)
    memory = np.zeros(size + CACHE_LINE // 8)
    skipped = -memory.ctypes.data % CACHE_LINE // 8
    return memory[skipped : skipped + size].reshape(shape)


def unit(vector: Floats) -> Floats:
    """The unit vector along a vector (3,), or zeros if that is zero."""
    length = np.linalg.norm(vector)
    return vector / length if length > 0 else np.zeros(3)
