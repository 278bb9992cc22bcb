"""How far a link is from where it should be: six errors, and their derivatives by the joint positions.

The first three are of the position [m], and the others of the orientation [rad], as MoveIt measures them.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from blaze_ros.collision.kernels.primitives import primitive_distance, primitive_normal
from blaze_ros.dynamics.kernels.kinematics import Chain, place_frames, point_velocity
from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.signatures import Flags1, Floats1, Floats2, Floats3, Floats4, Ints1, PlainTuple
from blaze_ros.kernels.vectors import (
    ZERO,
    FrameRows,
    Vec,
    add,
    compose,
    cross,
    dot,
    load,
    load_frame,
    load_row,
    norm,
    relative,
    scale,
    sub,
    to_local,
    unit,
    unrotate,
)
from blaze_ros.model.arrays import Floats

AXES = -1  # the kind of region that is judged along each of its axes
MIN_COSINE = 1e-3  # of the pitch; it keeps the rates of Euler angles finite at gimbal lock
MIN_ANGLE = 1e-4  # rad; it keeps the rate of a rotation vector from being 0 / 0
TOOL, REGION, TARGET, ANGLE_AXES = range(4)


class PoseTask(NamedTuple):
    """A link's target position and orientation with their tolerances, as arrays for the compiled kernels.

    The position errors are the point's coordinates in the region, or its distance from a primitive and two zeros.
    The orientation errors are intrinsic XYZ angles about the target's axes, or else a rotation vector in other axes.
    """

    frame: int  # of the chain, which the tool rides on
    poses: Floats3  # (4, 4, 3) the tool in that frame; the region, the target and the other axes in the base frame
    region: int  # AXES, or a primitive's kind
    size: Floats2  # (1, 3) a primitive's half extents
    euler: bool
    tolerances: Floats2  # (2, 6) the lowest and the highest of each error; infinite where it is free
    lower: Floats1  # (n,) of the joints
    upper: Floats1  # (n,)


PoseTaskFields = Annotated[PlainTuple, PoseTask]


class PoseTasks(NamedTuple):
    """C target poses of links with their tolerances, stacked field by field for the compiled kernels.

    They belong to some constraints, each of which is met by any one of its own.
    """

    firsts: Ints1  # (constraints + 1,) where each constraint's tasks begin
    frames: Ints1  # (C,)
    poses: Floats4  # (C, 4, 4, 3)
    regions: Ints1  # (C,)
    sizes: Floats3  # (C, 1, 3)
    eulers: Flags1  # (C,)
    tolerances: Floats3  # (C, 2, 6)
    lower: Floats1  # (n,)
    upper: Floats1  # (n,)


@inlined
def task_at(tasks: PoseTasks, c: int) -> PoseTask:
    """The target pose at index c among stacked ones."""
    return PoseTask(
        tasks.frames[c],
        tasks.poses[c],
        tasks.regions[c],
        tasks.sizes[c],
        tasks.eulers[c],
        tasks.tolerances[c],
        tasks.lower,
        tasks.upper,
    )


@inlined
def _rotation_vector(rotation: FrameRows) -> Vec:
    twice_sine = rotation[1][2] - rotation[2][1], rotation[2][0] - rotation[0][2], rotation[0][1] - rotation[1][0]
    twice_cosine = rotation[0][0] + rotation[1][1] + rotation[2][2] - 1
    axis = twice_sine
    if twice_cosine < 0 and norm(twice_sine) < 1e-7:
        # At a half turn the sine vanishes, and every column of R + I lies along the axis.
        x = add(rotation[0], (1.0, 0.0, 0.0))
        y = add(rotation[1], (0.0, 1.0, 0.0))
        z = add(rotation[2], (0.0, 0.0, 1.0))
        axis = x if x[0] > 0.5 else y if y[1] > 0.5 else z
    return scale(unit(axis), math.atan2(norm(twice_sine), twice_cosine))


@inlined
def _euler_angles(rotation: FrameRows) -> Vec:
    pitch = math.asin(min(max(rotation[2][0], -1.0), 1.0))
    return math.atan2(-rotation[2][1], rotation[2][2]), pitch, math.atan2(-rotation[1][0], rotation[0][0])


@inlined
def _euler_rates(angles: Vec, angular_velocity: Vec) -> Vec:
    cos = math.cos(angles[0])
    sin = math.sin(angles[0])
    last = (cos * angular_velocity[2] - sin * angular_velocity[1]) / max(math.cos(angles[1]), MIN_COSINE)
    return angular_velocity[0] - math.sin(angles[1]) * last, cos * angular_velocity[1] + sin * angular_velocity[2], last


@inlined
def _vector_rates(vector: Vec, angular_velocity: Vec) -> Vec:
    half = max(norm(vector), MIN_ANGLE) / 2
    across = cross(vector, angular_velocity)
    second_order = (1 - half / math.tan(half)) / (4 * half**2)
    return add(sub(angular_velocity, scale(across, 0.5)), scale(cross(vector, across), second_order))


@inlined
def _turned(axes: FrameRows, target: FrameRows, vector: Vec) -> Vec:
    """A vector that is given along the target's axes, along others."""
    seen = relative(axes, target)
    return add(add(scale(seen[0], vector[0]), scale(seen[1], vector[1])), scale(seen[2], vector[2]))


@routine
def measure_pose_error(chain: Chain, task: PoseTask, frames: Floats, errors: Floats, jacobian: Floats) -> None:
    """Fill in a link's position and orientation errors (6,) and their Jacobian (6, n), from the joints' frames."""
    base_from_tool = compose(load_frame(frames, task.frame), load_frame(task.poses, TOOL))
    region = load_frame(task.poses, REGION)
    target = load_frame(task.poses, TARGET)
    axes = target if task.euler else load_frame(task.poses, ANGLE_AXES)
    point = to_local(region, base_from_tool[3])
    rotation = relative(target, base_from_tool)
    outwards = ZERO
    if task.region != AXES:
        outwards = primitive_normal(task.region, load(task.size, 0), point)
        point = primitive_distance(task.region, load(task.size, 0), point), 0.0, 0.0
    angles = _euler_angles(rotation) if task.euler else _turned(axes, target, _rotation_vector(rotation))
    errors[0], errors[1], errors[2] = point
    errors[3], errors[4], errors[5] = angles
    for j in range(len(chain.parents)):
        moves = chain.moves[task.frame, j]
        linear = unrotate(region, point_velocity(chain, frames, j, base_from_tool[3])) if moves else ZERO
        angular_velocity = unrotate(axes, load_row(frames, j + 1, 2)) if moves and not chain.prismatic[j] else ZERO
        jacobian[0, j], jacobian[1, j], jacobian[2, j] = (
            linear if task.region == AXES else (dot(outwards, linear), 0.0, 0.0)
        )
        rates = _euler_rates(angles, angular_velocity) if task.euler else _vector_rates(angles, angular_velocity)
        jacobian[3, j], jacobian[4, j], jacobian[5, j] = rates


@kernel
def pose_errors(chain: Chain, task: PoseTask, q: Floats2) -> tuple[Floats, Floats]:
    """A link's position and orientation errors (K, 6) [m, rad] and their Jacobians (K, 6, n), at positions (K, n)."""
    points, joints = q.shape
    frames = np.empty((joints + 1, 4, 3))
    errors = np.empty((points, 6))
    jacobians = np.empty((points, 6, joints))
    for k in range(points):
        place_frames(chain, q[k], frames)
        measure_pose_error(chain, task, frames, errors[k], jacobians[k])
    return errors, jacobians
