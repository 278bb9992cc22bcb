"""MoveIt's constraints: the goals and the paths that they ask for, and whether a pose meets them."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from moveit_msgs.msg import Constraints, JointConstraint, OrientationConstraint, PositionConstraint
from scipy.spatial.transform import Rotation

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.formats.sizes import check_count
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert, move_points
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.limits import Limits
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.model.scene.frames import Frames
from blaze_ros.model.scene.history import TimingRefusal
from blaze_ros.model.scene.shapes import Box, Cylinder, Primitive, Solid, Sphere
from blaze_ros.planning.ik.targets import TIGHT_ANGLE, USED, PathConstraint
from blaze_ros.planning.problem.problem import Goal, LinkTarget
from blaze_ros.ros.convert.messages import rotation_of, seconds_of, xyz
from blaze_ros.ros.convert.shape_messages import solids_of

ROUNDING = 1e-9
MOST_PARTS = 100


class Verdict(NamedTuple):
    met: bool
    distance: float


class _JointRange:
    def __init__(self, message: JointConstraint, urdf: Urdf) -> None:
        name = message.joint_name
        self.target = message.position
        if name not in urdf.joint_names:
            raise BlazeError(f"unknown joint '{name}'; {suggest(name, urdf.joint_names)}")
        self.below = message.tolerance_below
        self.above = message.tolerance_above
        if not (abs(self.target) < 1e4 and self.below >= 0 and self.above >= 0):
            raise BlazeError(f"the constraint on {name} needs a finite position, and tolerances of 0 or more")
        self.joint = urdf.joint_names.index(name)
        self._continuous = urdf.continuous[self.joint]

    def check(self, positions: Floats) -> Verdict:
        error = positions[self.joint] - self.target
        error = math.remainder(error, 2 * math.pi) if self._continuous else error
        return Verdict(bool(-self.below - ROUNDING <= error <= self.above + ROUNDING), float(abs(error)))

    def spread(self) -> Floats:
        """How far below and above the target a goal may end."""
        sides = np.minimum([self.below, self.above], 1e3)
        return np.where(sides > TIGHT_ANGLE, USED * sides, 0.0)

    def task(self, limits: Limits) -> float:
        """The target, or the joint's limit if that is nearer and within the tolerance."""
        within = float(np.clip(self.target, limits.lower[self.joint], limits.upper[self.joint]))
        return within if -self.below <= within - self.target <= self.above else float(self.target)

    def around(self, positions: Floats) -> tuple[float, float]:
        """The range, on the turn that some positions are on."""
        if not self._continuous:
            return self.target - self.below, self.target + self.above
        if self.below + self.above >= 2 * math.pi:
            return -math.inf, math.inf
        middle = self.target + (self.above - self.below) / 2
        centre = self.target + 2 * math.pi * round((positions[self.joint] - middle) / (2 * math.pi))
        return centre - self.below, centre + self.above


class _Region:
    def __init__(self, message: PositionConstraint, urdf: Urdf, frames: Frames) -> None:
        region = message.constraint_region
        frame = header_pose(message.header, frames)
        self._urdf = urdf
        self.link, mount = mounted(message.link_name, urdf, frames)
        self.offset = move_points(mount, np.array([xyz(message.target_point_offset)]))[0]
        if not np.isfinite(self.offset).all():
            raise BlazeError("a position constraint needs a finite offset")
        try:
            self.solids = [solid.moved(frame) for solid in solids_of(region, "the region")]
            check_count(len(self.solids), MOST_PARTS, "shapes")
            if not all(isinstance(solid.shape, Primitive) for solid in self.solids):
                raise BlazeError("it may hold boxes, spheres and cylinders, and no meshes or cones")
        except BlazeError as error:
            raise BlazeError(f"constraint_region: {error}") from None

    def check(self, positions: Floats) -> Verdict:
        point = move_points(self._urdf.link_pose(self.link, positions), self.offset[None])
        distance = min(np.linalg.norm(point - solid.pose[:3, 3]) for solid in self.solids)
        return Verdict(any(_contains(solid, point) for solid in self.solids), float(distance))


class _OrientationConstraint:
    def __init__(self, message: OrientationConstraint, urdf: Urdf, frames: Frames) -> None:
        self._urdf = urdf
        self.link, mount = mounted(message.link_name, urdf, frames)
        self._mount = mount[:3, :3]
        self._frame = header_pose(message.header, frames)[:3, :3]
        self._target = self._frame @ rotation_of(message.orientation)[:3, :3]
        self._as_vector = message.parameterization == OrientationConstraint.ROTATION_VECTOR
        self._tolerances = np.abs([getattr(message, f"absolute_{axis}_axis_tolerance") for axis in "xyz"])
        if message.parameterization > OrientationConstraint.ROTATION_VECTOR or np.isnan(self._tolerances).any():
            raise BlazeError("an orientation constraint needs a parameterization of 0 or 1, and numbers as tolerances")

    def target(self, link: str) -> LinkTarget:
        """For a link that moves as one with the constrained one."""
        turn = (invert(self._urdf.link(self.link).pose) @ self._urdf.link(link).pose)[:3, :3]
        axes = self._frame if self._as_vector else None
        return LinkTarget(link, None, self._target, turn=turn.T @ self._mount, angles=self._tolerances, angle_axes=axes)

    def check(self, positions: Floats) -> Verdict:
        error = Rotation.from_matrix(self._target.T @ self._urdf.link_pose(self.link, positions)[:3, :3] @ self._mount)
        angles = (
            self._frame.T @ self._target @ error.as_rotvec() if self._as_vector else _euler_angles(error.as_matrix())
        )
        return Verdict(bool((np.abs(angles) <= self._tolerances + ROUNDING).all()), float(np.abs(angles).sum()))


@dataclass(frozen=True)
class KinematicConstraintSet:
    """One Constraints message, with its frames resolved."""

    ranges: list[_JointRange]
    regions: list[_Region]
    attitudes: list[_OrientationConstraint]

    @classmethod
    def of(cls, message: Constraints, urdf: Urdf, frames: Frames) -> "KinematicConstraintSet":
        if message.visibility_constraints:
            raise Refusal(Reason.UNKNOWN_GOAL_TYPE, "visibility constraints are not supported")
        try:
            parts = message.joint_constraints, message.position_constraints, message.orientation_constraints
            check_count(sum(map(len, parts)), MOST_PARTS, "constraints in one message")
            return cls(
                [_JointRange(entry, urdf) for entry in message.joint_constraints],
                [_Region(entry, urdf, frames) for entry in message.position_constraints],
                [_OrientationConstraint(entry, urdf, frames) for entry in message.orientation_constraints],
            )
        except BlazeError as error:
            raise Refusal(getattr(error, "reason", Reason.INVALID_GOAL_CONSTRAINTS), str(error)) from None

    def verdicts(self, positions: Floats) -> Iterator[Verdict]:
        return (part.check(positions) for part in itertools.chain[Any](self.ranges, self.regions, self.attitudes))

    def are_met(self, positions: Floats) -> bool:
        return all(verdict.met for verdict in self.verdicts(positions))

    def goals(self, urdf: Urdf, limits: Limits) -> list[Goal]:
        """One for each shape of the region."""
        joints = np.full(len(urdf.joint_names), np.nan)
        spread = np.zeros((2, len(urdf.joint_names)))
        for entry in self.ranges:
            if not np.isnan(joints[entry.joint]):
                raise Refusal(Reason.INVALID_GOAL_CONSTRAINTS, f"{urdf.joint_names[entry.joint]} is constrained twice")
            joints[entry.joint] = entry.task(limits)
            shift = joints[entry.joint] - entry.target
            spread[:, entry.joint] = np.maximum(entry.spread() + np.array([shift, -shift]), 0.0) * entry.spread().any()
        links = [entry.link for entry in itertools.chain[Any](self.regions, self.attitudes)]
        if len(self.regions) > 1 or len(self.attitudes) > 1 or len({urdf.link(link).joint for link in links}) > 1:
            message = "a goal may have one position and one orientation constraint, on links that move as one"
            raise Refusal(Reason.INVALID_GOAL_CONSTRAINTS, message)
        if not links:
            return [Goal(joints, None, spread)]
        attitude = self.attitudes[0].target(links[0]) if self.attitudes else LinkTarget(links[0], None, None)
        targets = [
            replace(attitude, position=solid.pose[:3, 3], offset=region.offset, region=solid)
            for region in self.regions
            for solid in region.solids
        ]
        return [Goal(joints, target, spread) for target in targets or [attitude]]

    def along_path(self, robot: Robot) -> tuple[PathConstraint, ...]:
        """The orientations and the regions, to be kept all the way."""
        choices = [[attitude.target(attitude.link)] for attitude in self.attitudes]
        for region in self.regions:
            choices.append([LinkTarget(region.link, None, None, region.offset, solid) for solid in region.solids])
        try:
            return tuple(kept for targets in choices if (kept := PathConstraint(robot, targets)).binds)
        except BlazeError as error:
            raise Refusal(Reason.INVALID_GOAL_CONSTRAINTS, str(error)) from None

    def admits(self, goal: Goal) -> bool:
        """Whether the joints' ranges leave a goal any position."""
        below, above = np.zeros((2, len(goal.joints))) if goal.spread is None else goal.spread
        lowest = goal.joints - below
        highest = goal.joints + above
        ranges = [(entry.joint, *entry.around(np.nan_to_num(goal.joints))) for entry in self.ranges]
        return not any(highest[j] < low or lowest[j] > high for j, low, high in ranges)

    def narrowing(self, limits: Limits, start: Floats, joints: Sequence[str]) -> Limits:
        """The limits within the joints' ranges, which the start must be in."""
        lower = limits.lower.copy()
        upper = limits.upper.copy()
        for entry in self.ranges:
            lowest, highest = entry.around(start)
            j = entry.joint
            if not lowest < highest:
                raise Refusal(Reason.INVALID_GOAL_CONSTRAINTS, "a path constraint needs tolerances above 0")
            if not lowest <= start[j] <= highest:
                words = f"at the start, {joints[j]} is {start[j]:.4g}, outside its path constraint"
                raise Refusal(Reason.START_BREAKS_CONSTRAINT, f"{words} of {lowest:.4g} to {highest:.4g}")
            lower[j] = max(lower[j], lowest)
            upper[j] = min(upper[j], highest)
        return replace(limits, lower=lower, upper=upper)


def is_empty(message: Constraints) -> bool:
    return not any(
        getattr(message, f"{kind}_constraints") for kind in ("joint", "position", "orientation", "visibility")
    )


def header_pose(header: Any, frames: Frames, default: str = "") -> Floats:
    """The pose (4, 4) in the base frame of a header's frame, or else of the default one, at the header's stamp."""
    return frames.pose(header.frame_id or default, stamp=seconds_of(header.stamp))


def mounted(name: str, urdf: Urdf, frames: Frames) -> tuple[str, Floats]:
    """A link, a held object or its subframe, as a moving link and a pose in it."""
    try:
        link, pose = frames.anchor(name)
    except TimingRefusal:
        raise
    except Refusal:
        raise Refusal(Reason.INVALID_LINK_NAME, f"unknown link '{name}'; {suggest(name, urdf.links)}") from None
    if not urdf.link(link).joint:
        raise Refusal(Reason.INVALID_LINK_NAME, f"no joint moves '{name}'")
    return link, pose


def _contains(solid: Solid, point: Floats) -> bool:
    local = np.abs(move_points(invert(solid.pose), point)[0])
    shape = solid.drawn()[0]
    if isinstance(shape, Sphere):
        return bool(np.linalg.norm(local) <= shape.radius)
    if isinstance(shape, Cylinder):
        return bool(math.hypot(*local[:2]) <= shape.radius and local[2] <= shape.height / 2)
    return isinstance(shape, Box) and bool((local <= shape.half_extents).all())


def _euler_angles(rotation: Floats) -> Floats:
    """Intrinsic XYZ."""
    (r00, r01, r02), (_, _, r12), (_, _, r22) = rotation
    return np.array([math.atan2(-r12, r22), math.asin(min(max(r02, -1), 1)), math.atan2(-r01, r00)])
