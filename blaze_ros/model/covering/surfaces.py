"""The collision shapes of a URDF's links, as triangles."""

import itertools
import xml.etree.ElementTree as ET
from collections.abc import Collection

import coal
import numpy as np
import pinocchio as pin
from scipy.spatial import ConvexHull

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert, move_points
from blaze_ros.model.robot.linkage import pose_at_origin
from blaze_ros.model.robot.urdf import Urdf, parser_complaints_raised
from blaze_ros.model.robot.xml_files import xml_text
from blaze_ros.model.scene.mesh_file import read_mesh

SIDES = 48  # of the prism that stands in for a cylinder
BALL_POINTS = 400  # of the polytope that stands in for a sphere
MAX_MOVING_SIZE = 10.0  # m across, of a shape that a joint moves; a larger one was drawn in another unit
MAX_FIXED_SIZE = 30.0  # m across, of a mesh that stands still


def link_surfaces(urdf: Urdf, without: Collection[str] = ()) -> dict[str, list[Floats]]:
    """The collision shapes of a URDF's links, by link name, each as triangles (N, 3, 3) in the link's frame [m].

    Links that have none, and those named in `without`, are left out.
    """
    root = ET.fromstring(urdf.text)
    surfaces: dict[str, list[Floats]] = {name: [] for name in urdf.links}
    for link in root.findall("link"):
        name = link.attrib["name"]
        for collision in link.findall("collision"):
            mesh = collision.find("geometry/mesh")
            if mesh is not None and name not in without:
                surfaces[name].append(move_points(pose_at_origin(collision), _mesh_triangles(urdf, name, mesh)))
            if mesh is not None or name in without:
                link.remove(collision)
    with parser_complaints_raised(urdf.path):
        primitives = pin.buildGeomFromUrdfString(urdf.model, xml_text(root), pin.COLLISION)
    for item in primitives.geometryObjects:
        name = urdf.model.frames[item.parentFrame].name
        link_from_shape = invert(urdf.links[name].pose) @ item.placement.homogeneous
        triangles = _primitive_triangles(name, item.geometry)
        _check_size(urdf, name, "shape", triangles, largest=MAX_MOVING_SIZE if urdf.links[name].joint else np.inf)
        surfaces[name].append(move_points(link_from_shape, triangles))
    return {name: parts for name, parts in surfaces.items() if parts}


def hull_triangles(points: Floats) -> Floats:
    """The triangles (N, 3, 3) of the convex hull of some points."""
    triangles: Floats = points[ConvexHull(points).simplices]
    return triangles


def _mesh_triangles(urdf: Urdf, link: str, mesh: ET.Element) -> Floats:
    address = mesh.get("filename", "")
    try:
        scale = np.array(mesh.get("scale", "1 1 1").split(), float).reshape(3)
        triangles = read_mesh(urdf.mesh_path(address), scale.tolist()).triangles
    except (BlazeError, ValueError) as error:
        raise BlazeError(f"{urdf.path}: link '{link}': {error}") from None
    _check_size(urdf, link, f"mesh {address}", triangles, MAX_MOVING_SIZE if urdf.links[link].joint else MAX_FIXED_SIZE)
    return triangles


def _check_size(urdf: Urdf, link: str, what: str, triangles: Floats, largest: float) -> None:
    size = np.ptp(triangles.reshape(-1, 3), axis=0).max()
    if size > largest:
        remedy = 'a mesh in millimetres needs scale="0.001 0.001 0.001"'
        raise BlazeError(f"{urdf.path}: the {what} of link '{link}' is {size:g} m across; a URDF is in m, and {remedy}")


def _primitive_triangles(link: str, shape: coal.CollisionGeometry) -> Floats:
    points = _enclosing_points(link, shape)
    if np.ptp(points, axis=0).min() <= 0:
        raise BlazeError(f"link '{link}' has a collision shape of zero size")
    return hull_triangles(points)


def _enclosing_points(link: str, shape: coal.CollisionGeometry) -> Floats:
    """Points whose convex hull contains a primitive."""
    if isinstance(shape, coal.Box):
        return np.array(list(itertools.product(*((-half, half) for half in shape.halfSide))))
    if isinstance(shape, coal.Sphere):
        return _ball(shape.radius)
    if isinstance(shape, coal.Capsule):
        return np.vstack([np.add(_ball(shape.radius), (0, 0, end * shape.halfLength)) for end in (-1, 1)])
    if isinstance(shape, coal.Cylinder):
        angles = np.arange(SIDES) * 2 * np.pi / SIDES
        radius = shape.radius / np.cos(np.pi / SIDES)
        return np.array(
            [[radius * np.cos(a), radius * np.sin(a), z * shape.halfLength] for a in angles for z in (-1, 1)]
        )
    raise BlazeError(f"link '{link}' has a collision shape of an unsupported kind: {type(shape).__name__}")


def _ball(radius: float) -> Floats:
    """Points on a Fibonacci spiral, far enough out that their convex hull contains a sphere of this radius [m]."""
    height = np.linspace(-1, 1, BALL_POINTS)
    angle = np.arange(BALL_POINTS) * np.pi * (3 - np.sqrt(5))
    ring = np.sqrt(1 - height**2)
    points = np.column_stack([ring * np.cos(angle), ring * np.sin(angle), height])
    inradius = -ConvexHull(points).equations[:, 3].max()
    return points * float(radius / inradius)
