"""Everything that can collide in one problem, and the pairs that must stay apart."""

import itertools
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from blaze_ros.aghf.bodies import Body, carried_bodies, link_bodies
from blaze_ros.aghf.kernels import primitives
from blaze_ros.aghf.kernels.distances import GROUP, TREE, Things
from blaze_ros.aghf.kernels.trees import build_box_tree
from blaze_ros.aghf.kernels.vectors import as_frames
from blaze_ros.aghf.mechanism import Skeleton, skeleton_of
from blaze_ros.model.arrays import Floats, Ints
from blaze_ros.model.limits import Limits
from blaze_ros.model.robot import Robot
from blaze_ros.model.scene import Scene
from blaze_ros.model.shapes import Box, Cylinder, Hull, Primitive, Sphere

KINDS = {Box: primitives.BOX, Sphere: primitives.SPHERE, Cylinder: primitives.CYLINDER}


class Geometry:
    """The things are the bodies, then the obstacles' solids, and then the groups of solids.

    A group holds the solids that the same bodies may touch, so there is mostly just one, however large the scene.
    `levers` (T, n) bound the speed of any point of a thing, or of its spheres, at a unit speed of each joint [m/rad].
    """

    def __init__(self, robot: Robot, scene: Scene, limits: Limits, clearance: float = 0.0) -> None:
        skeleton = skeleton_of(robot.urdf)
        self.bodies = [
            *link_bodies(robot),
            *(body for item in scene.attached for body in carried_bodies(skeleton, item)),
        ]
        solids = [solid for obstacle in scene.obstacles for solid in obstacle.solids]
        self.names = [body.name for body in self.bodies] + [o.name for o in scene.obstacles for _ in o.solids]
        self.shapes: list[Primitive | Hull] = [body.shape for body in self.bodies] + [solid.shape for solid in solids]
        self.poses = np.array([body.pose for body in self.bodies] + [solid.pose for solid in solids]).reshape(-1, 4, 4)
        groups = self._groups(scene)
        self.levers = np.zeros((len(self.names) + len(groups), len(robot.joint_names)))
        self.levers[: len(self.bodies)] = _levers(skeleton, self.bodies, limits)

        own_pairs = list(self._own_pairs(robot, scene))
        # The base is bolted down, and may touch the obstacles.
        outer_pairs = [
            (i, group)
            for i, body in enumerate(self.bodies)
            for group, touching in enumerate(groups, len(self.names))
            if body.frame and body.name not in touching
        ]
        padding = [clearance + max(scene.padding.get(self.bodies[i].link, 0.0), 0.0) for i, _ in outer_pairs]
        pairs = np.array(own_pairs + outer_pairs, np.int64).reshape(-1, 2)
        self.things = self._pack(list(groups.values()), pairs, np.array([0.0] * len(own_pairs) + padding))

    def _groups(self, scene: Scene) -> dict[frozenset[str], Ints]:
        """The solids, by the names of the bodies that may touch them."""
        solids = range(len(self.bodies), len(self.names))
        if scene.contacts.is_empty:
            return {frozenset(): np.array(solids, np.int64)} if solids else {}
        bodies, groups = dict.fromkeys(body.name for body in self.bodies), dict[frozenset[str], list[int]]()
        for thing in solids:
            groups.setdefault(frozenset(scene.contacts.allowed_with(self.names[thing], bodies)), []).append(thing)
        return {touching: np.array(members, np.int64) for touching, members in groups.items()}

    def _own_pairs(self, robot: Robot, scene: Scene) -> Iterator[tuple[int, int]]:
        links, contacts = len(robot.cover.links), scene.contacts
        for j, i, disabled in _meeting_links(robot):
            allowed = None if contacts.is_empty else contacts.allows(self.names[i], self.names[j])
            if not (disabled if allowed is None else allowed):
                yield j, i
        touch_links = {item.name: item.touch_links | {item.link} for item in scene.attached}
        for j, second in enumerate(self.bodies[links:], links):
            for i, first in enumerate(self.bodies[:j]):
                apart = first.name not in touch_links[second.name] if i < links else first.frame != second.frame
                if apart and not contacts.allows(first.name, second.name):
                    yield j, i

    def _pack(self, groups: list[Ints], pairs: Ints, clearances: Floats) -> Things:
        bodies, solids = len(self.bodies), self.shapes[len(self.bodies) :]
        kinds = np.array([TREE] * bodies + [KINDS[type(shape)] for shape in solids] + [GROUP] * len(groups), np.int64)
        frames = np.array([body.frame for body in self.bodies] + [0] * (len(kinds) - bodies), np.int64)
        sizes = np.zeros((len(self.names), 3))
        sizes[bodies:] = [shape.half_extents for shape in solids if not isinstance(shape, Hull)] or sizes[bodies:]
        sphere_roots = [0, *itertools.accumulate(len(body.skips) for body in self.bodies)][:-1]
        box_roots = [0, *itertools.accumulate(2 * len(members) - 1 for members in groups)][:-1]
        roots = np.array(sphere_roots + [0] * len(solids) + box_roots, np.int64)
        spheres = np.concatenate([np.empty((0, 4)), *(body.spheres for body in self.bodies)])
        skips = [body.skips + root for body, root in zip(self.bodies, sphere_roots, strict=True)]
        poses = as_frames(self.poses)
        return Things(
            *(kinds, frames, roots, poses, sizes, spheres, np.concatenate([np.empty(0, np.int64), *skips])),
            *_box_trees(poses, sizes, kinds[: len(sizes)], groups, box_roots),
            *(pairs, clearances),
        )


def _box_trees(poses: Floats, sizes: Floats, kinds: Ints, groups: list[Ints], roots: list[int]) -> tuple[Floats, Ints]:
    leaves = np.empty((len(poses), 2, 3))
    leaves[:, 0] = poses[:, 3]
    turned = (np.abs(poses[:, :3]) * sizes[:, :, None]).sum(axis=1)
    leaves[:, 1] = np.where((kinds == primitives.SPHERE)[:, None], sizes, turned)
    trees = [build_box_tree(leaves, members, root) for members, root in zip(groups, roots, strict=True)]
    boxes = np.concatenate([np.empty((0, 2, 3)), *(boxes for boxes, _ in trees)])
    return boxes, np.concatenate([np.empty((0, 2), np.int64), *(links for _, links in trees)])


@lru_cache(maxsize=8)
def _meeting_links(robot: Robot) -> list[tuple[int, int, bool]]:
    """The pairs of links that can meet, the later one first, and whether the SRDF disables each."""
    number = {name: i for i, name in enumerate(robot.cover.links)}
    pairs = {frozenset(pair) for pair in robot.cover.pairs if len(set(pair)) == 2}
    return sorted(
        (max(map(number.__getitem__, pair)), min(map(number.__getitem__, pair)), pair in robot.srdf.disabled_pairs)
        for pair in pairs
    )


def _levers(skeleton: Skeleton, bodies: Sequence[Body], limits: Limits) -> Floats:
    """For each body and joint, a bound on the distance from the joint's axis to any point of the body, in any pose."""
    chain = skeleton.chain
    parents, prismatic = chain.parents.tolist(), chain.prismatic.tolist()
    strokes = np.where(chain.prismatic, np.maximum(np.abs(limits.lower), np.abs(limits.upper)), 0.0)
    lengths = (strokes + np.sqrt((chain.placements[:, 3] ** 2).sum(axis=1))).tolist()
    levers = [[0.0] * len(parents) for _ in bodies]
    for row, body in zip(levers, bodies, strict=True):
        reach, joint = body.reach, body.frame - 1
        while joint >= 0:
            row[joint] = 1.0 if prismatic[joint] else reach
            reach, joint = reach + lengths[joint], parents[joint] - 1
    return np.array(levers).reshape(-1, len(parents))
