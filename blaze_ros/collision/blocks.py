"""Obstacles packed into arrays for the kernels, once for all the scenes that they are in."""

import itertools
from collections.abc import Sequence, Set
from functools import cached_property
from typing import NamedTuple

import numpy as np

from blaze_ros.collision.kernels import primitives
from blaze_ros.collision.kernels.distances import MESH, VOXELS
from blaze_ros.collision.solids import BoxTree, Forest, box_tree, checked_shape, mesh_tree, root_joint_key, stacked
from blaze_ros.dynamics.kernels.kinematics import Chain
from blaze_ros.kernels.vectors import as_frames
from blaze_ros.model.arrays import Floats, Ints
from blaze_ros.model.scene.scene import Obstacle, matches
from blaze_ros.model.scene.shapes import Box, Cone, Cylinder, Mesh, Primitive, Solid, Sphere
from blaze_ros.model.scene.voxels import Voxels

KINDS = {Box: primitives.BOX, Sphere: primitives.SPHERE, Cylinder: primitives.CYLINDER, Mesh: MESH, Voxels: VOXELS}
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
        root_key: Identifies where the robot's first joints stand. The block serves any robot with the same key.
        owners: Which obstacle each solid belongs to (S,).
        names, shapes, kinds, poses, sizes: By solid, as in `CollisionData`.
        mesh_roots: The root node (S,) in `mesh_trees` of each mesh or set of voxels.
        cones: The solids that are cones. Their shapes are meshes.
    """

    def __init__(self, obstacles: Sequence[Obstacle], serials: Ints, chain: Chain) -> None:
        self.serials = serials
        self.root_key = root_joint_key(chain)
        self._obstacle_names = [obstacle.name for obstacle in obstacles]
        self.owners = np.repeat(np.arange(len(obstacles)), [len(obstacle.solids) for obstacle in obstacles])
        self.names = [obstacle.name for obstacle in obstacles for _ in obstacle.solids]
        solids = [solid for obstacle in obstacles for solid in obstacle.solids]
        self.shapes, poses = _checked_shapes(solids, chain)
        self.kinds = np.array([KINDS[type(shape)] for shape in self.shapes], np.int64)
        self.poses = as_frames(poses)
        self.sizes = _half_extents(self.shapes)
        self.cones = frozenset(number for number, solid in enumerate(solids) if isinstance(solid.shape, Cone))
        self._pack_meshes()
        self._leaves = self._bounding_boxes()
        self._partitions: dict[tuple[frozenset[str], frozenset[str]], list[SolidGroup]] = {}

    def parts(self, named: Set[str], patterns: frozenset[str]) -> list[SolidGroup]:
        """The solids grouped by collision rules: one group for each `named` obstacle and each set of glob matches."""
        if not (named or patterns) or len(self.serials) == 1:
            return [self._whole]
        named_here = self._name_set.intersection(named)
        if not (named_here or patterns):
            return [self._whole]
        key = (named_here, patterns)
        partitions = self._partitions
        if key not in partitions:
            # Replaced, not edited, since other threads may be reading it.
            newest = dict(list(partitions.items())[1 - KEPT_PARTITIONS :])
            partitions = newest | {key: self._partition(named_here, patterns)}
            self._partitions = partitions
        return partitions[key]

    @cached_property
    def _whole(self) -> SolidGroup:
        return self._part(np.arange(len(self.kinds)))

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

    def _pack_meshes(self) -> None:
        forest = Forest()
        roots: dict[Mesh | Voxels, int] = {}
        first_triangle = 0
        self.mesh_roots = np.zeros(len(self.shapes), np.int64)
        for solid in np.flatnonzero(self.kinds <= MESH).tolist():
            shape = self.shapes[solid]
            if isinstance(shape, Mesh | Voxels):
                if shape not in roots:
                    roots[shape] = forest.add(mesh_tree(shape), first_triangle)
                    first_triangle += len(shape.faces) if isinstance(shape, Mesh) else 0
                self.mesh_roots[solid] = roots[shape]
        self.mesh_trees = forest.packed()
        self.triangles = stacked([mesh.triangles for mesh in roots if isinstance(mesh, Mesh)], (3, 3))

    def _bounding_boxes(self) -> Floats:
        """Each solid's centre and half extents (S, 2, 3), along the base's axes."""
        leaves = np.empty((len(self.poses), 2, 3))
        leaves[:, 0] = self.poses[:, 3]
        halves = self.sizes.copy()
        if len(self.mesh_trees.boxes):
            meshes = np.flatnonzero(self.kinds <= MESH)
            bounds = self.mesh_trees.boxes[self.mesh_roots[meshes]]
            leaves[meshes, 0] += (bounds[:, :1] @ self.poses[meshes, :3])[:, 0]
            halves[meshes] = bounds[:, 1]
        turned = (np.abs(self.poses[:, :3]) * halves[:, :, None]).sum(axis=1)
        leaves[:, 1] = np.where((self.kinds == primitives.SPHERE)[:, None], self.sizes, turned)
        return leaves


def _checked_shapes(solids: Sequence[Solid], chain: Chain) -> tuple[list[Primitive | Mesh | Voxels], Floats]:
    """`checked_shape` of each: the shapes, and their poses (S, 4, 4)."""
    # No tuple is kept for each solid, here or below: thousands of them set off the garbage collector.
    shapes = []
    poses = []
    for solid in solids:
        shape, pose = checked_shape(solid, chain)
        shapes.append(shape)
        poses.append(pose)
    return shapes, np.array(poses, float)


def _half_extents(shapes: Sequence[Primitive | Mesh | Voxels]) -> Floats:
    """Each shape's half extents (S, 3) [m], with zeros for a mesh or voxels."""
    each = ((0.0, 0.0, 0.0) if isinstance(shape, Mesh | Voxels) else shape.half_extents for shape in shapes)
    return np.fromiter(itertools.chain.from_iterable(each), float).reshape(-1, 3)
