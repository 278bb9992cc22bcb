"""Everything that can collide in one problem, and the pairs that must stay apart."""

import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from blaze_ros.collision.blocks import Part
from blaze_ros.collision.bodies import Body, carried_bodies, link_bodies
from blaze_ros.collision.kernels.distances import GROUP, TREE, CollisionData
from blaze_ros.collision.pooling import Share, shares_of
from blaze_ros.collision.solids import Forest, stacked
from blaze_ros.dynamics.mechanism import Skeleton, skeleton_of
from blaze_ros.kernels.vectors import as_frames
from blaze_ros.model.arrays import Floats, Ints
from blaze_ros.model.link_pairs import checked_link_pairs
from blaze_ros.model.robot.limits import Limits
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.scene.shapes import Hull, Mesh, Primitive

# For each body that a rule speaks of: its margin [m] from some solids, or None if it may touch them.
Rules = frozenset[tuple[str, float | None]]


class _Placed(NamedTuple):
    """A part of a share's block, and the thing that the block's first solid is."""

    part: Part
    share: Share
    first: int


class Geometry:
    """The things are the bodies, then the obstacles' solids, and then the groups of solids.

    A group holds the solids that the same rules apply to, so there is mostly just one, however large the scene.
    Solids that have left the scene may still be among the things, but are in no group.
    `sways` (P,) are false for the pairs that have a margin of their own.
    `lever_arms` (T, n) bound the speed of any point of a geometry or its spheres at a unit speed of each joint [m/rad].
    """

    def __init__(
        self, robot: Robot, scene: Scene, limits: Limits, clearance: float = 0.0, *, self_collision: bool = True
    ) -> None:
        skeleton = skeleton_of(robot.urdf)
        carried = (body for item in scene.attached for body in carried_bodies(skeleton, item))
        self.bodies = (*link_bodies(robot), *carried)
        self.names = [body.name for body in self.bodies]
        self.shapes: list[Primitive | Hull | Mesh] = [body.shape for body in self.bodies]
        shares: dict[int, Share] = {}  # by the thing that the block's first solid is
        for share in shares_of(scene, skeleton.chain):
            shares[len(self.names)] = share
            self.names += share.block.names
            self.shapes += share.block.shapes
        groups = self._groups(scene, shares)
        self._cones = {
            group: cones for group, parts in enumerate(groups.values(), len(self.names)) if (cones := _cones(parts))
        }
        self.lever_arms = np.zeros((len(self.names) + len(groups), len(robot.joint_names)))
        self.lever_arms[: len(self.bodies)] = _lever_arms(skeleton, self.bodies, _strokes(skeleton, limits))

        # Each is a pair, its usual clearance, and its own margin if it has one.
        own_pairs = self._own_pairs(robot, scene) if self_collision else ()
        rows = [((j, i), 0.0, scene.margin(self.names[j], self.names[i])) for j, i in own_pairs]
        for group, rules in enumerate(map(dict, groups), len(self.names)):
            rows += [
                ((i, group), clearance + max(scene.padding.get(body.link, 0.0), 0.0), rules.get(body.name))
                for i, body in enumerate(self.bodies)
                if body.frame and rules.get(body.name, 0.0) is not None  # the base is bolted down, and may touch
            ]
        self.sways = np.array([margin is None for _, _, margin in rows], bool)
        pairs = np.array([pair for pair, _, _ in rows], np.int64).reshape(-1, 2)
        clearances = np.array([usual if margin is None else margin for _, usual, margin in rows], float)
        self.collision_data = self._pack(shares, list(groups.values()), pairs, clearances)

    @property
    def has_cones(self) -> bool:
        return bool(self._cones)

    def engulfed(self, frames: Floats) -> Iterator[tuple[int, int]]:
        """Each pair whose body has its middle in a cone, at frames (n + 1, 4, 3), and that cone.

        Distances are to a cone's surface, so they miss a body that is wholly inside it.
        """
        for pair, (body, group) in enumerate(self.collision_data.pairs.tolist()):
            if group in self._cones:
                cones, sizes = self._cones[group]
                frame = frames[self.collision_data.frames[body]]
                poses = self.collision_data.poses[cones]
                offsets = self.bodies[body].middle @ frame[:3] + frame[3] - poses[:, 3]
                x, y, z = np.einsum("cij,cj->ic", poses[:, :3], offsets)
                radii, heights = sizes.T
                inside = (z > -heights / 2) & (np.hypot(x, y) < radii * (0.5 - z / heights))
                yield from ((pair, cone) for cone in cones[inside].tolist())

    def _groups(self, scene: Scene, shares: dict[int, Share]) -> dict[Rules, list[_Placed]]:
        bodies = dict.fromkeys(body.name for body in self.bodies)
        patterns = frozenset(pattern for pair in scene.margins for pattern in pair)
        named = {name for pair in scene.contacts.pairs for name in pair} | scene.contacts.defaults.keys()
        groups: dict[Rules, list[_Placed]] = {}
        for first, share in shares.items():
            for part in share.block.parts(named, patterns):
                if share.gone is None or not share.gone[part.members].all():
                    rules = _rules(scene, part.name, bodies) if named or patterns else frozenset()
                    groups.setdefault(rules, []).append(_Placed(part, share, first))
        return groups

    def _own_pairs(self, robot: Robot, scene: Scene) -> Iterator[tuple[int, int]]:
        links = len(robot.cover.links)
        contacts = scene.contacts
        yield from _numbered(robot, checked_link_pairs(robot, contacts))
        touch_links = {item.name: item.touch_links | {item.link} for item in scene.attached}
        for j, second in enumerate(self.bodies[links:], links):
            for i, first in enumerate(self.bodies[:j]):
                apart = first.name not in touch_links[second.name] if i < links else first.frame != second.frame
                if apart and not contacts.allows(first.name, second.name):
                    yield j, i

    def _pack(
        self, shares: dict[int, Share], groups: list[list[_Placed]], pairs: Ints, clearances: Floats
    ) -> CollisionData:
        bodies = len(self.bodies)
        blocks = [share.block for share in shares.values()]
        kinds = np.concatenate([np.full(bodies, TREE), *(block.kinds for block in blocks), np.full(len(groups), GROUP)])
        frames = np.zeros(len(kinds), np.int64)
        frames[:bodies] = [body.frame for body in self.bodies]
        roots = np.zeros(len(kinds), np.int64)
        roots[:bodies], spheres, skips, body_poses = _packed_bodies(self.bodies)
        forest = Forest()
        triangles: list[Floats] = []
        for first, (block, _) in shares.items():
            if len(block.triangles):
                root = forest.add(block.mesh_trees, sum(map(len, triangles)))
                roots[first : first + len(block.kinds)] = root + block.mesh_roots
                triangles.append(block.triangles)
        for group, parts in enumerate(groups, len(self.names)):
            roots[group] = forest.add_branch([placed.part.tree for placed in parts])
            for placed in parts:
                forest.add(placed.part.tree, placed.first, placed.share.gone)
        boxes, box_links = forest.packed()
        return CollisionData(
            kinds=kinds,
            frames=frames,
            roots=roots,
            poses=np.concatenate([body_poses, *(block.poses for block in blocks)]),
            sizes=np.concatenate([np.zeros((bodies, 3)), *(block.sizes for block in blocks)]),
            spheres=spheres,
            skips=skips,
            boxes=boxes,
            box_links=box_links,
            triangles=stacked(triangles, (3, 3)),
            pairs=pairs,
            clearances=clearances,
        )


def _cones(parts: Sequence[_Placed]) -> tuple[Ints, Floats] | None:
    """The things (C,) that are cones in the parts of a group, and their radii and heights (C, 2), if there are any."""
    collision_data = []
    sizes = []
    for part, (block, gone), first in parts:
        if block.cones is not None:
            members = part.members if gone is None else part.members[~gone[part.members]]
            cones = members[block.cones[members, 0] > 0]
            collision_data.append(first + cones)
            sizes.append(block.cones[cones])
    return (np.concatenate(collision_data), np.concatenate(sizes)) if collision_data else None


def _rules(scene: Scene, name: str, bodies: Collection[str]) -> Rules:
    margins = {body: margin for body in bodies if (margin := scene.margin(name, body)) is not None}
    return frozenset((margins | dict.fromkeys(scene.contacts.allowed_with(name, bodies))).items())


@lru_cache(maxsize=8)
def _packed_bodies(bodies: tuple[Body, ...]) -> tuple[list[int], Floats, Ints, Floats]:
    """The roots, the spheres, the skips and the poses, as in `CollisionData`."""
    roots = _starts(len(body.skips) for body in bodies)
    skips = [body.skips + root for body, root in zip(bodies, roots, strict=True)]
    spheres = np.concatenate([np.empty((0, 4)), *(body.spheres for body in bodies)])
    poses = as_frames(np.array([body.pose for body in bodies]).reshape(-1, 4, 4))
    return roots, spheres, np.concatenate([np.empty(0, np.int64), *skips]), poses


def _starts(lengths: Iterable[int]) -> list[int]:
    return [0, *itertools.accumulate(lengths)][:-1]


@lru_cache(maxsize=8)
def _numbered(robot: Robot, pairs: frozenset[frozenset[str]]) -> list[tuple[int, int]]:
    """Pairs of links by their numbers among the bodies, the later one first."""
    number = {name: i for i, name in enumerate(robot.cover.links)}
    return sorted((max(number[a], number[b]), min(number[a], number[b])) for a, b in pairs)


def _strokes(skeleton: Skeleton, limits: Limits) -> tuple[float, ...]:
    """How far each joint can slide from its zero [m]."""
    ranges = zip(skeleton.chain.prismatic.tolist(), limits.lower.tolist(), limits.upper.tolist(), strict=True)
    return tuple(max(abs(lower), abs(upper)) if slides else 0.0 for slides, lower, upper in ranges)


@lru_cache(maxsize=8)
def _lever_arms(skeleton: Skeleton, bodies: tuple[Body, ...], strokes: tuple[float, ...]) -> Floats:
    """For each body and joint, a bound on the distance from the joint's axis to any point of the body, in any pose."""
    chain = skeleton.chain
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
