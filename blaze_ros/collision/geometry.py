"""The collision geometry of a robot in a scene, and the pairs of geometries that must stay apart."""

import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from blaze_ros.collision.blocks import SolidGroup
from blaze_ros.collision.bodies import Body, carried_bodies, link_bodies
from blaze_ros.collision.enclosures import Enclosure
from blaze_ros.collision.hulls import packed_hulls
from blaze_ros.collision.kernels.distances import GROUP, MESH, TREE, CollisionData
from blaze_ros.collision.kernels.exact import Hulls
from blaze_ros.collision.pooling import BlockUse, blocks_of
from blaze_ros.collision.solids import Forest, stacked
from blaze_ros.collision.touch_links import touchable_links
from blaze_ros.dynamics.mechanism import KinematicTree, kinematic_tree_of
from blaze_ros.kernels.vectors import as_frames
from blaze_ros.model.arrays import Flags, Floats, Ints
from blaze_ros.model.link_pairs import checked_link_pairs
from blaze_ros.model.robot.limits import Limits
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.scene.shapes import Hull, Mesh, Primitive
from blaze_ros.model.scene.voxels import Voxels

# For each body that a rule speaks of: its margin [m] from some solids, or None if it may touch them.
_PairRules = frozenset[tuple[str, float | None]]


class _GroupPart(NamedTuple):
    """A part of a block in this scene, and the number among the geometries of the block's first solid."""

    part: SolidGroup
    use: BlockUse
    first: int


class _Pair(NamedTuple):
    """A body, and a body or a group. A margin of the pair's own replaces the usual clearance [m]."""

    body: int
    other: int
    usual_clearance: float = 0.0
    own_margin: float | None = None


class _PackedBodies(NamedTuple):
    """The bodies' fields of `CollisionData`."""

    roots: list[int]
    spheres: Floats
    skips: Ints
    poses: Floats


class GeometryModel:
    """The T collision geometries of a robot in a scene, and the P pairs of them that must stay apart.

    They are numbered: the bodies, then the obstacles' solids, and then the groups of solids. A group holds the solids
    that the same rules apply to, so there is mostly just one, however large the scene. Solids that have left the scene
    may still be among the geometries, but are in no group.

    Attributes:
        bodies: The links, and then what they carry.
        names, shapes: Of the bodies and the solids.
        lever_arms: Bounds (T, n) on the speed of any point of a geometry or its spheres, at a unit speed of each
            joint [m/rad].
        has_tracking_margin: False (P,) for the pairs that have a margin of their own.
        collision_data: All of it, laid out for the kernels.
    """

    def __init__(
        self, robot: Robot, scene: Scene, limits: Limits, clearance: float = 0.0, *, self_collision: bool = True
    ) -> None:
        tree = kinematic_tree_of(robot.urdf)
        carried = (body for item in scene.attached for body in carried_bodies(tree, item))
        self.bodies = (*link_bodies(robot), *carried)
        self.names = [body.name for body in self.bodies]
        self.shapes: list[Primitive | Hull | Mesh | Voxels] = [body.shape for body in self.bodies]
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
        self.lever_arms = np.zeros((len(self.names) + len(groups), len(robot.joint_names)))
        self.lever_arms[: len(self.bodies)] = _lever_arms(tree, self.bodies, _strokes(tree, limits))

        pairs = self._self_collision_pairs(robot, scene) if self_collision else []
        pairs += self._obstacle_pairs(robot, scene, groups, clearance)
        self.has_tracking_margin = np.array([pair.own_margin is None for pair in pairs], bool)
        self.collision_data = self._pack(uses, list(groups.values()), pairs)

    @cached_property
    def hulls(self) -> Hulls:
        """The convex hulls of the links and attached objects, as arrays for the exact distance queries."""
        return packed_hulls(self.bodies)._replace(lever_arms=self.lever_arms)

    @property
    def has_meshes(self) -> bool:
        """Whether any obstacle is a mesh or a cone, which a body could be inside without touching it."""
        return bool(self._meshes)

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

    def _groups(self, scene: Scene, uses: dict[int, BlockUse]) -> dict[_PairRules, list[_GroupPart]]:
        bodies = dict.fromkeys(body.name for body in self.bodies)
        patterns = frozenset(pattern for pair in scene.margins for pattern in pair)
        named = {name for pair in scene.contacts.pairs for name in pair} | scene.contacts.defaults.keys()
        groups: dict[_PairRules, list[_GroupPart]] = {}
        for first, use in uses.items():
            for part in use.block.parts(named, patterns):
                if use.gone is None or not use.gone[part.members].all():
                    rules = _rules(scene, part.name, bodies) if named or patterns else frozenset()
                    groups.setdefault(rules, []).append(_GroupPart(part, use, first))
        return groups

    def _self_collision_pairs(self, robot: Robot, scene: Scene) -> list[_Pair]:
        carried = self._carried_pairs(robot, scene)
        pairs = _link_pairs(robot, checked_link_pairs(robot, scene.contacts)) + [_Pair(*pair) for pair in carried]
        if not scene.margins:
            return pairs
        return [pair._replace(own_margin=scene.margin(self.names[pair.body], self.names[pair.other])) for pair in pairs]

    def _carried_pairs(self, robot: Robot, scene: Scene) -> Iterator[tuple[int, int]]:
        """Each carried body with the links that it may not touch, and with what other frames carry."""
        links = len(robot.cover.links)
        touch_links = {item.name: touchable_links(robot, item) for item in scene.attached}
        for j, carried in enumerate(self.bodies[links:], links):
            for i, other in enumerate(self.bodies[:j]):
                is_link = i < links
                apart = other.name not in touch_links[carried.name] if is_link else other.frame != carried.frame
                if apart and not scene.contacts.allows(other.name, carried.name):
                    yield j, i

    def _obstacle_pairs(
        self, robot: Robot, scene: Scene, groups: Iterable[_PairRules], clearance: float
    ) -> Iterator[_Pair]:
        paddings = [max(scene.padding.get(body.link, 0.0), robot.link_padding(body.link)) for body in self.bodies]
        for carried in range(len(robot.cover.links), len(paddings)):
            paddings[carried] += robot.padding.default_attached_padding
        for group, rules in enumerate(map(dict, groups), len(self.names)):
            for i, body in enumerate(self.bodies):
                may_touch = rules.get(body.name, 0.0) is None
                if body.frame and not may_touch:  # the base is bolted down, and may touch
                    yield _Pair(i, group, usual_clearance=clearance + paddings[i], own_margin=rules.get(body.name))

    def _pack(self, uses: dict[int, BlockUse], groups: list[list[_GroupPart]], pairs: list[_Pair]) -> CollisionData:
        bodies = len(self.bodies)
        blocks = [use.block for use in uses.values()]
        kinds = np.concatenate([np.full(bodies, TREE), *(block.kinds for block in blocks), np.full(len(groups), GROUP)])
        frames = np.zeros(len(kinds), np.int64)
        frames[:bodies] = [body.frame for body in self.bodies]
        roots = np.zeros(len(kinds), np.int64)
        packed = _packed_bodies(self.bodies)
        roots[:bodies] = packed.roots
        forest = Forest()
        triangles: list[Floats] = []
        for first, (block, _) in uses.items():
            if len(block.mesh_trees.boxes):
                root = forest.add(block.mesh_trees, sum(map(len, triangles)))
                roots[first : first + len(block.kinds)] = root + block.mesh_roots
                triangles.append(block.triangles)
        for group, parts in enumerate(groups, len(self.names)):
            roots[group] = forest.add_branch([placed.part.tree for placed in parts])
            for placed in parts:
                forest.add(placed.part.tree, placed.first, placed.use.gone)
        boxes, box_links = forest.packed()
        clearances = [pair.usual_clearance if pair.own_margin is None else pair.own_margin for pair in pairs]
        return CollisionData(
            kinds=kinds,
            frames=frames,
            roots=roots,
            poses=np.concatenate([packed.poses, *(block.poses for block in blocks)]),
            sizes=np.concatenate([np.zeros((bodies, 3)), *(block.sizes for block in blocks)]),
            spheres=packed.spheres,
            skips=packed.skips,
            boxes=boxes,
            box_links=box_links,
            triangles=stacked(triangles, (3, 3)),
            pairs=np.array([(pair.body, pair.other) for pair in pairs], np.int64).reshape(-1, 2),
            clearances=np.array(clearances, float),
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


def _rules(scene: Scene, name: str, bodies: Collection[str]) -> _PairRules:
    margins = {body: margin for body in bodies if (margin := scene.margin(name, body)) is not None}
    may_touch = dict.fromkeys(scene.contacts.allowed_with(name, bodies))
    return frozenset((margins | may_touch).items())


@lru_cache(maxsize=8)
def _packed_bodies(bodies: tuple[Body, ...]) -> _PackedBodies:
    *roots, _ = itertools.accumulate((len(body.skips) for body in bodies), initial=0)
    skips = [body.skips + root for body, root in zip(bodies, roots, strict=True)]
    return _PackedBodies(
        roots=roots,
        spheres=np.concatenate([np.empty((0, 4)), *(body.spheres for body in bodies)]),
        skips=np.concatenate([np.empty(0, np.int64), *skips]),
        poses=as_frames(np.array([body.frame_from_shape for body in bodies]).reshape(-1, 4, 4)),
    )


@lru_cache(maxsize=8)
def _link_pairs(robot: Robot, pairs: frozenset[frozenset[str]]) -> list[_Pair]:
    """Pairs of links by their numbers among the bodies, the later one first."""
    number = {name: i for i, name in enumerate(robot.cover.links)}
    return sorted(_Pair(max(number[a], number[b]), min(number[a], number[b])) for a, b in pairs)


def _strokes(tree: KinematicTree, limits: Limits) -> tuple[float, ...]:
    """How far each joint can slide from its zero [m]."""
    ranges = zip(tree.chain.prismatic.tolist(), limits.lower.tolist(), limits.upper.tolist(), strict=True)
    return tuple(max(abs(lower), abs(upper)) if slides else 0.0 for slides, lower, upper in ranges)


@lru_cache(maxsize=8)
def _lever_arms(tree: KinematicTree, bodies: tuple[Body, ...], strokes: tuple[float, ...]) -> Floats:
    """For each body and joint, a bound on the distance from the joint's axis to any point of the body, at any q."""
    chain = tree.chain
    parents = chain.parents.tolist()
    prismatic = chain.prismatic.tolist()
    lengths = (strokes + np.sqrt((chain.placements[:, 3] ** 2).sum(axis=1))).tolist()
    lever_arms = [[0.0] * len(parents) for _ in bodies]
    for row, body in zip(lever_arms, bodies, strict=True):
        reach = body.reach
        joint = body.frame - 1
        while joint >= 0:
            row[joint] = 1.0 if prismatic[joint] else reach
            reach = reach + lengths[joint]
            joint = parents[joint] - 1
    return np.array(lever_arms).reshape(-1, len(parents))
