"""Lifting a held object off what it rests on, and setting it down, under the usual certificate.

The object may touch its supports. In its place a weightless stand-in, which is the object raised a little, must keep
clear of them, with all the usual margins. So the motion is slow near a support, and never presses into it by more than
the object was raised. Once the object has left, `scrape` holds it to the true clearance.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from blaze_ros.certificate.certificate import Fault, certify
from blaze_ros.certificate.world import World
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import make_pose
from blaze_ros.model.scene.scene import AttachedObject, ContactRules, Scene
from blaze_ros.model.trajectory import Trajectory, between_points
from blaze_ros.planning.endpoints import world_for
from blaze_ros.planning.problem.problem import Problem

PLAY = 0.001  # m beyond its clearance within which an object rests, and that its stand-in keeps
OVERLAPS = (0.0, 0.001, 0.002)  # m by which an object may be in its support, as measured poses are
ALIKE = 0.9  # the cosine between two directions that count as one


class End(NamedTuple):
    """Joint positions (n,) at which a motion begins or ends, and the held objects that may rest there."""

    q: Floats
    names: Collection[str]


@dataclass(frozen=True)
class Resting:
    """The `pairs` of a held object and a support, and the objects' `stand_ins`."""

    pairs: frozenset[tuple[str, str]] = frozenset()
    stand_ins: tuple[AttachedObject, ...] = ()

    @classmethod
    def of_all(cls, parts: Sequence["Resting"]) -> "Resting":
        """That of a motion that is joined from parts."""
        stand_ins = tuple(item for part in parts for item in part.stand_ins)
        return cls(frozenset[tuple[str, str]]().union(*(part.pairs for part in parts)), stand_ins)

    def eased(self, scene: Scene) -> Scene:
        """The scene that a motion is certified in."""
        if not self.pairs:
            return scene
        pairs = dict(scene.contacts.pairs)
        for name, support in self.pairs:
            pairs[frozenset((name, support))] = True
            pairs[frozenset((_stand_in_name(name), support))] = False
        defaults = {**scene.contacts.defaults, **{item.name: True for item in self.stand_ins}}
        return replace(scene, attached=scene.attached + self.stand_ins, contacts=ContactRules(pairs, defaults))

    def scrape(self, problem: Problem, trajectory: Trajectory) -> Fault | None:
        """What is wrong in the problem's true scene, between leaving the first support and reaching the last."""
        if not self.pairs:
            return None
        world = world_for(replace(problem, settings=replace(problem.settings, tracking_error=0.0)))
        reaches = world.collision_data.clearances + PLAY

        def is_clear(point: int) -> bool:
            return self.pairs.isdisjoint(map(world.names_in, world.within(trajectory.positions[point], reaches)))

        points = range(len(trajectory.times))
        first, last = (next(filter(is_clear, order), 0) for order in (points, reversed(points)))
        verdict = certify(world, between_points(trajectory, first, last)) if first < last else None
        return verdict if isinstance(verdict, Fault) else None


class _Touch(NamedTuple):
    """An object near a support, by `lacking` [m] too little. `away` and `up` (3,) are in the frame of its link."""

    support: str
    lacking: float
    away: Floats
    up: Floats


def resting_at(problem: Problem, ends: Sequence[End]) -> Resting:
    """What rests at the ends of a motion. An object that is too deep in its support does not, and so collides."""
    resting = Resting()
    for item in problem.scene.attached:
        own = [end.q for end in ends if item.name in end.names]
        touches = _touches(problem, item, own) if own else []
        pairs = frozenset((item.name, touch.support) for touch in touches)
        for shift in _shifts(touches):
            stand_in = _stand_in(problem, item, shift)
            if _is_raised(problem, Resting(pairs, (stand_in,)), own):
                resting = Resting(resting.pairs | pairs, (*resting.stand_ins, stand_in))
                break
    return resting


def untouchable(scene: Scene, names: Collection[str]) -> Scene:
    """A scene in which some objects meet nothing, to find out where a motion that sets them down would end."""
    pairs = {pair: allowed for pair, allowed in scene.contacts.pairs.items() if pair.isdisjoint(names)}
    return replace(scene, contacts=ContactRules(pairs, {**scene.contacts.defaults, **dict.fromkeys(names, True)}))


def _touches(problem: Problem, item: AttachedObject, ends: Sequence[Floats]) -> list[_Touch]:
    world = World(problem.robot, problem.scene, problem.settings, self_collision=False)
    clearances = world.collision_data.clearances
    touches = []
    for q in ends:
        link_from_base = problem.robot.urdf.link_pose(item.link, q)[:3, :3].T
        up = _unit(link_from_base @ -np.array(problem.settings.gravity))
        for contact in world.within(q, clearances + PLAY):
            name, support = world.names_in(contact)
            if name == item.name:
                lacking = clearances[contact.pair] + PLAY - max(contact.gap, 0.0)
                away = _unit(link_from_base @ -world.separation(q, contact).normal)
                touches.append(_Touch(support, float(lacking), away, up))
    return touches


def _shifts(touches: Sequence[_Touch]) -> Iterator[Floats]:
    """The ways (3,) [m] to raise an object, the least first. A normal is not to be trusted where two shapes overlap."""
    if not touches:
        return
    ups = [touch.up for touch in touches]
    aways = [touch.away for touch in touches]
    lacking = max(touch.lacking for touch in touches)
    for overlap in OVERLAPS:
        for directions in (ups, aways, ups + aways):
            yield (lacking + overlap) * _sum_of_distinct(directions)


def _sum_of_distinct(directions: Sequence[Floats]) -> Floats:
    distinct: list[Floats] = []
    for direction in directions:
        if all(direction @ other < ALIKE for other in distinct):
            distinct.append(direction)
    total: Floats = np.sum(distinct, axis=0)
    return total


def _stand_in(problem: Problem, item: AttachedObject, shift: Floats) -> AttachedObject:
    solids = tuple(solid.moved(make_pose(shift.tolist())) for solid in item.solids)
    return AttachedObject(_stand_in_name(item.name), solids, item.link, frozenset(problem.robot.urdf.links))


def _stand_in_name(name: str) -> str:
    return f"{name} (resting)"


def _is_raised(problem: Problem, resting: Resting, ends: Sequence[Floats]) -> bool:
    world = World(problem.robot, resting.eased(problem.scene), problem.settings, self_collision=False)
    near = (contact for q in ends for contact in world.within(q, world.collision_data.clearances + PLAY / 2))
    return all(world.names_in(contact)[0] != resting.stand_ins[0].name for contact in near)


def _unit(vector: Floats) -> Floats:
    length = np.linalg.norm(vector)
    return vector / length if length > 0 else np.zeros(3)
