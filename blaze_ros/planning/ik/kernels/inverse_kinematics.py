"""Inverse kinematics by damped least squares. An error that is within its tolerance is left alone."""

import math
from typing import NamedTuple

import numpy as np

from blaze_ros.dynamics.kernels.kinematics import Chain, place_frames
from blaze_ros.kernels.jit import kernel, routine
from blaze_ros.kernels.linear import inner, padded_matrix_size, solve_in_place
from blaze_ros.kernels.signatures import Floats1, Floats2, Floats3
from blaze_ros.kernels.simd import WIDTH
from blaze_ros.model.arrays import Floats
from blaze_ros.planning.ik.kernels.pose_error import PoseTask, measure_pose_error

ITERATIONS = 50
STALL_ITERATIONS = 4  # iterations
STALLED = 0.9  # of the error; a guess that has more left after that many is given up
CONVERGED = 1e-10
MAX_MOVE = 0.7  # rad in one iteration
LEVER_ARM = 0.3  # m; what a radian of error counts for
INSIDE = 1e-6  # m or rad by which an error must be within its tolerance, to be left alone
DAMPING = 0.05  # times the squared error, so that it vanishes at a solution
MIN_DAMPING = 1e-12  # m²


class IkScratch(NamedTuple):
    """The preallocated work arrays of the inverse kinematics solver."""

    frames: Floats3  # (n + 1, 4, 3)
    jacobian: Floats2  # (6, n)
    normal: Floats2  # with room for a system of 6
    error: Floats1  # (6,)
    move: Floats1  # (n,)


def new_scratch(joints: int) -> IkScratch:
    """New work arrays for the inverse kinematics solver, for a robot with some number of joints."""
    normal = np.empty((padded_matrix_size(6), padded_matrix_size(6)))
    return IkScratch(
        frames=np.empty((joints + 1, 4, 3)),
        jacobian=np.empty((6, joints)),
        normal=normal,
        error=np.empty(6),
        move=np.empty(joints),
    )


@routine
def linearise(chain: Chain, task: PoseTask, q: Floats, scratch: IkScratch) -> tuple[float, float]:
    """Fill `scratch` with a link's pose error beyond its tolerances, and its Jacobian, at joint positions q (n,).

    Returns the norms of the position error [m] and of the orientation error [rad].
    """
    place_frames(chain, q, scratch.frames)
    measure_pose_error(chain, task, scratch.frames, scratch.error, scratch.jacobian)
    for row in range(6):
        lowest = task.tolerances[0, row]
        highest = task.tolerances[1, row]
        error = scratch.error[row]
        weight = 1.0 if row < 3 else LEVER_ARM
        if lowest + INSIDE < error < highest - INSIDE:
            weight = 0.0
        scratch.error[row] = weight * (min(max(error, lowest), highest) - error)
        for j in range(len(q)):
            scratch.jacobian[row, j] *= weight
    for j in range(len(q)):
        downhill = inner(scratch.jacobian[:, j], scratch.error)
        if (q[j] <= task.lower[j] and downhill <= 0) or (q[j] >= task.upper[j] and downhill >= 0):
            scratch.jacobian[:, j] = 0.0
    distance = math.sqrt(inner(scratch.error[:3], scratch.error[:3]))
    angle = math.sqrt(inner(scratch.error[3:], scratch.error[3:])) / LEVER_ARM
    return distance, angle


@routine
def _step(task: PoseTask, q: Floats, scratch: IkScratch) -> None:
    scratch.normal[:WIDTH] = 0.0
    damping = DAMPING * inner(scratch.error, scratch.error) + MIN_DAMPING
    for row in range(6):
        for column in range(row, 6):
            product = inner(scratch.jacobian[row], scratch.jacobian[column])
            scratch.normal[row, column] = product + damping * (row == column)
        scratch.normal[row, 6] = scratch.error[row]
    solve_in_place(scratch.normal, len(scratch.error), scratch.error)
    largest = MAX_MOVE
    for j in range(len(q)):
        scratch.move[j] = inner(scratch.jacobian[:, j], scratch.error)
        largest = max(largest, abs(scratch.move[j]))
    for j in range(len(q)):
        q[j] = min(max(q[j] + scratch.move[j] * MAX_MOVE / largest, task.lower[j]), task.upper[j])


@routine
def approach(chain: Chain, task: PoseTask, q: Floats, scratch: IkScratch, near_enough: float) -> tuple[float, float]:
    """Move joint positions q (n,) in place towards a link's target pose. Returns the errors left [m, rad]."""
    iteration = 0
    to_beat = math.inf
    while True:
        distance, angle = linearise(chain, task, q, scratch)
        if distance + angle < near_enough or iteration == ITERATIONS:
            return distance, angle
        if iteration % STALL_ITERATIONS == 0:
            if distance + LEVER_ARM * angle > to_beat:
                return distance, angle
            to_beat = STALLED * (distance + LEVER_ARM * angle)
        _step(task, q, scratch)
        iteration += 1


@kernel
def solve_ik(chain: Chain, task: PoseTask, guesses: Floats2, scratch: IkScratch) -> Floats:
    """Solve inverse kinematics from each of the guesses (G, n), in place. Returns the errors (G, 2) [m, rad]."""
    errors = np.empty((len(guesses), 2))
    for g in range(len(guesses)):
        distance, angle = approach(chain, task, guesses[g], scratch, CONVERGED)
        errors[g, 0] = distance
        errors[g, 1] = angle
    return errors
