"""Inverse kinematics by damped least squares. An error that is within its tolerance is left alone."""

import math
from typing import NamedTuple

import numpy as np

from blaze_ros.dynamics.kernels.kinematics import Chain, ChainFields, place_frames
from blaze_ros.kernels.jit import allocating, inlined, kernel, routine
from blaze_ros.kernels.linear import inner, padded_matrix_size, solve_in_place
from blaze_ros.kernels.signatures import Flags1, Floats1, Floats2, Floats3
from blaze_ros.kernels.simd import WIDTH
from blaze_ros.model.arrays import Floats
from blaze_ros.planning.ik.kernels.pose_error import PoseTask, PoseTaskFields, measure_pose_error

ITERATIONS = 50
STALL_ITERATIONS = 4  # iterations
STALLED = 0.9  # of the error; a guess that has more left after that many is given up
CONVERGED = 1e-10
MAX_MOVE = 0.7  # rad in one iteration
LEVER_ARM = 0.3  # m; what a radian of error counts for
INSIDE = 1e-6  # m or rad by which an error must be within its tolerance, to be left alone
DAMPING = 0.05  # times the squared error, so that it vanishes at a solution
MIN_DAMPING = 1e-12  # m²
GUESS_SPREAD = 1.5  # 1 / the fraction of the first guesses that are drawn towards the start
NORMAL_SIZE = padded_matrix_size(6)


class IkScratch(NamedTuple):
    """The preallocated work arrays of the inverse kinematics solver."""

    frames: Floats3  # (n + 1, 4, 3)
    jacobian: Floats2  # (6, n)
    normal: Floats2  # with room for a system of 6
    error: Floats1  # (6,)
    move: Floats1  # (n,)


@allocating
def new_scratch(joints: int) -> IkScratch:
    """New work arrays for the inverse kinematics solver, for a robot with some number of joints."""
    normal = np.empty((NORMAL_SIZE, NORMAL_SIZE))
    return IkScratch(np.empty((joints + 1, 4, 3)), np.empty((6, joints)), normal, np.empty(6), np.empty(joints))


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
def solve_least_squares(scratch: IkScratch, damping: float) -> None:
    """Fill the scratch's `move` with the least joint motion that makes up its `error`, which is overwritten."""
    scratch.normal[:WIDTH] = 0.0
    for row in range(6):
        for column in range(row, 6):
            product = inner(scratch.jacobian[row], scratch.jacobian[column])
            scratch.normal[row, column] = product + (damping + MIN_DAMPING) * (row == column)
        scratch.normal[row, 6] = scratch.error[row]
    solve_in_place(scratch.normal, len(scratch.error), scratch.error)
    for j in range(len(scratch.move)):
        scratch.move[j] = inner(scratch.jacobian[:, j], scratch.error)


@inlined
def _step(task: PoseTask, q: Floats, scratch: IkScratch) -> None:
    solve_least_squares(scratch, DAMPING * inner(scratch.error, scratch.error))
    largest = MAX_MOVE
    for j in range(len(q)):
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
def solve_ik(chain_fields: ChainFields, task_fields: PoseTaskFields, guesses: Floats2) -> Floats:
    """Solve inverse kinematics from each of the guesses (G, n), in place. Returns the errors (G, 2) [m, rad]."""
    chain = Chain(*chain_fields)
    task = PoseTask(*task_fields)
    scratch = new_scratch(guesses.shape[1])
    errors = np.empty((len(guesses), 2))
    for g in range(len(guesses)):
        distance, angle = approach(chain, task, guesses[g], scratch, CONVERGED)
        errors[g, 0] = distance
        errors[g, 1] = angle
    return errors


@kernel
def spread_guesses(
    fractions: Floats2, start: Floats1, lower: Floats1, upper: Floats1, are_drawn: Flags1, near_start: bool
) -> Floats:
    """Joint positions (G, n) at `fractions` (G, n) of their bounds, or of a whole turn round the start.

    Joints that are not drawn stay at the start. Guesses that are `near_start` begin there, and stray ever further.
    """
    guesses = np.empty(fractions.shape)
    for g in range(len(guesses)):
        straying = min(GUESS_SPREAD * g / max(len(guesses) - 1, 1), 1.0) if near_start else 1.0
        for j in range(len(start)):
            low = start[j] - math.pi if math.isinf(lower[j]) else lower[j]
            high = start[j] + math.pi if math.isinf(upper[j]) else upper[j]
            offset = low + fractions[g, j] * (high - low) - start[j]
            guesses[g, j] = min(max(start[j] + straying * are_drawn[j] * offset, lower[j]), upper[j])
    return guesses
