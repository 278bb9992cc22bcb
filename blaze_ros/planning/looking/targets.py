"""The cells of the cameras' map that are worth a look. They are guesses from the live grid, and certify nothing."""

import numpy as np

from blaze_ros.model.arrays import Flags, Floats, Ints
from blaze_ros.perception.kernels.grid import HALF_DIAGONAL, HIDDEN, TRUSTED, UNKNOWN
from blaze_ros.perception.kernels.known import cells_in_balls
from blaze_ros.perception.occupancy_grid import OccupancyGrid
from blaze_ros.perception.workspace import chain_frames, placed_spheres, sphere_frames
from blaze_ros.planning.unseen_space import Motions, path_samples


def swept_cells(grid: OccupancyGrid, motions: Motions, margin: float, *, least: int, most: int) -> Ints:
    """The indices of the cells with least ≤ state ≤ most that some motions pass within a `margin` [m] of."""
    balls = [np.empty((0, 4))]
    for problem, trajectory in motions:
        robot, attached = problem.robot, problem.scene.attached
        spheres = placed_spheres(robot, attached, chain_frames(robot, path_samples(trajectory)))
        balls.append(spheres[:, sphere_frames(robot, attached) > 0].reshape(-1, 4))
    swept = np.vstack(balls)
    reach = margin + HALF_DIAGONAL * grid.data.resolution
    return cells_in_balls(grid.data, grid.in_grid(swept[:, :3]), swept[:, 3] + reach, least, most)


def cells_round(grid: OccupancyGrid, centre: Floats, radius: float) -> Ints:
    """The indices of the cells within a radius [m] of a point (3,) that are unseen, blocking or not."""
    return cells_in_balls(grid.data, grid.in_grid(centre[None]), np.array([radius]), TRUSTED, HIDDEN)


def are_unseen(grid: OccupancyGrid, indices: Ints) -> Flags:
    """Whether (N,) each of some cells has still not been seen, whether it blocks or is taken on trust."""
    states = grid.data.states[indices]
    unseen: Flags = (states == TRUSTED) | ((states >= UNKNOWN) & (states <= HIDDEN))
    return unseen
