"""Fitting a gripper to an arm's tool link."""

import itertools
import xml.etree.ElementTree as ET
from dataclasses import dataclass, replace
from pathlib import Path

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.files import errors_naming, package_file
from blaze_ros.formats.models import key
from blaze_ros.model.robot.cover import CollisionModel, load_cover
from blaze_ros.model.robot.find_linkages import mimics_in
from blaze_ros.model.robot.gripper import DEFAULT_CONTROLLER, Gripper
from blaze_ros.model.robot.kinematics import GRIPPER_GROUP, add_gripper_group
from blaze_ros.model.robot.linkage import with_joints_fixed
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.single_robot import complete_cover
from blaze_ros.model.robot.srdf import Srdf, SrdfBuilder
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.model.robot.xml_files import add_fixed_joint, read_xml, remove_links, xml_text

FLANGE_FRAME = "tool_frame"  # which ros2_kortex has only on an arm without a gripper


@dataclass(frozen=True)
class GripperKeys:
    """The YAML keys that describe a gripper.

    Attributes:
        urdf, cover: The paths of its URDF, and of the collision model of its links.
        joint: The driven joint. The gripper is open at its lower limit, and closed at the upper one.
        speed: How fast that joint moves [rad/s].
        controller: The name of the controller that serves the gripper's action.
    """

    urdf: str = key(schema.name)
    cover: str = key(schema.name)
    joint: str = key(schema.name)
    speed: float = key(schema.POSITIVE)
    controller: str = key(schema.name, default=DEFAULT_CONTROLLER)


def with_gripper(arm: Robot, keys: GripperKeys, folder: Path) -> Robot:
    """A robot made of an arm and of a gripper on its tool link. The gripper's paths are relative to `folder`."""
    path = folder / keys.urdf
    cover = load_cover(folder / keys.cover)
    joint = keys.joint
    if arm.linkages:
        raise BlazeError("the arm has a gripper already")
    parts = ET.fromstring(read_xml(path))
    whole = _mounted(arm, parts, path)
    if joint not in whole.joint_names or whole.continuous[whole.joint_names.index(joint)]:
        raise BlazeError(f"{path} has no joint '{joint}' with limits")
    if unknown := cover.links.keys() - {link.get("name") for link in parts.findall("link")}:
        raise BlazeError(f"the gripper's cover has the link '{min(unknown)}', and {path} has not")
    j = whole.joint_names.index(joint)
    lower, upper = (float(side[j]) for side in whole.position_limits())
    gripper = Gripper(
        joint=joint,
        mimics=mimics_in(whole).get(joint, {}),
        lower=lower,
        upper=upper,
        rest=lower,
        slides=bool(whole.prismatic[j]),
        text=whole.text,
        closed=upper,
        speed=keys.speed,
        controller=keys.controller,
    )
    urdf = whole.rewritten(with_joints_fixed(whole.text, gripper.joint_positions(gripper.open)))
    if urdf.joint_names != arm.joint_names:
        raise BlazeError(f"{path}: every moving joint must be '{joint}', or mimic it")
    is_built_in = folder == package_file("config")  # and so known to stay clear of the links beside the tool
    joined = _cover(arm, cover) if is_built_in else complete_cover(whole, _cover(arm, cover))
    return replace(
        arm, urdf=urdf, full_urdf=whole, srdf=_srdf(arm, whole, gripper, joined), cover=joined, linkages=(gripper,)
    )


def _mounted(arm: Robot, parts: ET.Element, path: Path) -> Urdf:
    whole = ET.fromstring(arm.urdf.text)
    if FLANGE_FRAME in arm.urdf.links and arm.urdf.link(FLANGE_FRAME).is_nominal:
        remove_links(whole, [FLANGE_FRAME])
    children = {child.get("link") for child in parts.findall("joint/child")}
    bases = [link.get("name", "") for link in parts.findall("link") if link.get("name") not in children]
    if not bases:
        raise BlazeError(f"{path} has no link to mount it by")
    if bases[0] == arm.tool_link:  # the gripper's file has the flange, and so says itself how it sits on it
        whole.extend(part for part in parts if (part.tag, part.get("name")) != ("link", arm.tool_link))
    else:
        add_fixed_joint(whole, f"{bases[0].removesuffix('_link')}_joint", parent=arm.tool_link, child=bases[0])
        whole.extend(parts)
    with errors_naming(path):
        return arm.urdf.rewritten(xml_text(whole))


def _cover(arm: Robot, of_gripper: CollisionModel) -> CollisionModel:
    """Both covers as one. The gripper is checked against all of the arm but the links beside the tool."""
    near = arm.links_near(arm.tool_link)
    far = [link for link in arm.cover.links if link not in near]
    pairs = (*arm.cover.pairs, *itertools.product(far, of_gripper.links))
    return CollisionModel(arm.cover.links | of_gripper.links, pairs, f"{arm.cover.source}; {of_gripper.source}")


def _srdf(arm: Robot, whole: Urdf, gripper: Gripper, cover: CollisionModel) -> Srdf:
    """The arm's SRDF with the gripper's group. Its pairs that the whole robot's `cover` leaves out are disabled."""
    near = sorted(arm.links_near(arm.tool_link) & arm.cover.links.keys())
    own = [link for link in cover.links if link not in arm.cover.links]
    checked = set(map(frozenset, cover.pairs))
    pairs = (pair for pair in itertools.combinations([*own, *near], 2) if frozenset(pair) not in checked)
    own_joints = [joint for joint, link in whole.children().items() if link not in arm.urdf.links]
    builder = SrdfBuilder(whole, arm.srdf.text)
    add_gripper_group(builder, GRIPPER_GROUP, own_joints, gripper)
    builder.add_end_effector(GRIPPER_GROUP, arm.tool_link, arm.arm.name, mimics=gripper.mimics)
    builder.disable((first, second) for first, second in pairs if first in own)
    return builder.finish()
