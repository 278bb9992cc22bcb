"""Kinova's arms and grippers, chosen by the arguments that ros2_kortex has for them."""

import math
import re
import xml.etree.ElementTree as ET
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import voluptuous as vol

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.files import package_file
from blaze_ros.formats.models import key, optional_key
from blaze_ros.model.robot.cover import CollisionModel, load_cover
from blaze_ros.model.robot.kinematics import kinematics_of
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.single_robot import FORMAT_VERSION, LITE, VERSION
from blaze_ros.model.robot.srdf import JOINT_NAMES, LINK_NAMES
from blaze_ros.model.robot.xml_files import read_xml, remove_links, xml_text

LITE_GRIPPER = "gen3_lite_2f"
GRIPPERS = {"": "", "robotiq_2f_85": "_2f85", "robotiq_2f_140": "_2f140"}  # with how each ends a built-in name
ARMS = {7: "gen3", 6: "gen3_6dof"}
FAMILY = (*(arm + ending for arm in ARMS.values() for ending in GRIPPERS.values()), LITE)
CAMERA_FRAMES = ("camera_link", "camera_depth_frame", "camera_color_frame")
CABLE_RANGE = 2 * math.pi  # rad to each side, of an endless joint that a cable runs past
EMPTY_TEXTS = ("", '""', "''")  # ros2_kortex's launch files write an empty argument with its quotes
_URDF_NAMES = {"link": ("name",), "joint": ("name",), "parent": ("link",), "child": ("link",), "mimic": ("joint",)}


def _check_gripper(value: object) -> str:
    return (
        schema.one_of([*filter(None, GRIPPERS), LITE_GRIPPER], "gripper")(value)
        if value and value not in EMPTY_TEXTS
        else ""
    )


def _check_prefix(value: object) -> str:
    prefix = "" if value in EMPTY_TEXTS else schema.text(value)
    if not re.fullmatch(r"[\w./-]*", prefix, re.ASCII):
        raise vol.Invalid(f"expected the start of a name, such as left_, got {schema.describe_value(value)}")
    return prefix


@dataclass(frozen=True)
class KinovaKeys:
    """The YAML keys that choose a Kinova arm, as ros2_kortex's arguments do: `robot_type`, `dof`, `gripper` etc."""

    robot_type: str = key(schema.one_of(["gen3", LITE], "robot type"))
    version: int = key(VERSION, default=FORMAT_VERSION)
    dof: int | None = optional_key(schema.whole_number_in(6, 7))
    gripper: str = key(_check_gripper, default="")
    vision: bool | None = optional_key(schema.flag)
    use_external_cable: bool = key(schema.flag, default=False)
    prefix: str = key(_check_prefix, default="")

    def built_in_name(self) -> str:
        """The name of the built-in robot with this arm and gripper. Raises BlazeError if there is none."""
        if self.robot_type != LITE:
            if self.gripper == LITE_GRIPPER:
                raise BlazeError(f"the gripper {LITE_GRIPPER} is a part of the robot_type {LITE}")
            return ARMS[self.dof or 7] + GRIPPERS[self.gripper]
        if self.dof == 7 or self.vision or self.gripper not in ("", LITE_GRIPPER):
            raise BlazeError(f"the {LITE} has 6 joints, no vision module, and the gripper {LITE_GRIPPER}")
        return LITE

    @property
    def is_built_in(self) -> bool:
        """Whether the chosen Kinova arm is a built-in one unchanged: no prefix, cable or missing camera."""
        return not (self.prefix or self.use_external_cable or (self.vision is False and self.robot_type != LITE))

    def load(self, built_in: Callable[[str], Robot]) -> Robot:
        """The chosen Kinova robot, adapted from the standard one that `built_in` loads by name."""
        robot = built_in(self.built_in_name())
        if self.vision is False and self.robot_type != LITE:
            robot = _without_vision(robot)
        if self.use_external_cable:
            robot = _with_cable(robot)
        return _with_prefix(robot, self.prefix) if self.prefix else robot


def _without_vision(robot: Robot) -> Robot:
    root = ET.fromstring(robot.full_urdf.text)
    remove_links(root, CAMERA_FRAMES)
    (bare,) = ET.fromstring(read_xml(package_file("urdf/gen3_no_vision.urdf"))).findall("link")
    (bracelet,) = (link for link in root.findall("link") if link.get("name") == bare.get("name"))
    bracelet[:] = list(bare)
    shapes = load_cover(package_file("urdf/gen3_no_vision.cover.json")).links
    return _rebuilt(robot, root, robot.srdf.text, replace(robot.cover, links=robot.cover.links | shapes))


def _with_cable(robot: Robot) -> Robot:
    root = ET.fromstring(robot.full_urdf.text)
    for joint in root.findall("joint[@type='continuous'][limit]"):
        if joint.get("name") in robot.joint_names:
            joint.set("type", "revolute")
            joint.findall("limit")[0].attrib |= {"lower": str(-CABLE_RANGE), "upper": str(CABLE_RANGE)}
    limits = robot.limits
    lower = np.maximum(limits.lower, -CABLE_RANGE)
    upper = np.minimum(limits.upper, CABLE_RANGE)
    bounded = replace(robot, limits=replace(limits, lower=lower, upper=upper))
    return _rebuilt(bounded, root, robot.srdf.text, robot.cover)


def _with_prefix(robot: Robot, prefix: str) -> Robot:
    """The groups and the poses keep their names."""
    urdf = ET.fromstring(robot.full_urdf.text)
    srdf = ET.fromstring(robot.srdf.text)
    for root, attributes in ((urdf, _URDF_NAMES), (srdf, LINK_NAMES | JOINT_NAMES)):
        for element in root.iter():
            for name in element.attrib.keys() & attributes.get(element.tag, ()):
                element.set(name, prefix + element.attrib[name])
    cover = CollisionModel(
        links={prefix + name: link for name, link in robot.cover.links.items()},
        pairs=tuple((prefix + first, prefix + second) for first, second in robot.cover.pairs),
        source=robot.cover.source,
    )
    return _rebuilt(replace(robot, tool_link=prefix + robot.tool_link), urdf, xml_text(srdf), cover)


def _rebuilt(robot: Robot, urdf: ET.Element, srdf_text: str, cover: CollisionModel) -> Robot:
    kinematics = kinematics_of(robot.full_urdf.rewritten(xml_text(urdf)), srdf_text, tool_link=robot.tool_link)
    if robot.gripper:
        kinematics = kinematics.with_gripper(controller=robot.gripper.controller, speed=robot.gripper.speed)
    return replace(robot, **vars(kinematics), cover=cover)
