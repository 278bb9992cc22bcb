"""The cells of the cameras' map that are worth a look. They are guesses from the live grid, and certify nothing."""

import numpy as np

from blaze_ros.model.arrays import Flags, Floats, Ints, unit
from blaze_ros.perception.kernels.grid import HALF_DIAGONAL, HIDDEN, TRUSTED, UNKNOWN
from blaze_ros.perception.kernels.known import cells_in_balls
from blaze_ros.perception.known_cells import ROOM_TO_MOVE
from blaze_ros.perception.occupancy_grid import OccupancyGrid
from blaze_ros.perception.workspace import chain_frames, placed_spheres, sphere_frames, upper_arm_room
from blaze_ros.planning.problem import Problem
from blaze_ros.planning.unseen_space import Motions, path_samples

LOW = 0.75  # of the shoulder's height above the mount
SHOULDER_ROOM = 0.16  # m round the first joint's axis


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


def low_trusted_cells(grid: OccupancyGrid, problem: Problem, link: str) -> Ints:
    """The unseen cells low in the room of the arm that carries a `link`, but for those round the arm at its start.

    They are taken on trust, though things often stand there on the arm's table.
    """
    robot = problem.robot
    frames = chain_frames(robot, problem.start.position[None])[0]
    room = upper_arm_room(robot, link, frames)
    if room is None:
        return np.empty(0, np.int64)
    cells = cells_in_balls(grid.data, grid.in_grid(room.centre[None]), np.array([2 * room.radius]), TRUSTED, TRUSTED)
    up = unit(room.centre - room.mount)
    offsets = grid.centres(cells) - room.mount
    is_low = offsets @ up < LOW * np.linalg.norm(room.centre - room.mount)
    is_aside = np.linalg.norm(np.cross(offsets, up), axis=1) > SHOULDER_ROOM
    spheres = placed_spheres(robot, problem.scene.attached, frames)
    near = cells_in_balls(grid.data, grid.in_grid(spheres[:, :3]), spheres[:, 3] + 1.5 * ROOM_TO_MOVE, TRUSTED, TRUSTED)
    return np.setdiff1d(cells[is_low & is_aside], near)


def are_unseen(grid: OccupancyGrid, indices: Ints) -> Flags:
    """Whether (N,) each of some cells has still not been seen, whether it blocks or is taken on trust."""
    states = grid.data.states[indices]
    unseen: Flags = (states == TRUSTED) | ((states >= UNKNOWN) & (states <= HIDDEN))
    return unseen
