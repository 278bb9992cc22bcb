"""Merging the cells of one tile of an occupancy grid into a few boxes."""

import numpy as np

from blaze_ros.kernels.jit import inlined, kernel
from blaze_ros.kernels.signatures import Bytes1, Ints1
from blaze_ros.model.arrays import Flags, Ints
from blaze_ros.perception.kernels.rays import TILE

CellRange = tuple[int, int]  # a first cell along an axis, and the one past the last


@inlined
def _is_full(left: Flags, x: int, ys: CellRange, zs: CellRange) -> bool:
    for y in range(ys[0], ys[1]):
        for z in range(zs[0], zs[1]):
            if not left[x, y, z]:
                return False
    return True


@inlined
def _grown(left: Flags, x: int, y: int, z: int) -> tuple[int, int, int]:
    """The cell past the last of a box that grows from a first one: along z, then y, then x."""
    past_x = x + 1
    past_y = y + 1
    past_z = z + 1
    while past_z < TILE and left[x, y, past_z]:
        past_z += 1
    while past_y < TILE and _is_full(left, x, (past_y, past_y + 1), (z, past_z)):
        past_y += 1
    while past_x < TILE and _is_full(left, past_x, (y, past_y), (z, past_z)):
        past_x += 1
    return past_x, past_y, past_z


@kernel
def tile_spans(evidence: Bytes1, width: int, first: Ints1, least: int, most: int) -> Ints:
    """A few boxes (B, 2, 3) that cover the cells with least ≤ evidence ≤ most in one tile of an occupancy grid.

    `first` (3,) is the tile's lowest cell. A box is its lowest cell and the one past its highest, counted from there.
    """
    left = np.empty((TILE, TILE, TILE), np.bool_)
    for x in range(TILE):
        for y in range(TILE):
            row = ((first[0] + x) * width + first[1] + y) * width + first[2]
            for z in range(TILE):
                left[x, y, z] = (evidence[row + z] >= least) & (evidence[row + z] <= most)
    spans = np.empty((TILE**3, 2, 3), np.int64)
    count = 0
    for x in range(TILE):
        for y in range(TILE):
            for z in range(TILE):
                if left[x, y, z]:
                    past = _grown(left, x, y, z)
                    left[x : past[0], y : past[1], z : past[2]] = False
                    spans[count, 0, 0], spans[count, 0, 1], spans[count, 0, 2] = x, y, z
                    spans[count, 1, 0], spans[count, 1, 1], spans[count, 1, 2] = past
                    count += 1
    return spans[:count].copy()
