"""Poses and arcs that are relative to where a link is when it sets out on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import move_points, pose_from
from blaze_ros.planning.paths.segments import CartesianSegment, arc_about, arc_around, arc_through

# The base frame; the base's axes at the link's origin; the link's own frame.
FRAMES = ("base", "offset", "tool")


class PartialPose(NamedTuple):
    """A waypoint's `position` (3,) [m] and `rotation` (3, 3). Either may be None, to stay as at the last waypoint."""

    position: Floats | None
    rotation: Floats | None


def poses_in_base(waypoints: Sequence[PartialPose], frame: str, start: Floats) -> list[Floats]:
    """The base-frame poses (4, 4) of `waypoints`, for a link that starts at the pose `start` (4, 4).

    `frame` is what they are given in: "base", the base's axes at the link ("offset"), or the link's frame ("tool").
    """
    poses = []
    given = start if frame == "base" else np.eye(4)
    for position, rotation in waypoints:
        given = pose_from(rotation, position, base=given)
        pose = _base_from(frame, start) @ given
        if frame == "offset":
            pose[:3, :3] = given[:3, :3] @ start[:3, :3]
        poses.append(pose)
    return poses


@dataclass(frozen=True, eq=False, kw_only=True)
class ArcShape:
    """A circular arc `to` a pose, through the point `via` or round a `center`, each (3,) [m].

    Without `to`, it turns by an `angle` [rad] about an `axis` (3,) through the `center`.
    """

    to: PartialPose | None = None
    via: Floats | None = None
    center: Floats | None = None
    axis: Floats | None = None
    angle: float = 0.0

    def segment(self, frame: str, start: Floats) -> CartesianSegment:
        """The arc's poses in the base frame, for a link at the pose `start` (4, 4). `frame` is what it is given in."""
        base_from_frame = _base_from(frame, start)
        point = move_points(base_from_frame, np.array(self.center if self.via is None else self.via))
        if self.to is None:
            axis = base_from_frame[:3, :3] @ np.array(self.axis)
            return arc_about(start, point, self.angle * axis / np.linalg.norm(axis))
        (goal,) = poses_in_base([self.to], frame, start)
        return arc_around(start, point, goal) if self.via is None else arc_through(start, point, goal)


def _base_from(frame: str, start: Floats) -> Floats:
    if frame == "offset":
        return pose_from(position=start[:3, 3])
    return np.eye(4) if frame == "base" else start
