"""A robot: its URDF, SRDF, limits, actuators and collision model."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.model.arrays import Flags, Floats
from blaze_ros.model.robot.cover import CollisionModel
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.groups import Group, arm_group
from blaze_ros.model.robot.limits import Actuators, Limits
from blaze_ros.model.robot.linkage import Linkage, with_joints_fixed
from blaze_ros.model.robot.moveit_settings import MoveItSettings
from blaze_ros.model.robot.padding import Padding
from blaze_ros.model.robot.srdf import NamedPose, Srdf
from blaze_ros.model.robot.urdf import Urdf


class PlacedArm(NamedTuple):
    """One arm of a multi-arm robot: its name, its model, and the pose (4, 4) of its base in the common frame."""

    name: str
    robot: "Robot"
    pose: Floats

    def prefixed(self, name: str) -> str:
        """The name in the multi-arm robot of one of this arm's links or joints: "<arm>_<name>"."""
        return f"{self.name}_{name}"


@dataclass(frozen=True, eq=False)
class Robot:
    """The complete model of a robot. A configuration has its n moving joints, in the order of `joint_names`.

    Attributes:
        urdf: Its kinematics and inertias, with the joints of its linkages made fixed.
        full_urdf: The URDF as it was given, with those joints free.
        cover: Its collision model.
        actuators: The drives' inertia, damping and friction, if known. A problem's settings decide whether they apply.
        tool_link: The link that a pose goal is for, unless it names another.
        linkages: Its grippers, the tool's own first, and any other joints that are no part of a configuration.
        linkage_positions: Where `urdf` has the linkages fixed, by driven joint, if not at their defaults.
        planning_group: The group that plans are for. With None, they may move the joints of every group.
        has_torque_mode: Whether the real arm can be driven by torques.
        padding: The distances that its links keep from obstacles, whatever the scene.
        moveit: The settings of the MoveIt configuration that it comes from, if it does.
        arms: The arms that it is put together from, if its description lists several.
    """

    urdf: Urdf
    full_urdf: Urdf
    srdf: Srdf
    cover: CollisionModel
    limits: Limits
    actuators: Actuators | None
    tool_link: str
    linkages: tuple[Linkage, ...] = ()
    linkage_positions: Mapping[str, float] = field(default_factory=dict)
    planning_group: Group | None = None
    has_torque_mode: bool = True
    padding: Padding = field(default_factory=Padding)
    moveit: MoveItSettings | None = None
    arms: tuple[PlacedArm, ...] = ()

    @property
    def joint_names(self) -> tuple[str, ...]:
        """The names of the robot's moving joints, in the order of every configuration."""
        return self.urdf.joint_names

    @property
    def gripper(self) -> Gripper | None:
        """The first of the robot's `grippers`, or None if it has none."""
        return next(iter(self.grippers), None)

    @property
    def grippers(self) -> tuple[Gripper, ...]:
        """All of the robot's grippers: that at its tool link first, or else in the order of its `arms`."""
        return tuple(linkage for linkage in self.linkages if isinstance(linkage, Gripper))

    @cached_property
    def arm(self) -> Group:
        """The robot's default planning group, which is used where a request names none."""
        group = arm_group(self.srdf.groups.values(), self.joint_names)
        if group is None:
            raise BlazeError(f"{self.urdf.path} has no group with a moving joint")
        return group

    def group(self, name: str) -> Group:
        """The planning group of this name. Raises BlazeError if there is none, or if it has no joint to move."""
        groups = self.srdf.groups
        if name not in groups:
            raise BlazeError(f"unknown group '{name}'; {suggest(name, groups)}")
        if not groups[name].joints:
            raise BlazeError(f"the group '{name}' has no joint to move; the arm's group is '{self.arm.name}'")
        return groups[name]

    def smallest_group_with(self, joints: set[str]) -> Group | None:
        """The arm's planning group if it has all the named `joints`, or else the smallest that has, or None."""
        groups = [self.arm, *sorted(self.srdf.groups.values(), key=lambda group: len(group.joints))]
        return next((group for group in groups if joints <= set(group.joints)), None)

    def gripper_of(self, group: Group) -> Gripper | None:
        """The gripper whose driven joint is a planning group's only joint, or None for any other group."""
        return next((gripper for gripper in self.grippers if group.joints == (gripper.joint,)), None)

    def for_group(self, name: str) -> "Robot":
        """This robot with one planning group selected: plans move only its joints, and aim its tip link."""
        group = self.group(name)
        is_whole_arm = group is self.arm and set(self.joint_names) <= set(group.joints)
        return self if is_whole_arm else _for_group(self, group)

    @cached_property
    def locked_joints(self) -> Flags:
        """Flags (n,) of the joints that a plan must not move: passive ones, and those outside its group or in none."""
        group = self.planning_group
        movable = group.joints if group else set(self.joint_names) - self.srdf.held_joints
        return np.array([joint not in movable for joint in self.joint_names])

    @cached_property
    def has_locked_joints(self) -> bool:
        """Whether there is any joint that a plan must not move."""
        return bool(self.locked_joints.any())

    def search_limits(self, limits: Limits, q: Floats) -> Limits:
        """A copy of `limits` with lower = upper = q (n,) for passive joints and those outside the planning group."""
        locked = self.locked_joints
        if not self.has_locked_joints:
            return limits
        return replace(limits, lower=np.where(locked, q, limits.lower), upper=np.where(locked, q, limits.upper))

    def link_padding(self, link: str) -> float:
        """The distance [m] from obstacles that the robot's own `padding` gives a link."""
        shape = self.cover.links.get(link)
        return self.padding.of_link(link, shape.hull.vertices if shape else None)

    def position_of(self, linkage: Linkage) -> float:
        """The position [rad or m] at which this model fixes the driven joint of a `linkage`, such as a gripper."""
        return self.linkage_positions.get(linkage.joint, linkage.rest)

    def with_linkages(self, positions: Mapping[str, float]) -> "Robot":
        """This robot with its grippers and other linkages fixed at `positions`, given by driven joint.

        The positions of any other joints are ignored.
        """
        moved = tuple(
            (linkage.joint, linkage.nearest_position(positions.get(linkage.joint, self.position_of(linkage))))
            for linkage in self.linkages
        )
        return _with_linkages(self, moved) if positions.keys() & dict(moved).keys() else self

    def with_gripper_position(self, position: float) -> "Robot":
        """This robot with its gripper's driven joint fixed at `position` [rad or m], if it has one."""
        return self.with_linkages({self.gripper.joint: position}) if self.gripper else self

    def find_pose(self, name: str) -> NamedPose:
        """The SRDF group state of this name, in any letter case. Raises BlazeError if unknown or ambiguous.

        If several groups have one, it is that of the selected planning group, or else of the arm.
        """
        poses = [pose for pose in self.srdf.poses if pose.name == name]
        poses = poses or [pose for pose in self.srdf.poses if pose.name.lower() == name.lower()]
        if not poses:
            raise BlazeError(f"unknown pose '{name}'; {suggest(name, {pose.name: None for pose in self.srdf.poses})}")
        own = [pose for pose in poses if pose.group == (self.planning_group or self.arm).name]
        if not own and len(poses) > 1:
            groups = " and ".join(pose.group for pose in poses)
            raise BlazeError(f"the groups {groups} each have a pose '{name}'; say which under `group`")
        return (own or poses)[-1]

    def named_pose(self, name: str) -> Floats:
        """The configuration (n,) of an SRDF group state such as "home", with NaN for the joints it leaves out."""
        pose = self.find_pose(name)
        if not pose.positions.keys() & set(self.joint_names):
            raise BlazeError(f"the pose '{pose.name}' is of the group '{pose.group}', and sets no joint of the arm")
        return np.array([pose.positions.get(joint, np.nan) for joint in self.joint_names])

    def default_configuration(self) -> Floats:
        """MoveIt's default joint positions (n,): 0, or the middle of a range that excludes 0."""
        lower, upper = self.urdf.position_limits()
        excludes_zero = (lower > 0) | (upper < 0)
        q = np.zeros(len(lower))
        q[excludes_zero] = (lower[excludes_zero] + upper[excludes_zero]) / 2
        return q

    def links_near(self, link: str) -> frozenset[str]:
        """The names of the links that move with the same joint as `link`, or with that joint's parent."""
        joint = self.urdf.link(link).joint
        near = (joint, self.urdf.model.parents[joint])
        return frozenset(name for name, other in self.urdf.links.items() if other.joint in near)


@lru_cache(maxsize=8)
def _for_group(robot: Robot, group: Group) -> Robot:
    tool_link = robot.tool_link
    if group is not robot.arm:
        bears_tool = bool(set(robot.urdf.joints_before(tool_link)[:1]) & set(group.joints))
        tool_link = group.tip_link or (tool_link if bears_tool else group.links[-1])
    return replace(robot, planning_group=group, tool_link=tool_link)


@lru_cache(maxsize=8)
def _with_linkages(robot: Robot, moved: tuple[tuple[str, float], ...]) -> Robot:
    positions: dict[str, float] = {}
    for linkage, (_, position) in zip(robot.linkages, moved, strict=True):
        positions |= linkage.joint_positions(position)
    urdf = robot.full_urdf.rewritten(with_joints_fixed(robot.full_urdf.text, positions))
    return replace(robot, urdf=urdf, linkage_positions=dict(moved))
