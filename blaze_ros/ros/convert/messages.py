"""Poses, times and trajectories to and from their messages."""

import logging
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Duration, Time
from geometry_msgs.msg import Point, Pose, Quaternion, Transform, TransformStamped, Vector3
from std_msgs.msg import Header
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from blaze_ros.control.lead_in import Points
from blaze_ros.errors import BlazeError, suggest
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import make_pose, split_pose
from blaze_ros.model.trajectory import Trajectory

MOST_POINTS = 20_000  # checking more would keep a node from answering a stop
AT_REST = 1e-6  # rad/s at the last point of a trajectory

logger = logging.getLogger("blaze_ros")


def xyz(vector: Any) -> tuple[float, float, float]:
    return vector.x, vector.y, vector.z


def rotation_of(quaternion: Quaternion) -> Floats:
    """A pose (4, 4) that only turns."""
    return make_pose(orientation=(*xyz(quaternion), quaternion.w))


def pose_of(pose: Pose, owner: str) -> Floats:
    """For things in the scene, where a quaternion of zeros is taken as one that was left unset."""
    quaternion = (*xyz(pose.orientation), pose.orientation.w)
    if not any(quaternion):
        logger.warning("'%s' has a quaternion of zeros; taking it as no rotation", owner)
        quaternion = (0, 0, 0, 1)
    return make_pose(xyz(pose.position), quaternion)


def transform_of(transform: Transform) -> Floats:
    return make_pose(xyz(transform.translation), (*xyz(transform.rotation), transform.rotation.w))


def point_message(point: Sequence[float] | Floats) -> Point:
    return Point(x=float(point[0]), y=float(point[1]), z=float(point[2]))


def vector_message(vector: Sequence[float] | Floats) -> Vector3:
    return Vector3(x=float(vector[0]), y=float(vector[1]), z=float(vector[2]))


def pose_message(pose: Floats) -> Pose:
    position, (x, y, z, w) = split_pose(pose)
    return Pose(position=point_message(position), orientation=Quaternion(x=x, y=y, z=z, w=w))


def transform_message(pose: Floats, header: Header, child: str) -> TransformStamped:
    position, (x, y, z, w) = split_pose(pose)
    transform = Transform(translation=vector_message(position), rotation=Quaternion(x=x, y=y, z=z, w=w))
    return TransformStamped(header=header, child_frame_id=child, transform=transform)


def seconds_of(time: Duration | Time) -> float:
    return float((time.sec * 10**9 + time.nanosec) / 1e9)


def duration_message(seconds: float) -> Duration:
    sec, nanosec = divmod(round(seconds * 1e9), 10**9)
    return Duration(sec=sec, nanosec=nanosec)


def time_message(seconds: float) -> Time:
    duration = duration_message(seconds)
    return Time(sec=duration.sec, nanosec=duration.nanosec)


def trajectory_message(trajectory: Trajectory, frame: str, with_effort: bool) -> JointTrajectory:
    effort = trajectory.effort if with_effort else trajectory.effort[:, :0]
    columns = trajectory.times, trajectory.positions, trajectory.velocities, trajectory.accelerations, effort
    points = [
        JointTrajectoryPoint(time_from_start=duration_message(t), positions=q, velocities=v, accelerations=a, effort=u)
        for t, q, v, a, u in zip(*(column.tolist() for column in columns), strict=True)
    ]
    return JointTrajectory(header=Header(frame_id=frame), joint_names=list(trajectory.joint_names), points=points)


def points_of(message: JointTrajectory, joints: Sequence[str], *, may_end_in_motion: bool = False) -> Points:
    """The checked points of a trajectory. Efforts are not needed: the model gives them."""
    order = _order(message.joint_names, joints)
    if not message.points:
        raise BlazeError("the trajectory has no points")
    if len(message.points) > MOST_POINTS:
        raise BlazeError(f"the trajectory has {len(message.points)} points; thin it to at most {MOST_POINTS}")
    times = np.array([seconds_of(point.time_from_start) for point in message.points])
    if times[0] < 0 or (np.diff(times) <= 0).any():
        raise BlazeError("the times of the points must rise strictly, from 0 or later")
    q, v, a, _ = (_column(message, name, order) for name in ("positions", "velocities", "accelerations", "effort"))
    if q is None or (v is None and a is not None):
        raise BlazeError(
            "the points have no positions" if q is None else "the points have accelerations but no velocities"
        )
    if v is not None and np.abs(v[-1]).max() <= AT_REST:
        v[-1] = 0.0
    elif v is not None and not may_end_in_motion:
        raise BlazeError(f"the last point must be at rest, but {joints[np.abs(v[-1]).argmax()]} still moves")
    return Points(times, q, v, a)


def _order(names: Sequence[str], joints: Sequence[str]) -> list[int]:
    for name, count in Counter(names).items():
        if name not in joints:
            raise BlazeError(f"unknown joint '{name}'; {suggest(name, joints)}")
        if count > 1:
            raise BlazeError(f"the trajectory names {name} twice")
    if missing := [joint for joint in joints if joint not in names]:
        raise BlazeError(f"the trajectory leaves out {', '.join(missing)}")
    return [names.index(joint) for joint in joints]


def _column(message: JointTrajectory, name: str, order: list[int]) -> Floats | None:
    rows = [getattr(point, name) for point in message.points]
    if not any(rows):
        return None
    for index, row in enumerate(rows):
        if len(row) != len(order):
            raise BlazeError(f"point {index} has {len(row)} {name}, not {len(order)}")
        if not math.isfinite(sum(row)):
            raise BlazeError(f"point {index} has {name} that are not finite")
    return np.array(rows)[:, order]
