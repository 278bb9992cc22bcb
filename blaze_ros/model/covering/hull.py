"""A convex polytope with few vertices that contains a link."""

import itertools

import numpy as np
from scipy.spatial import ConvexHull, HalfspaceIntersection

from blaze_ros.model.arrays import Floats

TOLERANCE = 0.0004  # m
PLANES_PER_CUT = 6  # that the polytope has, for each that is added in one round
DECIMALS = 5  # of a vertex in metres
SKIN = 2 * 10.0**-DECIMALS  # m; it outweighs the rounding of the vertices, and gives a flat link a volume


def enclosing_hull(points: Floats) -> Floats:
    """The vertices (N, 3) of a simple polytope that contains points (M, 3), within 0.4 mm of their hull.

    It starts as a box, and is cut by the faces of the exact hull that its vertices are furthest beyond.
    """
    corners = SKIN * np.array(list(itertools.product((-1, 1), repeat=3)))
    outer = points[ConvexHull(points, qhull_options="QJ").vertices]
    outer = (outer[:, None] + corners).reshape(-1, 3)
    faces = ConvexHull(outer).equations
    planes = [[*normal, -(outer @ normal).max()] for normal in np.vstack([np.eye(3), -np.eye(3)])]
    while True:
        vertices = HalfspaceIntersection(np.array(planes), outer.mean(axis=0)).intersections
        beyond = vertices @ faces[:, :3].T + faces[:, 3]
        if beyond.max() <= TOLERANCE:
            rounded: Floats = np.unique(vertices.round(DECIMALS), axis=0)
            return rounded
        for _ in range(len(planes) // PLANES_PER_CUT + 1):
            vertex, face = divmod(int(beyond.argmax()), len(faces))
            if beyond[vertex, face] > TOLERANCE:
                planes.append(faces[face].tolist())
                beyond[beyond[:, face] > 0] = 0.0
