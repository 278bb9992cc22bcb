"""The keys of a task's steps that give a link's poses or its arc."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import voluptuous as vol

from blaze_ros.formats import schema
from blaze_ros.formats.models import schema_of
from blaze_ros.formats.schema import Check
from blaze_ros.model.robot.placements import FULL_TURN, PoseKeys, as_pose_keys, is_transform
from blaze_ros.planning.paths.relative import ArcShape, PartialPose

MAX_ANGLE = 100 * FULL_TURN  # rad of an arc


def _check_pose(value: object) -> PoseKeys:
    keys = schema_of(PoseKeys)(as_pose_keys(value))
    if keys.position is None and keys.rotation() is None:
        raise vol.Invalid("needs a position, an orientation or both")
    return keys


def partial_pose(keys: PoseKeys) -> PartialPose:
    """The position and the rotation of a pose's keys, with None for the one that is left out."""
    return PartialPose(keys.position, keys.rotation())


def poses_schema(max_count: int) -> Check[list[PoseKeys]]:
    """The validator of a pose or a list of poses: transforms (4, 4), or maps of a position and an orientation."""

    def check(value: object) -> list[PoseKeys]:
        if isinstance(value, Mapping) or is_transform(value):
            return [_check_pose(value)]
        entries = list(value) if isinstance(value, np.ndarray) and value.ndim == 3 else value
        if poses := schema.list_of(_check_pose, most=max_count)(entries):
            return poses
        raise vol.Invalid("needs at least one pose")

    return check


_ARC_KEYS: dict[str, Check[Any]] = {
    "to": schema.converted(_check_pose, partial_pose),
    "via": schema.converted(schema.POINT, np.array),
    "center": schema.converted(schema.POINT, np.array),
    "axis": schema.converted(schema.list_of(schema.FINITE, 3), np.array),
    "angle": schema.angle(-MAX_ANGLE, MAX_ANGLE, lambda radians: abs(radians) > FULL_TURN),
}


def check_arc(value: object) -> ArcShape:
    """Validate an arc, which is a problem file's map or an ArcShape whose fields are as a program gave them."""
    if isinstance(value, ArcShape):
        value = {name: entry for name, entry in vars(value).items() if entry is not None}
    given = schema.record(_ARC_KEYS)(value)
    if given.keys() not in ({"to", "via"}, {"to", "center"}, {"center", "axis", "angle"}):
        raise vol.Invalid("needs to and via, or to and center, or center, axis and angle")
    if "axis" in given and not given["axis"].any():
        raise vol.Invalid("its axis has no direction")
    return ArcShape(**given)
