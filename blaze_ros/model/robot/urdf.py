"""A URDF as a pinocchio model, checked for what the planner supports."""

import os
import re
import sys
import tempfile
import threading
import xml.etree.ElementTree as ET
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.formats.packages import locate, search_folders
from blaze_ros.model.arrays import Flags, Floats
from blaze_ros.model.poses import invert
from blaze_ros.model.robot.xml_files import attribute_in, read_xml, robot_element

WORLD = "world"  # ros2_kortex's name for where the base stands; it is the base unless /tf says otherwise
JOINT_TYPES = ("revolute", "continuous", "prismatic", "fixed")

# urdfdom pads each level's name to nine columns, and follows each message with a line that says where it was raised.
_PARSER_ERROR = re.compile(rb"Error: {3}(.*)")
_PARSER_LINE = re.compile(rb"(?:Error: {3}|Warning: (?=.*\n {9}at line )| {9}at line \d+ in ).*\n")
_diverting = threading.Lock()  # the standard error stream belongs to the whole process


@dataclass(frozen=True, eq=False)
class UrdfLink:
    """The place of one link in a URDF's kinematic tree.

    Attributes:
        joint: Pinocchio's number of the joint that moves it: 1 for the first, and 0 if none does.
        pose: Its pose (4, 4) in that joint's frame.
        parent: The link that it hangs on, or None for the base.
        parent_joint: The name of the joint between the two, fixed or not.
        has_shape: Whether it has a collision shape.
        is_nominal: Whether it is only a frame whose place is the maker's figure, which a calibration on /tf beats.
    """

    joint: int
    pose: Floats
    parent: str | None
    parent_joint: str | None
    has_shape: bool
    is_nominal: bool


class FixedFrame(NamedTuple):
    """A frame's `pose` (4, 4) in the link `parent`."""

    parent: str
    pose: Floats


@dataclass(frozen=True, eq=False)
class Urdf:
    """A parsed URDF with its Pinocchio model. All n moving joints are independent, mimic joints included.

    Attributes:
        continuous: (n,), which joints turn without end.
        prismatic: (n,), which joints slide.
        soft_limits: (2, n), the lower and upper limits of each <safety_controller>, or infinite [rad or m].
        packages: Further folders in which its meshes' packages are looked for.
        calibrated: The frames that `with_frame` has placed, in order. `links` has them, and `text` and `model` do not.
    """

    path: Path
    text: str
    model: pin.Model
    links: dict[str, UrdfLink]
    joint_names: tuple[str, ...]
    continuous: Flags
    prismatic: Flags
    soft_limits: Floats
    packages: tuple[Path, ...] = ()
    calibrated: tuple[tuple[str, FixedFrame], ...] = ()

    @property
    def base_link(self) -> str:
        """The name of the URDF's root link, whose frame is the base frame."""
        return next(name for name, link in self.links.items() if link.parent is None)

    def link(self, name: str) -> UrdfLink:
        """The place in the kinematic tree of the link of this name. Raises BlazeError if there is none."""
        if name not in self.links:
            raise BlazeError(f"unknown link '{name}'; {suggest(name, self.links)}")
        return self.links[name]

    def ancestors(self, link: str) -> list[str]:
        """The names of a link, of its parent link, and so on up to the root link."""
        parent = self.link(link).parent
        return [link] if parent is None else [link, *self.ancestors(parent)]

    def joints_before(self, link: str) -> list[str]:
        """The names of the moving joints between a link and the root link, nearest to the link first."""
        joints = (self.links[name].parent_joint for name in self.ancestors(link))
        return [joint for joint in joints if joint is not None and joint in self.joint_names]

    def children(self) -> dict[str, str]:
        """The name of each joint's child link, by the joint's name, fixed joints included."""
        return {link.parent_joint: name for name, link in self.links.items() if link.parent_joint}

    def mesh_folders(self) -> list[Path]:
        """The folders in which the URDF's mesh files are searched for: beside it, above it, and in ROS 2."""
        return search_folders(self.path, self.packages)

    def mesh_path(self, address: str) -> Path:
        """The path of a mesh `filename` in the URDF. Raises BlazeError if a package:// file is not found."""
        nearby = () if "://" in address else (folder / address for folder in self.mesh_folders())
        return next(filter(os.path.exists, nearby), None) or locate(address, self.path, self.packages)

    def rewritten(self, text: str) -> "Urdf":
        """The parsed URDF of an edited `text`, whose meshes are searched for in the same places as this one's."""
        urdf = parse_urdf(text, self.path, self.packages)
        for name, frame in self.calibrated:
            urdf = urdf.with_frame(name, frame)
        return urdf

    def with_frame(self, name: str, frame: FixedFrame) -> "Urdf":
        """A copy with a link without a shape at a measured pose. A link of that name moves there, with its children."""
        parent = self.link(frame.parent)
        pose = parent.pose @ frame.pose
        links = dict(self.links)
        if name in links:
            correction = pose @ invert(links[name].pose)
            for moved in (other for other in self.links if name in self.ancestors(other)):
                links[moved] = replace(links[moved], pose=correction @ links[moved].pose, is_nominal=False)
        else:
            links[name] = UrdfLink(parent.joint, pose, frame.parent, None, has_shape=False, is_nominal=False)
        return replace(self, links=links, calibrated=(*self.calibrated, (name, frame)))

    def configuration(self, q: Floats) -> Floats:
        """Pinocchio's configuration vector for joint positions q (n,). A continuous joint takes two entries."""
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
        """The lower and the upper joint position limits (n,) [rad or m]; infinite for a continuous joint."""
        at = [joint.idx_q for joint in self.model.joints[1:]]
        return (
            np.where(self.continuous, -np.inf, self.model.lowerPositionLimit[at]),
            np.where(self.continuous, np.inf, self.model.upperPositionLimit[at]),
        )


def load_urdf(path: Path, packages: Sequence[Path] = ()) -> Urdf:
    """The parsed URDF or xacro file at `path`. Raises BlazeError if it is malformed or has unsupported joints."""
    return parse_urdf(read_xml(path, packages=packages), path, packages)


def parse_urdf(text: str, path: Path, packages: Sequence[Path] = ()) -> Urdf:
    """The parsed URDF of an XML text. `path` names it in error messages, and locates its meshes."""
    text = text.lstrip()
    root = robot_element(text, path)
    for joint in root.findall("joint"):
        if (kind := joint.get("type")) not in JOINT_TYPES:
            supported = ", ".join(JOINT_TYPES)
            raise BlazeError(f"{path}: joint '{joint.get('name')}' is {kind}; only {supported} joints are supported")
    with parser_complaints_raised(path):
        model = pin.buildModelFromXML(text)
    _check_figures(path, root)
    joint_names = tuple(model.names[1:])
    if not joint_names:
        raise BlazeError(f"{path} has no moving joint")
    joints = {joint.get("name"): joint for joint in root.findall("joint")}
    types = {name: joint.get("type") for name, joint in joints.items()}
    return Urdf(
        path=path,
        text=text,
        model=model,
        links=_links(root, model),
        joint_names=joint_names,
        continuous=np.array([types[name] == "continuous" for name in joint_names]),
        prismatic=np.array([types[name] == "prismatic" for name in joint_names]),
        soft_limits=np.array([_soft_limits(joints[name]) for name in joint_names]).T,
        packages=tuple(packages),
    )


def _soft_limits(joint: ET.Element) -> tuple[float, float]:
    lower = float(attribute_in(joint, "safety_controller", "soft_lower_limit", "-inf"))
    upper = float(attribute_in(joint, "safety_controller", "soft_upper_limit", "inf"))
    is_unset = lower == upper == 0 or joint.get("type") == "continuous"  # exporters write zeros for none
    return (-np.inf, np.inf) if is_unset else (lower, upper)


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
    joints = {attribute_in(joint, "child", "link"): joint for joint in root.findall("joint")}
    elements = {link.get("name"): link for link in root.findall("link")}
    return {
        frame.name: UrdfLink(
            joint=frame.parentJoint,
            pose=frame.placement.homogeneous,
            parent=attribute_in(joints[frame.name], "parent", "link") if frame.name in joints else None,
            parent_joint=joints[frame.name].get("name") if frame.name in joints else None,
            has_shape=elements[frame.name].find("collision") is not None,
            is_nominal=elements[frame.name].get("nominal") == "true",
        )
        for frame in model.frames
        if frame.type == pin.FrameType.BODY
    }


@contextmanager
def parser_complaints_raised(path: Path) -> Iterator[None]:
    """A context manager that raises BlazeError for the errors that urdfdom prints within it.

    It prints them on the standard error stream, and carries on without a shape or an inertia that it cannot read.
    """
    failure = ""
    with _diverting, tempfile.TemporaryFile() as diverted:
        sys.stderr.flush()
        standard_error = os.dup(2)
        os.dup2(diverted.fileno(), 2)
        try:
            yield
        except (ValueError, RuntimeError) as error:
            failure = str(error).strip()
        finally:
            os.dup2(standard_error, 2)
            os.close(standard_error)
            diverted.seek(0)
            printed = diverted.read()
            with open(2, "wb", closefd=False) as stream:  # what others have printed meanwhile is passed on
                stream.write(_PARSER_LINE.sub(b"", printed))
    complaints = [line.decode(errors="replace").strip() for line in _PARSER_ERROR.findall(printed)]
    if complaints or failure:
        raise BlazeError(f"{path}: {'; '.join(complaints) or failure}")
