"""Type aliases for numpy arrays of floats, integers, booleans and bytes, and two helpers for them."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Bytes = NDArray[np.uint8]


def dense(values: Floats) -> Floats:
    """A float64 copy of an array in C order, which is the only layout that the compiled functions take."""
    return np.array(values, float, order="C")


def unit(vector: Floats) -> Floats:
    """The unit vector along a vector (3,), or zeros if that is zero."""
    length = np.linalg.norm(vector)
    return vector / length if length > 0 else np.zeros(3)
