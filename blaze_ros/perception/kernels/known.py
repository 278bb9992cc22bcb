"""The robot and the known objects in an occupancy grid: distances to them, and the cells that they take up."""

import math
from typing import NamedTuple

import numpy as np

from blaze_ros.collision.kernels.distances import (
    CONTENT,
    GROUP,
    SKIP,
    TREE,
    CollisionData,
    box_square,
    distance_to,
    frame_of,
)
from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.signatures import Floats1, Floats2, Floats3, Ints1
from blaze_ros.kernels.vectors import Vec, add, load, load_frame, sub, to_local, to_parent
from blaze_ros.model.arrays import Floats, Ints
from blaze_ros.perception.kernels.grid import (
    BLOCK,
    HALF_DIAGONAL,
    OCCUPIED,
    OF_OBJECT,
    SLICES,
    TRUSTED,
    Cell,
    GridData,
    around,
    cell_at,
    cell_of,
    centre_of,
    index_of,
    set_cell,
)

OVERLAP = 0.005  # m within which a known object counts as overlapping a cell


class KnownGeometry(NamedTuple):
    """The robot with its load, and the known objects. A camera's points within `padding` [m] belong to them."""

    data: CollisionData
    frames: Floats3  # (n + 1, 4, 3) of the chain
    base_from_grid: Floats3  # (1, 4, 3)
    padding: float


@routine
def gap_to_objects(known: KnownGeometry, point: Vec, cutoff: float) -> float:
    """The distance [m] from a point in the grid's frame to the known objects of the world, capped at `cutoff`."""
    data = known.data
    group = len(data.kinds) - 1
    if group < 0 or data.kinds[group] != GROUP:
        return cutoff
    point = to_parent(load_frame(known.base_from_grid, 0), point)
    node = data.roots[group]
    end = data.box_links[node, SKIP]
    while node < end and cutoff > 0:
        skip = data.box_links[node, SKIP]
        if box_square(data, node, point) >= cutoff * cutoff:
            node = skip
            continue
        if skip == node + 1:
            member = data.box_links[node, CONTENT]
            local = to_local(load_frame(data.poses, member), point)
            cutoff = min(cutoff, distance_to(data, member, local, cutoff, False))
        node += 1
    return cutoff


@routine
def gap_to_robot(known: KnownGeometry, point: Vec, cutoff: float) -> float:
    """The distance [m] from a point in the grid's frame to the spheres of the robot and its load, up to `cutoff`."""
    data = known.data
    point = to_parent(load_frame(known.base_from_grid, 0), point)
    body = 0
    while body < len(data.kinds) and data.kinds[body] == TREE:
        local = to_local(frame_of(data, known.frames, body), point)
        cutoff = min(cutoff, distance_to(data, body, local, cutoff, False))
        body += 1
    return cutoff


@inlined
def gap_to_known(known: KnownGeometry, point: Vec, cutoff: float) -> float:
    """The distance [m] from a point in the grid's frame to the robot and the known objects, capped at `cutoff`."""
    return gap_to_objects(known, point, gap_to_robot(known, point, cutoff))


@routine
def slices_below_objects(grid: GridData, known: KnownGeometry, cell: Cell) -> int:
    """How many slices at the bottom of a cell lie below every known object that overlaps it. All, if none does."""
    centre = centre_of(grid, cell)
    reach = HALF_DIAGONAL * grid.resolution + 2 * OVERLAP
    if gap_to_objects(known, centre, reach) >= reach:
        return SLICES
    half = grid.resolution / 2
    for below in range(SLICES):
        # Lowered, so that an object takes nothing of what it stands on.
        z = (below + 1) * grid.resolution / SLICES - half - OVERLAP
        for x in (0.0, -half, half):
            for y in (0.0, -half, half):
                if gap_to_objects(known, add(centre, (x, y, z)), OVERLAP) < OVERLAP:
                    return below
    return SLICES


@routine
def _give_cell_to_objects(grid: GridData, known: KnownGeometry, cell: Cell) -> bool:
    index = index_of(grid, cell)
    state = grid.states[index]
    if state < min(grid.least_blocking, OCCUPIED):
        return False
    height = slices_below_objects(grid, known, cell)
    if height >= SLICES - grid.trims[index]:
        return False
    if height:
        set_cell(grid, cell, state, height)
    else:
        set_cell(grid, cell, OF_OBJECT if state >= OCCUPIED else TRUSTED, SLICES)
    return bool(state >= OCCUPIED)


@kernel
def give_cells_to_objects(grid: GridData, known: KnownGeometry) -> int:
    """Take the cells that known objects overlap out of the map's obstacles. Returns how many were occupied."""
    occupied = 0
    edge = BLOCK * grid.resolution
    reach = HALF_DIAGONAL * edge + 2 * OVERLAP
    for x in range(0, grid.width, BLOCK):
        for y in range(0, grid.width, BLOCK):
            for z in range(0, grid.width, BLOCK):
                middle = x * grid.resolution + edge / 2, y * grid.resolution + edge / 2, z * grid.resolution + edge / 2
                if gap_to_objects(known, middle, reach) < reach:
                    for number in range(BLOCK**3):
                        cell = x + number // BLOCK**2, y + number // BLOCK % BLOCK, z + number % BLOCK
                        occupied += _give_cell_to_objects(grid, known, cell)
    return occupied


@kernel
def gaps_to_objects(grid: GridData, known: KnownGeometry, indices: Ints1, cutoff: float) -> Floats:
    """The distances (N,) [m] from the centres of the cells at `indices` (N,) to the known objects, up to `cutoff`."""
    gaps = np.empty(len(indices))
    for number in range(len(indices)):
        gaps[number] = gap_to_objects(known, centre_of(grid, cell_of(grid, indices[number])), cutoff)
    return gaps


@routine
def hideable_height(grid: GridData, known: KnownGeometry, cell: Cell, height: int) -> int:
    """How many of `height` slices of a cell may become hidden: none beside the robot, and none in a known object."""
    reach = HALF_DIAGONAL * grid.resolution + known.padding
    if gap_to_robot(known, centre_of(grid, cell), reach) < reach:
        return 0
    return min(height, slices_below_objects(grid, known, cell))


@kernel
def hide_cells(grid: GridData, known: KnownGeometry, indices: Ints1, state: int) -> int:
    """Give a hidden `state` to those of some cells (N,) that are trusted or unknown. Returns how many it hid."""
    hidden = 0
    for index in indices:
        cell = cell_of(grid, index)
        height = 0 if grid.states[index] == OF_OBJECT else hideable_height(grid, known, cell, SLICES)
        if height:
            set_cell(grid, cell, state, height)
            hidden += 1
    return hidden


@inlined
def _chord(grid: GridData, centre: Vec, radius: float, x: int, y: int) -> tuple[int, int]:
    """The first cell of a column whose centre is in a ball, and the one past the last."""
    offset = sub(centre_of(grid, (x, y, 0)), centre)
    square = radius * radius - offset[0] * offset[0] - offset[1] * offset[1]
    if square < 0:
        return 0, 0
    half = math.sqrt(square)
    first = math.ceil((-half - offset[2]) / grid.resolution)
    return max(first, 0), min(math.floor((half - offset[2]) / grid.resolution) + 1, grid.width)


@kernel
def cells_in_balls(grid: GridData, centres: Floats2, radii: Floats1, least: int, most: int) -> Ints:
    """The indices of the cells with least ≤ state ≤ most whose centres are in any of some balls (N, 3) [m]."""
    are_found = np.zeros(len(grid.states) // 8, np.uint8)  # a bit for each cell
    found = []
    for number in range(len(centres)):
        centre = load(centres, number)
        middle = cell_at(grid, centre)
        reach = math.ceil(radii[number] / grid.resolution)
        xs, ys = around(grid, middle[0], reach), around(grid, middle[1], reach)
        for x in range(xs[0], xs[1]):
            for y in range(ys[0], ys[1]):
                first, past = _chord(grid, centre, radii[number], x, y)
                for index in range(index_of(grid, (x, y, first)), index_of(grid, (x, y, past))):
                    if least <= grid.states[index] <= most and not are_found[index >> 3] >> (index & 7) & 1:
                        are_found[index >> 3] |= 1 << (index & 7)
                        found.append(index)
    return np.array(found, np.int64)
