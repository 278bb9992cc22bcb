"""Several arms on one base, as one robot. Each arm's names get its own name and an underscore in front."""

import itertools
import xml.etree.ElementTree as ET
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.model.robot.cover import CollisionModel
from blaze_ros.model.robot.find_linkages import resting_positions
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.groups import DEFAULT_GROUP
from blaze_ros.model.robot.limits import Actuators, Limits
from blaze_ros.model.robot.linkage import Linkage, origin_of, with_joints_fixed
from blaze_ros.model.robot.robot import PlacedArm, Robot
from blaze_ros.model.robot.srdf import NamedPose, Srdf, SrdfBuilder
from blaze_ros.model.robot.urdf import Urdf, parse_urdf
from blaze_ros.model.robot.xml_files import add_fixed_joint, xml_text

BASE = "world"

Figures = TypeVar("Figures", Limits, Actuators)
Value = TypeVar("Value")


def assemble(arms: Sequence[PlacedArm], name: str) -> Robot:
    """One robot made of several arms on a common base. It has the first arm's tool link, and all named poses."""
    links = [arm.prefixed(link) for arm in arms for link in arm.robot.urdf.links]
    joints = [arm.prefixed(joint) for arm in arms for joint in arm.robot.joint_names]
    for names in (links, joints):
        if repeated := [own for own in names if names.count(own) > 1]:
            raise BlazeError(f"arms: two of them have '{repeated[0]}'; give each arm a name of its own")
    whole = _urdf(arms, name)
    linkages = _linkages(arms, whole)
    urdf = whole.rewritten(with_joints_fixed(whole.text, resting_positions(linkages))) if linkages else whole
    order = [joints.index(joint) for joint in urdf.joint_names]
    limits = _joined([arm.robot.limits for arm in arms], order)
    actuators = None
    if any(arm.robot.actuators for arm in arms):
        each = [arm.robot.actuators or Actuators.ideal(len(arm.robot.joint_names)) for arm in arms]
        actuators = _joined(each, order)
    return Robot(
        urdf=urdf,
        full_urdf=whole,
        srdf=_srdf(arms, whole, urdf),
        cover=_cover(arms, urdf),
        limits=limits,
        actuators=actuators,
        tool_link=arms[0].prefixed(arms[0].robot.tool_link),
        linkages=linkages,
        has_torque_mode=all(arm.robot.has_torque_mode for arm in arms),
        arms=tuple(arms),
    )


def _urdf(arms: Sequence[PlacedArm], name: str) -> Urdf:
    root = ET.Element("robot", name=name)
    ET.SubElement(root, "link", name=BASE)
    for arm in arms:
        mount = add_fixed_joint(
            root, f"{arm.name}_on_{BASE}", parent=BASE, child=arm.prefixed(arm.robot.urdf.base_link)
        )
        ET.SubElement(mount, "origin", origin_of(arm.pose))
        parts = [part for part in ET.fromstring(arm.robot.full_urdf.text) if part.tag in ("link", "joint", "material")]
        for part in parts:
            for element in part.iter():
                _rename(element, arm)
        root.extend(parts)
    return parse_urdf(xml_text(root), Path(name))


def _rename(element: ET.Element, arm: PlacedArm) -> None:
    for key in element.attrib.keys() & {"name", "link", "joint"}:
        element.set(key, arm.prefixed(element.attrib[key]))
    file = element.get("filename")
    if file and "://" not in file:
        element.set("filename", str(arm.robot.urdf.path.resolve().parent / file))


def _linkages(arms: Sequence[PlacedArm], whole: Urdf) -> tuple[Linkage, ...]:
    """The arms' grippers and other linkages, with their joints and controllers renamed."""
    owned = [
        (arm, replace(own, joint=arm.prefixed(own.joint), mimics=_prefixed(arm, own.mimics)))
        for arm in arms
        for own in arm.robot.linkages
    ]

    def completed(arm: PlacedArm, linkage: Linkage) -> Linkage:
        if not isinstance(linkage, Gripper):
            return linkage
        text = with_joints_fixed(whole.text, resting_positions([one for _, one in owned if one is not linkage]))
        return replace(linkage, text=text, controller=arm.prefixed(linkage.controller))

    return tuple(completed(arm, linkage) for arm, linkage in owned)


def _joined(figures: Sequence[Figures], order: list[int]) -> Figures:
    """One dataclass of per-joint arrays from each arm's. `order` sorts their joints as the whole robot's are."""
    columns = ([getattr(own, field.name) for own in figures] for field in fields(figures[0]))
    return type(figures[0])(*(np.concatenate(column)[order] for column in columns))


def _srdf(arms: Sequence[PlacedArm], whole: Urdf, urdf: Urdf) -> Srdf:
    """A group of all the joints, and one for each arm by its name. Each has the arms' named poses."""
    builder = SrdfBuilder(whole)
    held = {arm.prefixed(joint) for arm in arms for joint in arm.robot.srdf.held_joints}
    builder.add_group(DEFAULT_GROUP, [joint for joint in urdf.joint_names if joint not in held])
    together: dict[str, dict[str, float]] = {}
    for arm in arms:
        has_own_group = arm.name != DEFAULT_GROUP
        to_tool = [urdf.links[link].parent_joint or "" for link in urdf.ancestors(arm.prefixed(arm.robot.tool_link))]
        if has_own_group:
            joints = dict.fromkeys([*map(arm.prefixed, arm.robot.joint_names), *to_tool[:-1]])
            builder.add_group(arm.name, [joint for joint in joints if joint not in held])
        of_grippers = _add_grippers(builder, arm)
        for pose in arm.robot.srdf.poses:
            if pose.group in of_grippers:
                builder.add_pose(NamedPose(pose.name, arm.prefixed(pose.group), _prefixed(arm, pose.positions)))
                continue
            together.setdefault(pose.name, {}).update(_prefixed(arm, pose.positions))
            if has_own_group:
                builder.add_pose(NamedPose(pose.name, arm.name, _prefixed(arm, pose.positions)))
        builder.disable([*map(arm.prefixed, pair)] for pair in arm.robot.srdf.disabled_pairs)
    for name, positions in together.items():
        builder.add_pose(NamedPose(name, DEFAULT_GROUP, positions))
    return builder.finish()


def _add_grippers(builder: SrdfBuilder, arm: PlacedArm) -> set[str]:
    """Add the groups of an arm's grippers as its end effectors, and return the names that they had."""
    robot = arm.robot
    names = set()
    for group in robot.srdf.groups.values():
        if gripper := robot.gripper_of(group):
            name = arm.prefixed(group.name)
            builder.add_group(name, [arm.prefixed(robot.urdf.links[link].parent_joint or "") for link in group.links])
            builder.add_end_effector(name, arm.prefixed(robot.tool_link), arm.name, map(arm.prefixed, gripper.mimics))
            names.add(group.name)
    return names


def _cover(arms: Sequence[PlacedArm], urdf: Urdf) -> CollisionModel:
    """Every link of one arm is checked against every link of another, unless neither moves."""
    links = [_prefixed(arm, arm.robot.cover.links) for arm in arms]
    pairs = [(arm.prefixed(first), arm.prefixed(second)) for arm in arms for first, second in arm.robot.cover.pairs]
    for one, other in itertools.combinations(links, 2):
        pairs += [(a, b) for a in one for b in other if urdf.links[a].joint or urdf.links[b].joint]
    sources = "; ".join(dict.fromkeys(arm.robot.cover.source for arm in arms))
    return CollisionModel({name: cover for own in links for name, cover in own.items()}, tuple(pairs), sources)


def _prefixed(arm: PlacedArm, by_name: Mapping[str, Value]) -> dict[str, Value]:
    return {arm.prefixed(name): value for name, value in by_name.items()}
