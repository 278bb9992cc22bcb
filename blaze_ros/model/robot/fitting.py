"""Fitting a gripper to an arm's tool link."""

import itertools
import xml.etree.ElementTree as ET
from dataclasses import replace
from pathlib import Path

from blaze_ros.errors import BlazeError
from blaze_ros.model.robot.cover import CollisionModel
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.srdf import Srdf
from blaze_ros.model.robot.urdf import parse_urdf, read_xml

GROUP = "gripper"


def with_gripper(arm: Robot, path: Path, cover: CollisionModel, joint: str, speed: float) -> Robot:
    """The arm with the gripper of a URDF on its tool link.

    Args:
        cover: That of the gripper's links.
        joint: The driven one. The gripper is open at its lower limit, and closed at the upper one.
        speed: How fast that joint turns [rad/s].
    """
    whole = ET.fromstring(arm.urdf.text)
    _, parts = read_xml(path)
    links = [link.get("name", "") for link in parts.findall("link")]
    children = {child.get("link") for child in parts.findall("joint/child")}
    bases = [link for link in links if link not in children]
    limit = next((found.find("limit") for found in parts.findall("joint") if found.get("name") == joint), None)
    if limit is None or not bases:
        raise BlazeError(f"{path} has no joint '{joint}' with limits")
    if unknown := cover.links.keys() - set(links):
        raise BlazeError(f"the gripper's cover has the link '{min(unknown)}', and {path} has not")
    mount = ET.SubElement(whole, "joint", name=f"{bases[0].removesuffix('_link')}_joint", type="fixed")
    ET.SubElement(mount, "parent", link=arm.tool_link)
    ET.SubElement(mount, "child", link=bases[0])
    whole.extend(parts)
    try:
        gripper = Gripper(
            text=ET.tostring(whole, encoding="unicode"),
            joint=joint,
            open=float(limit.get("lower", 0)),
            closed=float(limit.get("upper", 0)),
            speed=speed,
        )
        urdf = parse_urdf(gripper.held_at(gripper.open), arm.urdf.path)
    except ValueError as error:
        raise BlazeError(f"{path}: {error}") from None
    if urdf.joint_names != arm.joint_names:
        raise BlazeError(f"{path}: every moving joint must be '{joint}', or mimic it")
    return replace(arm, urdf=urdf, srdf=_srdf(arm, gripper, cover), cover=_cover(arm, cover), gripper=gripper)


def _cover(arm: Robot, of_gripper: CollisionModel) -> CollisionModel:
    """Both covers as one. The gripper is checked against all of the arm but the links beside the tool."""
    near = arm.links_near(arm.tool_link)
    far = [link for link in arm.cover.links if link not in near]
    pairs = (*arm.cover.pairs, *itertools.product(far, of_gripper.links))
    return CollisionModel(arm.cover.links | of_gripper.links, pairs, f"{arm.cover.source}; {of_gripper.source}")


def _srdf(arm: Robot, gripper: Gripper, cover: CollisionModel) -> Srdf:
    """The arm's SRDF, in which the gripper's links may touch each other and the links beside the tool."""
    near = sorted(arm.links_near(arm.tool_link) & arm.cover.links.keys())
    pairs = itertools.combinations([*cover.links, *near], 2)
    touching = [(first, second) for first, second in pairs if first in cover.links]
    text = _srdf_text(arm.srdf.text, gripper, touching) if arm.srdf.text else ""
    return replace(arm.srdf, text=text, disabled_pairs=arm.srdf.disabled_pairs | set(map(frozenset, touching)))


def _srdf_text(arm_text: str, gripper: Gripper, touching: list[tuple[str, str]]) -> str:
    root = ET.fromstring(arm_text)
    ET.SubElement(ET.SubElement(root, "group", name=GROUP), "joint", name=gripper.joint)
    for name, position in {"Open": gripper.open, "Close": gripper.closed}.items():
        state = ET.SubElement(root, "group_state", name=name, group=GROUP)
        ET.SubElement(state, "joint", name=gripper.joint, value=str(position))
    for first, second in touching:
        ET.SubElement(root, "disable_collisions", link1=first, link2=second, reason="Never")
    return ET.tostring(root, encoding="unicode")
