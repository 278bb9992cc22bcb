"""Fitting a gripper to an arm's tool link."""

import itertools
import xml.etree.ElementTree as ET
from dataclasses import replace
from pathlib import Path

from blaze_ros.errors import BlazeError
from blaze_ros.model.robot.cover import CollisionModel
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.urdf import parse_urdf, read_xml

GROUP = "gripper"


def with_gripper(arm: Robot, path: Path, cover: CollisionModel, joint: str, speed: float) -> Robot:
    """The arm with the gripper of a URDF, which is open at its `joint`'s lower limit and closed at the upper one."""
    whole = ET.fromstring(arm.urdf.text)
    parts = read_xml(path)[1]
    links = [link.get("name", "") for link in parts.findall("link")]
    children = {child.get("link") for child in parts.findall("joint/child")}
    limit = next((found.find("limit") for found in parts.findall("joint") if found.get("name") == joint), None)
    if limit is None or not (bases := [link for link in links if link not in children]):
        raise BlazeError(f"{path} has no joint '{joint}' with limits")
    if unknown := cover.links.keys() - set(links):
        raise BlazeError(f"the gripper's cover has the link '{min(unknown)}', and {path} has not")
    mount = ET.SubElement(whole, "joint", name=f"{bases[0].removesuffix('_link')}_joint", type="fixed")
    ET.SubElement(mount, "parent", link=arm.tool_link)
    ET.SubElement(mount, "child", link=bases[0])
    whole.extend(parts)
    try:
        ends = float(limit.get("lower", 0)), float(limit.get("upper", 0))
        gripper = Gripper(ET.tostring(whole, encoding="unicode"), joint, *ends, speed)
        urdf = parse_urdf(gripper.held_at(gripper.open), arm.urdf.path)
    except ValueError as error:
        raise BlazeError(f"{path}: {error}") from None
    if urdf.joint_names != arm.joint_names:
        raise BlazeError(f"{path}: every moving joint must be '{joint}', or mimic it")
    near = arm.links_near(arm.tool_link)
    far = [link for link in arm.cover.links if link not in near]
    pairs = (*arm.cover.pairs, *itertools.product(far, cover.links))
    both = CollisionModel(arm.cover.links | cover.links, pairs, f"{arm.cover.source}; {cover.source}")
    touching = list(itertools.combinations([*cover.links, *sorted(near & arm.cover.links.keys())], 2))
    touching = [pair for pair in touching if pair[0] in cover.links]
    disabled = arm.srdf.disabled_pairs | set(map(frozenset, touching))
    srdf = replace(
        arm.srdf, text=arm.srdf.text and _srdf_text(arm.srdf.text, gripper, touching), disabled_pairs=disabled
    )
    return replace(arm, urdf=urdf, srdf=srdf, cover=both, gripper=gripper)


def _srdf_text(arm_text: str, gripper: Gripper, touching: list[tuple[str, str]]) -> str:
    root = ET.fromstring(arm_text)
    ET.SubElement(ET.SubElement(root, "group", name=GROUP), "joint", name=gripper.joint)
    for name, position in {"Open": gripper.open, "Close": gripper.closed}.items():
        state = ET.SubElement(root, "group_state", name=name, group=GROUP)
        ET.SubElement(state, "joint", name=gripper.joint, value=str(position))
    for first, second in touching:
        ET.SubElement(root, "disable_collisions", link1=first, link2=second, reason="Never")
    return ET.tostring(root, encoding="unicode")
