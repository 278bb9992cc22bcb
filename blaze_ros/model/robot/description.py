"""The robot's URDF and frames, as clients and RViz get them."""

import xml.etree.ElementTree as ET

import numpy as np

from blaze_ros.formats.files import package_file
from blaze_ros.formats.yaml_json import read_document
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert
from blaze_ros.model.robot.groups import Group
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.urdf import WORLD, Urdf
from blaze_ros.model.robot.xml_files import remove_children, xml_text


def urdf_text(robot: Robot) -> str:
    """The URDF to publish for a robot, with movable fingers, and with Kinova's visual meshes if installed."""
    text = robot.full_urdf.text
    listing = read_document(package_file("config/meshes.yaml")).get(robot.urdf.model.name)
    if not listing or robot.urdf.path.resolve().parent != package_file("urdf").resolve():
        return text
    shares = robot.urdf.mesh_folders()
    files = {link: f"{listing['folder']}/{name}" for link, name in listing["links"].items()}
    if not any(link.endswith("camera_link") for link in robot.urdf.links):
        files = {link: file.replace("with_vision", "no_vision") for link, file in files.items()}
    if not all(any((share / file).is_file() for share in shares) for file in files.values()):
        return text
    root = ET.fromstring(text)
    for link in root.findall("link"):
        if file := files.get(link.get("name", "").removeprefix(robot.urdf.base_link.removesuffix("base_link"))):
            remove_children(link, link.findall("visual"))
            geometry = ET.SubElement(ET.SubElement(link, "visual"), "geometry")
            ET.SubElement(geometry, "mesh", filename=f"package://{file}")
    return xml_text(root)


def group_urdf(robot: Robot, group: Group) -> str:
    """The URDF text of one planning group: its links and joints, and the parent links that they are mounted on."""
    root = ET.fromstring(urdf_text(robot))
    links = {*group.links, *(robot.full_urdf.links[link].parent for link in group.links)}
    joints = {robot.full_urdf.links[link].parent_joint for link in group.links}
    wanted = {"link": links, "joint": joints}
    root[:] = [part for part in root if part.tag == "material" or part.get("name") in wanted.get(part.tag, ())]
    return xml_text(root)


def default_frames(urdf: Urdf) -> dict[str, tuple[str, Floats]]:
    """The static tf transforms to publish unless another node does: `world` to base, and nominal camera frames.

    Each frame's name maps to its parent's name and its pose (4, 4) in that parent.
    """
    frames = {} if WORLD in urdf.links else {urdf.base_link: (WORLD, np.eye(4))}
    for name, link in urdf.links.items():
        if link.is_nominal and link.parent:
            frames[name] = link.parent, invert(urdf.links[link.parent].pose) @ link.pose
    return frames
