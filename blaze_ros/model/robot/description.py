"""The robot's URDF, as clients and RViz get it."""

import xml.etree.ElementTree as ET

from blaze_ros.formats.files import package_file
from blaze_ros.formats.yaml_json import read_document
from blaze_ros.model.robot.robot import Robot


def urdf_text(robot: Robot) -> str:
    """The URDF, with the fingers free to move. A built-in robot has its maker's meshes, if those are installed."""
    text = robot.whole.text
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
            for visual in link.findall("visual"):
                link.remove(visual)
            geometry = ET.SubElement(ET.SubElement(link, "visual"), "geometry")
            ET.SubElement(geometry, "mesh", filename=f"package://{file}")
    return ET.tostring(root, encoding="unicode")
