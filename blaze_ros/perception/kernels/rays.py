"""Casting rays through an occupancy grid, to predict what a camera would see."""

import numpy as np

from blaze_ros.kernels.jit import kernel, routine
from blaze_ros.kernels.signatures import Floats1, Floats2
from blaze_ros.kernels.vectors import Vec, add, load, norm, scale, sub
from blaze_ros.model.arrays import Floats
from blaze_ros.perception.kernels.grid import OCCUPIED, GridData, cell_at, index_of, is_inside
from blaze_ros.perception.kernels.known import KnownGeometry, gap_to_known

MIN_STEP = 0.005  # m
MAX_STEP = 0.2  # m
HOUSING = 0.1  # m from a camera, within which a ray may leave the spheres of the link that carries it


@routine
def _distance_to_cells(grid: GridData, origin: Vec, direction: Vec, length: float) -> float:
    step = grid.resolution / 2
    for number in range(1, int(length / step)):
        cell = cell_at(grid, add(origin, scale(direction, number * step)))
        if is_inside(grid, cell) and grid.states[index_of(grid, cell)] >= OCCUPIED:
            return number * step
    return length


@routine
def _distance_to_known(known: KnownGeometry, origin: Vec, direction: Vec, length: float) -> float:
    distance = 0.0
    has_left = False
    while distance < length:
        gap = gap_to_known(known, add(origin, scale(direction, distance)), MAX_STEP)
        if gap <= MIN_STEP / 2 and (has_left or distance > HOUSING):
            return distance
        has_left |= gap > MIN_STEP
        distance += max(gap, MIN_STEP)
    return length


@kernel
def cast_rays(grid: GridData, known: KnownGeometry, camera: Floats1, ends: Floats2) -> Floats:
    """The fraction (N,) of the way from a camera (3,) to each end (N, 3) [m] that is clear of all that is mapped.

    It is 1 if the ray meets neither an occupied cell, nor the robot, nor a known object.
    """
    origin = camera[0], camera[1], camera[2]
    fractions = np.ones(len(ends))
    for number in range(len(ends)):
        way = sub(load(ends, number), origin)
        length = norm(way)
        if length > 0:
            direction = scale(way, 1 / length)
            distance = _distance_to_known(known, origin, direction, _distance_to_cells(grid, origin, direction, length))
            fractions[number] = 1.0 if distance >= length else distance / length
    return fractions
