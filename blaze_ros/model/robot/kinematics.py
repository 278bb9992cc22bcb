"""Building a robot's kinematics from a URDF and an SRDF, with default groups and tool link where those give none."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from blaze_ros.model.robot.cover import CollisionModel
from blaze_ros.model.robot.find_linkages import find_linkages, resting_positions
from blaze_ros.model.robot.fixed_jaw import without_closing_pairs
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.groups import DEFAULT_GROUP, Group, arm_group
from blaze_ros.model.robot.limits import Actuators, Limits
from blaze_ros.model.robot.linkage import Linkage, with_joints_fixed
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.srdf import NamedPose, Srdf, SrdfBuilder, parse_srdf
from blaze_ros.model.robot.urdf import Urdf

GRIPPER_GROUP = "gripper"
DEFAULT_TOOL_LINKS = ("end_effector_link", "tool0")


@dataclass(frozen=True, eq=False)
class Kinematics:
    """The part of a robot's model that its URDF and SRDF decide: joints, groups, tool link and grippers."""

    urdf: Urdf
    full_urdf: Urdf
    srdf: Srdf
    tool_link: str
    linkages: tuple[Linkage, ...]

    @property
    def gripper(self) -> Gripper | None:
        """The gripper at the tool link, or None if there is none."""
        return next((linkage for linkage in self.linkages if isinstance(linkage, Gripper)), None)

    def robot(self, cover: CollisionModel, limits: Limits, actuators: Actuators | None = None) -> Robot:
        """The complete robot: these kinematics with a collision model, joint limits and perhaps actuators."""
        for linkage in self.linkages:
            if isinstance(linkage, Gripper) and not linkage.mimics:
                cover = without_closing_pairs(cover, self.full_urdf, linkage)
        return Robot(**vars(self), cover=cover, limits=limits, actuators=actuators)

    def with_gripper(self, *, controller: str | None, speed: float | None = None, joint: str = "") -> "Kinematics":
        """A copy whose gripper, if any, has this controller name and speed. None leaves either as it is.

        It is the gripper with the driven `joint`, by default the one at the tool link.
        """
        grippers = (one for one in self.linkages if isinstance(one, Gripper) and joint in ("", one.joint))
        gripper = next(grippers, None)
        if gripper is None:
            return self
        changed = replace(gripper, controller=controller or gripper.controller, speed=speed or gripper.speed)
        return replace(self, linkages=tuple(changed if one is gripper else one for one in self.linkages))


def kinematics_of(
    whole: Urdf,
    srdf_text: str = "",
    *,
    srdf_source: Path | None = None,
    tool_link: str | None = None,
    has_own_limits: bool = False,
) -> Kinematics:
    """The kinematics of a URDF and an SRDF, with the joints sorted into the arm's and the grippers'.

    The arm and each gripper get a planning group, if the SRDF gives them none.

    Args:
        srdf_source: The SRDF's path, for a warning about names that the URDF lacks. Without it there is no warning.
        tool_link: Overrides the SRDF's.
        has_own_limits: Whether the robot's description file gives limits that the URDF lacks.
    """
    srdf = parse_srdf(srdf_text, whole, srdf_source) if srdf_text else SrdfBuilder(whole).finish()
    linkages = find_linkages(whole, srdf, has_own_limits=has_own_limits)
    urdf = whole.rewritten(with_joints_fixed(whole.text, resting_positions(linkages))) if linkages else whole
    arm = arm_group(srdf.groups.values(), urdf.joint_names)
    if arm is None:
        builder = SrdfBuilder(whole, srdf.text)
        builder.add_group(DEFAULT_GROUP, [joint for joint in urdf.joint_names if joint not in srdf.passive_joints])
        srdf = builder.finish()
        arm = srdf.groups[DEFAULT_GROUP]
    tool_link = tool_link or arm.tip_link or _guess_tool_link(whole, arm, linkages)
    linkages = tuple(sorted(linkages, key=partial(_links_from_tool, whole, whole.ancestors(tool_link))))
    for gripper in (linkage for linkage in linkages if isinstance(linkage, Gripper)):
        if not any(group.joints == (gripper.joint,) for group in srdf.groups.values()):
            srdf = _with_gripper_group(srdf, whole, gripper, arm)
    return Kinematics(urdf=urdf, full_urdf=whole, srdf=srdf, tool_link=tool_link, linkages=linkages)


def _links_from_tool(whole: Urdf, to_tool: list[str], linkage: Linkage) -> int:
    """How far before the tool link a linkage branches off the arm."""
    return min(to_tool.index(link) for link in whole.ancestors(whole.children()[linkage.joint]) if link in to_tool)


def add_gripper_group(builder: SrdfBuilder, name: str, joints: Sequence[str], gripper: Gripper) -> None:
    """Add a gripper's group to an SRDF, with the states Open and Close (ros2_kortex), open and close (pymoveit2)."""
    builder.add_group(name, joints)
    for pose, position in {"Open": gripper.open, "Close": gripper.closed}.items():
        builder.add_pose(NamedPose(pose.lower(), name, {gripper.joint: position}))
        builder.add_pose(NamedPose(pose, name, {gripper.joint: position}))


def _with_gripper_group(srdf: Srdf, whole: Urdf, gripper: Gripper, arm: Group) -> Srdf:
    """Its group has every link from the palm outwards, so that a client can take the touch links of a grasp from it."""
    is_taken = GRIPPER_GROUP in srdf.groups and srdf.groups[GRIPPER_GROUP].joints
    name = f"{gripper.joint}_{GRIPPER_GROUP}" if is_taken else GRIPPER_GROUP
    palm = whole.ancestors(whole.children()[gripper.joint])[1]
    is_palm_fixed = whole.links[palm].parent_joint not in (None, *whole.joint_names)
    mount = whole.ancestors(palm)[1] if is_palm_fixed else palm
    beyond = [link for link in whole.links if palm in whole.ancestors(link) and link != mount]
    own = gripper.joint_positions(0.0)
    others = [joint for joint in whole.joint_names if joint not in own and joint not in whole.joints_before(palm)]
    links = [link for link in beyond if not set(whole.joints_before(link)) & set(others)]
    builder = SrdfBuilder(whole, srdf.text)
    add_gripper_group(builder, name, [whole.links[link].parent_joint or "" for link in links], gripper)
    builder.add_end_effector(name, mount, arm.name, mimics=gripper.mimics)
    return builder.finish()


def _guess_tool_link(whole: Urdf, arm: Group, linkages: Sequence[Linkage]) -> str:
    """A link with a usual name, or else the last one that the arm's joints move, and no finger does."""
    fingers = resting_positions(linkages)
    moved = {link: set(whole.joints_before(link)) for link in whole.links}
    links = [link for link, joints in moved.items() if joints & set(arm.joints) and not joints & fingers.keys()]
    return next((name for name in DEFAULT_TOOL_LINKS if name in links), links[-1])
