"""Casting rays through an occupancy grid, to predict what a camera would see."""

import numpy as np

from blaze_ros.kernels.jit import kernel, routine
from blaze_ros.kernels.signatures import Floats1, Floats2
from blaze_ros.kernels.vectors import Vec, add, load, norm, scale, sub, unit
from blaze_ros.model.arrays import Floats
from blaze_ros.perception.kernels.grid import OCCUPIED, GridData, cell_at, index_of, is_inside
from blaze_ros.perception.kernels.known import KnownGeometry, gap_to_known

MIN_STEP = 0.005  # m
MAX_STEP = 0.2  # m
HOUSING = 0.1  # m from a camera, within which a ray may leave the spheres of the link that carries it


@routine
def _distance_to_cells(grid: GridData, origin: Vec, way: Vec) -> float:
    steps = int(2 * norm(way) / grid.resolution)
    for number in range(1, steps):
        cell = cell_at(grid, add(origin, scale(way, number / steps)))
        if is_inside(grid, cell) and grid.states[index_of(grid, cell)] >= OCCUPIED:
            return norm(way) * number / steps
    return np.inf


@routine
def _distance_to_known(known: KnownGeometry, origin: Vec, way: Vec) -> float:
    distance = 0.0
    has_left = False
    while distance < norm(way):
        gap = gap_to_known(known, add(origin, scale(unit(way), distance)), MAX_STEP)
        if gap <= MIN_STEP / 2 and (has_left or distance > HOUSING):
            return distance
        has_left |= gap > MIN_STEP
        distance += max(gap, MIN_STEP)
    return np.inf


@kernel
def cast_through_cells(grid: GridData, camera: Floats1, ends: Floats2) -> Floats:
    """The distance (N,) [m] from a camera (3,) to the first occupied cell on the way to each end (N, 3), or ∞."""
    origin = camera[0], camera[1], camera[2]
    distances = np.empty(len(ends))
    for number in range(len(ends)):
        distances[number] = _distance_to_cells(grid, origin, sub(load(ends, number), origin))
    return distances


@kernel
def cast_past_known(known: KnownGeometry, camera: Floats1, ends: Floats2) -> Floats:
    """The distance (N,) [m] from a camera (3,) to the robot or a known object on the way to each end (N, 3), or ∞."""
    origin = camera[0], camera[1], camera[2]
    distances = np.empty(len(ends))
    for number in range(len(ends)):
        distances[number] = _distance_to_known(known, origin, sub(load(ends, number), origin))
    return distances
