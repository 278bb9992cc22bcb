"""Converting the messages that say how objects of the scene move."""

from typing import NamedTuple

import numpy as np
from trajectory_msgs.msg import MultiDOFJointTrajectory

from blaze_ros.errors import BlazeError
from blaze_ros.formats.sizes import check_count
from blaze_ros.model.arrays import Floats
from blaze_ros.model.scene.motion import MAX_PATH_POINTS
from blaze_ros.ros.convert.messages import seconds_of, transform_of, xyz

SAME_ORIENTATION = 1e-3  # in each entry of a rotation matrix


class Prediction(NamedTuple):
    """An object's `pose` (4, 4) at a message's stamp, its later times and positions, and its velocity after those."""

    pose: Floats
    path: list[tuple[float, list[float]]] | None
    velocity: Floats | None


def prediction_of(message: MultiDOFJointTrajectory, index: int, base_from_header: Floats) -> Prediction:
    """The prediction, in the base frame, for the object at an `index` of a message's names. Raises BlazeError."""
    points = message.points
    check_count(len(points), MAX_PATH_POINTS, "points of a path")
    count = len(message.joint_names)
    if not points or seconds_of(points[0].time_from_start):
        raise BlazeError("its first point must give its pose at the stamp, with a time_from_start of 0")
    if any(len(point.transforms) != count or len(point.velocities) not in (0, count) for point in points):
        raise BlazeError(f"each point needs {count} transforms, and as many velocities or none")
    poses = [base_from_header @ transform_of(point.transforms[index]) for point in points]
    twists = [point.velocities[index] for point in points if point.velocities]
    is_turned = any(np.abs(pose[:3, :3] - poses[0][:3, :3]).max() > SAME_ORIENTATION for pose in poses)
    if is_turned or any(any(xyz(twist.angular)) for twist in twists):
        raise BlazeError("it turns, which cannot be predicted; give it a shape that covers the turn")
    times = [seconds_of(point.time_from_start) for point in points]
    path = [(time, pose[:3, 3].tolist()) for time, pose in zip(times[1:], poses[1:], strict=True)]
    velocity = base_from_header[:3, :3] @ xyz(twists[-1].linear) if points[-1].velocities else None
    return Prediction(poses[0], path or None, velocity)
