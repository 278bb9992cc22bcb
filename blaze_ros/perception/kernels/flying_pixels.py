"""Finding a depth image's flying pixels, which lie between two surfaces at an edge, and its other lone outliers."""

import numpy as np

from blaze_ros.kernels.jit import inlined, kernel
from blaze_ros.kernels.signatures import Bytes1, Floats2
from blaze_ros.perception.kernels.points import KNOWN

MIN_AGREEING = 2  # of a pixel's eight neighbours, which is as many as a wire of one pixel's width has
MIN_DISAGREEING = 5  # of those that have a depth, so that the pixels of a sparse image stay


@inlined
def _is_flying(depths: Floats2, row: int, column: int, tolerance: float) -> bool:
    depth = depths[row, column]
    agreeing = -1  # the pixel itself is counted too
    disagreeing = 0
    for i in range(max(row - 1, 0), min(row + 2, depths.shape[0])):
        for j in range(max(column - 1, 0), min(column + 2, depths.shape[1])):
            if abs(depths[i, j] - depth) <= tolerance * depth:
                agreeing += 1
            elif depths[i, j] > 0:
                disagreeing += 1
        if agreeing >= MIN_AGREEING:
            return False
    return disagreeing >= MIN_DISAGREEING


@inlined
def _count_agreeing(depths: Floats2, row: int, tolerance: float, counts: Bytes1) -> None:
    """Count how many of the four nearest neighbours share each inner pixel's depth. It has no branch, for speed."""
    counts[:] = 0
    if 0 < row < depths.shape[0] - 1:
        above, own, below = depths[row - 1, 1:], depths[row, 1:], depths[row + 1, 1:]
        left, right, inner = depths[row], depths[row, 2:], counts[1:]
        for column in range(len(right)):
            depth = own[column]
            band = tolerance * depth
            upright = int(abs(above[column] - depth) <= band) + int(abs(below[column] - depth) <= band)
            inner[column] = upright + int(abs(left[column] - depth) <= band) + int(abs(right[column] - depth) <= band)


@kernel
def mark_flying_pixels(depths: Floats2, every: int, tolerance: float, kinds: Bytes1) -> None:
    """Change the kind of each flying pixel to KNOWN, so that it occupies no cell and clears none behind itself.

    Args:
        depths: The whole image (H, W) [m], with 0 where it has no depth.
        tolerance: The fraction of a pixel's depth within which a neighbour is of the same surface.
        kinds: The kinds (N,) of the pixels in `every`-th row and column.
    """
    number = 0
    counts = np.empty(depths.shape[1], np.uint8)
    for row in range(0, depths.shape[0], every):
        _count_agreeing(depths, row, tolerance, counts)
        for column in range(0, depths.shape[1], every):
            if counts[column] < MIN_AGREEING and depths[row, column] > 0 and _is_flying(depths, row, column, tolerance):
                kinds[number] = KNOWN
            number += 1
