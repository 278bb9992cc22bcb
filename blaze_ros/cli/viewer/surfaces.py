"""Robots and solids as triangles, and poses as viser takes them."""

import contextlib
import xml.etree.ElementTree as ET
from collections.abc import Iterable

import numpy as np
import trimesh

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import split_pose
from blaze_ros.model.robot.description import urdf_text
from blaze_ros.model.robot.linkage import pose_at_origin
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.mesh_file import read_mesh
from blaze_ros.model.scene.shapes import Box, Mesh, Primitive, Solid, Sphere, triangle_normals


def viser_pose(pose: Floats) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """A homogeneous transform (4, 4) as viser takes it: a position [m], and a quaternion with the scalar first."""
    position, (x, y, z, w) = split_pose(pose)
    return tuple(position), (w, x, y, z)


def surface_of(solids: Iterable[Solid]) -> trimesh.Trimesh:
    """One triangle mesh of several shapes, each at its pose."""
    drawn = (solid.drawn() for solid in solids)
    return trimesh.util.concatenate([_surface(shape).copy().apply_transform(pose) for shape, pose in drawn])


def ray_distance(surface: trimesh.Trimesh, origin: Floats, direction: Floats) -> float:
    """How far [m] a ray from an `origin` (3,) along a unit `direction` (3,) goes to a mesh, or else infinity."""
    corners = surface.triangles - origin
    volumes = np.cross(corners, np.roll(corners, 1, axis=1)) @ direction
    are_pierced = (volumes > 0).all(axis=1) | (volumes < 0).all(axis=1)
    normals = triangle_normals(corners[are_pierced])
    distances = (normals * corners[are_pierced, 0]).sum(axis=1) / (normals @ direction)
    return float(distances[distances > 0].min(initial=np.inf))


def link_surfaces(robot: Robot, *, hulls_only: bool = False) -> dict[str, trimesh.Trimesh]:
    """A mesh of each link, in its own frame: its visual meshes if they can be read, or else its collision hull."""
    surfaces = {name: trimesh.convex.convex_hull(cover.hull.vertices) for name, cover in robot.cover.links.items()}
    if hulls_only:
        return surfaces
    for link in ET.fromstring(urdf_text(robot)).findall("link"):
        visuals = link.findall("visual/geometry/mesh/../..")
        with contextlib.suppress(BlazeError, ValueError):
            if visuals and (name := link.get("name")) in robot.urdf.links:
                surfaces[name] = trimesh.util.concatenate([_visual_mesh(robot, visual) for visual in visuals])
    return surfaces


def _visual_mesh(robot: Robot, visual: ET.Element) -> trimesh.Trimesh:
    (mesh,) = visual.findall("geometry/mesh")
    scale = [float(word) for word in mesh.get("scale", "1 1 1").split()]
    shape = read_mesh(robot.full_urdf.mesh_path(mesh.get("filename", "")), scale)
    return _surface(shape).copy().apply_transform(pose_at_origin(visual))


def _surface(shape: Primitive | Mesh) -> trimesh.Trimesh:
    if isinstance(shape, Mesh):
        return trimesh.Trimesh(shape.vertices, shape.faces, process=False)
    if isinstance(shape, Box):
        return trimesh.creation.box(shape.lengths)
    if isinstance(shape, Sphere):
        return trimesh.creation.icosphere(2, shape.radius)
    return trimesh.creation.cylinder(shape.radius, shape.height)
