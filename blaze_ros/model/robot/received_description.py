"""The robot of a `robot_description` topic. What a URDF cannot say is taken from a known robot with the same arm."""

import logging
import xml.etree.ElementTree as ET
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from blaze_ros.formats import schema
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.cover import LinkCollisionModel
from blaze_ros.model.robot.description import urdf_text
from blaze_ros.model.robot.kinematics import Kinematics, kinematics_of
from blaze_ros.model.robot.kinova import GRIPPERS
from blaze_ros.model.robot.limit_keys import check_limits, limits_schema, robot_limits, tightest
from blaze_ros.model.robot.limits import Actuators, Limits
from blaze_ros.model.robot.link_meshes import collision_texts, has_its_meshes
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.robot_file import load_robot
from blaze_ros.model.robot.single_robot import LITE, make_cover
from blaze_ros.model.robot.urdf import Urdf, parse_urdf
from blaze_ros.model.robot.xml_files import attribute_in, xml_text

SOURCE = Path("robot_description")
SEMANTIC_SOURCE = Path("robot_description_semantic")
SAME_PLACE = 1e-3  # m, or of a rotation's entry, between two descriptions of one joint

logger = logging.getLogger("blaze_ros")


@dataclass(frozen=True, eq=False)
class ReceivedDescription:
    """A parsed `robot_description`, whose collision model, which may take a while, is not yet built.

    Attributes:
        named: The robot that the `robot` parameter names.
        reference: That robot or one of Kinova's, if it has the same arm. It supplies what the URDF lacks.
    """

    kinematics: Kinematics
    named: Robot
    reference: Robot | None

    def robot(self, moveit_limits: object) -> Robot:
        """The complete robot, with its collision model built. Raises BlazeError.

        Its limits are the tightest of the URDF's, the reference's and `moveit_limits`, a parsed joint_limits.yaml.
        """
        return replace(self._unpadded(moveit_limits), padding=self.named.padding)

    def _unpadded(self, moveit_limits: object) -> Robot:
        urdf = self.kinematics.urdf
        reference = self.reference
        cover = make_cover(self.kinematics.full_urdf, self._known_shapes())
        if reference is self.named:  # its owner may have added pairs
            found = set(map(frozenset, cover.pairs))
            possible = (pair for pair in reference.cover.pairs if set(pair) <= cover.links.keys())
            kept = [pair for pair in possible if frozenset(pair) not in found]
            cover = replace(cover, pairs=(*cover.pairs, *kept))
        if reference is None:
            return self.kinematics.robot(cover, robot_limits(urdf, moveit_limits))
        of_reference = _by_joint(reference, reference.limits)
        unstated = {kind: of_reference[kind] for kind in ("acceleration", "command_torque")}
        bounds = Limits(**_laid_out(urdf, of_reference, np.nan))
        limits = check_limits(urdf, tightest(robot_limits(urdf, unstated, moveit_limits), bounds))
        actuators = reference.actuators and Actuators(**_laid_out(urdf, _by_joint(reference, reference.actuators), 0.0))
        return self.kinematics.robot(cover, limits, actuators)

    def _known_shapes(self) -> dict[str, LinkCollisionModel]:
        """The known robots' shapes, for links that are the same or whose meshes are missing."""
        whole = self.kinematics.full_urdf
        shapes = collision_texts(whole.text)
        lost = [link for link in shapes if not has_its_meshes(whole, link)]
        has_vision = not any("no_vision" in text for text in shapes.values())
        known: dict[str, LinkCollisionModel] = {}
        for robot in (self.named, *_kinova_arms(whole, has_vision=has_vision)):
            own = collision_texts(robot.full_urdf.text)
            is_same_arm = _is_same_arm(robot.urdf, whole)
            for link in shapes.keys() & robot.cover.links.keys() - known.keys():
                if shapes[link] == own.get(link) or (link in lost and is_same_arm):
                    known[link] = robot.cover.links[link]
        if borrowed := [link for link in lost if link in known]:
            logger.warning("The meshes of %s were not found; planning with the known shapes.", ", ".join(borrowed))
        return {link: known[link] for link in shapes if link in known}


def read_description(text: str, semantic: str, named: Robot) -> ReceivedDescription | None:
    """A parsed `robot_description` (URDF `text`, SRDF `semantic`), or None if it is that of the robot `named`.

    `semantic` may be empty. Raises BlazeError.
    """
    if text in (named.full_urdf.text, urdf_text(named)) and semantic in ("", named.srdf.text):
        return None
    whole = replace(parse_urdf(text, SOURCE), packages=tuple(named.urdf.mesh_folders()))
    reference = next((robot for robot in (named, *_kinova_arms(whole)) if _is_same_arm(robot.urdf, whole)), None)
    if named.moveit and set(named.joint_names) <= set(whole.joint_names):
        reference = named  # as in MoveIt, a configuration holds for a calibrated URDF too
    elif named.moveit:
        logger.warning(
            "robot_description has other joints, so the MoveIt configuration's SRDF and limits have no effect."
        )
    if reference:
        _warn_of_missing_camera(whole)
        whole = _with_parts_of(whole, reference)
    inherits = reference is not None and not semantic
    kinematics = kinematics_of(
        whole,
        reference.srdf.text if reference and inherits else semantic,
        srdf_source=SEMANTIC_SOURCE if semantic else None,
        tool_link=reference.tool_link if reference and inherits and reference.tool_link in whole.links else None,
    )
    for gripper in reference.grippers if reference else ():
        kinematics = kinematics.with_gripper(controller=gripper.controller, joint=gripper.joint)
    return ReceivedDescription(kinematics, named, reference)


def within_limits(robot: Robot, moveit_limits: object) -> Robot:
    """A robot with its limits narrowed by `moveit_limits`, a parsed joint_limits.yaml. Raises BlazeError."""
    if not moveit_limits:
        return robot
    check = limits_schema(robot.urdf, robot.limits, widest=robot.limits)
    return replace(robot, limits=check_limits(robot.urdf, schema.validate(check, moveit_limits, ["limits"])))


def _kinova_arms(whole: Urdf, *, has_vision: bool = True) -> Iterator[Robot]:
    """The family, with each prefix that the description's joints may have. Those without a gripper come first."""
    for prefix in (joint.removesuffix("joint_1") for joint in whole.joint_names if joint.endswith("joint_1")):
        for gripper in GRIPPERS:
            for dof in (7, 6):
                yield load_robot(
                    {"robot_type": "gen3", "dof": dof, "gripper": gripper, "vision": has_vision, "prefix": prefix}
                )
        yield load_robot({"robot_type": LITE, "prefix": prefix})


def _is_same_arm(arm: Urdf, whole: Urdf) -> bool:
    """Whether a description has all of an arm's joints, each in the same place on the one before it."""
    if not set(arm.joint_names) <= set(whole.joint_names):
        return False
    for number, joint in enumerate(arm.joint_names, 1):
        own, other = (urdf.model.jointPlacements[urdf.model.getJointId(joint)].homogeneous for urdf in (arm, whole))
        if arm.model.parents[number] and np.abs(own - other).max() > SAME_PLACE:
            return False
    return True


def _with_parts_of(whole: Urdf, reference: Robot) -> Urdf:
    """The URDF with the reference's links that it lacks. The gripper is added only where there is no other."""
    tool_joint = reference.urdf.link(reference.tool_link).joint
    flange = [link for link, entry in reference.urdf.links.items() if entry.joint == tool_joint and link in whole.links]
    foreign = (link for link, entry in whole.links.items() if entry.has_shape and link not in reference.full_urdf.links)
    has_other_tool = any(set(whole.ancestors(link)) & set(flange) for link in foreign)
    present = set(whole.links)
    for link, entry in reference.full_urdf.links.items():
        is_wanted = not has_other_tool or (entry.is_nominal and not link.endswith("tool_frame"))
        if entry.parent in present and entry.parent_joint not in whole.children() and is_wanted:
            present.add(link)
    added = present - whole.links.keys()
    if not added:
        return whole
    root = ET.fromstring(whole.text)
    parts = ET.fromstring(reference.full_urdf.text)
    colours = {material.get("name") for material in root.findall("material")}
    root.extend(material for material in parts.findall("material") if material.get("name") not in colours)
    root.extend(link for link in parts.findall("link") if link.get("name") in added)
    root.extend(joint for joint in parts.findall("joint") if attribute_in(joint, "child", "link") in added)
    return whole.rewritten(xml_text(root))


def _warn_of_missing_camera(whole: Urdf) -> None:
    if any("no_vision" in text for text in collision_texts(whole.text).values()):
        logger.warning("robot_description has no vision module. If the arm has one, describe it with vision:=true.")


def _by_joint(robot: Robot, figures: Limits | Actuators) -> dict[str, dict[str, float]]:
    return {kind: dict(zip(robot.joint_names, row.tolist(), strict=True)) for kind, row in asdict(figures).items()}


def _laid_out(urdf: Urdf, figures: Mapping[str, Mapping[str, float]], default: float) -> dict[str, Floats]:
    return {kind: np.array([own.get(joint, default) for joint in urdf.joint_names]) for kind, own in figures.items()}
