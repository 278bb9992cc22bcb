"""The cells of an occupancy grid. Positions are in the grid's frame, whose origin is its lowest corner [m]."""

import math
from typing import NamedTuple

from blaze_ros.kernels.jit import inlined
from blaze_ros.kernels.signatures import Bytes1
from blaze_ros.kernels.vectors import Vec

# A cell's state. Each value from OCCUPIED on takes one more frame to clear.
OPEN = 0  # in a region that is kept free
FREE = 1  # seen empty, or the robot has been there
TRUSTED = 2  # never seen, and assumed empty: the arm's own room, and where a known object is
OF_OBJECT = 3  # mapped, and then taken over by a known object
UNKNOWN = 4  # never seen, and not behind a mapped surface
HIDDEN_ONCE = 5  # behind a mapped surface as seen from the newest viewpoint, and from no other
HIDDEN = 6  # behind a mapped surface
OCCUPIED = 7
ONE_HIT = 2  # what a frame with points in a cell adds to its state
MAX_STATE = HIDDEN + 2 * ONE_HIT

SLICES = 4  # horizontal ones in a cell. Those at the top that have been seen empty do not block.
TILE = 32  # cells along the edge of a part of the map
BLOCK = 8  # cells along the edge of a cube that is culled as a whole
HALF_DIAGONAL = 0.8661  # of a cell's edge
OCCUPIED_LAYER, UNSEEN_LAYER = 1, 2  # the two obstacles that the cells make, as bits

# A cell's marks, within one frame. The lowest two bits count its points.
ENOUGH_POINTS = 3  # in a cell and around it, not to be outliers
LISTED, NEAR_KNOWN, HIT, APPEARED, MEASURED = 4, 8, 16, 32, 64

Cell = tuple[int, int, int]


class GridData(NamedTuple):
    """The arrays of a cubic occupancy grid with `width` cells along each edge, flattened with z as the last axis."""

    states: Bytes1
    trims: Bytes1  # how many slices at the top of each cell do not block
    are_new: Bytes1  # whether each cell belongs to something that has appeared in free space, or to its shadow
    marks: Bytes1  # all 0 between frames
    changed: Bytes1  # the layers of each tile that must be built again
    resolution: float  # [m]
    width: int
    least_blocking: int  # the lowest state that is an obstacle


@inlined
def index_of(grid: GridData, cell: Cell) -> int:
    """The position of a cell in the grid's arrays."""
    return (cell[0] * grid.width + cell[1]) * grid.width + cell[2]


@inlined
def cell_of(grid: GridData, index: int) -> Cell:
    """The cell at a position in the grid's arrays."""
    return index // (grid.width * grid.width), index // grid.width % grid.width, index % grid.width


@inlined
def cell_at(grid: GridData, point: Vec) -> Cell:
    """The cell that holds a point. It may lie outside the grid."""
    per_metre = 1 / grid.resolution
    return math.floor(point[0] * per_metre), math.floor(point[1] * per_metre), math.floor(point[2] * per_metre)


@inlined
def is_inside(grid: GridData, cell: Cell) -> bool:
    """Whether a cell is one of the grid's."""
    return min(cell[0], cell[1], cell[2]) >= 0 and max(cell[0], cell[1], cell[2]) < grid.width


@inlined
def centre_of(grid: GridData, cell: Cell) -> Vec:
    """The centre of a cell [m]."""
    return (cell[0] + 0.5) * grid.resolution, (cell[1] + 0.5) * grid.resolution, (cell[2] + 0.5) * grid.resolution


@inlined
def around(grid: GridData, middle: int, reach: int) -> tuple[int, int]:
    """The first cell along an axis that is within `reach` cells of `middle`, and the one past the last."""
    return max(middle - reach, 0), min(middle + reach + 1, grid.width)


@inlined
def layer_of(grid: GridData, state: int) -> int:
    """The obstacle that a cell in some state is part of: OCCUPIED_LAYER, UNSEEN_LAYER or 0."""
    return OCCUPIED_LAYER if state >= OCCUPIED else UNSEEN_LAYER if state >= grid.least_blocking else 0


@inlined
def set_cell(grid: GridData, cell: Cell, state: int, height: int) -> None:
    """Give a cell a state and a height in slices, and note which obstacles of its tile that changes."""
    index = index_of(grid, cell)
    before = layer_of(grid, grid.states[index])
    after = layer_of(grid, state)
    if before != after or grid.trims[index] != SLICES - height:
        tiles = grid.width // TILE
        grid.changed[(cell[0] // TILE * tiles + cell[1] // TILE) * tiles + cell[2] // TILE] |= before | after
    grid.states[index] = state
    grid.trims[index] = SLICES - height
    if state <= UNKNOWN:
        grid.are_new[index] = 0
