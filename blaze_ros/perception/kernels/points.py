"""Sorting the points of one frame, and occupying the cells that they lie in."""

import numpy as np

from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.signatures import Bytes1, Floats1, Floats2, Floats3, Ints1
from blaze_ros.kernels.vectors import dot, load, load_frame, sub, to_parent
from blaze_ros.model.arrays import Floats, Ints
from blaze_ros.perception.kernels.grid import (
    APPEARED,
    ENOUGH_POINTS,
    FREE,
    HALF_DIAGONAL,
    HIDDEN,
    HIT,
    LISTED,
    MAX_STATE,
    MEASURED,
    NEAR_KNOWN,
    ONE_HIT,
    OPEN,
    SLICES,
    Cell,
    GridData,
    around,
    cell_at,
    cell_of,
    centre_of,
    index_of,
    is_inside,
    layer_of,
    set_cell,
)
from blaze_ros.perception.kernels.known import KnownGeometry, gap_to_known

# The kinds of point. Those up to KNOWN show that the space in front of them is empty.
SURFACE = 0  # which hides what is behind it
NEW_SURFACE = 1  # of something that has appeared in free space
KNOWN = 2  # of the robot or a known object, or at the end of the camera's range. It hides nothing.
NO_DEPTH = 3  # the direction of a pixel without a depth, which hides all along it
UNMATCHED = 4  # the direction of a pixel that a stereo camera cannot measure. It hides nothing.
OUTLIER = 5
LOST_DEPTH = 6  # the direction of a pixel that has stopped giving a depth, which hides even what was seen free
NO_CELL = -1


@kernel
def points_on_rays(rays: Floats2, depths: Floats1) -> Floats:
    """The points (N, 3) [m] at some depths (N,) [m], along rays (N, 3) that end at a depth of 1."""
    points = np.empty_like(rays)
    for number in range(len(rays)):
        for axis in range(3):
            points[number, axis] = rays[number, axis] * depths[number]
    return points


@kernel
def surfaces_out_of_range(points: Floats2, kinds: Bytes1, nearest: float, furthest: float) -> Ints:
    """The indices of the SURFACE points (N, 3) whose distance is not above `nearest`, and up to `furthest` [m]."""
    found = np.empty(len(points), np.int64)
    count = 0
    for number in range(len(points)):
        point = load(points, number)
        if kinds[number] == SURFACE and not nearest * nearest < dot(point, point) <= furthest * furthest:
            found[count] = number
            count += 1
    return found[:count]


@kernel
def mark_points(
    grid: GridData, known: KnownGeometry, camera: Floats3, points: Floats2, kinds: Bytes1
) -> tuple[Ints, Ints]:
    """Count a frame's points (N, 3) [m] in their cells, and change the `kinds` (N,) of the known ones to KNOWN.

    `camera` (1, 4, 3) is the points' frame in the grid's. Returns the index (N,) of the cell of each point that
    counts, or NO_CELL, and the indices of the cells that have been marked.
    """
    grid_from_camera = load_frame(camera, 0)
    indices = np.full(len(points), NO_CELL)
    listed = np.empty(len(points), np.int64)
    count = 0
    reach = known.padding + HALF_DIAGONAL * grid.resolution
    probe = grid_from_camera[3]
    excess = 0.0  # of the probe's gap over the padding. Points nearer to it than that are of the same kind.
    for number in range(len(points)):
        point = to_parent(grid_from_camera, load(points, number))
        cell = cell_at(grid, point)
        if kinds[number] != SURFACE or not is_inside(grid, cell):
            continue
        index = index_of(grid, cell)
        marks = grid.marks[index]
        if not marks:
            listed[count] = index
            count += 1
            marks = LISTED + NEAR_KNOWN * (gap_to_known(known, centre_of(grid, cell), reach) < reach)
        if marks & NEAR_KNOWN and dot(sub(point, probe), sub(point, probe)) >= excess * excess:
            probe = point
            excess = gap_to_known(known, point, 2 * reach) - known.padding
        if marks & NEAR_KNOWN and excess < 0:
            kinds[number] = KNOWN
        else:
            indices[number] = index
            marks += marks & ENOUGH_POINTS < ENOUGH_POINTS
        grid.marks[index] = marks
    return indices, listed[:count]


@routine
def _has_neighbours(grid: GridData, cell: Cell, radius: int) -> bool:
    """Whether there are enough points within a radius of cells."""
    for reach in (0, 1, radius):
        points = 0
        xs, ys, zs = around(grid, cell[0], reach), around(grid, cell[1], reach), around(grid, cell[2], reach)
        for x in range(xs[0], xs[1]):
            for y in range(ys[0], ys[1]):
                for z in range(zs[0], zs[1]):
                    points += grid.marks[index_of(grid, (x, y, z))] & ENOUGH_POINTS
            if points >= ENOUGH_POINTS:
                return True
    return False


@routine
def _has_appeared(grid: GridData, cell: Cell) -> bool:
    """Whether a cell was free, and is beside nothing older, of which its points could be the noise."""
    if grid.states[index_of(grid, cell)] != FREE:
        return False
    xs, ys, zs = around(grid, cell[0], 1), around(grid, cell[1], 1), around(grid, cell[2], 1)
    for x in range(xs[0], xs[1]):
        for y in range(ys[0], ys[1]):
            for z in range(zs[0], zs[1]):
                index = index_of(grid, (x, y, z))
                if layer_of(grid, grid.states[index]) and not grid.are_new[index]:
                    return False
    return True


@inlined
def _occupy(grid: GridData, index: int) -> None:
    """A cell that did not block begins with one slice, and gets its height once the frame's rays are measured."""
    state = grid.states[index]
    height = SLICES - grid.trims[index] if layer_of(grid, state) else 1
    set_cell(grid, cell_of(grid, index), min(max(state, HIDDEN) + ONE_HIT, MAX_STATE), height)
    grid.are_new[index] |= grid.marks[index] & APPEARED > 0


@kernel
def occupy_cells(grid: GridData, listed: Ints1, indices: Ints1, kinds: Bytes1, outlier_radius: int) -> int:
    """Occupy the `listed` cells that have enough points, and change the `kinds` (N,) of the points to match.

    Args:
        indices: The cell (N,) of each point, as `mark_points` gives it.
        outlier_radius: The distance, in cells, within which a point needs two neighbours to count.

    Returns:
        The number of cells that had only outliers.
    """
    outliers = 0
    for index in listed:
        cell = cell_of(grid, index)
        if grid.marks[index] & ENOUGH_POINTS and grid.states[index] != OPEN:
            if _has_neighbours(grid, cell, outlier_radius):
                grid.marks[index] |= HIT + APPEARED * _has_appeared(grid, cell)
            else:
                outliers += 1
    for index in listed:
        if grid.marks[index] & HIT:
            _occupy(grid, index)
    for number in range(len(indices)):
        if indices[number] != NO_CELL:
            marks = grid.marks[indices[number]]
            if not marks & HIT:
                kinds[number] = KNOWN if grid.states[indices[number]] == OPEN else OUTLIER
            elif marks & APPEARED:
                kinds[number] = NEW_SURFACE
    return outliers


@kernel
def wipe_marks(grid: GridData, listed: Ints1) -> None:
    """End a frame: wipe the marks of the `listed` cells. One with points whose height was not measured is whole."""
    for index in listed:
        if grid.marks[index] & (HIT | MEASURED) == HIT:
            set_cell(grid, cell_of(grid, index), grid.states[index], SLICES)
        grid.marks[index] = 0
