"""Merging the cells of one tile of an occupancy grid into a few boxes."""

import numpy as np

from blaze_ros.kernels.jit import inlined, kernel
from blaze_ros.kernels.signatures import Ints1
from blaze_ros.model.arrays import Bytes, Ints
from blaze_ros.perception.kernels.grid import SLICES, TILE, GridData, index_of

CellRange = tuple[int, int]  # a first cell along an axis, and the one past the last


@inlined
def _is_full(heights: Bytes, x: int, ys: CellRange, zs: CellRange, top: int) -> bool:
    """Whether some columns of cells are whole, but for their highest cells, which have the height `top`."""
    for y in range(ys[0], ys[1]):
        if heights[x, y, zs[1] - 1] != top:
            return False
        for z in range(zs[0], zs[1] - 1):
            if heights[x, y, z] != SLICES:
                return False
    return True


@inlined
def _has_any(heights: Bytes, x: int, y: int) -> bool:
    """Whether a column has any cell. This compiles to one vector instruction."""
    found = False
    for z in range(TILE):
        found |= heights[x, y, z] != 0
    return found


@inlined
def _grown(heights: Bytes, x: int, y: int, z: int) -> tuple[int, int, int]:
    """The cell past the last of a box that grows from a first one: along z, then y, then x."""
    past_x = x + 1
    past_y = y + 1
    past_z = z + 1
    while past_z < TILE and heights[x, y, past_z - 1] == SLICES and heights[x, y, past_z]:
        past_z += 1
    top = heights[x, y, past_z - 1]
    while past_y < TILE and _is_full(heights, x, (past_y, past_y + 1), (z, past_z), top):
        past_y += 1
    while past_x < TILE and _is_full(heights, past_x, (y, past_y), (z, past_z), top):
        past_x += 1
    return past_x, past_y, past_z


@kernel
def tile_boxes(grid: GridData, first: Ints1, least: int, most: int) -> Ints:
    """A few boxes (B, 7) that cover the cells with least ≤ state ≤ most in one tile, whose lowest cell is `first` (3,).

    A box is its lowest cell and the one past its highest, counted from there, and the slices that its top lacks.
    """
    heights = np.empty((TILE, TILE, TILE), np.uint8)
    for x in range(TILE):
        for y in range(TILE):
            row = index_of(grid, (first[0] + x, first[1] + y, first[2]))
            states = grid.states[row : row + TILE]
            trims = grid.trims[row : row + TILE]
            for z in range(TILE):
                heights[x, y, z] = ((states[z] >= least) & (states[z] <= most)) * (SLICES - trims[z])
    boxes = np.empty((TILE**3, 7), np.int64)
    count = 0
    for x in range(TILE):
        for y in range(TILE):
            for z in range(TILE if _has_any(heights, x, y) else 0):
                if heights[x, y, z]:
                    past = _grown(heights, x, y, z)
                    boxes[count, 0], boxes[count, 1], boxes[count, 2] = x, y, z
                    boxes[count, 3], boxes[count, 4], boxes[count, 5] = past
                    boxes[count, 6] = SLICES - heights[x, y, past[2] - 1]
                    heights[x : past[0], y : past[1], z : past[2]] = 0
                    count += 1
    return boxes[:count].copy()
