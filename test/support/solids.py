"""One thing made of boxes, as each kind of obstacle, and how near a body gets to those boxes by coal."""

import itertools
from dataclasses import replace

import coal
import numpy as np

from blaze_ros import pose
from blaze_ros.model.scene.scene import Obstacle
from blaze_ros.model.scene.shapes import Box, Mesh, Solid
from blaze_ros.model.scene.voxels import Voxels
from support import reference

KINDS = ["shapes", "mesh", "fine mesh", "voxels"]
CELL = 1e-5  # m, so that voxels have any box
FINE = 0.012  # m along a triangle of a fine mesh


def box(low, high):
    return np.array([low, high], float)


def surface(boxes, edge=np.inf):
    """The mesh of some boxes, with its triangles facing outwards, and with vertices of their own, as in an STL file."""
    triangles = []
    for (low, high), axis, side in itertools.product(boxes, range(3), (0, 1)):
        u, v = (axis + 1) % 3, (axis + 2) % 3
        cuts = [np.linspace(low[k], high[k], int((high[k] - low[k]) / edge) + 2) for k in (u, v)]
        for us, vs in itertools.product(*map(itertools.pairwise, cuts)):
            quad = np.full((4, 3), (low, high)[side][axis])
            quad[:, u] = us[0], us[1], us[1], us[0]
            quad[:, v] = vs[0], vs[0], vs[1], vs[1]
            quad = quad if side else quad[::-1]
            triangles += [quad[[0, 1, 2]], quad[[0, 2, 3]]]
    return Mesh(np.reshape(triangles, (-1, 3)), np.arange(3 * len(triangles)).reshape(-1, 3))


def obstacle(name, kind, boxes):
    if kind == "shapes":
        return Obstacle(name, tuple(Solid(Box(tuple(high - low)), pose((low + high) / 2)) for low, high in boxes))
    if kind == "voxels":
        return Obstacle(name, (Solid(Voxels(np.rint(np.array(boxes) / CELL).astype(np.int64), CELL)),))
    return Obstacle(name, (Solid(surface(boxes, FINE if kind == "fine mesh" else np.inf)),))


def among(problem, *obstacles):
    return replace(problem, scene=replace(problem.scene, obstacles=obstacles))


def load_gaps(problem, trajectory, low_and_high):
    """The signed distances (K,) from a problem's one load to a box, along a motion."""
    (load,) = problem.scene.attached
    (solid,) = load.solids
    low, high = low_and_high
    standing = coal.Box(*(high - low)), pose((low + high) / 2)
    poses = reference.link_poses(problem, trajectory, load.link) @ solid.pose
    return np.array([reference.distance(solid.shape.to_coal(), at, *standing) for at in poses])
