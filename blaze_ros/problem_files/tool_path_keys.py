"""The keys of a task's steps that give a link's lines or its arc."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import voluptuous as vol

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.models import optional_key, schema_of
from blaze_ros.formats.schema import Check
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.placements import FULL_TURN, PoseKeys, as_pose_keys, is_transform
from blaze_ros.planning.paths.segments import CartesianSegment, arc_about, arc_round, arc_through

FRAMES = ("base", "offset", "tool")
MOST_TURNS = 100

_POSE = schema_of(PoseKeys)
_POINT = schema.converted(schema.POINT, np.array)


def check_pose(value: object) -> PoseKeys:
    """Check a position, an orientation or both, or a transform (4, 4)."""
    keys = _POSE(as_pose_keys(value))
    if keys.position is None and keys.rotation() is None:
        raise vol.Invalid("needs a position, an orientation or both")
    return keys


def poses_schema(most: int) -> Check[list[PoseKeys]]:
    """A check of one pose, or of a list of them."""

    def check(value: object) -> list[PoseKeys]:
        if isinstance(value, Mapping) or is_transform(value):
            return [check_pose(value)]
        entries = list(value) if isinstance(value, np.ndarray) and value.ndim == 3 else value
        if poses := schema.list_of(check_pose, most=most)(entries):
            return poses
        raise vol.Invalid("needs at least one pose")

    return check


def poses_in_base(waypoints: list[PoseKeys], frame: str, here: Floats) -> list[Floats]:
    """The poses (4, 4) of a link that starts `here`. What a waypoint leaves out stays as at the one before it."""
    poses = []
    written = here if frame == "base" else np.eye(4)
    for waypoint in waypoints:
        written = written.copy()
        if waypoint.position is not None:
            written[:3, 3] = waypoint.position
        if (rotation := waypoint.rotation()) is not None:
            written[:3, :3] = rotation
        pose = _base_from(frame, here) @ written
        if frame == "offset":
            pose[:3, :3] = written[:3, :3] @ here[:3, :3]
        poses.append(pose)
    return poses


def _base_from(frame: str, here: Floats) -> Floats:
    base_from_frame = here.copy() if frame != "base" else np.eye(4)
    if frame == "offset":
        base_from_frame[:3, :3] = np.eye(3)
    return base_from_frame


@dataclass(frozen=True)
class ArcKeys:
    """An arc `to` a pose, `via` a point or round a `center`; or one about an `axis` through a center, by an `angle`."""

    to: PoseKeys | None = optional_key(check_pose)
    via: Floats | None = optional_key(_POINT)
    center: Floats | None = optional_key(_POINT)
    axis: list[float] | None = optional_key(schema.list_of(schema.FINITE, 3))
    angle: float | None = optional_key(
        schema.angle(-MOST_TURNS * FULL_TURN, MOST_TURNS * FULL_TURN, lambda radians: abs(radians) > FULL_TURN)
    )

    def checked(self) -> "ArcKeys":
        """Itself. Raises BlazeError unless the keys make one arc."""
        given = {name for name, value in vars(self).items() if value is not None}
        if given not in ({"to", "via"}, {"to", "center"}, {"center", "axis", "angle"}):
            raise BlazeError("needs to and via, or to and center, or center, axis and angle")
        if self.axis is not None and not any(self.axis):
            raise BlazeError("its axis has no direction")
        return self

    def stroke(self, frame: str, here: Floats) -> CartesianSegment:
        """The arc of a link that starts `here` (4, 4). Raises BlazeError if the points give none."""
        base_from_frame = _base_from(frame, here)
        point = base_from_frame[:3] @ np.append(self.center if self.via is None else self.via, 1.0)  # type: ignore[arg-type]
        if self.to is None:
            axis = base_from_frame[:3, :3] @ np.array(self.axis)
            return arc_about(here, point, (self.angle or 0.0) * axis / np.linalg.norm(axis))
        (goal,) = poses_in_base([self.to], frame, here)
        return arc_round(here, point, goal) if self.via is None else arc_through(here, point, goal)
