"""Poses, times and trajectories to and from their messages."""

import logging
import math
from collections.abc import Sequence

import numpy as np
from builtin_interfaces.msg import Duration, Time
from geometry_msgs.msg import Point, Pose, Quaternion, Transform, TransformStamped, Vector3
from std_msgs.msg import Header
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.joint_order import joint_order
from blaze_ros.model.poses import make_pose, split_pose
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.model.trajectory_points import TrajectoryPoints

MOST_POINTS = 20_000  # checking more would keep a node from answering a stop
AT_REST = 1e-6  # rad/s at the last point of a trajectory

logger = logging.getLogger("blaze_ros")


def xyz(vector: Point | Vector3) -> tuple[float, float, float]:
    """The three coordinates of a point or a vector."""
    return vector.x, vector.y, vector.z


def xyzw(quaternion: Quaternion) -> tuple[float, float, float, float]:
    """The four components of a quaternion, with the scalar last."""
    return quaternion.x, quaternion.y, quaternion.z, quaternion.w


def rotation_of(quaternion: Quaternion) -> Floats:
    """The pose (4, 4) with a Quaternion message's rotation and no translation."""
    return make_pose(orientation=xyzw(quaternion))


def pose_of(pose: Pose, owner: str) -> Floats:
    """A Pose message as a transform (4, 4). A zero quaternion means no rotation, with a warning naming `owner`."""
    quaternion = xyzw(pose.orientation)
    if not any(quaternion):
        logger.warning("'%s' has a quaternion of zeros; taking it as no rotation", owner)
        quaternion = (0, 0, 0, 1)
    return make_pose(xyz(pose.position), quaternion)


def transform_of(transform: Transform) -> Floats:
    """A transform as a pose (4, 4), which takes coordinates in the child's frame to the parent's."""
    return make_pose(xyz(transform.translation), xyzw(transform.rotation))


def point_message(point: Sequence[float] | Floats) -> Point:
    """Three coordinates [m] as a Point."""
    return Point(x=float(point[0]), y=float(point[1]), z=float(point[2]))


def vector_message(vector: Sequence[float] | Floats) -> Vector3:
    """Three coordinates as a Vector3."""
    return Vector3(x=float(vector[0]), y=float(vector[1]), z=float(vector[2]))


def pose_message(pose: Floats) -> Pose:
    """A pose (4, 4) as a Pose."""
    position, (x, y, z, w) = split_pose(pose)
    return Pose(position=point_message(position), orientation=Quaternion(x=x, y=y, z=z, w=w))


def transform_message(pose: Floats, header: Header, child: str) -> TransformStamped:
    """The pose (4, 4) of the frame `child` in the header's frame, as /tf carries it."""
    position, (x, y, z, w) = split_pose(pose)
    transform = Transform(translation=vector_message(position), rotation=Quaternion(x=x, y=y, z=z, w=w))
    return TransformStamped(header=header, child_frame_id=child, transform=transform)


def seconds_of(time: Duration | Time) -> float:
    """A duration or a time, in seconds."""
    return float((time.sec * 10**9 + time.nanosec) / 1e9)


def duration_message(seconds: float) -> Duration:
    """Seconds as a Duration, to the nearest nanosecond."""
    sec, nanosec = divmod(round(seconds * 1e9), 10**9)
    return Duration(sec=sec, nanosec=nanosec)


def time_message(seconds: float) -> Time:
    """Seconds as a Time, to the nearest nanosecond."""
    duration = duration_message(seconds)
    return Time(sec=duration.sec, nanosec=duration.nanosec)


def trajectory_message(trajectory: Trajectory, frame: str, with_effort: bool) -> JointTrajectory:
    """A trajectory as an unstamped JointTrajectory. Efforts need `with_effort`, as some controllers refuse them."""
    effort = trajectory.effort if with_effort else trajectory.effort[:, :0]
    columns = trajectory.times, trajectory.positions, trajectory.velocities, trajectory.accelerations, effort
    points = [
        JointTrajectoryPoint(time_from_start=duration_message(t), positions=q, velocities=v, accelerations=a, effort=u)
        for t, q, v, a, u in zip(*(column.tolist() for column in columns), strict=True)
    ]
    return JointTrajectory(header=Header(frame_id=frame), joint_names=list(trajectory.joint_names), points=points)


def points_of(message: JointTrajectory, joints: Sequence[str], *, may_end_in_motion: bool = False) -> TrajectoryPoints:
    """The points of a JointTrajectory message, in the order of `joints`. Raises BlazeError if they are malformed.

    Efforts are checked and then dropped, since the model gives them. The last point must be at rest, unless the
    trajectory `may_end_in_motion`.
    """
    order = joint_order(message.joint_names, joints)
    if not message.points:
        raise BlazeError("the trajectory has no points")
    if len(message.points) > MOST_POINTS:
        raise BlazeError(f"the trajectory has {len(message.points)} points; thin it to at most {MOST_POINTS}")
    times = np.array([seconds_of(point.time_from_start) for point in message.points])
    if times[0] < 0 or (np.diff(times) <= 0).any():
        raise BlazeError("the times of the points must rise strictly, from 0 or later")
    q = _column(message, "positions", order)
    v = _column(message, "velocities", order)
    a = _column(message, "accelerations", order)
    _column(message, "effort", order)
    if q is None:
        raise BlazeError("the points have no positions")
    if v is None and a is not None:
        raise BlazeError("the points have accelerations but no velocities")
    if v is not None:
        last_speeds = np.abs(v[-1])
        if last_speeds.max() <= AT_REST:
            v[-1] = 0.0
        elif not may_end_in_motion:
            raise BlazeError(f"the last point must be at rest, but {joints[last_speeds.argmax()]} still moves")
    return TrajectoryPoints(times=times, positions=q, velocities=v, accelerations=a)


def _column(message: JointTrajectory, name: str, order: list[int]) -> Floats | None:
    """One field of all points, as (points, n), or None if no point has it."""
    rows = [getattr(point, name) for point in message.points]
    if not any(rows):
        return None
    for index, row in enumerate(rows):
        if len(row) != len(order):
            raise BlazeError(f"point {index} has {len(row)} {name}, not {len(order)}")
        if not math.isfinite(sum(row)):
            raise BlazeError(f"point {index} has {name} that are not finite")
    return np.array(rows)[:, order]
