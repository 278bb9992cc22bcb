"""The world, the arm and the obstacles, as the files that Gazebo reads."""

import contextlib
import xml.etree.ElementTree as ET
from collections.abc import Iterable, Sequence
from pathlib import Path

from blaze_ros.errors import BlazeError
from blaze_ros.model.robot.linkage import origin_of
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.model.robot.xml_files import add_fixed_joint, remove_children, xml_text
from blaze_ros.model.scene.mesh_file import stl_file
from blaze_ros.model.scene.scene import AttachedObject, Obstacle
from blaze_ros.model.scene.shapes import Box, Mesh, Primitive, Sphere

# In this order, so that the physics and the contact sensors see a model in the step that creates it.
SYSTEMS = {
    "user-commands": "UserCommands",
    "contact": "Contact",
    "physics": "Physics",
    "scene-broadcaster": "SceneBroadcaster",
}
OBSTACLE_COLOUR = "0.3 0.7 0.4 1"
LOAD_COLOUR = "0.6 0.3 0.8 1"


def world_sdf(name: str, gravity: Sequence[float], step: float, camera: str = "") -> str:
    """The SDF of a Gazebo world with a physics `step` [s], no ground, and no model but that in the SDF `camera`."""
    plugins = "".join(
        f'<plugin filename="gz-sim-{file}-system" name="gz::sim::systems::{kind}"/>' for file, kind in SYSTEMS.items()
    )
    return f"""<sdf version="1.9"><world name="{name}">
<physics name="lockstep" type="dart">
  <max_step_size>{step}</max_step_size><real_time_factor>0</real_time_factor>
</physics>
{plugins}{camera}
<gravity>{_numbers(gravity)}</gravity>
<scene><ambient>0.7 0.7 0.7 1</ambient><background>0.35 0.38 0.42 1</background></scene>
<light type="directional" name="sun">
  <diffuse>0.8 0.8 0.8 1</diffuse><direction>0.4 0.3 -0.9</direction><visualize>false</visualize>
</light>
</world></sdf>"""


def obstacles_sdf(obstacles: Sequence[Obstacle], contact_topic: str, folder: Path) -> str:
    """The SDF of all obstacles as one static model. Obstacle i has collisions i_0, i_1, ...; meshes go to `folder`."""
    parts = []
    sensed = []
    for number, obstacle in enumerate(obstacles):
        for index, solid in enumerate(obstacle.solids):
            drawn, pose = solid.drawn()
            kind, sizes = _geometry(drawn, folder)
            shape = "".join(f"<{key}>{value}</{key}>".replace("filename>", "uri>") for key, value in sizes.items())
            body = f"<pose>{' '.join(origin_of(pose).values())}</pose><geometry><{kind}>{shape}</{kind}></geometry>"
            colour = f"<material><ambient>{OBSTACLE_COLOUR}</ambient><diffuse>{OBSTACLE_COLOUR}</diffuse></material>"
            name = f"{number}_{index}"
            parts.append(f'<collision name="{name}">{body}</collision><visual name="{name}_">{body}{colour}</visual>')
            sensed.append(f"<collision>{name}</collision>")
    contact = f"<contact>{''.join(sensed)}<topic>{contact_topic}</topic></contact>"
    sensor = f'<sensor name="touch" type="contact">{contact}</sensor>'
    link = f'<link name="all">{"".join(parts)}{sensor}</link>'
    return f'<sdf version="1.9"><model name="obstacles"><static>true</static>{link}</model></sdf>'


def arm_urdf(urdf: Urdf, loads: Iterable[AttachedObject], folder: Path) -> str:
    """The URDF of the robot for Gazebo: fixed to the world, with each load welded to the link that carries it."""
    root = ET.fromstring(urdf.text)
    for link in root.findall("link"):
        if not urdf.link(link.get("name", "")).joint:  # the base may touch what it stands on
            remove_children(link, link.findall("collision"))
    # Another controller would fight ours.
    remove_children(root, [*root.findall("gazebo/plugin/.."), *root.findall("ros2_control")])
    for mesh in root.iter("mesh"):
        with contextlib.suppress(BlazeError):  # Gazebo may have a path of its own to it
            mesh.set("filename", urdf.mesh_path(mesh.get("filename", "")).absolute().as_uri())
    if urdf.base_link != "world":
        ET.SubElement(root, "link", name="world")
        add_fixed_joint(root, f"{urdf.base_link}_weld", parent="world", child=urdf.base_link)
    for number, load in enumerate(loads):
        root.append(_load_link(f"blaze_load_{number}", load, folder))
        add_fixed_joint(root, f"blaze_load_{number}_weld", parent=load.link, child=f"blaze_load_{number}")
    return xml_text(root)


def _load_link(name: str, load: AttachedObject, folder: Path) -> ET.Element:
    link = ET.Element("link", name=name)
    if load.mass:
        inertia = load.inertia()
        inertial = ET.SubElement(link, "inertial")
        ET.SubElement(inertial, "mass", value=str(load.mass))
        ET.SubElement(inertial, "origin", xyz=_numbers(inertia.lever))
        moments = {f"i{'xyz'[i]}{'xyz'[j]}": str(inertia.inertia[i, j]) for i in range(3) for j in range(i, 3)}
        ET.SubElement(inertial, "inertia", moments)
    for solid in load.solids:
        shape, pose = solid.drawn()
        for role in ("collision", "visual"):
            part = ET.SubElement(link, role)
            ET.SubElement(part, "origin", origin_of(pose))
            ET.SubElement(ET.SubElement(part, "geometry"), *_geometry(shape, folder))
        ET.SubElement(ET.SubElement(part, "material", name="blaze_load"), "color", rgba=LOAD_COLOUR)
    return link


def _geometry(shape: Primitive | Mesh, folder: Path) -> tuple[str, dict[str, str]]:
    if isinstance(shape, Mesh):
        return "mesh", {"filename": stl_file(shape, folder).as_uri()}
    if isinstance(shape, Box):
        return "box", {"size": _numbers(shape.lengths)}
    if isinstance(shape, Sphere):
        return "sphere", {"radius": str(shape.radius)}
    return "cylinder", {"radius": str(shape.radius), "length": str(shape.height)}


def _numbers(values: Iterable[float]) -> str:
    return " ".join(str(float(value)) for value in values)
