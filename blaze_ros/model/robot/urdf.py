"""A URDF as a pinocchio model, checked for what the planner supports."""

import os
import re
import sys
import tempfile
import threading
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pinocchio as pin

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.formats.files import read_text
from blaze_ros.model.arrays import Flags, Floats

JOINT_TYPES = ("revolute", "continuous", "prismatic", "fixed")

# urdfdom pads each level's name to nine columns, and follows each message with a line that says where it was raised.
_PARSER_ERROR = re.compile(rb"Error: {3}(.*)")
_PARSER_LINE = re.compile(rb"(?:Error: {3}|Warning: (?=.*\n {9}at line )| {9}at line \d+ in ).*\n")
_diverting = threading.Lock()  # the standard error stream belongs to the whole process


@dataclass(frozen=True, eq=False)
class UrdfLink:
    """Where a link is in the robot.

    Attributes:
        joint: Pinocchio's number of the joint that moves it: 1 for the first, and 0 if none does.
        pose: Its pose (4, 4) in that joint's frame.
        parent: The link that it hangs on, or None for the base.
        has_shape: Whether it has a collision shape.
    """

    joint: int
    pose: Floats
    parent: str | None
    has_shape: bool


@dataclass(frozen=True, eq=False)
class Urdf:
    """A parsed URDF. `continuous` and `prismatic` (n,) say of which type each moving joint is."""

    path: Path
    text: str
    model: pin.Model
    links: dict[str, UrdfLink]
    joint_names: tuple[str, ...]
    continuous: Flags
    prismatic: Flags

    @property
    def base_link(self) -> str:
        """The root link, whose frame is the base frame."""
        return next(name for name, link in self.links.items() if link.parent is None)

    def link(self, name: str) -> UrdfLink:
        """The link of this name. Raises BlazeError if there is none."""
        if name not in self.links:
            raise BlazeError(f"unknown link '{name}'; {suggest(name, self.links)}")
        return self.links[name]

    def mesh_folders(self) -> list[Path]:
        """Where a relative or package:// mesh may be: beside the URDF, above it, or in a sourced ROS 2."""
        prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
        return [*self.path.resolve().parents, *(Path(prefix, "share") for prefix in prefixes)]

    def configuration(self, q: Floats) -> Floats:
        """A configuration (n,) as pinocchio's vector, in which a continuous joint takes two entries."""
        configuration: Floats = pin.integrate(self.model, pin.neutral(self.model), np.asarray(q, float))
        return configuration

    def link_pose(self, name: str, q: Floats) -> Floats:
        """The pose (4, 4) of a link in the base frame, in a configuration (n,)."""
        link = self.link(name)
        data = self.model.createData()
        pin.forwardKinematics(self.model, data, self.configuration(q))
        pose: Floats = data.oMi[link.joint].homogeneous @ link.pose
        return pose

    def position_limits(self) -> tuple[Floats, Floats]:
        """The lower and the upper limits (n,) [rad or m], which are infinite for a continuous joint."""
        at = [joint.idx_q for joint in self.model.joints[1:]]
        return (
            np.where(self.continuous, -np.inf, self.model.lowerPositionLimit[at]),
            np.where(self.continuous, np.inf, self.model.upperPositionLimit[at]),
        )


def read_xml(path: Path) -> tuple[str, ET.Element]:
    """The text and the <robot> element of a URDF or an SRDF."""
    text = read_text(path)
    try:
        root = ET.fromstring(text)
    except ET.ParseError as error:
        raise BlazeError(f"{path} is not valid XML: {error}") from None
    if root.tag != "robot":
        raise BlazeError(f"{path} describes no robot: its root element is <{root.tag}>")
    if any("xacro" in element.tag for element in root.iter()):
        raise BlazeError(f"{path} is a xacro file; expand it first: xacro {path.name} > robot.urdf")
    return text, root


def load_urdf(path: Path) -> Urdf:
    """Read a URDF. Raises BlazeError if it is malformed, or has what the planner does not support."""
    text, _ = read_xml(path)
    return parse_urdf(text, path)


def parse_urdf(text: str, path: Path) -> Urdf:
    """The URDF of some well-formed XML. `path` names it in messages, and is where its meshes are looked for."""
    root = ET.fromstring(text)
    for joint in root.findall("joint"):
        _check_joint(path, joint)
    with parser_complaints_raised(path):
        model = pin.buildModelFromXML(text)
    _check_figures(path, root)
    joint_names = tuple(model.names[1:])
    if not joint_names:
        raise BlazeError(f"{path} has no moving joint")
    types = {joint.get("name"): joint.get("type") for joint in root.findall("joint")}
    return Urdf(
        path=path,
        text=text,
        model=model,
        links=_links(root, model),
        joint_names=joint_names,
        continuous=np.array([types[name] == "continuous" for name in joint_names]),
        prismatic=np.array([types[name] == "prismatic" for name in joint_names]),
    )


def _check_joint(path: Path, joint: ET.Element) -> None:
    name = joint.get("name")
    kind = joint.get("type")
    if kind not in JOINT_TYPES:
        raise BlazeError(f"{path}: joint '{name}' is {kind}; only {', '.join(JOINT_TYPES)} joints are supported")
    if kind != "fixed" and joint.find("mimic") is not None:
        raise BlazeError(f"{path}: joint '{name}' mimics another, which is not supported; make it a fixed joint")


def _check_figures(path: Path, root: ET.Element) -> None:
    """What urdfdom has read as numbers, and lets pass though no robot can have it."""
    for joint in root.findall("joint"):
        axis = joint.find("axis")
        if joint.get("type") != "fixed" and axis is not None and not any(map(float, axis.get("xyz", "1").split())):
            raise BlazeError(f"{path}: joint '{joint.get('name')}' has an axis of zeros")
    for link in root.findall("link"):
        mass = link.find("inertial/mass")
        if mass is not None and float(mass.get("value", 0)) < 0:
            raise BlazeError(f"{path}: link '{link.get('name')}' has a negative mass")


def _links(root: ET.Element, model: pin.Model) -> dict[str, UrdfLink]:
    parents = {
        child.get("link"): parent.get("link")
        for joint in root.findall("joint")
        for child, parent in zip(joint.findall("child"), joint.findall("parent"), strict=False)
    }
    shaped = {link.get("name") for link in root.findall("link") if link.find("collision") is not None}
    return {
        frame.name: UrdfLink(
            joint=frame.parentJoint,
            pose=frame.placement.homogeneous,
            parent=parents.get(frame.name),
            has_shape=frame.name in shaped,
        )
        for frame in model.frames
        if frame.type == pin.FrameType.BODY
    }


@contextmanager
def parser_complaints_raised(path: Path) -> Iterator[None]:
    """Turn urdfdom's errors into exceptions.

    It prints them on the standard error stream, and carries on without a shape or an inertia that it cannot read.
    """
    failure = ""
    with _parser_errors() as complaints:
        try:
            yield
        except (ValueError, RuntimeError) as error:
            failure = str(error).strip()
    if complaints or failure:
        raise BlazeError(f"{path}: {'; '.join(complaints) or failure}")


@contextmanager
def _parser_errors() -> Iterator[list[str]]:
    """Divert the standard error stream. At the end the list has urdfdom's errors, and the rest is passed on."""
    errors: list[str] = []
    with _diverting, tempfile.TemporaryFile() as diverted:
        sys.stderr.flush()
        standard_error = os.dup(2)
        os.dup2(diverted.fileno(), 2)
        try:
            yield errors
        finally:
            os.dup2(standard_error, 2)
            os.close(standard_error)
            diverted.seek(0)
            printed = diverted.read()
            errors += [error.decode(errors="replace").strip() for error in _PARSER_ERROR.findall(printed)]
            with open(2, "wb", closefd=False) as stream:
                stream.write(_PARSER_LINE.sub(b"", printed))
