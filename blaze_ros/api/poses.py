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

ROUND_DEGREES = (45, 90, 135, 180, 270, 360)  # which no computation gives as radians

Joints = str | Sequence[float] | Floats | Mapping[str, object]  # a named pose, a list in their order, or a map by name
GoalLike = Joints  # or a pose (4, 4), or a problem file's map with the key `pose`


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


def without_none(**keys: object) -> dict[str, object]:
    """The keyword arguments as a dict, without those that are None."""
    return {name: value for name, value in keys.items() if value is not None}
