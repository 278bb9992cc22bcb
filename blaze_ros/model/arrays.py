"""Array types."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def dense(values: Floats) -> Floats:
    """A copy in the one layout that the kernels are compiled for."""
    return np.array(values, float, order="C")


Bytes = NDArray[np.uint8]
