"""Comparing a grid's cells with a range image: which are seen empty, and which lie behind a surface.

A cell is empty only if no pixel's ray ends in it or in front of it. Since a pixel stands for all the directions in its
square, the cell is grown by half a pixel for that test.
"""

import math
from typing import NamedTuple

from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.signatures import Bytes1
from blaze_ros.kernels.vectors import FrameRows, Vec, add, combine, load_frame, norm, sub, to_local
from blaze_ros.perception.kernels.grid import (
    BLOCK,
    FREE,
    HALF_DIAGONAL,
    HIDDEN,
    HIDDEN_ONCE,
    HIT,
    MAX_STATE,
    MEASURED,
    OCCUPIED,
    OF_OBJECT,
    SLICES,
    TRUSTED,
    UNKNOWN,
    Cell,
    GridData,
    centre_of,
    index_of,
    set_cell,
)
from blaze_ros.perception.kernels.known import OVERLAP, KnownGeometry, gap_to_known, hideable_height
from blaze_ros.perception.kernels.range_images import (
    CLEAR,
    COARSE,
    FURTHEST_CLEAR,
    NEW_SHADOW,
    SHADOW,
    RangeImage,
    pixel_at,
)

HALF_PIXEL = 0.7072  # from a pixel's centre to its corner, in edges
NEW_THICKNESS = 0.3  # m behind the surface of something that has appeared, in which free space is in doubt again
LOWERING = 2  # slices that must be seen empty before an occupied cell loses them; one may be noise


class CarvingRules(NamedTuple):
    """What a frame may do: the state that it gives hidden cells, and whether it counts against occupied ones.

    It leaves the cells alone that are over `radius` [m] from the grid's centre, since the arm cannot reach them.
    """

    hidden_state: int
    clears: bool
    radius: float


class Footprint(NamedTuple):
    """A cube as a face sees it: its first and last pixels, its least and greatest depth [m], and its grown size."""

    first: tuple[int, int]
    last: tuple[int, int]
    near: float
    far: float
    centre: Vec  # from the camera, along the grid's axes [m]
    half: float  # of its edge [m]


@inlined
def _spread(axis: Vec, forwards: Vec, slope: float) -> float:
    """How far u or v varies over a cube, times its least depth, for each metre of its half edge."""
    x, y, z = axis[0] - slope * forwards[0], axis[1] - slope * forwards[1], axis[2] - slope * forwards[2]
    return abs(x) + abs(y) + abs(z)


@inlined
def _footprint(image: RangeImage, face: FrameRows, centre: Vec, edge: float) -> Footprint:
    """The footprint of a cube. If it reaches behind the camera, `near` is negative and its pixels are all."""
    x, y, z = to_local(face, centre)
    half = edge / 2 + HALF_PIXEL * image.pixel * max(z + HALF_DIAGONAL * edge, 0.0)
    depth = half * (abs(face[2][0]) + abs(face[2][1]) + abs(face[2][2]))
    offset = sub(centre, face[3])
    if z - depth < 1e-3:
        return Footprint((-1, -1), (image.depths.shape[1], image.depths.shape[2]), -1.0, z + depth, offset, half)
    u, v = x / z, y / z
    # Pixels count by their centres, since the cube has been grown.
    reach_u = half * _spread(face[0], face[2], u) / (z - depth) - image.pixel / 2
    reach_v = half * _spread(face[1], face[2], v) / (z - depth) - image.pixel / 2
    first = pixel_at(image, u - reach_u, v - reach_v)
    last = pixel_at(image, u + reach_u, v + reach_v)
    return Footprint(first, last, z - depth, z + depth, offset, half)


@inlined
def _is_in_image(image: RangeImage, cube: Footprint) -> bool:
    _, rows, columns = image.depths.shape
    return min(cube.first[0], cube.first[1], rows - 1 - cube.last[0], columns - 1 - cube.last[1]) >= 0


@inlined
def _pixels(image: RangeImage, cube: Footprint, axis: int) -> tuple[int, int]:
    """The first of a footprint's pixels in the image along an axis, and the one past the last."""
    return max(cube.first[axis], 0), min(cube.last[axis] + 1, image.depths.shape[axis + 1])


@inlined
def _coarse_range(image: RangeImage, plane: int, cube: Footprint) -> tuple[float, float]:
    """The least and the greatest value of a plane of the coarse image, over a footprint."""
    least = math.inf
    greatest = -math.inf
    rows, columns = _pixels(image, cube, 0), _pixels(image, cube, 1)
    for i in range(rows[0] // COARSE, (rows[1] + COARSE - 1) // COARSE):
        for j in range(columns[0] // COARSE, (columns[1] + COARSE - 1) // COARSE):
            least = min(least, image.coarse[plane, i, j])
            greatest = max(greatest, image.coarse[plane, i, j])
    return least, greatest


@inlined
def _top_of_segment(cube: Footprint, direction: Vec, begins: float, ends: float) -> float:
    """The greatest height [m] above a cube's centre of a ray's part in it, between two depths. −∞ if it misses."""
    for axis in range(3):
        rate = 1 / (direction[axis] if abs(direction[axis]) > 1e-9 else 1e-9)
        middle = cube.centre[axis] * rate
        reach = abs(cube.half * rate)
        begins = max(begins, middle - reach)
        ends = min(ends, middle + reach)
    return max(direction[2] * begins, direction[2] * ends) - cube.centre[2] if begins < ends else -math.inf


@inlined
def _shadow_height(grid: GridData, image: RangeImage, plane: int, cube: Footprint, is_sliced: bool) -> int:
    """How many slices of a cell, from its bottom, the rays reach that go on from the depths of a plane.

    Unless the cell `is_sliced`, it is none or all.
    """
    if _coarse_range(image, plane, cube)[0] >= cube.far:
        return 0
    face = load_frame(image.frame, 0)
    height = 0
    rows, columns = _pixels(image, cube, 0), _pixels(image, cube, 1)
    for i in range(rows[0], rows[1]):
        for j in range(columns[0], columns[1]):
            depth = image.depths[plane, i, j]
            if depth < cube.far:
                way = image.lowest[0] + (i + 0.5) * image.pixel, image.lowest[1] + (j + 0.5) * image.pixel, 1.0
                length = NEW_THICKNESS if plane == NEW_SHADOW and depth > 0 else math.inf
                top = _top_of_segment(cube, combine(face[0], face[1], face[2], way), depth, depth + length)
                if top > -math.inf:
                    height = max(height, math.ceil((top + cube.half) * SLICES / grid.resolution), 1)
                    if height >= SLICES or not is_sliced:
                        return SLICES
    return height


@inlined
def _update_occupied(grid: GridData, image: RangeImage, cube: Footprint, cell: Cell, rules: CarvingRules) -> None:
    index = index_of(grid, cell)
    state = grid.states[index]
    height = SLICES - grid.trims[index]
    is_hit = grid.marks[index] & HIT
    needed = _shadow_height(grid, image, SHADOW, cube, True) if is_hit else 0
    if needed + LOWERING <= height + (not is_hit) and rules.clears and _is_in_image(image, cube):
        unseen = _shadow_height(grid, image, CLEAR, cube, True)
        if not (unseen or is_hit):
            set_cell(grid, cell, state - 1 if state > OCCUPIED else FREE, height if state > OCCUPIED else SLICES)
            return
        height = max(unseen, 1) if unseen + LOWERING <= height else height
    if is_hit:
        grid.marks[index] |= MEASURED
    set_cell(grid, cell, state, max(height, needed))


@inlined
def _update_unseen(grid: GridData, image: RangeImage, cube: Footprint, cell: Cell) -> int:
    """Returns how many slices of a cell that does not block are now hidden."""
    index = index_of(grid, cell)
    state = grid.states[index]
    is_sliced = _is_on_surface(grid, cell)
    unseen = _shadow_height(grid, image, CLEAR, cube, is_sliced) if _is_in_image(image, cube) else SLICES
    if not unseen:
        set_cell(grid, cell, FREE, SLICES)
        return 0
    hidden = _shadow_height(grid, image, SHADOW, cube, is_sliced) if state in (TRUSTED, UNKNOWN) else 0
    if state < min(grid.least_blocking, HIDDEN_ONCE):
        return hidden
    set_cell(grid, cell, HIDDEN if hidden else state, min(unseen, SLICES - grid.trims[index]))
    return 0


@inlined
def _is_on_surface(grid: GridData, cell: Cell) -> bool:
    """Only such unseen cells are sliced. Slicing others would only make more boxes."""
    return bool(cell[2] > 0 and grid.states[index_of(grid, cell) - 1] >= OCCUPIED)


@inlined
def _carve_cell(grid: GridData, image: RangeImage, face: FrameRows, cell: Cell, rules: CarvingRules) -> int:
    """Update a cell if its centre lies on the image's face. Returns how many of its slices are now to be hidden."""
    state = grid.states[index_of(grid, cell)]
    centre = centre_of(grid, cell)
    x, y, z = to_local(face, centre)
    if z <= max(abs(x), abs(y)):
        return 0
    i, j = pixel_at(image, x / z, y / z)
    if state != FREE and min(i, j, image.depths.shape[1] - 1 - i, image.depths.shape[2] - 1 - j) >= 0:
        near = z - HALF_DIAGONAL * grid.resolution  # a ray from before that passes through the whole cell
        if state >= HIDDEN_ONCE and image.depths[CLEAR, i, j] < near:
            if state < OCCUPIED or not grid.marks[index_of(grid, cell)]:
                return 0
        elif state < min(grid.least_blocking, HIDDEN_ONCE) and state != OF_OBJECT and image.depths[SHADOW, i, j] < near:
            return SLICES
    cube = _footprint(image, face, centre, grid.resolution)
    if cube.near < 0:
        return 0
    if state >= OCCUPIED:
        _update_occupied(grid, image, cube, cell, rules)
        return 0
    return (
        _shadow_height(grid, image, NEW_SHADOW, cube, False)
        if state == FREE
        else _update_unseen(grid, image, cube, cell)
    )


@inlined
def _is_on_face(face: FrameRows, centre: Vec, edge: float) -> bool:
    """Whether any part of a cube may lie on a face."""
    x, y, z = to_local(face, centre)
    return max(abs(x), abs(y)) - z < 2 * HALF_DIAGONAL * edge


@inlined
def _has_state(grid: GridData, corner: Cell, least: int, most: int) -> bool:
    """Whether any cell of a block has least ≤ state ≤ most."""
    found = False
    for x in range(corner[0], corner[0] + BLOCK):
        for y in range(corner[1], corner[1] + BLOCK):
            first = index_of(grid, (x, y, corner[2]))
            states = grid.states[first : first + BLOCK]
            for z in range(BLOCK):
                found |= (states[z] >= least) & (states[z] <= most)
    return found


@routine
def _carve_block(
    grid: GridData, known: KnownGeometry, image: RangeImage, corner: Cell, block: Footprint, rules: CarvingRules
) -> int:
    """Update the cells of one block that is in view. Returns how many have become hidden."""
    face = load_frame(image.frame, 0)
    is_behind = _coarse_range(image, FURTHEST_CLEAR, block)[1] < block.near  # then no cell is seen empty
    if is_behind and _coarse_range(image, SHADOW, block)[0] >= block.far:
        return 0
    has_new_shadow = _coarse_range(image, NEW_SHADOW, block)[0] < block.far
    least = FREE if has_new_shadow else TRUSTED
    most = UNKNOWN if is_behind else MAX_STATE
    if not _has_state(grid, corner, least, most):
        return 0
    reach = HALF_DIAGONAL * BLOCK * grid.resolution + known.padding + 2 * OVERLAP
    is_near_known = gap_to_known(known, add(block.centre, face[3]), reach) < reach
    hidden = 0
    for x in range(corner[0], corner[0] + BLOCK):
        for y in range(corner[1], corner[1] + BLOCK):
            for z in range(corner[2], corner[2] + BLOCK):
                index = index_of(grid, (x, y, z))
                state = grid.states[index]
                height = _carve_cell(grid, image, face, (x, y, z), rules) if least <= state <= most else 0
                if height and is_near_known:
                    height = hideable_height(grid, known, (x, y, z), height)
                if height:
                    set_cell(grid, (x, y, z), rules.hidden_state, height)
                    grid.are_new[index] = state == FREE
                    hidden += 1
    return hidden


@kernel
def carve(grid: GridData, known: KnownGeometry, image: RangeImage, rules: CarvingRules) -> int:
    """Free the cells that a range image sees empty, and hide those behind its surfaces. Returns how many it hid.

    It also measures the heights of the cells that have points in this frame.
    """
    face = load_frame(image.frame, 0)
    edge = BLOCK * grid.resolution
    middle = grid.width * grid.resolution / 2
    hidden = 0
    for x in range(0, grid.width, BLOCK):
        for y in range(0, grid.width, BLOCK):
            for z in range(0, grid.width, BLOCK):
                centre = x * grid.resolution + edge / 2, y * grid.resolution + edge / 2, z * grid.resolution + edge / 2
                if norm(sub(centre, (middle, middle, middle))) > rules.radius + HALF_DIAGONAL * edge:
                    continue
                block = _footprint(image, face, centre, edge)
                if _is_on_face(face, centre, edge) and _coarse_range(image, FURTHEST_CLEAR, block)[1] >= 0:
                    hidden += _carve_block(grid, known, image, (x, y, z), block, rules)
    return hidden


@kernel
def freeze_shadows(states: Bytes1) -> None:
    """Make the cells HIDDEN that were hidden only from the newest viewpoint."""
    for index in range(len(states)):
        states[index] = HIDDEN if states[index] == HIDDEN_ONCE else states[index]
