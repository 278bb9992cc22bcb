"""Everything that can collide in one problem, and the pairs that must stay apart."""

import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import lru_cache

import numpy as np

from blaze_ros.aghf.bodies import Body, carried_bodies, link_bodies
from blaze_ros.aghf.kernels import primitives
from blaze_ros.aghf.kernels.distances import GROUP, MESH, TREE, Things
from blaze_ros.aghf.kernels.vectors import as_frames
from blaze_ros.aghf.mechanism import Skeleton, skeleton_of
from blaze_ros.aghf.solids import BoxTree, box_tree, checked_shape, mesh_tree
from blaze_ros.model.arrays import Floats, Ints
from blaze_ros.model.limits import Limits
from blaze_ros.model.robot import Robot
from blaze_ros.model.scene.scene import Scene, matches
from blaze_ros.model.shapes import Box, Cone, Cylinder, Hull, Mesh, Primitive, Sphere

KINDS = {Box: primitives.BOX, Sphere: primitives.SPHERE, Cylinder: primitives.CYLINDER, Mesh: MESH}

# For each body that a rule speaks of: its margin [m] from some solids, or None if it may touch them.
Rules = frozenset[tuple[str, float | None]]


class Geometry:
    """The things are the bodies, then the obstacles' solids, and then the groups of solids.

    A group holds the solids that the same rules apply to, so there is mostly just one, however large the scene.
    `sways` (P,) are false for the pairs that have a margin of their own.
    `levers` (T, n) bound the speed of any point of a thing, or of its spheres, at a unit speed of each joint [m/rad].
    """

    def __init__(self, robot: Robot, scene: Scene, limits: Limits, clearance: float = 0.0) -> None:
        skeleton = skeleton_of(robot.urdf)
        carried = (body for item in scene.attached for body in carried_bodies(skeleton, item))
        self.bodies = (*link_bodies(robot), *carried)
        solids = [checked_shape(solid, skeleton.chain) for obstacle in scene.obstacles for solid in obstacle.solids]
        self.names = [body.name for body in self.bodies] + [o.name for o in scene.obstacles for _ in o.solids]
        self.shapes: list[Primitive | Hull | Mesh] = [*(body.shape for body in self.bodies), *(s for s, _ in solids)]
        self.poses = np.array([body.pose for body in self.bodies] + [pose for _, pose in solids]).reshape(-1, 4, 4)
        groups = self._groups(scene)
        self._members = dict(enumerate(groups.values(), len(self.names)))
        given = enumerate((solid.shape for obstacle in scene.obstacles for solid in obstacle.solids), len(self.bodies))
        self.cones = {thing: (shape.radius, shape.height) for thing, shape in given if isinstance(shape, Cone)}
        self.levers = np.zeros((len(self.names) + len(groups), len(robot.joint_names)))
        self.levers[: len(self.bodies)] = _levers(skeleton, self.bodies, _strokes(skeleton, limits))

        # Each is a pair, its usual clearance, and its own margin if it has one.
        rows = [((j, i), 0.0, scene.margin(self.names[j], self.names[i])) for j, i in self._own_pairs(robot, scene)]
        for group, rules in enumerate(map(dict, groups), len(self.names)):
            rows += [
                ((i, group), clearance + max(scene.padding.get(body.link, 0.0), 0.0), rules.get(body.name))
                for i, body in enumerate(self.bodies)
                if body.frame and rules.get(body.name, 0.0) is not None  # the base is bolted down, and may touch
            ]
        self.sways = np.array([margin is None for _, _, margin in rows], bool)
        pairs = np.array([pair for pair, _, _ in rows], np.int64).reshape(-1, 2)
        clearances = np.array([usual if margin is None else margin for _, usual, margin in rows], float)
        self.things = self._pack(list(groups.values()), pairs, clearances)

    def engulfed(self, frames: Floats) -> Iterator[tuple[int, int]]:
        """Each pair whose body has its middle in a cone, at frames (n + 1, 4, 3), and that cone.

        Distances are to a cone's surface, so they miss a body that is wholly inside it.
        """
        for pair, (body, group) in enumerate(self.things.pairs.tolist()):
            if cones := [
                thing for thing in self._members.get(group, np.empty(0, np.int64)).tolist() if thing in self.cones
            ]:
                frame, poses = frames[self.things.frames[body]], self.poses[cones]
                offsets = self.bodies[body].middle @ frame[:3] + frame[3] - poses[:, :3, 3]
                x, y, z = np.einsum("cij,ci->jc", poses[:, :3, :3], offsets)
                radii, heights = np.array([self.cones[cone] for cone in cones]).T
                inside = (z > -heights / 2) & (np.hypot(x, y) < radii * (0.5 - z / heights))
                yield from ((pair, cones[i]) for i in np.flatnonzero(inside))

    def _groups(self, scene: Scene) -> dict[Rules, Ints]:
        solids = range(len(self.bodies), len(self.names))
        if scene.contacts.is_empty and not scene.margins:
            return {frozenset(): np.array(solids, np.int64)} if solids else {}
        bodies, groups = dict.fromkeys(body.name for body in self.bodies), dict[Rules, list[int]]()
        patterns = {pattern for pair in scene.margins for pattern in pair}
        named = {name for pair in scene.contacts.pairs for name in pair} | scene.contacts.defaults.keys()
        known: dict[str | tuple[str, ...], Rules] = {}  # solids that match the same patterns have the same rules
        for thing in solids:
            name = self.names[thing]
            if (key := name if name in named else tuple(p for p in patterns if matches(p, name))) not in known:
                known[key] = _rules(scene, name, bodies)
            groups.setdefault(known[key], []).append(thing)
        return {rules: np.array(members, np.int64) for rules, members in groups.items()}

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
        meshes = {thing: shape for thing, shape in enumerate(self.shapes) if isinstance(shape, Mesh)}
        sizes, poses = np.zeros((len(self.names), 3)), as_frames(self.poses)
        sizes[bodies:] = [getattr(shape, "half_extents", (0, 0, 0)) for shape in solids] or sizes[bodies:]
        trees = {thing: mesh_tree(mesh) for thing, mesh in meshes.items()}
        leaves = _bounding_boxes(poses, sizes, kinds[: len(sizes)], trees)
        trees |= {group: box_tree(leaves, members) for group, members in enumerate(groups, len(sizes))}
        roots = np.zeros(len(kinds), np.int64)
        roots[:bodies], spheres, skips = _sphere_trees(self.bodies)
        roots[list(trees)] = _starts(len(tree.boxes) for tree in trees.values())
        first_triangles = dict(zip(meshes, _starts(len(mesh.faces) for mesh in meshes.values()), strict=True))
        links = [tree.links + np.array([roots[thing], first_triangles.get(thing, 0)]) for thing, tree in trees.items()]
        return Things(
            *(kinds, frames, roots, poses, sizes, spheres, skips),
            np.concatenate([np.empty((0, 2, 3)), *(tree.boxes for tree in trees.values())]),
            np.concatenate([np.empty((0, 2), np.int64), *links]),
            np.concatenate([np.empty((0, 3, 3)), *(mesh.triangles for mesh in meshes.values())]),
            *(pairs, clearances),
        )


def _rules(scene: Scene, name: str, bodies: Collection[str]) -> Rules:
    margins = {body: margin for body in bodies if (margin := scene.margin(name, body)) is not None}
    return frozenset((margins | dict.fromkeys(scene.contacts.allowed_with(name, bodies))).items())


@lru_cache(maxsize=8)
def _sphere_trees(bodies: tuple[Body, ...]) -> tuple[list[int], Floats, Ints]:
    """The roots, the spheres and the skips, as in `Things`."""
    roots = _starts(len(body.skips) for body in bodies)
    skips = [body.skips + root for body, root in zip(bodies, roots, strict=True)]
    spheres = np.concatenate([np.empty((0, 4)), *(body.spheres for body in bodies)])
    return roots, spheres, np.concatenate([np.empty(0, np.int64), *skips])


def _starts(lengths: Iterable[int]) -> list[int]:
    return [0, *itertools.accumulate(lengths)][:-1]


def _bounding_boxes(poses: Floats, sizes: Floats, kinds: Ints, mesh_trees: Mapping[int, BoxTree]) -> Floats:
    """(T, 2, 3): centres and half extents along the base's axes."""
    leaves, halves = np.empty((len(poses), 2, 3)), sizes.copy()
    leaves[:, 0] = poses[:, 3]
    for thing, tree in mesh_trees.items():
        leaves[thing, 0] += tree.boxes[0, 0] @ poses[thing, :3]
        halves[thing] = tree.boxes[0, 1]
    turned = (np.abs(poses[:, :3]) * halves[:, :, None]).sum(axis=1)
    leaves[:, 1] = np.where((kinds == primitives.SPHERE)[:, None], sizes, turned)
    return leaves


@lru_cache(maxsize=8)
def _meeting_links(robot: Robot) -> list[tuple[int, int, bool]]:
    """The pairs of links that can meet, the later one first, and whether the SRDF disables each."""
    number = {name: i for i, name in enumerate(robot.cover.links)}
    pairs = {frozenset(pair) for pair in robot.cover.pairs if len(set(pair)) == 2}
    return sorted(
        (max(map(number.__getitem__, pair)), min(map(number.__getitem__, pair)), pair in robot.srdf.disabled_pairs)
        for pair in pairs
    )


def _strokes(skeleton: Skeleton, limits: Limits) -> tuple[float, ...]:
    """How far each joint can slide from its zero [m]."""
    ranges = zip(skeleton.chain.prismatic.tolist(), limits.lower.tolist(), limits.upper.tolist(), strict=True)
    return tuple(max(abs(lower), abs(upper)) if slides else 0.0 for slides, lower, upper in ranges)


@lru_cache(maxsize=8)
def _levers(skeleton: Skeleton, bodies: tuple[Body, ...], strokes: tuple[float, ...]) -> Floats:
    """For each body and joint, a bound on the distance from the joint's axis to any point of the body, in any pose."""
    chain = skeleton.chain
    parents, prismatic = chain.parents.tolist(), chain.prismatic.tolist()
    lengths = (strokes + np.sqrt((chain.placements[:, 3] ** 2).sum(axis=1))).tolist()
    levers = [[0.0] * len(parents) for _ in bodies]
    for row, body in zip(levers, bodies, strict=True):
        reach, joint = body.reach, body.frame - 1
        while joint >= 0:
            row[joint] = 1.0 if prismatic[joint] else reach
            reach, joint = reach + lengths[joint], parents[joint] - 1
    return np.array(levers).reshape(-1, len(parents))
