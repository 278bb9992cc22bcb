"""Poses as homogeneous (4, 4) matrices. Quaternions are x, y, z, w."""

import math
from collections.abc import Sequence

import numpy as np
import pinocchio as pin
from numpy.typing import ArrayLike

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats

MIN_QUATERNION_NORM = 1e-9  # a norm below this gives no direction
_IDENTITY = np.eye(4)


def make_pose(position: Sequence[float] = (0, 0, 0), orientation: Sequence[float] = (0, 0, 0, 1)) -> Floats:
    """The homogeneous transform (4, 4) of a position [m] and a quaternion x, y, z, w, which is normalised."""
    if not all(map(math.isfinite, (*position, *orientation))):
        raise BlazeError(f"a pose must be finite, not position {list(position)}, orientation {list(orientation)}")
    norm = math.hypot(*orientation)
    if norm < MIN_QUATERNION_NORM:
        raise BlazeError("a quaternion of zeros is no orientation; no rotation is [0, 0, 0, 1]")
    x, y, z, w = (value / norm for value in orientation)
    return pose_from(pin.Quaternion(w, x, y, z).matrix(), position)


def pose_from(
    rotation: ArrayLike | None = None, position: ArrayLike | None = None, *, base: Floats = _IDENTITY
) -> Floats:
    """The transform (4, 4) of a `rotation` (3, 3) and a `position` (3,) [m]. One that is None comes from `base`."""
    pose = base.copy()
    if rotation is not None:
        pose[:3, :3] = rotation
    if position is not None:
        pose[:3, 3] = position
    return pose


def split_pose(pose: Floats) -> tuple[list[float], list[float]]:
    """The position [m] and the quaternion x, y, z, w of a homogeneous transform (4, 4)."""
    values = pin.SE3ToXYZQUAT(pin.SE3(pose)).tolist()
    return values[:3], values[3:]


def invert(pose: Floats) -> Floats:
    """The inverse of a pose (4, 4): `b_from_a` for `a_from_b`."""
    return pose_from(pose[:3, :3].T, -pose[:3, :3].T @ pose[:3, 3])


def move_points(pose: Floats, points: Floats) -> Floats:
    """The points (N, 3) transformed by a pose (4, 4): from the pose's own frame into its parent's."""
    return points @ pose[:3, :3].T + pose[:3, 3]
