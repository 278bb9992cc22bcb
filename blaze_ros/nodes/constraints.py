"""MoveIt's constraints: the goals that they ask for, and whether a pose meets them."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from moveit_msgs.msg import Constraints, JointConstraint, OrientationConstraint, PositionConstraint
from moveit_msgs.msg import MoveItErrorCodes as Codes
from scipy.spatial.transform import Rotation

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.model.arrays import Floats
from blaze_ros.model.limits import Limits
from blaze_ros.model.poses import invert, move_points
from blaze_ros.model.shapes import Box, Solid, Sphere
from blaze_ros.model.urdf import Urdf
from blaze_ros.nodes.frames import Frames
from blaze_ros.nodes.messages import rotation_of, xyz
from blaze_ros.nodes.objects import solids_of
from blaze_ros.nodes.refusal import Refusal
from blaze_ros.planning.problem import Goal, LinkTarget

ROUNDING = 1e-9


class Verdict(NamedTuple):
    met: bool
    distance: float


class _JointRange:
    def __init__(self, message: JointConstraint, urdf: Urdf) -> None:
        name, self.target = message.joint_name, message.position
        if name not in urdf.joint_names:
            raise BlazeError(f"unknown joint '{name}'; {suggest(name, urdf.joint_names)}")
        self.below, self.above = message.tolerance_below, message.tolerance_above
        if not (abs(self.target) < 1e4 and self.below >= 0 and self.above >= 0):
            raise BlazeError(f"the constraint on {name} needs a finite position, and tolerances of 0 or more")
        self.joint = urdf.joint_names.index(name)
        self._endless = urdf.endless[self.joint]

    def check(self, positions: Floats) -> Verdict:
        error = positions[self.joint] - self.target
        error = math.remainder(error, 2 * math.pi) if self._endless else error
        return Verdict(bool(-self.below - ROUNDING <= error <= self.above + ROUNDING), float(abs(error)))

    def aim(self, limits: Limits) -> float:
        """The target, or the joint's limit if that is nearer and within the tolerance."""
        within = float(np.clip(self.target, limits.lower[self.joint], limits.upper[self.joint]))
        return within if -self.below <= within - self.target <= self.above else float(self.target)


class _Region:
    def __init__(self, message: PositionConstraint, urdf: Urdf, frames: Frames) -> None:
        region, frame = message.constraint_region, frames.pose(message.header.frame_id)
        self._urdf, (self.link, mount) = urdf, mounted(message.link_name, urdf, frames)
        self.offset = move_points(mount, np.array([xyz(message.target_point_offset)]))[0]
        if region.meshes or not np.isfinite(self.offset).all():
            raise BlazeError("a position constraint needs a finite offset, and a region without meshes")
        try:
            self.solids = [
                solid.moved(frame) for solid in solids_of(region.primitives, region.primitive_poses, "the goal")
            ]
        except BlazeError as error:
            raise BlazeError(f"constraint_region: {error}") from None

    def check(self, positions: Floats) -> Verdict:
        point = move_points(self._urdf.link_pose(self.link, positions), self.offset[None])
        distance = min(np.linalg.norm(point - solid.pose[:3, 3]) for solid in self.solids)
        return Verdict(any(_contains(solid, point) for solid in self.solids), float(distance))


class _Attitude:
    def __init__(self, message: OrientationConstraint, urdf: Urdf, frames: Frames) -> None:
        self._urdf, (self.link, mount) = urdf, mounted(message.link_name, urdf, frames)
        self._mount, self._frame = mount[:3, :3], frames.pose(message.header.frame_id)[:3, :3]
        self._target = self._frame @ rotation_of(message.orientation)[:3, :3]
        self.rotation = self._target @ self._mount.T
        self._as_vector = message.parameterization == OrientationConstraint.ROTATION_VECTOR
        self._tolerances = np.abs([getattr(message, f"absolute_{axis}_axis_tolerance") for axis in "xyz"])
        if message.parameterization > OrientationConstraint.ROTATION_VECTOR or np.isnan(self._tolerances).any():
            raise BlazeError("an orientation constraint needs a parameterization of 0 or 1, and numbers as tolerances")

    def check(self, positions: Floats) -> Verdict:
        error = Rotation.from_matrix(self._target.T @ self._urdf.link_pose(self.link, positions)[:3, :3] @ self._mount)
        angles = (
            self._frame.T @ self._target @ error.as_rotvec() if self._as_vector else _euler_angles(error.as_matrix())
        )
        return Verdict(bool((np.abs(angles) <= self._tolerances + ROUNDING).all()), float(np.abs(angles).sum()))


@dataclass(frozen=True)
class Demands:
    """One Constraints message, with its frames resolved."""

    ranges: list[_JointRange]
    regions: list[_Region]
    attitudes: list[_Attitude]

    @classmethod
    def of(cls, message: Constraints, urdf: Urdf, frames: Frames) -> "Demands":
        if message.visibility_constraints:
            raise Refusal(Codes.UNRECOGNIZED_GOAL_TYPE, "visibility constraints are not supported")
        try:
            return cls(
                [_JointRange(entry, urdf) for entry in message.joint_constraints],
                [_Region(entry, urdf, frames) for entry in message.position_constraints],
                [_Attitude(entry, urdf, frames) for entry in message.orientation_constraints],
            )
        except BlazeError as error:
            raise Refusal(getattr(error, "code", Codes.INVALID_GOAL_CONSTRAINTS), str(error)) from None

    def verdicts(self, positions: Floats) -> Iterator[Verdict]:
        return (part.check(positions) for part in itertools.chain[Any](self.ranges, self.regions, self.attitudes))

    def are_met(self, positions: Floats) -> bool:
        return all(verdict.met for verdict in self.verdicts(positions))

    def goals(self, urdf: Urdf, limits: Limits) -> list[Goal]:
        """One for the centre of each shape of the region."""
        joints = np.full(len(urdf.joint_names), np.nan)
        for entry in self.ranges:
            if not np.isnan(joints[entry.joint]):
                raise Refusal(Codes.INVALID_GOAL_CONSTRAINTS, f"{urdf.joint_names[entry.joint]} is constrained twice")
            joints[entry.joint] = entry.aim(limits)
        return [Goal(joints, target) for target in self._targets(urdf)] or [Goal(joints)]

    def _targets(self, urdf: Urdf) -> list[LinkTarget]:
        links = [entry.link for entry in itertools.chain[Any](self.regions, self.attitudes)]
        if len(self.regions) > 1 or len(self.attitudes) > 1 or len({urdf.link(link).joint for link in links}) > 1:
            message = "a goal may have one position and one orientation constraint, on links that move as one"
            raise Refusal(Codes.INVALID_GOAL_CONSTRAINTS, message)
        rotation = None
        for attitude in self.attitudes:
            rotation = attitude.rotation @ (invert(urdf.link(attitude.link).pose) @ urdf.link(links[0]).pose)[:3, :3]
        centred = [
            LinkTarget(region.link, solid.pose[:3, 3], rotation, region.offset)
            for region in self.regions
            for solid in region.solids
        ]
        return centred or [LinkTarget(link, None, rotation) for link in links]


def is_empty(message: Constraints) -> bool:
    return not any(
        getattr(message, f"{kind}_constraints") for kind in ("joint", "position", "orientation", "visibility")
    )


def mounted(name: str, urdf: Urdf, frames: Frames) -> tuple[str, Floats]:
    """A link, a held object or its subframe, as a moving link and a pose in it."""
    try:
        link, pose = frames.anchor(name)
    except Refusal:
        raise Refusal(Codes.INVALID_LINK_NAME, f"unknown link '{name}'; {suggest(name, urdf.links)}") from None
    if not urdf.link(link).joint:
        raise Refusal(Codes.INVALID_LINK_NAME, f"no joint moves '{name}'")
    return link, pose


def _contains(solid: Solid, point: Floats) -> bool:
    local = np.abs(move_points(invert(solid.pose), point)[0])
    if isinstance(solid.shape, Sphere):
        return bool(np.linalg.norm(local) <= solid.shape.radius)
    within = bool((local <= solid.shape.half_extents).all())
    return within and (isinstance(solid.shape, Box) or math.hypot(*local[:2]) <= solid.shape.radius)


def _euler_angles(rotation: Floats) -> Floats:
    """Intrinsic XYZ."""
    (r00, r01, r02), (_, _, r12), (_, _, r22) = rotation
    return np.array([math.atan2(-r12, r22), math.asin(min(max(r02, -1), 1)), math.atan2(-r01, r00)])
