"""Validators for the poses and joint positions in YAML files."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pinocchio as pin
import voluptuous as vol

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.models import optional_key, schema_of
from blaze_ros.formats.quantities import LENGTH_UNITS
from blaze_ros.formats.schema import Check
from blaze_ros.model.angles import TURN
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import make_pose, pose_from, split_pose
from blaze_ros.model.robot.urdf import Urdf

MAX_POSITION = 1e4  # rad or m
SKEW = 1e-3  # that rounding may have left in a rotation's matrix

# Where an angle without a unit is likelier to be degrees than radians:
FULL_TURN = 6.3  # rad, rounded up; beyond it, for an orientation
ROUND_DEGREES = (15, 720)  # between these, with up to one decimal, for a continuous joint
FAR_PAST_LIMIT = 1.0  # rad; so far outside a joint's range, if it would be inside as degrees,
MIN_DEGREES = 5  # and is at least this

_ANGLE = schema.angle(-MAX_POSITION, MAX_POSITION, lambda radians: abs(radians) > FULL_TURN)
_COORDINATES = schema.per_joint("xyz", schema.number(units=LENGTH_UNITS))


def _check_position(value: object) -> Floats:
    return _COORDINATES(value) if isinstance(value, Mapping) else np.array(schema.POINT(value))


def _check_rpy(value: object) -> Floats:
    rotation: Floats = pin.rpy.rpyToMatrix(*schema.list_of(_ANGLE, 3)(value))
    return rotation


def _check_orientation(value: object) -> Floats:
    if isinstance(value, Mapping):
        if [str(key).lower() for key in value] == ["rpy"]:
            return schema.record({"rpy": _check_rpy})(value)["rpy"]
        value = schema.per_joint("xyzw", schema.FINITE)(value)
    elif isinstance(value, list | tuple) and len(value) == 3:
        raise vol.Invalid("expected a quaternion [x, y, z, w], got a list of 3; roll, pitch and yaw go under 'rpy'")
    to_pose = schema.converted(schema.list_of(schema.FINITE, 4), lambda xyzw: make_pose(orientation=xyzw))
    return to_pose(value)[:3, :3]


@dataclass(frozen=True)
class RotationKeys:
    """The YAML keys of a rotation: `orientation`, a quaternion, or `rpy`. Each is read into a matrix (3, 3)."""

    orientation: Floats | None = optional_key(_check_orientation)
    rpy: Floats | None = optional_key(_check_rpy)

    def rotation(self) -> Floats | None:
        """The rotation matrix (3, 3) from `orientation` or `rpy`, or None. Raises BlazeError for both."""
        if self.orientation is not None and self.rpy is not None:
            raise BlazeError("it has both 'orientation' and 'rpy'; keep one")
        return self.rpy if self.orientation is None else self.orientation


@dataclass(frozen=True)
class PoseKeys(RotationKeys):
    """The YAML keys of a pose in some parent frame: `position` (3,) [m], and `orientation` or `rpy`."""

    position: Floats | None = optional_key(_check_position)

    def pose(self) -> Floats:
        """The homogeneous transform (4, 4) that the keys give. A missing position or rotation is the identity."""
        return pose_from(self.rotation(), self.position)


def as_pose_keys(value: object) -> object:
    """The dict {position, orientation} for a rigid transform (4, 4). A value of any other type is unchanged."""
    if not is_transform(value):
        return value
    pose = np.asarray(value, float)
    rotation = pose[:3, :3]
    is_rigid = np.allclose(rotation.T @ rotation, np.eye(3), atol=SKEW) and np.allclose(pose[3], [0, 0, 0, 1])
    if not (is_rigid and np.isfinite(pose).all() and np.linalg.det(rotation) > 0):
        raise vol.Invalid("a pose's matrix needs a rotation at its upper left, and 0, 0, 0, 1 as its last row")
    position, orientation = split_pose(pose)
    return {"position": position, "orientation": orientation}


def check_placement(value: object) -> Floats:
    """Validate a transform (4, 4), a map of a pose's keys, or a position alone, and return the transform."""
    keys = as_pose_keys(value) if is_transform(value) or isinstance(value, Mapping) else {"position": value}
    return schema.converted(schema_of(PoseKeys), PoseKeys.pose)(keys)


def is_transform(value: object) -> bool:
    """Whether a value is an array (4, 4)."""
    return isinstance(value, np.ndarray) and value.shape == (4, 4)


def joint_position_checks(urdf: Urdf) -> list[Check[float]]:
    """A validator of each joint's position [rad or m] in a file, in joint order.

    It refuses a number without a unit that was probably meant in degrees, and asks for `deg` or `rad`.
    """
    sliding = schema.number(-MAX_POSITION, MAX_POSITION, units=LENGTH_UNITS)
    joints = zip(urdf.prismatic, *urdf.position_limits(), strict=True)
    return [sliding if is_prismatic else _joint_angle_check(lower, upper) for is_prismatic, lower, upper in joints]


def _joint_angle_check(lower: float, upper: float) -> Check[float]:
    def is_doubtful(value: float) -> bool:
        if math.isinf(upper):
            least, most = ROUND_DEGREES
            return round(value, 1) == value and least <= abs(value) <= most
        fits_as_radians = lower - FAR_PAST_LIMIT < value < upper + FAR_PAST_LIMIT
        fits_as_degrees = lower <= math.radians(value) <= upper
        return fits_as_degrees and not fits_as_radians and abs(value) >= MIN_DEGREES

    as_angle = schema.angle(-MAX_POSITION, MAX_POSITION, is_doubtful)

    def check(value: object) -> float:
        radians = as_angle(value)
        is_in_degrees = isinstance(value, str) and any(unit in value.lower() for unit in ("deg", "°"))
        if is_in_degrees and upper < radians <= TURN and lower <= radians - TURN:  # as Kinova's tools show angles
            degrees = math.degrees(radians)
            raise vol.Invalid(f"{degrees:g} deg is beyond the joint's range; was {degrees - 360:g} deg meant?")
        return radians

    return check
