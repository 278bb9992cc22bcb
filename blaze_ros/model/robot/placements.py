"""The keys by which a document places something, and gives joint positions."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pinocchio as pin
import voluptuous as vol

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema as doc
from blaze_ros.formats.quantities import LENGTH_UNITS
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import make_pose
from blaze_ros.model.robot.urdf import Urdf

FARTHEST = 1e4  # rad or m
ROUND_DEGREES = 15  # from here on, a round number for an endless joint is likelier to be degrees than radians

ANGLE = doc.angle(-FARTHEST, FARTHEST, lambda radians: abs(radians) > 6.3)
_RPY = doc.built(doc.list_of(ANGLE, 3), lambda angles: pin.rpy.rpyToMatrix(*angles))
_QUATERNION = doc.built(doc.list_of(doc.FINITE, 4), lambda parts: make_pose(orientation=parts)[:3, :3])


def _orientation(value: Any) -> Any:
    if isinstance(value, Mapping):
        if [str(key).lower() for key in value] == ["rpy"]:
            return doc.record(rpy=_RPY)(value)["rpy"]
        return _QUATERNION(doc.per_joint("xyzw", doc.FINITE)(value))
    if isinstance(value, list | tuple) and len(value) == 3:
        raise vol.Invalid("expected a quaternion [x, y, z, w], got a list of 3; roll, pitch and yaw go under 'rpy'")
    return _QUATERNION(value)


def _position(value: Any) -> Any:
    return (
        doc.per_joint("xyz", doc.number(units=LENGTH_UNITS))(value) if isinstance(value, Mapping) else doc.POINT(value)
    )


ROTATION_KEYS = {"orientation": _orientation, "rpy": _RPY}
POSE_KEYS = {"position": _position, **ROTATION_KEYS}


def rotation_in(given: Mapping[str, Any]) -> Floats | None:
    """(3, 3), from the checked ROTATION_KEYS."""
    if "orientation" in given and "rpy" in given:
        raise BlazeError("it has both 'orientation' and 'rpy'; keep one")
    rotation: Floats | None = given.get("orientation", given.get("rpy"))
    return rotation


def pose_in(given: Mapping[str, Any]) -> Floats:
    """(4, 4), from the checked POSE_KEYS."""
    pose = np.eye(4)
    rotation = rotation_in(given)
    pose[:3, :3] = pose[:3, :3] if rotation is None else rotation
    pose[:3, 3] = given.get("position", 0)
    return pose


def joint_positions(urdf: Urdf) -> list[doc.Check]:
    """A check of each joint's position."""

    def turning(lower: float, upper: float) -> doc.Check:
        def is_doubtful(value: float) -> bool:
            if math.isinf(upper):
                return round(value, 1) == value and ROUND_DEGREES <= abs(value) <= 720
            return not lower - 1 < value < upper + 1 and lower <= math.radians(value) <= upper and abs(value) >= 5

        return doc.angle(-FARTHEST, FARTHEST, is_doubtful)

    sliding = doc.number(-FARTHEST, FARTHEST, units=LENGTH_UNITS)
    ranges = zip(urdf.prismatic, *urdf.position_limits(), strict=True)
    return [sliding if slides else turning(lower, upper) for slides, lower, upper in ranges]
