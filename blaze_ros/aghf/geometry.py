"""Everything that can collide in one problem, and the pairs that must stay apart."""

import itertools
from collections.abc import Iterator

import numpy as np

from blaze_ros.aghf.bodies import Body, carried_bodies, link_bodies
from blaze_ros.aghf.kernels import distances
from blaze_ros.aghf.kernels.distances import Things
from blaze_ros.aghf.kernels.vectors import as_frames
from blaze_ros.aghf.mechanism import Skeleton, skeleton_of
from blaze_ros.model.arrays import Floats, Ints
from blaze_ros.model.limits import Limits
from blaze_ros.model.robot import Robot
from blaze_ros.model.scene import Scene
from blaze_ros.model.shapes import Box, Cylinder, Hull, Primitive, Sphere

KINDS = {Hull: distances.TREE, Box: distances.BOX, Sphere: distances.SPHERE, Cylinder: distances.CYLINDER}


class Geometry:
    """The things are the bodies, and then the obstacles' solids.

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
        self.levers = np.zeros((len(self.names), len(robot.joint_names)))
        self.levers[: len(self.bodies)] = _levers(skeleton, self.bodies, limits)

        own_pairs = np.array(list(self._own_pairs(robot, scene)), np.int64).reshape(-1, 2)
        obstacle_pairs = self._obstacle_pairs(scene)
        padding = np.array([clearance + max(scene.padding.get(body.link, 0.0), 0.0) for body in self.bodies])
        clearances = np.concatenate([padding[obstacle_pairs[:, 0]], np.zeros(len(own_pairs))])
        self.things = self._pack(np.vstack([obstacle_pairs, own_pairs]), clearances)

    def pair_names(self, pair: int) -> tuple[str, str]:
        first, second = self.things.pairs[pair]
        return self.names[first], self.names[second]

    def _own_pairs(self, robot: Robot, scene: Scene) -> Iterator[tuple[int, int]]:
        can_meet = {frozenset(pair) for pair in robot.cover.pairs}
        touch_links = {item.name: item.touch_links | {item.link} for item in scene.attached}
        for (i, first), (j, second) in itertools.combinations(enumerate(self.bodies), 2):
            names, allowed = frozenset((first.name, second.name)), scene.contacts.allows(first.name, second.name)
            if second.name not in touch_links:
                checked = names in can_meet and not (names in robot.srdf.disabled_pairs if allowed is None else allowed)
            elif first.name in touch_links:
                checked = first.frame != second.frame and not allowed
            else:
                checked = first.name not in touch_links[second.name] and not allowed
            if checked:
                yield j, i

    def _obstacle_pairs(self, scene: Scene) -> Ints:
        """Every moving body with every obstacle. The base is bolted down, and may touch them."""
        bodies = len(self.bodies)
        checked = np.zeros((bodies, len(self.names)), bool)
        checked[[body.frame > 0 for body in self.bodies], bodies:] = True
        things_named: dict[str, list[int]] = {}
        for thing, name in enumerate(self.names):
            things_named.setdefault(name, []).append(thing)
        for i, body in enumerate(self.bodies):
            for name in scene.contacts.allowed_with(body.name, things_named):
                checked[i, things_named[name]] = False
        return np.argwhere(checked)

    def _pack(self, pairs: Ints, clearances: Floats) -> Things:
        count, bodies = len(self.names), len(self.bodies)
        kinds, frames, roots = (np.zeros(count, np.int64) for _ in range(3))
        kinds[bodies:] = [KINDS[type(shape)] for shape in self.shapes[bodies:]]
        frames[:bodies] = [body.frame for body in self.bodies]
        roots[:bodies] = np.cumsum([0] + [len(body.skips) for body in self.bodies])[:-1]
        sizes = np.array([(0.0, 0.0, 0.0) if isinstance(s, Hull) else s.half_extents for s in self.shapes], float)
        spheres = np.vstack([np.empty((0, 4)), *(body.spheres for body in self.bodies)])
        skips = np.concatenate([np.empty(0, np.int64), *(b.skips + roots[i] for i, b in enumerate(self.bodies))])
        poses = as_frames(self.poses)
        return Things(
            kinds, frames, roots, poses, sizes.reshape(-1, 3), spheres, skips, np.ascontiguousarray(pairs), clearances
        )


def _levers(skeleton: Skeleton, bodies: list[Body], limits: Limits) -> Floats:
    """For each body and joint, a bound on the distance from the joint's axis to any point of the body, in any pose."""
    chain = skeleton.chain
    parents, prismatic = chain.parents.tolist(), chain.prismatic.tolist()
    strokes = np.where(chain.prismatic, np.maximum(np.abs(limits.lower), np.abs(limits.upper)), 0.0).tolist()
    offsets = np.linalg.norm(chain.placements[:, 3], axis=1).tolist()
    levers = np.zeros((len(bodies), len(parents)))
    for row, body in zip(levers, bodies, strict=True):
        reach, joint = body.reach, body.frame - 1
        while joint >= 0:
            row[joint] = 1.0 if prismatic[joint] else reach
            reach, joint = reach + strokes[joint] + offsets[joint], parents[joint] - 1
    return levers
