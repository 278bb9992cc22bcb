"""Obstacles packed into arrays for the kernels, once for all the scenes that they are in."""

import itertools
from collections.abc import Sequence, Set
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from blaze_ros.collision.kernels import primitives
from blaze_ros.collision.kernels.distances import MESH, VOXELS
from blaze_ros.collision.kernels.trees import place_solids
from blaze_ros.collision.solids import BoxTree, Forest, box_tree, checked_shape, mesh_tree, root_joint_key, stacked
from blaze_ros.dynamics.kernels.kinematics import Chain
from blaze_ros.kernels.vectors import ZERO
from blaze_ros.model.arrays import Floats, Ints
from blaze_ros.model.scene.scene import Obstacle, matches
from blaze_ros.model.scene.shapes import Box, Cone, Cylinder, Mesh, Sphere
from blaze_ros.model.scene.voxels import Voxels

KINDS = {Box: primitives.BOX, Sphere: primitives.SPHERE, Cylinder: primitives.CYLINDER, Mesh: MESH, Voxels: VOXELS}
_PRIMITIVES = frozenset({Box, Sphere, Cylinder})
_NO_TREE = BoxTree(np.empty((0, 2, 3)), np.empty((0, 2), np.int64))
_NO_TRIANGLES = np.empty((0, 3, 3))
KEPT_PARTITIONS = 4  # of a block; a scene's rules change seldom, and mostly back again


class SolidGroup(NamedTuple):
    """Obstacle shapes that share their collision rules: one's `name`, their indices, and their bounding-box tree."""

    name: str
    members: Ints
    tree: BoxTree


class ObstacleBlock:
    """The S solids of O obstacles as arrays for collision checks, shared by all scenes that have them.

    It holds no reference to the obstacles, so it lives only for as long as they do.

    Attributes:
        serials: The obstacles' serial numbers (O,).
        names, shapes, kinds, poses, sizes: By solid, as in `CollisionData`.
        mesh_roots: The root node (S,) in `mesh_trees` of each mesh or set of voxels.
        whole: All the solids as one group.
        cones: The solids that are cones. Their shapes are meshes.
    """

    def __init__(self, obstacles: Sequence[Obstacle], serials: Ints, chain: Chain) -> None:
        self.serials = serials
        self._chain = chain
        self._obstacle_names = [obstacle.name for obstacle in obstacles]
        self._counts = [len(obstacle.solids) for obstacle in obstacles]
        self.names = [obstacle.name for obstacle in obstacles for _ in obstacle.solids]
        solids = [solid for obstacle in obstacles for solid in obstacle.solids]
        self.shapes: list[Any] = [solid.shape for solid in solids]
        poses = [solid.pose for solid in solids]
        others = [number for number, shape in enumerate(self.shapes) if type(shape) not in _PRIMITIVES]
        self.cones = {number for number in others if isinstance(self.shapes[number], Cone)}
        for number in others:
            self.shapes[number], poses[number] = checked_shape(solids[number], chain)
        self.kinds = np.array([KINDS[type(shape)] for shape in self.shapes], np.int64)
        self.sizes = _half_extents(self.shapes)
        self.mesh_roots = np.zeros(len(solids), np.int64)
        self.mesh_trees = _NO_TREE
        self.triangles = _NO_TRIANGLES
        if others:
            self._pack_meshes(others)
        poses_array = np.array(poses, float)
        self.poses, self._leaves = place_solids(
            poses_array, self.kinds, self.sizes, self.mesh_roots, self.mesh_trees.boxes
        )
        self.whole = self._part(np.arange(len(solids)))
        self._partitions: dict[tuple[frozenset[str], frozenset[str]], list[SolidGroup]] = {}

    def parts(self, named: Set[str], patterns: frozenset[str]) -> list[SolidGroup]:
        """The solids grouped by collision rules: one group for each `named` obstacle and each set of glob matches."""
        if not (named or patterns) or len(self.serials) == 1:
            return [self.whole]
        named_here = self._name_set.intersection(named)
        if not (named_here or patterns):
            return [self.whole]
        key = (named_here, patterns)
        partitions = self._partitions
        if key not in partitions:
            # Replaced, not edited, since other threads may be reading it.
            newest = dict(list(partitions.items())[1 - KEPT_PARTITIONS :])
            partitions = newest | {key: self._partition(named_here, patterns)}
            self._partitions = partitions
        return partitions[key]

    def serves(self, chain: Chain) -> bool:
        """Whether the block is right for a robot, which depends on where its first joints stand."""
        return chain is self._chain or root_joint_key(chain) == root_joint_key(self._chain)

    @cached_property
    def owners(self) -> Ints:
        """Which obstacle each solid belongs to (S,)."""
        return np.repeat(np.arange(len(self._counts)), self._counts)

    @cached_property
    def _name_set(self) -> frozenset[str]:
        return frozenset(self._obstacle_names)

    def _partition(self, named: frozenset[str], patterns: frozenset[str]) -> list[SolidGroup]:
        numbers: dict[str | tuple[str, ...], int] = {}
        keys = (
            name if name in named else tuple(p for p in patterns if matches(p, name)) for name in self._obstacle_names
        )
        classes = np.array([numbers.setdefault(key, len(numbers)) for key in keys])[self.owners]
        return [self._part(np.flatnonzero(classes == number)) for number in range(len(numbers))]

    def _part(self, members: Ints) -> SolidGroup:
        return SolidGroup(self.names[members[0]], members, box_tree(self._leaves, members.copy()))

    def _pack_meshes(self, solids: Sequence[int]) -> None:
        forest = Forest()
        roots: dict[Mesh | Voxels, int] = {}
        first_triangle = 0
        for solid in solids:
            shape = self.shapes[solid]
            if isinstance(shape, Mesh | Voxels):
                if shape not in roots:
                    roots[shape] = forest.add(mesh_tree(shape), first_triangle)
                    first_triangle += len(shape.faces) if isinstance(shape, Mesh) else 0
                self.mesh_roots[solid] = roots[shape]
        self.mesh_trees = forest.packed()
        self.triangles = stacked([mesh.triangles for mesh in roots if isinstance(mesh, Mesh)], (3, 3))


def _half_extents(shapes: Sequence[Any]) -> Floats:
    """Each shape's half extents (S, 3) [m], with zeros for a mesh or voxels."""
    # No tuple is kept for each solid: thousands of them set off the garbage collector.
    each = (shape.half_extents if type(shape) in _PRIMITIVES else ZERO for shape in shapes)
    return np.fromiter(itertools.chain.from_iterable(each), float).reshape(-1, 3)
