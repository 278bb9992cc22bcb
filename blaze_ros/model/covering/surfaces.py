"""The collision shapes of a URDF's links, as triangles."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import coal
import numpy as np
import pinocchio as pin
from scipy.spatial import ConvexHull

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert, move_points
from blaze_ros.model.robot.urdf import Urdf, parser_complaints_raised

SIDES = 48  # of the prism that stands in for a cylinder
BALL_POINTS = 400  # of the polytope that stands in for a sphere


def link_surfaces(urdf: Urdf, package_folders: Sequence[Path] = ()) -> dict[str, list[Floats]]:
    """For each link that has collision shapes, the triangles of each (N, 3, 3) in the link's frame [m]."""
    folders = [str(folder) for folder in (*package_folders, *urdf.mesh_folders())]
    with parser_complaints_raised(urdf.path):
        geometry = pin.buildGeomFromUrdfString(urdf.model, urdf.text, pin.COLLISION, package_dirs=folders)
    surfaces: dict[str, list[Floats]] = {}
    for item in geometry.geometryObjects:
        link = urdf.model.frames[item.parentFrame].name
        link_from_shape = invert(urdf.links[link].pose) @ item.placement.homogeneous
        surfaces.setdefault(link, []).append(move_points(link_from_shape, _triangles(link, item.geometry)))
    return surfaces


def _triangles(link: str, shape: coal.CollisionGeometry) -> Floats:
    if isinstance(shape, coal.BVHModelBase):
        corners = [[shape.tri_indices(t)[corner] for corner in range(3)] for t in range(shape.num_tris)]
        triangles: Floats = np.array(shape.vertices())[corners]
        return triangles
    points = _enclosing_points(link, shape)
    if np.ptp(points, axis=0).min() <= 0:
        raise BlazeError(f"link '{link}' has a collision shape of zero size")
    return np.array([points[face] for face in ConvexHull(points).simplices])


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
