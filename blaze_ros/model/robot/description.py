"""The robot's URDF and frames, as clients and RViz get them."""

import contextlib
import xml.etree.ElementTree as ET

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import cache_folder, package_file
from blaze_ros.formats.yaml_json import read_document
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert
from blaze_ros.model.robot.cover import LinkCollisionModel
from blaze_ros.model.robot.groups import Group
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.urdf import WORLD, Urdf
from blaze_ros.model.robot.xml_files import remove_children, xml_text
from blaze_ros.model.scene.mesh_file import stl_file


def urdf_text(robot: Robot) -> str:
    """The URDF to publish for a robot, with movable fingers.

    A built-in robot is drawn with Kinova's meshes if they are installed, and else with the hulls of its cover.
    """
    text = robot.full_urdf.text
    if robot.urdf.path.resolve().parent != package_file("urdf").resolve():
        return text
    meshes = _makers_meshes(robot)
    root = ET.fromstring(text)
    for link in root.findall("link"):
        name = link.get("name", "")
        if file := meshes.get(name.removeprefix(robot.urdf.base_link.removesuffix("base_link"))):
            remove_children(link, link.findall("visual"))
            _add_visual(link, f"package://{file}")
        elif name in robot.cover.links:
            with contextlib.suppress(OSError, BlazeError):  # with no cache to write to, the simple shapes serve
                _add_hulls(link, robot.cover.links[name])
    return xml_text(root)


def _makers_meshes(robot: Robot) -> dict[str, str]:
    """The file of each of the arm's links within Kinova's package, or none unless all are installed."""
    listing = read_document(package_file("config/meshes.yaml")).get(robot.urdf.model.name)
    files = {link: f"{listing['folder']}/{name}" for link, name in listing["links"].items()} if listing else {}
    if not any(link.endswith("camera_link") for link in robot.urdf.links):
        files = {link: file.replace("with_vision", "no_vision") for link, file in files.items()}
    shares = robot.urdf.mesh_folders()
    return files if all(any((share / file).is_file() for share in shares) for file in files.values()) else {}


def _add_hulls(link: ET.Element, cover: LinkCollisionModel) -> None:
    """The link's simple shapes stay inside the hulls, for an RViz on another machine, which cannot read the files."""
    folder = cache_folder() / "meshes"
    folder.mkdir(parents=True, exist_ok=True)
    materials = link.findall("visual/material")[:1]
    for hull in cover.pieces or (cover.hull,):
        _add_visual(link, stl_file(hull.surface, folder).absolute().as_uri()).extend(materials)


def _add_visual(link: ET.Element, uri: str) -> ET.Element:
    visual = ET.SubElement(link, "visual")
    ET.SubElement(ET.SubElement(visual, "geometry"), "mesh", filename=uri)
    return visual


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
