"""A link as convex shapes for MuJoCo, which lie within what the planner keeps clear."""

import numpy as np
from scipy.spatial import ConvexHull

from blaze_ros.model.arrays import Floats
from blaze_ros.model.scene.shapes import Hull

RAYS = 36  # corners of one shape
TOLERANCE = 0.0005  # m by which a hull may stand out of its spheres
FACE_POINTS = np.array([[2, 2, 2], [3, 3, 0], [0, 3, 3], [3, 0, 3], [4, 1, 1], [1, 4, 1], [1, 1, 4]]) / 6


def within_spheres(hull: Hull, spheres: Floats) -> list[Hull]:
    """A link's hull if its `spheres` (S, 4) contain that, and else the part of it within each sphere.

    The planner lets an obstacle into a hollow of a link that the spheres leave free, where the hull would touch it.
    """
    surface = ConvexHull(hull.vertices)
    points = (FACE_POINTS @ hull.vertices[surface.simplices]).reshape(-1, 1, 3)
    outside = (np.linalg.norm(points - spheres[:, :3], axis=2) - spheres[:, 3]).min(axis=1)
    if outside.max() <= TOLERANCE:
        return [hull]
    middle = hull.vertices.mean(axis=0)
    shapes = (_common_part(surface.equations, middle, sphere[:3], sphere[3]) for sphere in spheres)
    return [shape for shape in shapes if shape]


def _common_part(planes: Floats, middle: Floats, centre: Floats, radius: float) -> Hull | None:
    """The part of a sphere behind some `planes` (F, 4) of a hull with a `middle` (3,), as far as rays sample it."""
    inwards = middle - centre
    for share in (0.0, 0.5, 0.9):
        origin = centre + share * min(radius / max(float(np.linalg.norm(inwards)), 1e-9), 1.0) * inwards
        depths = -(planes[:, :3] @ origin + planes[:, 3])
        if depths.min() > TOLERANCE:
            rays = _directions()
            to_hull = (depths / np.maximum(rays @ planes[:, :3].T, 1e-9)).min(axis=1)
            along = rays @ (centre - origin)
            to_sphere = along + np.sqrt(along**2 + radius**2 - (centre - origin) @ (centre - origin))
            return Hull(origin + np.minimum(to_hull, to_sphere)[:, None] * rays)
    return None


def _directions() -> Floats:
    """Unit vectors (RAYS, 3), spread evenly along a Fibonacci spiral."""
    heights = np.linspace(-1, 1, 2 * RAYS + 1)[1::2]
    angles = np.pi * (3 - np.sqrt(5)) * np.arange(RAYS)
    return np.column_stack(
        [np.sqrt(1 - heights**2) * np.cos(angles), np.sqrt(1 - heights**2) * np.sin(angles), heights]
    )
