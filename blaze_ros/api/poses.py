"""Poses and goals as a program writes them. A pose is a transform (4, 4), and poses compose with `@`."""

from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from blaze_ros.formats import schema
from blaze_ros.formats.models import schema_of
from blaze_ros.model.angles import TURN, wrap
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.placements import PoseKeys, as_pose_keys, is_transform
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.planning_scene import PlanningScene
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.tool_frames import Frame, FrameLike

ROUND_DEGREES = (45, 90, 135, 180, 270, 360)  # which no computation gives as radians

Joints = str | Sequence[float] | Floats | Mapping[str, object]  # a named pose, a list in their order, or a map by name
GoalLike = Joints | Mapping[FrameLike, object]  # or a pose (4, 4), a map with the key `pose`, or a pose for each tool


def pose(
    position: ArrayLike = (0, 0, 0), orientation: ArrayLike | None = None, *, rpy: ArrayLike | None = None
) -> Floats:
    """A homogeneous transform (4, 4) from a position [m], and a quaternion x, y, z, w or roll, pitch and yaw [rad]."""
    angles = list(map(_as_radians, rpy)) if isinstance(rpy, list | tuple | np.ndarray) and np.ndim(rpy) == 1 else rpy
    keys = without_none(position=position, orientation=orientation, rpy=angles)
    return schema.validate(schema.converted(schema_of(PoseKeys), PoseKeys.pose), keys)


def _as_radians(angle: object) -> object:
    """A program's angle, within the one turn that a file may give without a unit."""
    if not isinstance(angle, Real):
        return angle
    size = abs(float(angle))
    return wrap(float(angle)) if TURN < size < np.inf and size not in ROUND_DEGREES else angle


def checked_pose(value: object, called: str = "pose") -> Floats:
    """A validated transform (4, 4), from one or from a position (3,). Raises BlazeError, naming it as `called`."""
    check = schema.converted(schema_of(PoseKeys), PoseKeys.pose)
    return schema.validate(
        lambda given: check(as_pose_keys(given) if is_transform(given) else {"position": given}), value, [called]
    )


def objects_for(link: FrameLike, robot: Robot, state: PlanningScene) -> Scene:
    """The objects among which to look for a tool centre point. A refused scene update does not hide them."""
    name = link.name if isinstance(link, Frame) else link
    is_link = isinstance(name, str) and name in robot.urdf.links
    return Scene() if is_link else Scene(state.objects.obstacles(), state.attached)


def without_none(**keys: object) -> dict[str, object]:
    """The keyword arguments as a dict, without those that are None."""
    return {name: value for name, value in keys.items() if value is not None}
