"""The boundary of a map's unseen space, as points to draw."""

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import move_points
from blaze_ros.perception.kernels.grid import OCCUPIED
from blaze_ros.perception.occupancy_grid import OccupancyGrid

SPACING = 0.04  # m between two points


def unseen_boundary(grid: OccupancyGrid, reach: float) -> Floats:
    """Points (N, 3) [m] of the base frame where unseen space that blocks meets space that does not.

    They are within `reach` [m] of the grid's centre.
    """
    data = grid.data
    every = max(round(SPACING / data.resolution), 1)
    states = grid.states[::every, ::every, ::every].copy()
    is_passable = states < data.least_blocking
    is_beside = np.zeros_like(is_passable)
    for axis in range(3):
        is_beside |= np.roll(is_passable, 1, axis) | np.roll(is_passable, -1, axis)
    points = (every * np.argwhere(is_beside & ~is_passable & (states < OCCUPIED)) + 0.5) * data.resolution
    is_near = np.linalg.norm(points - data.width / 2 * data.resolution, axis=1) <= reach
    return move_points(grid.base_from_grid, points[is_near])
