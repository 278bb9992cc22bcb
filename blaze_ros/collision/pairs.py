"""The robot's part of a collision model: its bodies, and the pairs that must stay apart. It is kept between plans."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from blaze_ros.collision.bodies import Body, carried_bodies, link_bodies
from blaze_ros.collision.hulls import joined_hulls, packed_hulls
from blaze_ros.collision.kernels.exact import Hulls
from blaze_ros.collision.touch_links import touchable_links
from blaze_ros.dynamics.mechanism import KinematicTree, kinematic_tree_of
from blaze_ros.kernels.vectors import as_frames
from blaze_ros.model.arrays import Flags, Floats, Ints
from blaze_ros.model.link_pairs import checked_link_pairs
from blaze_ros.model.robot.limits import Limits
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import AllowedCollisions, AttachedObject, Scene
from blaze_ros.model.scene.shapes import Hull, Primitive

# For each body that a rule speaks of: its margin [m] from a group of obstacles, or None if it may touch them.
GroupRules = frozenset[tuple[str, float | None]]


@dataclass(frozen=True, eq=False)
class PackedBodies:
    """The B moving bodies of a robot with its load: the links, and then what they carry.

    Attributes:
        frames, roots, poses, spheres, skips: Their fields of `CollisionData`.
        lever_arms: Bounds (B, n) on the speed of any point of a body or its spheres, at a unit speed of each joint.
        parts: The links and the load, if there is one.
    """

    bodies: tuple[Body, ...]
    names: tuple[str, ...]
    shapes: tuple[Primitive | Hull, ...]
    frames: Ints
    roots: Ints
    poses: Floats
    spheres: Floats
    skips: Ints
    lever_arms: Floats
    parts: tuple["PackedBodies", ...] = ()

    @cached_property
    def hulls(self) -> Hulls:
        """The bodies' convex hulls, as arrays for the exact distance queries."""
        return joined_hulls(*(part.hulls for part in self.parts)) if self.parts else packed_hulls(self.bodies)


@dataclass(frozen=True, eq=False)
class CollisionPairs:
    """The P pairs that must stay apart. The first `among_bodies` are two bodies, and the others a body and a group.

    Attributes:
        indices: (P, 2), with the groups of obstacles numbered from 0.
        clearances: The distance (P,) that each must keep [m].
        lever_arms: Upper bounds (P, n) [m/rad] on how fast each closes at a unit speed of each joint.
        has_own_margin: Whether (P,) a margin of the pair's own replaces the one for tracking error.
        leverage: The norm (P,) of the lever arms, or 0 for a pair that has its own margin.
    """

    indices: Ints
    among_bodies: int
    clearances: Floats
    lever_arms: Floats
    has_own_margin: Flags
    leverage: Floats


class _Pair(NamedTuple):
    """A body, and a body or a group. A margin of the pair's own replaces the usual clearance [m]."""

    body: int
    other: int
    usual_clearance: float = 0.0
    own_margin: float | None = None


class _SceneRules(NamedTuple):
    """All of a scene but its obstacles, in a form that can be hashed."""

    attached: tuple[AttachedObject, ...]
    contact_pairs: tuple[tuple[frozenset[str], bool], ...]
    contact_defaults: tuple[tuple[str, bool], ...]
    padding: tuple[tuple[str, float], ...]
    margins: tuple[tuple[tuple[str, str], float], ...]


def packed_bodies(robot: Robot, attached: tuple[AttachedObject, ...], limits: Limits) -> PackedBodies:
    """The moving bodies of a robot that holds some objects. The `limits` bound how far its joints slide."""
    return _packed_bodies(robot, attached, _strokes(kinematic_tree_of(robot.urdf), limits))


def collision_pairs(
    robot: Robot,
    bodies: PackedBodies,
    scene: Scene,
    groups: tuple[GroupRules, ...],
    clearance: float,
    *,
    with_self: bool,
) -> CollisionPairs:
    """The pairs of a robot's bodies and a scene's groups of obstacles, and `with_self` those among the bodies."""
    contacts = scene.contacts
    rules = _SceneRules(
        scene.attached,
        tuple(contacts.pairs.items()),
        tuple(contacts.defaults.items()),
        tuple(scene.padding.items()),
        tuple(scene.margins.items()),
    )
    return _collision_pairs(robot, bodies, rules, groups, clearance, with_self)


@lru_cache(maxsize=16)
def _collision_pairs(
    robot: Robot,
    bodies: PackedBodies,
    rules: _SceneRules,
    groups: tuple[GroupRules, ...],
    clearance: float,
    with_self: bool,
) -> CollisionPairs:
    contacts = AllowedCollisions(dict(rules.contact_pairs), dict(rules.contact_defaults))
    scene = Scene((), rules.attached, contacts, dict(rules.padding), dict(rules.margins))
    own = _self_collision_pairs(robot, bodies, scene) if with_self else []
    pairs = own + list(_obstacle_pairs(robot, bodies, scene, groups, clearance))
    table = np.array(pairs, float).reshape(-1, len(_Pair._fields))  # None becomes NaN
    indices = table[:, :2].astype(np.int64)
    usual_clearances: Floats = table[:, 2]
    own_margins: Floats = table[:, 3]
    has_own_margin: Flags = ~np.isnan(own_margins)
    lever_arms = _pair_lever_arms(kinematic_tree_of(robot.urdf), bodies, indices, len(own))
    return CollisionPairs(
        indices=indices,
        among_bodies=len(own),
        clearances=np.where(has_own_margin, own_margins, usual_clearances),
        lever_arms=lever_arms,
        has_own_margin=has_own_margin,
        leverage=np.linalg.norm(lever_arms, axis=1) * ~has_own_margin,
    )


def _pair_lever_arms(tree: KinematicTree, bodies: PackedBodies, indices: Ints, among_bodies: int) -> Floats:
    """A joint that moves both bodies of a pair does not change their distance."""
    lever_arms: Floats = bodies.lever_arms[indices[:, 0]]
    first, second = indices[:among_bodies].T
    unmoved = ~tree.chain.moves[bodies.frames]
    lever_arms[:among_bodies] = bodies.lever_arms[first] * unmoved[second] + bodies.lever_arms[second] * unmoved[first]
    return lever_arms


def _self_collision_pairs(robot: Robot, bodies: PackedBodies, scene: Scene) -> list[_Pair]:
    pairs = _link_pairs(robot, checked_link_pairs(robot, scene.contacts)) + list(_carried_pairs(robot, bodies, scene))
    if not scene.margins:
        return pairs
    return [pair._replace(own_margin=scene.margin(bodies.names[pair.body], bodies.names[pair.other])) for pair in pairs]


def _carried_pairs(robot: Robot, packed: PackedBodies, scene: Scene) -> Iterator[_Pair]:
    """Each carried body with the links that it may not touch, and with what other frames carry."""
    links = len(robot.cover.links)
    touch_links = {item.name: touchable_links(robot, item) for item in scene.attached}
    for j, carried in enumerate(packed.bodies[links:], links):
        for i, other in enumerate(packed.bodies[:j]):
            is_link = i < links
            apart = other.name not in touch_links[carried.name] if is_link else other.frame != carried.frame
            if apart and not scene.contacts.allows(other.name, carried.name):
                yield _Pair(j, i)


def _obstacle_pairs(
    robot: Robot, packed: PackedBodies, scene: Scene, groups: tuple[GroupRules, ...], clearance: float
) -> Iterator[_Pair]:
    paddings = [max(scene.padding.get(body.link, 0.0), _link_padding(robot, body.link)) for body in packed.bodies]
    for carried in range(len(robot.cover.links), len(paddings)):
        paddings[carried] += robot.padding.default_attached_padding
    for group, rules in enumerate(map(dict, groups)):
        for i, body in enumerate(packed.bodies):
            may_touch = rules.get(body.name, 0.0) is None
            if body.frame and not may_touch:  # the base is bolted down, and may touch
                yield _Pair(i, group, usual_clearance=clearance + paddings[i], own_margin=rules.get(body.name))


_link_padding = lru_cache(maxsize=256)(Robot.link_padding)


@lru_cache(maxsize=8)
def _link_pairs(robot: Robot, pairs: frozenset[frozenset[str]]) -> list[_Pair]:
    """Pairs of links by their numbers among the bodies, the later one first."""
    number = {name: i for i, name in enumerate(robot.cover.links)}
    return sorted(_Pair(max(number[a], number[b]), min(number[a], number[b])) for a, b in pairs)


@lru_cache(maxsize=16)
def _packed_bodies(robot: Robot, attached: tuple[AttachedObject, ...], strokes: tuple[float, ...]) -> PackedBodies:
    tree = kinematic_tree_of(robot.urdf)
    if not attached:
        return _pack(tree, link_bodies(robot), strokes)
    links = _packed_bodies(robot, (), strokes)
    load = _pack(tree, tuple(body for item in attached for body in carried_bodies(tree, item)), strokes)
    return PackedBodies(
        bodies=links.bodies + load.bodies,
        names=links.names + load.names,
        shapes=links.shapes + load.shapes,
        frames=np.concatenate([links.frames, load.frames]),
        roots=np.concatenate([links.roots, load.roots + len(links.skips)]),
        poses=np.concatenate([links.poses, load.poses]),
        spheres=np.concatenate([links.spheres, load.spheres]),
        skips=np.concatenate([links.skips, load.skips + len(links.skips)]),
        lever_arms=np.concatenate([links.lever_arms, load.lever_arms]),
        parts=(links, load),
    )


def _pack(tree: KinematicTree, bodies: tuple[Body, ...], strokes: tuple[float, ...]) -> PackedBodies:
    *roots, _ = itertools.accumulate((len(body.skips) for body in bodies), initial=0)
    skips = [body.skips + root for body, root in zip(bodies, roots, strict=True)]
    return PackedBodies(
        bodies=bodies,
        names=tuple(body.name for body in bodies),
        shapes=tuple(body.shape for body in bodies),
        frames=np.array([body.frame for body in bodies], np.int64),
        roots=np.array(roots, np.int64),
        poses=as_frames(np.array([body.frame_from_shape for body in bodies]).reshape(-1, 4, 4)),
        spheres=np.concatenate([np.empty((0, 4)), *(body.spheres for body in bodies)]),
        skips=np.concatenate([np.empty(0, np.int64), *skips]),
        lever_arms=_lever_arms(tree, bodies, strokes),
    )


def _strokes(tree: KinematicTree, limits: Limits) -> tuple[float, ...]:
    """How far each joint can slide from its zero [m]."""
    are_prismatic = tree.chain.prismatic.tolist()
    if not any(are_prismatic):
        return (0.0,) * len(are_prismatic)
    ranges = zip(are_prismatic, limits.lower.tolist(), limits.upper.tolist(), strict=True)
    return tuple(max(abs(lower), abs(upper)) if slides else 0.0 for slides, lower, upper in ranges)


def _lever_arms(tree: KinematicTree, bodies: tuple[Body, ...], strokes: tuple[float, ...]) -> Floats:
    """For each body and joint, a bound on the distance from the joint's axis to any point of the body, at any q."""
    chain = tree.chain
    parents = chain.parents.tolist()
    prismatic = chain.prismatic.tolist()
    lengths = [
        stroke + math.hypot(*origin) for stroke, origin in zip(strokes, chain.placements[:, 3].tolist(), strict=True)
    ]
    lever_arms = [[0.0] * len(parents) for _ in bodies]
    for row, body in zip(lever_arms, bodies, strict=True):
        reach = body.reach
        joint = body.frame - 1
        while joint >= 0:
            row[joint] = 1.0 if prismatic[joint] else reach
            reach = reach + lengths[joint]
            joint = parents[joint] - 1
    return np.array(lever_arms).reshape(-1, len(parents))
