"""Finding the joints of a URDF that arm plans leave fixed: those of grippers, wheels and the like."""

import xml.etree.ElementTree as ET
from collections.abc import Collection, Mapping

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.linkage import Linkage, Mimic, with_joints_fixed
from blaze_ros.model.robot.srdf import Srdf
from blaze_ros.model.robot.urdf import Urdf

STROKE_TIME = 1.0  # s for a gripper whose URDF gives no speed


def mimics_in(urdf: Urdf) -> dict[str, dict[str, Mimic]]:
    """The mimic joints of a URDF, by the name of the joint that drives them, directly or not. Raises BlazeError."""
    tags = {
        joint.attrib["name"]: found
        for joint in ET.fromstring(urdf.text).findall("joint")
        if joint.get("name") in urdf.joint_names and (found := joint.find("mimic")) is not None
    }
    followers: dict[str, dict[str, Mimic]] = {}
    for name in tags:
        leader = name
        mimic = Mimic(1.0, 0.0)
        visited = set()
        while leader in tags and leader not in visited:
            visited.add(leader)
            tag = tags[leader]
            offset = mimic.offset + mimic.multiplier * float(tag.get("offset", 0))
            mimic = Mimic(mimic.multiplier * float(tag.get("multiplier", 1)), offset)
            leader = tag.get("joint", "")
        if leader in tags or leader not in urdf.joint_names:
            raise BlazeError(f"{urdf.path}: joint '{name}' mimics '{leader}', which is no joint that moves on its own")
        followers.setdefault(leader, {})[name] = mimic
    return followers


def find_linkages(whole: Urdf, srdf: Srdf, *, has_own_limits: bool) -> tuple[Linkage, ...]:
    """The joints that arm plans leave fixed: a gripper for each mimicked joint or lone jaw, and each undriven joint.

    Args:
        has_own_limits: Whether the description gives the limits that the URDF lacks.

    Raises:
        BlazeError: A joint of the arm mimics another, or is mimicked.
    """
    followers = mimics_in(whole)
    followers |= {jaw: {} for jaw in _lone_jaws(whole, srdf) if jaw not in followers}
    fingers = {*followers, *(name for mimics in followers.values() for name in mimics)}
    undriven = [] if has_own_limits else _undriven_joints(whole, srdf, fingers)
    _check_apart_from_arm(whole, followers, left_out={*fingers, *undriven})
    linkages = [_linkage(whole, joint, followers.get(joint), srdf) for joint in (*followers, *undriven)]
    return tuple(_gripper(whole, one, linkages, srdf) if one.joint in followers else one for one in linkages)


def resting_positions(linkages: Collection[Linkage]) -> dict[str, float]:
    """The default position [rad or m] of each joint of some grippers or other unplanned joints, by name."""
    return {joint: at for linkage in linkages for joint, at in linkage.joint_positions(linkage.rest).items()}


def _lone_jaws(whole: Urdf, srdf: Srdf) -> list[str]:
    """The joints that are a group on their own at an arm's end, if it is an end effector or has a gripper's poses.

    Many SRDFs make the arm's last link an end effector, and that link's joint is no jaw.
    """
    children = whole.children()
    before = {joint: whole.joints_before(children[joint])[1:] for joint in whole.joint_names}
    carrying = {joint for joints in before.values() for joint in joints}
    arms = [group for group in srdf.groups.values() if not group.is_end_effector]

    def is_jaw(joint: str, *, is_end_effector: bool) -> bool:
        if joint in carrying or not before[joint] or whole.continuous[whole.joint_names.index(joint)]:
            return False
        names = [pose.name.lower() for pose in srdf.poses if pose.positions.keys() == {joint}]
        has_poses = all(any(word in name for name in names) for word in ("open", "close"))
        is_beyond_an_arm = any(before[joint][0] in arm.joints and joint not in arm.joints for arm in arms)
        moves_a_tip = any(arm.tip_link and joint in whole.joints_before(arm.tip_link) for arm in arms)
        return has_poses or (is_end_effector and is_beyond_an_arm and not moves_a_tip)

    single = [group for group in srdf.groups.values() if len(group.joints) == 1]
    return [group.joints[0] for group in single if is_jaw(group.joints[0], is_end_effector=group.is_end_effector)]


def _undriven_joints(whole: Urdf, srdf: Srdf, fingers: Collection[str]) -> list[str]:
    """The joints without limits that are in no group, and with no SRDF on no branch with a driven joint."""
    has_limits = (np.array(whole.model.velocityLimit) > 0) & (np.array(whole.model.effortLimit) > 0)
    has_limits &= np.isfinite(whole.model.velocityLimit) & (np.array(whole.model.effortLimit) < 1e300)
    driven = {joint for joint, is_limited in zip(whole.joint_names, has_limits, strict=True) if is_limited}
    planned = {joint for group in srdf.groups.values() for joint in group.joints}
    if not planned:
        branches = [set(whole.joints_before(link)) for link in whole.links]
        planned = {joint for branch in branches if branch & driven or not driven for joint in branch}
    return [joint for joint in whole.joint_names if joint not in {*driven, *planned, *fingers}]


def _check_apart_from_arm(whole: Urdf, followers: Mapping[str, Mapping[str, Mimic]], left_out: Collection[str]) -> None:
    children = whole.children()
    planned = [joint for joint in whole.joint_names if joint not in left_out]
    carrying = {before for joint in planned for before in whole.joints_before(children[joint])}
    for driven, mimics in followers.items():
        if mimics and (not planned or carrying & {driven, *mimics}):
            raise BlazeError(
                f"{whole.path}: joint '{min(mimics)}' mimics '{driven}' within the arm;"
                " only the joints of a gripper may mimic, so make it a fixed joint"
            )


def _linkage(whole: Urdf, joint: str, mimics: Mapping[str, Mimic] | None, srdf: Srdf) -> Linkage:
    """`mimics` is None for a joint that is no gripper's."""
    j = whole.joint_names.index(joint)
    lower, upper = (float(side[j]) for side in whole.position_limits())
    slides = bool(whole.prismatic[j])
    rest = upper if slides and mimics is not None else min(max(0.0, lower), upper)  # fingers that slide open outwards
    rest = min(max(_in_pose(srdf, joint, "open", default=rest), lower), upper)
    return Linkage(joint=joint, mimics=mimics or {}, lower=lower, upper=upper, rest=rest, slides=slides)


def _gripper(whole: Urdf, linkage: Linkage, linkages: Collection[Linkage], srdf: Srdf) -> Gripper:
    others = [other for other in linkages if other is not linkage]
    far_end = max(linkage.upper, linkage.lower, key=lambda end: abs(end - linkage.rest))
    speed = float(whole.model.velocityLimit[whole.joint_names.index(linkage.joint)])
    closed = _in_pose(srdf, linkage.joint, "close", default=far_end)
    if not np.isfinite(closed):
        raise BlazeError(f"{whole.path}: the gripper's joint '{linkage.joint}' needs a lower and an upper limit")
    return Gripper(
        **vars(linkage),
        text=with_joints_fixed(whole.text, resting_positions(others)) if others else whole.text,
        closed=min(max(closed, linkage.lower), linkage.upper),
        speed=speed if 0 < speed < 1e3 else abs(closed - linkage.rest) / STROKE_TIME,
    )


def _in_pose(srdf: Srdf, joint: str, word: str, default: float) -> float:
    """A joint's position in the pose with the shortest name that has a word in it."""
    poses = [pose for pose in srdf.poses if joint in pose.positions and word in pose.name.lower()]
    return min(poses, key=lambda pose: len(pose.name)).positions[joint] if poses else default
