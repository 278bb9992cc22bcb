"""Obstacles' solids as the kernels take them: primitives, and meshes with a tree of boxes over their triangles."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from blaze_ros.aghf.kernels.kinematics import Chain
from blaze_ros.aghf.kernels.trees import build_box_tree
from blaze_ros.model.arrays import Floats, Ints
from blaze_ros.model.shapes import Mesh, Plane, Primitive, Solid

PLANE_WIDTH = 2000.0  # m
THINNEST = 1e-6  # m


class BoxTree(NamedTuple):
    """As in `Things`, with skips and members that count from 0."""

    boxes: Floats
    links: Ints


_trees: WeakKeyDictionary[Mesh, BoxTree] = WeakKeyDictionary()


def mesh_tree(mesh: Mesh) -> BoxTree:
    """Kept for as long as the mesh is, since a scene outlives many plans."""
    if mesh not in _trees:
        a, b, c = mesh.triangles.swapaxes(0, 1)
        low, high = np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
        _trees[mesh] = box_tree(np.stack([high + low, high - low], axis=1) / 2, np.arange(len(low)))
    return _trees[mesh]


def box_tree(leaves: Floats, members: Ints) -> BoxTree:
    return BoxTree(*build_box_tree(leaves, members))


def checked_shape(solid: Solid, chain: Chain) -> tuple[Primitive | Mesh, Floats]:
    """What is checked in a solid's place, and its pose.

    A plane is filled in on the side that the arm cannot reach without crossing it, so the flow knows the way out.
    """
    if not isinstance(solid.shape, Plane):
        return solid.drawn()
    sheet = solid.shape.patch(solid.pose, PLANE_WIDTH, THINNEST)
    heights = (chain.placements[chain.parents == 0, 3] - sheet[1][:3, 3]) @ sheet[1][:3, 2]
    if heights.min() <= 0.01 and heights.max() >= -0.01:
        return sheet
    return solid.shape.patch(solid.pose, PLANE_WIDTH, -np.sign(heights[0]) * PLANE_WIDTH)
