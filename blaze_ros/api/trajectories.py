"""Making a trajectory from a program's arrays."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from blaze_ros.control.lead_in import interpolate_points
from blaze_ros.dynamics.mechanism import Mechanism
from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.model.trajectory_points import TrajectoryPoints
from blaze_ros.planning.problem import Problem


def trajectory_through(
    problem: Problem,
    times: ArrayLike,
    positions: ArrayLike,
    velocities: ArrayLike | None,
    accelerations: ArrayLike | None,
) -> Trajectory:
    """The trajectory of a problem's robot through timed points, with the effort for its load. Raises BlazeError."""
    joints = problem.robot.joint_names
    seconds = _numbers(times, "times")
    if seconds.ndim != 1 or len(seconds) < 2 or seconds[0] or (np.diff(seconds) <= 0).any():
        raise BlazeError("times: they must be two or more, and rise from 0")
    if velocities is None and accelerations is not None:
        raise BlazeError("accelerations: they need velocities too")

    def rows(given: ArrayLike, called: str) -> Floats:
        array = _numbers(given, called)
        if array.shape != (len(seconds), len(joints)):
            raise BlazeError(f"{called}: expected the shape {(len(seconds), len(joints))}, got {array.shape}")
        return array

    points = TrajectoryPoints(
        seconds,
        rows(positions, "positions"),
        None if velocities is None else rows(velocities, "velocities"),
        None if accelerations is None else rows(accelerations, "accelerations"),
    )
    motion = interpolate_points(joints, points, np.zeros(len(joints)))
    mechanism = Mechanism(problem.robot.urdf, problem.settings.gravity, problem.scene.attached)
    return replace(motion, effort=mechanism.torques(motion.positions.T, motion.velocities.T, motion.accelerations.T).T)


def _numbers(given: ArrayLike, called: str) -> Floats:
    try:
        array = np.array(given, float)
    except (TypeError, ValueError):
        raise BlazeError(f"{called}: expected an array of numbers") from None
    if not np.isfinite(array).all():
        raise BlazeError(f"{called}: a number is not finite")
    return array
