"""Obstacle shapes as the compiled distance queries take them: primitives, and meshes with bounding-box trees."""

from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from blaze_ros.collision.kernels.trees import ROUNDING, build_box_tree
from blaze_ros.dynamics.kernels.kinematics import Chain
from blaze_ros.model.arrays import Flags, Floats, Ints
from blaze_ros.model.scene.shapes import Mesh, Plane, Primitive, Solid
from blaze_ros.model.scene.voxels import Voxels

PLANE_WIDTH = 2000.0  # m
MIN_THICKNESS = 1e-6  # m
ON_PLANE = 0.01  # m within which a first joint stands on a plane, so that the arm may be on either side
NOWHERE = -1e9  # m; a box with such half extents is further from any point than any finite cutoff


class BoxTree(NamedTuple):
    """A bounding-box tree in depth-first order. `boxes` (M, 2, 3) are each node's centre and half extents [m].

    `links` (M, 2) has the first node after each node's subtree, and the index of what a leaf contains.
    """

    boxes: Floats
    links: Ints


class Forest:
    """A builder that concatenates bounding-box trees into one pair of arrays."""

    def __init__(self) -> None:
        self._trees: list[tuple[BoxTree, int, Flags | None]] = []  # the arguments of each `add`
        self._nodes = 0

    def add(self, tree: BoxTree, first_member: int, gone: Flags | None = None) -> int:
        """Append a bounding-box tree, and return the index of its root.

        `first_member` is added to the indices in its leaves. The members that are flagged in `gone` are never found.
        """
        self._trees.append((tree, first_member, gone))
        self._nodes += len(tree.boxes)
        return self._nodes - len(tree.boxes)

    def add_branch(self, trees: Sequence[BoxTree]) -> int:
        """Append a common root above some bounding-box trees, and return its index. Add those trees next."""
        if len(trees) == 1:
            return self._nodes
        centres, halves = np.array([tree.boxes[0] for tree in trees]).swapaxes(0, 1)
        low = (centres - halves).min(axis=0)
        high = (centres + halves).max(axis=0)
        skip = 1 + sum(len(tree.boxes) for tree in trees)
        box = [(high + low) / 2, (high - low) / 2 + ROUNDING]
        return self.add(BoxTree(boxes=np.array([box]), links=np.array([[skip, 0]])), first_member=0)

    def packed(self) -> BoxTree:
        """All the added bounding-box trees as one pair of arrays. The boxes of a single whole tree are not copied."""
        if len(self._trees) == 1:
            tree, first_member, gone = self._trees[0]
            if gone is None:
                links = tree.links.copy()
                links[:, 1] += first_member
                return BoxTree(tree.boxes, links)
        boxes = np.empty((self._nodes, 2, 3))
        links = np.empty((self._nodes, 2), np.int64)
        root = 0
        for tree, first_member, gone in self._trees:
            nodes = slice(root, root + len(tree.boxes))
            boxes[nodes] = tree.boxes
            np.add(tree.links[:, 0], root, out=links[nodes, 0])
            np.add(tree.links[:, 1], first_member, out=links[nodes, 1])
            if gone is not None:
                _hide(BoxTree(boxes[nodes], links[nodes]), tree, gone)
            root = nodes.stop
        return BoxTree(boxes, links)


def _hide(copy: BoxTree, tree: BoxTree, gone: Flags) -> None:
    """Put the leaves of the members that are gone out of reach, in a copy of a tree. One member must remain."""
    is_leaf = tree.links[:, 0] == np.arange(1, len(tree.links) + 1)
    is_gone = gone[tree.links[:, 1]]
    hidden = np.flatnonzero(is_leaf & is_gone)
    copy.boxes[hidden, 1] = NOWHERE
    # A search without a cutoff still gets there, and must find something that is in the scene.
    copy.links[hidden, 1] = copy.links[(is_leaf & ~is_gone).argmax(), 1]


def stacked(arrays: Sequence[Floats], shape: tuple[int, ...]) -> Floats:
    """The concatenation of arrays (any, *shape) along their first axis. A single array is not copied."""
    if len(arrays) > 1:
        return np.concatenate(arrays)
    return arrays[0] if arrays else np.empty((0, *shape))


_trees: WeakKeyDictionary[Mesh | Voxels, BoxTree] = WeakKeyDictionary()


def mesh_tree(mesh: Mesh | Voxels) -> BoxTree:
    """The bounding-box tree over a mesh's triangles or over voxels, cached for as long as they live."""
    if mesh not in _trees:
        leaves = mesh.boxes if isinstance(mesh, Voxels) else _triangle_boxes(mesh)
        _trees[mesh] = box_tree(leaves, np.arange(len(leaves)))
    return _trees[mesh]


def _triangle_boxes(mesh: Mesh) -> Floats:
    a, b, c = mesh.triangles.swapaxes(0, 1)
    low = np.minimum(np.minimum(a, b), c)
    high = np.maximum(np.maximum(a, b), c)
    return np.stack([(high + low) / 2, (high - low) / 2], axis=1)


def box_tree(leaves: Floats, members: Ints) -> BoxTree:
    """A bounding-box tree over the `members` of boxes (B, 2, 3), each a centre and half extents. It reorders them."""
    return BoxTree(*build_box_tree(leaves, members))


def root_joint_key(chain: Chain) -> bytes:
    """The origins of the joints on a robot's base, as bytes, for use as a cache key of obstacle arrays.

    Those arrays depend on them, since a plane obstacle is a half-space on the side that faces away from these joints.
    """
    return bytes(chain.placements[chain.parents == 0, 3].tobytes())


def checked_shape(solid: Solid, chain: Chain) -> tuple[Primitive | Mesh | Voxels, Floats]:
    """The shape that stands for an obstacle's solid in collision checks, and its pose (4, 4) in the base frame.

    A cone becomes a mesh. A plane becomes a large box on the side away from the robot, which acts as a half-space.
    """
    if isinstance(solid.shape, Voxels):
        return solid.shape, solid.pose
    if not isinstance(solid.shape, Plane):
        return solid.drawn()
    sheet, base_from_sheet = solid.shape.patch(solid.pose, PLANE_WIDTH, MIN_THICKNESS)
    first_joints = chain.placements[chain.parents == 0, 3]
    heights = (first_joints - base_from_sheet[:3, 3]) @ base_from_sheet[:3, 2]
    if heights.min() <= ON_PLANE and heights.max() >= -ON_PLANE:
        return sheet, base_from_sheet
    return solid.shape.patch(solid.pose, PLANE_WIDTH, -np.sign(heights[0]) * PLANE_WIDTH)
