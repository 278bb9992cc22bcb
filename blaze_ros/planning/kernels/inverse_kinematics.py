"""Inverse kinematics by damped least squares, from many guesses at once."""

import math
from typing import NamedTuple

import numpy as np

from blaze_ros.aghf.kernels.jit import inlined, kernel, routine
from blaze_ros.aghf.kernels.kinematics import Chain, place_frames, point_velocity
from blaze_ros.aghf.kernels.linear import inner, room_for, solve_in_place
from blaze_ros.aghf.kernels.vectors import (
    ZERO,
    Frame,
    Vec,
    add,
    compose,
    cross,
    dot,
    load_frame,
    load_row,
    norm,
    scale,
    sub,
    unit,
)
from blaze_ros.model.arrays import Floats

ITERATIONS = 50
CONVERGED = 1e-10
LARGEST_MOVE = 0.7  # rad in one iteration
ROOM = room_for(6)
LEVER = 0.3  # m; what a radian of error counts for


class Aim(NamedTuple):
    frame: int  # of the chain, which the tool rides on
    poses: Floats  # (2, 4, 3) the tool in that frame, and its target in the base frame
    weights: Floats  # (2,) of position and orientation: 1, or 0 where it is free
    lower: Floats  # (n,)
    upper: Floats  # (n,)


class _Work(NamedTuple):
    frames: Floats
    jacobian: Floats  # (6, n)
    normal: Floats  # with room for a system of 6
    error: Floats  # (6,)
    move: Floats  # (n,)


@inlined
def _rotation_between(tool: Frame, target: Frame) -> Vec:
    """The rotation vector that turns the tool's axes onto the target's."""
    twice_sine = add(add(cross(tool[0], target[0]), cross(tool[1], target[1])), cross(tool[2], target[2]))
    twice_cosine = dot(tool[0], target[0]) + dot(tool[1], target[1]) + dot(tool[2], target[2]) - 1
    return scale(unit(twice_sine), math.atan2(norm(twice_sine), twice_cosine))


@inlined
def _store_twist(out: Floats, aim: Aim, linear: Vec, angular: Vec) -> None:
    out[0], out[1], out[2] = scale(linear, aim.weights[0])
    out[3], out[4], out[5] = scale(angular, aim.weights[1] * LEVER)


@routine
def _linearise(chain: Chain, aim: Aim, q: Floats, work: _Work) -> tuple[float, float]:
    """Fill the error and the Jacobian. Returns the position error [m] and the orientation error [rad]."""
    place_frames(chain, q, work.frames)
    tool, target = compose(load_frame(work.frames, aim.frame), load_frame(aim.poses, 0)), load_frame(aim.poses, 1)
    offset, turn = sub(target[3], tool[3]), _rotation_between(tool, target)
    _store_twist(work.error, aim, offset, turn)
    for j in range(len(q)):
        axis = ZERO if chain.prismatic[j] else load_row(work.frames, j + 1, 2)
        _store_twist(work.jacobian[:, j], aim, point_velocity(chain, work.frames, j, tool[3]), axis)
        downhill = inner(work.jacobian[:, j], work.error)
        blocked = (q[j] <= aim.lower[j] and downhill <= 0) or (q[j] >= aim.upper[j] and downhill >= 0)
        if blocked or aim.lower[j] == aim.upper[j] or not chain.moves[aim.frame, j]:
            work.jacobian[:, j] = 0.0
    return aim.weights[0] * norm(offset), aim.weights[1] * norm(turn)


@routine
def _step(aim: Aim, q: Floats, work: _Work) -> None:
    work.normal[:8] = 0.0
    damping = 0.05 * inner(work.error, work.error) + 1e-12
    for row in range(6):
        for column in range(row, 6):
            work.normal[row, column] = inner(work.jacobian[row], work.jacobian[column]) + damping * (row == column)
        work.normal[row, 6] = work.error[row]
    solve_in_place(work.normal, 6, work.error)
    largest = LARGEST_MOVE
    for j in range(len(q)):
        work.move[j] = inner(work.jacobian[:, j], work.error)
        largest = max(largest, abs(work.move[j]))
    for j in range(len(q)):
        q[j] = min(max(q[j] + work.move[j] * LARGEST_MOVE / largest, aim.lower[j]), aim.upper[j])


@kernel
def solve_aim(chain: Chain, aim: Aim, guesses: Floats) -> Floats:
    """Move guesses (G, n), which are within the bounds, towards the aim. Returns the errors (G, 2) in m and rad."""
    count, joints = guesses.shape
    errors = np.empty((count, 2))
    normal = np.empty((ROOM, ROOM))
    work = _Work(np.empty((joints + 1, 4, 3)), np.empty((6, joints)), normal, np.empty(6), np.empty(joints))
    for g in range(count):
        for iteration in range(ITERATIONS + 1):
            errors[g, 0], errors[g, 1] = _linearise(chain, aim, guesses[g], work)
            if errors[g, 0] + errors[g, 1] < CONVERGED or iteration == ITERATIONS:
                break
            _step(aim, guesses[g], work)
    return errors
