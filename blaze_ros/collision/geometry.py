"""The collision geometry of a robot in a scene, and the pairs of geometries that must stay apart."""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from blaze_ros.collision.blocks import SolidGroup
from blaze_ros.collision.bodies import Body
from blaze_ros.collision.enclosures import Enclosure
from blaze_ros.collision.kernels.distances import CONTENT, GROUP, MESH, SKIP, TREE, CollisionData
from blaze_ros.collision.kernels.exact import Hulls
from blaze_ros.collision.pairs import GroupRules, PackedBodies, collision_pairs, packed_bodies
from blaze_ros.collision.pooling import BlockUse, blocks_of
from blaze_ros.collision.solids import Forest, stacked
from blaze_ros.dynamics.mechanism import kinematic_tree_of
from blaze_ros.model.arrays import Flags, Floats, Ints
from blaze_ros.model.robot.limits import Limits
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.scene.shapes import Hull, Mesh, Primitive
from blaze_ros.model.scene.voxels import Voxels


class _GroupPart(NamedTuple):
    """A part of a block in this scene, and the number among the geometries of the block's first solid."""

    part: SolidGroup
    use: BlockUse
    first: int


class GeometryModel:
    """The T collision geometries of a robot in a scene, and the P pairs of them that must stay apart.

    They are numbered: the bodies, then the obstacles' solids, and then the groups of solids. A group holds the solids
    that the same rules apply to, so there is mostly just one, however large the scene. Solids that have left the scene
    may still be among the geometries, but are in no group.

    Attributes:
        bodies, packed: The links, and then what they carry, and the same as arrays.
        names, shapes: Of the bodies and the solids.
        pairs: The pairs' clearances and lever arms.
        collision_data: All of it, laid out for the kernels.
    """

    def __init__(
        self, robot: Robot, scene: Scene, limits: Limits, clearance: float = 0.0, *, self_collision: bool = True
    ) -> None:
        tree = kinematic_tree_of(robot.urdf)
        self.packed = packed = packed_bodies(robot, scene.attached, limits)
        self.bodies = packed.bodies
        self.names = list(packed.names)
        self.shapes: list[Primitive | Hull | Mesh | Voxels] = list(packed.shapes)
        uses: dict[int, BlockUse] = {}  # by the number of the block's first solid
        for use in blocks_of(scene, tree.chain):
            uses[len(self.names)] = use
            self.names += use.block.names
            self.shapes += use.block.shapes
        groups = self._groups(scene, uses)
        self._meshes: dict[int, Ints] = {}  # by group
        for group, parts in enumerate(groups.values(), len(self.names)):
            if meshes := _meshes_in(parts):
                self._meshes[group] = np.concatenate(meshes)
        self._cones = {first + cone for first, use in uses.items() for cone in use.block.cones}
        self._enclosures: dict[int, Enclosure] = {}
        self._chain = tree.chain
        self.pairs = collision_pairs(robot, packed, scene, tuple(groups), clearance, with_self=self_collision)
        self.collision_data = self._pack(packed, uses, list(groups.values()))

    @cached_property
    def lever_arms(self) -> Floats:
        """Bounds (T, n) [m/rad] on the speed of any point of a geometry or its spheres, at a joint's unit speed."""
        lever_arms = np.zeros((len(self.collision_data.kinds), len(self._chain.parents)))
        lever_arms[: len(self.bodies)] = self.packed.lever_arms
        return lever_arms

    @cached_property
    def hulls(self) -> Hulls:
        """The convex hulls of the links and attached objects, as arrays for the exact distance queries."""
        return self.packed.hulls._replace(lever_arms=self.lever_arms)

    @property
    def has_meshes(self) -> bool:
        """Whether any obstacle is a mesh or a cone, which a body could be inside without touching it."""
        return bool(self._meshes)

    def members_of(self, group: int) -> list[int]:
        """The solids in a group, all by their numbers among the geometries."""
        data = self.collision_data
        root = data.roots[group]
        nodes = np.arange(root, data.box_links[root, SKIP])
        leaves = nodes[data.box_links[nodes, SKIP] == nodes + 1]
        return sorted(set(data.box_links[leaves, CONTENT].tolist()))

    def enclosed_bodies(self, frames: Floats) -> Iterator[tuple[int, int, int]]:
        """The moving bodies whose centre is inside a closed mesh, in any of K configurations.

        `frames` (K, n + 1, 4, 3) are the joints' poses. Yields the indices of the configuration, the pair and the mesh.
        """
        data = self.collision_data
        riding = frames[:, data.frames[: len(self.bodies)]]
        middles = (_middles(self.bodies)[:, None] @ riding[:, :, :3])[:, :, 0] + riding[:, :, 3]
        for group, meshes in self._meshes.items():
            pairs = np.flatnonzero(data.pairs[:, 1] == group)
            local = self._in_frames_of(meshes, middles[:, data.pairs[pairs, 0]].reshape(-1, 3))
            bounds = data.boxes[data.roots[meshes]]
            are_in_bounds = np.asarray((np.abs(local - bounds[:, :1]) <= bounds[:, 1:]).all(axis=2))
            for number in np.flatnonzero(are_in_bounds.any(axis=1)).tolist():
                mesh = int(meshes[number])
                suspects = np.flatnonzero(are_in_bounds[number])
                for point in suspects[self._enclosure(mesh).contains(local[number, suspects])].tolist():
                    yield point // len(pairs), int(pairs[point % len(pairs)]), mesh

    def encloses(self, mesh: int, points: Floats) -> Flags:
        """Whether (K,) each point (K, 3) in the base frame is inside the mesh obstacle of this index."""
        return self._enclosure(mesh).contains(self._in_frames_of(np.array([mesh]), points)[0])

    def _in_frames_of(self, solids: Ints, points: Floats) -> Floats:
        """Points (K, 3) of the base frame, in the frame of each of some solids (S, K, 3)."""
        poses = self.collision_data.poses[solids]
        local: Floats = (points - poses[:, 3:]) @ poses[:, :3].swapaxes(1, 2)
        return local

    def _enclosure(self, solid: int) -> Enclosure:
        if solid not in self._enclosures:
            mesh = self.shapes[solid]
            assert isinstance(mesh, Mesh)
            (bases,) = self._in_frames_of(np.array([solid]), self._chain.placements[self._chain.parents == 0, 3])
            self._enclosures[solid] = Enclosure(mesh, bases[:0] if solid in self._cones else bases)  # no cone is a room
        return self._enclosures[solid]

    def _groups(self, scene: Scene, uses: dict[int, BlockUse]) -> dict[GroupRules, list[_GroupPart]]:
        if scene.contacts.is_empty and not scene.margins and len(uses) == 1:
            ((first, use),) = uses.items()
            return {frozenset(): [_GroupPart(use.block.whole, use, first)]}
        bodies = dict.fromkeys(body.name for body in self.bodies)
        patterns = frozenset(pattern for pair in scene.margins for pattern in pair)
        named = {name for pair in scene.contacts.pairs for name in pair} | scene.contacts.defaults.keys()
        groups: dict[GroupRules, list[_GroupPart]] = {}
        for first, use in uses.items():
            for part in use.block.parts(named, patterns):
                if use.gone is None or not use.gone[part.members].all():
                    rules = _rules(scene, part.name, bodies) if named or patterns else frozenset()
                    groups.setdefault(rules, []).append(_GroupPart(part, use, first))
        return groups

    def _pack(self, packed: PackedBodies, uses: dict[int, BlockUse], groups: list[list[_GroupPart]]) -> CollisionData:
        bodies = len(self.bodies)
        solids_end = len(self.names)
        kinds, frames, roots = np.zeros((3, solids_end + len(groups)), np.int64)
        poses = np.empty((solids_end, 4, 3))
        sizes = np.zeros((solids_end, 3))
        kinds[:bodies] = TREE
        kinds[solids_end:] = GROUP
        frames[:bodies] = packed.frames
        roots[:bodies] = packed.roots
        poses[:bodies] = packed.poses
        forest = Forest()
        triangles: list[Floats] = []
        for first, (block, _) in uses.items():
            solids = slice(first, first + len(block.kinds))
            kinds[solids] = block.kinds
            poses[solids] = block.poses
            sizes[solids] = block.sizes
            if len(block.mesh_trees.boxes):
                root = forest.add(block.mesh_trees, sum(map(len, triangles)))
                roots[solids] = root + block.mesh_roots
                triangles.append(block.triangles)
        for group, parts in enumerate(groups, len(self.names)):
            roots[group] = forest.add_branch([placed.part.tree for placed in parts])
            for placed in parts:
                forest.add(placed.part.tree, placed.first, placed.use.gone)
        boxes, box_links = forest.packed()
        pairs = self.pairs.indices.copy()
        pairs[self.pairs.among_bodies :, 1] += solids_end
        return CollisionData(
            kinds=kinds,
            frames=frames,
            roots=roots,
            poses=poses,
            sizes=sizes,
            spheres=packed.spheres,
            skips=packed.skips,
            boxes=boxes,
            box_links=box_links,
            triangles=stacked(triangles, (3, 3)),
            pairs=pairs,
            clearances=self.pairs.clearances,
        )


def _meshes_in(parts: Sequence[_GroupPart]) -> list[Ints]:
    """The geometries of a group that are meshes, for each of its parts that has any."""
    found = []
    for part, (block, gone), first in parts:
        if len(block.triangles):
            members = part.members if gone is None else part.members[~gone[part.members]]
            found.append(first + members[block.kinds[members] == MESH])
    return [meshes for meshes in found if len(meshes)]


@lru_cache(maxsize=8)
def _middles(bodies: tuple[Body, ...]) -> Floats:
    return np.array([body.middle for body in bodies]).reshape(-1, 3)


def _rules(scene: Scene, name: str, bodies: Collection[str]) -> GroupRules:
    margins = {body: margin for body in bodies if (margin := scene.margin(name, body)) is not None}
    may_touch = dict.fromkeys(scene.contacts.allowed_with(name, bodies))
    return frozenset((margins | may_touch).items())
