"""Inserting one point cloud into an occupancy grid. Positions are in cells, from the grid's lowest corner."""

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
from blaze_ros.kernels.signatures import Bytes1, Floats1, Floats2, Floats3, Ints1
from blaze_ros.kernels.vectors import Vec, add, load, load_frame, norm, scale, sub, to_local, to_parent
from blaze_ros.model.arrays import Floats

# A cell's evidence. Each value above UNKNOWN is occupied, for as many more frames as it is seen through.
OPEN, FREE, UNKNOWN = range(3)
ONE_HIT = 2
MAX_EVIDENCE = UNKNOWN + 4

# A cell's marks, within one frame. The lowest two bits count its points.
ENOUGH_POINTS = 3  # in a cell and around it, not to be outliers
LISTED, OF_KNOWN, NEAR_KNOWN, SEEN_THROUGH, HIT = 4, 8, 16, 32, 64
GOLDEN_RATIO = 1.618034
HALF_DIAGONAL = 0.8661
TILE = 32  # cells along the edge of a part of the map


class GridData(NamedTuple):
    """The arrays of a cubic occupancy grid with `width` cells along each edge, flattened with z as the last axis."""

    evidence: Bytes1
    marks: Bytes1  # all 0 between frames
    missed: Bytes1  # the number of the last frame that saw through each cell, as far as a byte holds it
    changed: Bytes1  # for each tile
    corner: Floats1  # (3,) in the base frame [m]
    resolution: float  # [m]
    width: int
    keeps_unknown: bool  # whether it matters that a cell is unknown


class CameraView(NamedTuple):
    """The camera's pose and range for one point cloud, and the known geometry whose points are filtered out."""

    camera: Floats3  # (1, 4, 3) the points' frame, in the base frame
    nearest: float  # [m]
    furthest: float  # [m]
    known: CollisionData
    frames: Floats3  # (n + 1, 4, 3) of the chain
    padding: float  # [m]


@routine
def _gap_to_group(data: CollisionData, group: int, point: Vec, cutoff: float) -> float:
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
def gap_to_known(view: CameraView, point: Vec, cutoff: float) -> float:
    """The distance [m] from a point in the base frame to the robot and the known objects, capped at `cutoff`."""
    data = view.known
    body = 0
    while body < len(data.kinds) and data.kinds[body] == TREE:
        local = to_local(frame_of(data, view.frames, body), point)
        cutoff = min(cutoff, distance_to(data, body, local, cutoff, False))
        body += 1
    last = len(data.kinds) - 1
    return _gap_to_group(data, last, point, cutoff) if last >= 0 and data.kinds[last] == GROUP else cutoff


@inlined
def _in_cells(grid: GridData, point: Vec) -> Vec:
    return scale(sub(point, (grid.corner[0], grid.corner[1], grid.corner[2])), 1 / grid.resolution)


@inlined
def _centre_of(grid: GridData, place: Vec) -> Vec:
    middle = math.floor(place[0]) + 0.5, math.floor(place[1]) + 0.5, math.floor(place[2]) + 0.5
    return add(scale(middle, grid.resolution), (grid.corner[0], grid.corner[1], grid.corner[2]))


@inlined
def _cell_at(grid: GridData, place: Vec) -> int:
    return (int(place[0]) * grid.width + int(place[1])) * grid.width + int(place[2])


@inlined
def _is_inside(grid: GridData, place: Vec) -> bool:
    return min(place[0], place[1], place[2]) >= 0 and max(place[0], place[1], place[2]) < grid.width


@inlined
def _clipped(grid: GridData, origin: Vec, way: Vec) -> tuple[float, float]:
    """The fractions of a way between which it is inside the grid."""
    enters = 0.0
    leaves = 1.0
    for axis in range(3):
        rate = 1 / (way[axis] if abs(way[axis]) > 1e-9 else 1e-9)
        first = (0.01 - origin[axis]) * rate
        second = (grid.width - 0.01 - origin[axis]) * rate
        enters = max(enters, min(first, second))
        leaves = min(leaves, max(first, second))
    return enters, leaves


@kernel
def mark_points(grid: GridData, view: CameraView, points: Floats2, backwards: bool) -> tuple[Floats, int]:
    """The first pass of inserting a cloud: mark the grid cells in which its points (N, 3), or their rays, end.

    The points must be finite, in the camera's frame [m]. Returns an array whose first M rows are one position in each
    marked cell, and M. With `backwards`, the points are visited from the last to the first.
    """
    camera = load_frame(view.camera, 0)
    origin = _in_cells(grid, camera[3])
    places = np.empty((len(points), 3))
    listed = 0
    known_point = camera[3]
    known_radius = -1.0  # round that point, within which all is known too
    for count in range(len(points)):
        number = len(points) - 1 - count if backwards else count
        distance = norm(load(points, number))
        if distance < view.nearest:
            continue
        point = to_parent(camera, load(points, number))
        place = _in_cells(grid, point)
        is_end = distance <= view.furthest and _is_inside(grid, place)
        if not is_end:
            way = scale(sub(place, origin), min(view.furthest / distance, 1.0))
            enters, leaves = _clipped(grid, origin, way)
            place = add(origin, scale(way, leaves))
            if enters >= leaves or not _is_inside(grid, place):
                continue
        cell = _cell_at(grid, place)
        marks = grid.marks[cell]
        if not marks:
            places[listed, 0], places[listed, 1], places[listed, 2] = place
            listed += 1
            reach = view.padding + HALF_DIAGONAL * grid.resolution
            marks = LISTED + NEAR_KNOWN * (gap_to_known(view, _centre_of(grid, place), reach) < reach)
        if not is_end:
            marks |= SEEN_THROUGH
        elif marks & ENOUGH_POINTS < ENOUGH_POINTS:
            if marks & NEAR_KNOWN and norm(sub(point, known_point)) >= known_radius:
                known_point = point
                known_radius = view.padding - gap_to_known(view, point, view.padding)
            marks = marks | OF_KNOWN if marks & NEAR_KNOWN and known_radius > 0 else marks + 1
        grid.marks[cell] = marks
    return places, listed


@routine
def _has_neighbours(grid: GridData, place: Vec, radius: int) -> bool:
    """Whether there are enough points within a radius of cells."""
    points = 0
    for reach in (1, radius):
        points = 0
        for x in range(max(int(place[0]) - reach, 0), min(int(place[0]) + reach + 1, grid.width)):
            for y in range(max(int(place[1]) - reach, 0), min(int(place[1]) + reach + 1, grid.width)):
                for z in range(max(int(place[2]) - reach, 0), min(int(place[2]) + reach + 1, grid.width)):
                    points += grid.marks[(x * grid.width + y) * grid.width + z] & ENOUGH_POINTS
            if points >= ENOUGH_POINTS:
                return True
    return False


@inlined
def _set_evidence(grid: GridData, place: Vec, evidence: int) -> None:
    cell = _cell_at(grid, place)
    before = grid.evidence[cell]
    grid.evidence[cell] = evidence
    if (before > UNKNOWN) != (evidence > UNKNOWN) or (grid.keeps_unknown and before == UNKNOWN):
        tiles = grid.width // TILE
        grid.changed[(int(place[0]) // TILE * tiles + int(place[1]) // TILE) * tiles + int(place[2]) // TILE] = 1


@routine
def _see_through(grid: GridData, origin: Vec, end: Vec, frame: int) -> None:
    """Count against each cell on a ray, once in a frame, unless the frame has points in it."""
    way = sub(end, origin)
    enters = _clipped(grid, origin, way)[0]
    steps = int(max(abs(way[0]), abs(way[1]), abs(way[2])) * (1 - enters))
    step = scale(way, (1 - enters) / max(steps, 1))
    phase = frame * GOLDEN_RATIO % 1  # so that over some frames, the steps meet each cell that the ray cuts
    place = add(add(origin, scale(way, enters)), scale(step, phase))
    for _ in range(steps if _is_inside(grid, place) else 0):
        cell = _cell_at(grid, place)
        evidence = grid.evidence[cell]
        if evidence > FREE and grid.missed[cell] != frame and not grid.marks[cell] & HIT:
            grid.missed[cell] = frame
            _set_evidence(grid, place, evidence - 1 if evidence > UNKNOWN + 1 else FREE)
        place = add(place, step)


@kernel
def enter_marks(grid: GridData, camera: Floats1, places: Floats2, outlier_radius: int, frame: int) -> int:
    """The second pass of inserting a cloud: occupy the marked cells, and clear space along the rays to them.

    Args:
        camera: The camera's position (3,) in the base frame [m].
        places: A position (M, 3) in each marked cell, in cells. The marks are wiped.
        outlier_radius: The distance, in cells, within which a point needs two neighbours to count.
        frame: A counter of the clouds, from 1 to 255.

    Returns:
        The number of cells that had only outliers.
    """
    origin = _in_cells(grid, (camera[0], camera[1], camera[2]))
    outliers = 0
    for number in range(len(places)):
        place = load(places, number)
        cell = _cell_at(grid, place)
        points = grid.marks[cell] & ENOUGH_POINTS
        evidence = grid.evidence[cell]
        if points == ENOUGH_POINTS or (points and _has_neighbours(grid, place, outlier_radius)):
            grid.marks[cell] |= HIT
            if evidence != OPEN:
                _set_evidence(grid, place, min(max(evidence, UNKNOWN) + ONE_HIT, MAX_EVIDENCE))
        elif grid.marks[cell] & OF_KNOWN and evidence > FREE:
            _set_evidence(grid, place, FREE)
        elif points:
            outliers += 1
    for number in range(len(places)):
        if grid.marks[_cell_at(grid, load(places, number))] & (HIT | OF_KNOWN | SEEN_THROUGH):
            _see_through(grid, origin, load(places, number), frame)
    for number in range(len(places)):
        grid.marks[_cell_at(grid, load(places, number))] = 0
    return outliers


@kernel
def free_around_known(grid: GridData, view: CameraView, first: Ints1, past: Ints1) -> None:
    """Mark as free the unknown grid cells within `view.padding` [m] of the robot or of a known object.

    Only the cells from the index `first` (3,) up to, but without, `past` (3,) are visited.
    """
    for x in range(first[0], past[0]):
        for y in range(first[1], past[1]):
            for z in range(first[2], past[2]):
                place = float(x), float(y), float(z)
                is_unknown = grid.evidence[_cell_at(grid, place)] == UNKNOWN
                if is_unknown and gap_to_known(view, _centre_of(grid, place), view.padding) < view.padding:
                    _set_evidence(grid, place, FREE)
