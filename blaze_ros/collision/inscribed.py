"""Spheres inscribed in a body, which follow its shape closely. They guide a path search, and prove nothing."""

from functools import lru_cache

import numpy as np
from scipy.spatial import ConvexHull

from blaze_ros.collision.bodies import Body
from blaze_ros.collision.hulls import polytope_vertices
from blaze_ros.collision.kernels.trees import build_tree
from blaze_ros.model.arrays import Floats, Ints
from blaze_ros.model.poses import move_points
from blaze_ros.model.scene.shapes import Sphere, scattered_points

TANGENT_POINTS = 1500  # on a body's surface
CELLS = 120  # along a body; one ball is kept of those whose centres share a cell
MIN_CELL_SIZE = 0.004  # m


@lru_cache(maxsize=64)
def inscribed_tree(body: Body) -> tuple[Floats, Ints]:
    """A bounding-sphere tree whose leaves lie inside a collision body and touch its surface.

    Returns the spheres (N, 4) in depth-first order, and for each the index of the first node after its subtree.
    """
    if isinstance(body.shape, Sphere):
        return body.spheres, body.skips
    shapes = body.pieces or (body.shape,)
    balls = np.vstack([_tangent_balls(polytope_vertices(shape), TANGENT_POINTS // len(shapes)) for shape in shapes])
    cell = max(MIN_CELL_SIZE, np.ptp(balls[:, :3], axis=0).max() / CELLS)
    _, kept = np.unique(np.rint(balls[:, :3] / cell), axis=0, return_index=True)
    return build_tree(np.column_stack([move_points(body.frame_from_shape, balls[kept, :3]), balls[kept, 3]]))


def _tangent_balls(vertices: Floats, count: int) -> Floats:
    """(N, 4): a polytope's vertices, and at random points of its surface the largest ball in it that touches there."""
    hull = ConvexHull(vertices)
    points, faces = scattered_points(vertices[hull.simplices], count, np.random.default_rng(0))
    normals = hull.equations[:, :3]
    depths = -(points @ normals.T + hull.equations[:, 3])
    closing = 1 - normals[faces] @ normals.T
    radii = ((depths + 1e-6) / (closing + 1e-9)).min(axis=1)
    balls = np.column_stack([points - radii[:, None] * normals[faces], radii])
    return np.vstack([np.column_stack([vertices, np.zeros(len(vertices))]), balls])
