"""What a gripper's jaws pinch, and which contacts belong to a grasp. Positions are the gripper's [rad or m]."""

import itertools
import math
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from blaze_ros.certificate.exemptions import CONTACT_ROOM, Flush, contact_exemption, exemptions_for
from blaze_ros.certificate.faults import TOUCHING
from blaze_ros.certificate.near_parts import NearPart, near_parts
from blaze_ros.certificate.world import World
from blaze_ros.collision.exemptions import Exemption
from blaze_ros.model.arrays import Floats, unit
from blaze_ros.model.robot.fingers import PAD_TRAVEL
from blaze_ros.model.scene.scene import Obstacle, Scene
from blaze_ros.planning.gripper_moves import joint_columns
from blaze_ros.planning.problem import GripperMove
from blaze_ros.planning.tasks.attachments import attached_named, obstacle_named, with_detached

SQUEEZE = 40  # steps of its resolution that a gripper is sent beyond the contact, so that it holds with force
CONTACT_STRIDE = 50  # steps of its resolution between two looks for a contact; less than a finger is thick
FACING = 0.5  # the least cosine between a grasped surface's normal and the way in which its finger opens
ENVELOPING = 0.005  # m that a finger is in a held shape, from which that is taken for a rough envelope
SHORT_STEPS = 10  # in the stride in which a finger meets something
SAMPLE_STRIDE = 0.002  # m that a closing finger moves between two looks at what it meets


class Jaws:
    """Contact queries for the moving links of a gripper. `pads` are the names of the links at the fingertips."""

    def __init__(self, problem: GripperMove) -> None:
        self.problem = problem
        self._gripper = gripper = problem.gripper
        links = [link for link in problem.robot.cover.links if problem.robot.urdf.links[link].joint]
        travels = {link: self._middle(link, gripper.closed) - self._middle(link, gripper.open) for link in links}
        opposed = [{one, other} for one, other in itertools.combinations(links, 2) if travels[one] @ travels[other] < 0]
        self._jaws = opposed or [{link} for link in links]  # some grippers have a jaw that stands still
        self._outwards = {link: _outwards(travel, travels.values()) for link, travel in travels.items()}
        self._stroke = max((float(np.linalg.norm(travel)) for travel in travels.values()), default=0.0)
        self.pads = {link for link, travel in travels.items() if np.linalg.norm(travel) >= PAD_TRAVEL * self._stroke}

    def joints(self, position: float) -> Floats:
        """The positions (m,) of all the gripper's joints when its driven joint is at `position` [rad or m]."""
        return joint_columns(self.problem.robot, self._gripper, np.array(position))

    def pinched(self, scene: Scene, position: float, reach: float) -> frozenset[str]:
        """The names of the obstacles within `reach` [m] of both jaws, with the gripper at `position` [rad or m]."""
        return self._pinched(self._world(scene), position, reach)

    def pressed(self, scene: Scene, position: float) -> frozenset[str]:
        """The names of the obstacles that any finger touches with its inner side, with the gripper at `position`."""
        world = self._world(scene)
        touched = self._near(world, {obstacle.name for obstacle in scene.obstacles}, position, 0.0)
        return frozenset(world.geometry.names[near.other] for near in touched if self._faces(self._as_held(near)))

    def first_contact(self, scene: Scene, here: float, furthest: float) -> float | None:
        """The position [rad or m] at which both jaws first touch one obstacle, or None if they never do.

        The gripper closes from the position `here`, and no further than `furthest`.
        """
        world = self._world(scene)
        strides = math.ceil(abs(furthest - here) / (CONTACT_STRIDE * self._gripper.resolution))
        loose = here
        for position in np.linspace(here, furthest, strides + 1).tolist():
            if self._pinched(world, position):
                return self._bisected(world, loose, position)
            loose = position
        return None

    def squeezing(self, scene: Scene, here: float, furthest: float) -> float:
        """The gripper position [rad or m] just past where both jaws touch the only obstacle of `scene`.

        The gripper closes from the position `here`, and no further than `furthest`.
        """
        tight = self._bisected(self._world(scene), here, furthest)
        squeeze = min(SQUEEZE * self._gripper.resolution, abs(furthest - tight))
        return self._gripper.nearest_position(tight + math.copysign(squeeze, furthest - here))

    def with_standing(self, names: Collection[str], position: float) -> Scene:
        """The scene with some attached objects turned into obstacles, so that the fingers are checked against them.

        A shape that envelops a finger at a position tells nothing of where the object is, and is left out.
        """
        urdf = self.problem.robot.urdf
        scene = self.problem.scene
        for name in names:
            if urdf.links[attached_named(scene, name).link].joint:
                continue  # it rides on a finger
            scene = with_detached(scene, urdf, self.joints(position), name)
            whole = obstacle_named(scene, name)
            solids = tuple(solid for solid in whole.solids if not self._envelops(Obstacle(name, (solid,)), position))
            obstacles = (*(one for one in scene.obstacles if one is not whole), Obstacle(name, solids))
            scene = replace(scene, obstacles=obstacles, margins={("*", name): 0.0, **scene.margins})
        return scene

    def letting_go(self, world: World, names: Collection[str], position: float) -> list[Exemption]:
        """The collision exemptions that let fingers open from a `position` at which they touch the named objects."""
        touched = [self._as_held(near) for near in self._near(world, names, position, CONTACT_ROOM)]
        return exemptions_for(touched, self._exemption)

    def closing(self, world: World, names: Collection[str], loose: float, tight: float) -> list[Exemption]:
        """The collision exemptions that let fingers close on the named objects, from the position `loose` to `tight`.

        They may press into what they meet with their inner sides. All else they may only come near.
        """
        end = self.joints(tight)
        pressed = [near.at(end) for near in self._first_met(world, names, loose, tight) if self._faces(near)]
        within_clearance = [near for near in self._near(world, names, tight, CONTACT_ROOM) if near.gap > TOUCHING]
        return [
            *self.letting_go(world, names, loose),
            *exemptions_for(pressed, contact_exemption),
            *exemptions_for(within_clearance, contact_exemption),
        ]

    def _bisected(self, world: World, loose: float, tight: float) -> float:
        """The first position at which the jaws pinch, to a whole step, so that all ways to it find the same one."""
        gripper = self._gripper
        loose, tight = gripper.nearest_position(loose), gripper.nearest_position(tight)
        while (middle := gripper.nearest_position((loose + tight) / 2)) not in (loose, tight):
            loose, tight = (loose, middle) if self._pinched(world, middle) else (middle, tight)
        return tight

    def _envelops(self, obstacle: Obstacle, position: float) -> bool:
        world = self._world(Scene((obstacle,)))
        touched = [self._as_held(near) for near in self._near(world, [obstacle.name], position, 0.0)]
        inside = {contact.body for contact in world.enclosed_bodies(self.joints(position))}
        inside -= {near.body for near in touched}
        return bool(inside) or any(near.gap < -ENVELOPING and not self._faces(near) for near in touched)

    def _first_met(self, world: World, names: Collection[str], loose: float, tight: float) -> list[NearPart]:
        """Each part that a closing finger touches, as they lie to each other just before that."""
        met: dict[tuple[int, int, int], NearPart] = {}
        touched = set()
        for parts in self._looks(world, names, loose, tight):
            for near in parts:
                key = near.hull, near.other, near.part
                if near.gap <= TOUCHING:
                    touched.add(key)
                    met[key] = met.get(key) or self._as_held(near)
                elif key not in touched:
                    met[key] = near
        return [near for key, near in met.items() if key in touched]

    def _looks(self, world: World, names: Collection[str], loose: float, tight: float) -> Iterator[list[NearPart]]:
        """What is near the fingers as they close, in short steps before one first touches a solid.

        From further off, an edge that a fingertip is about to land on seems to face its pad.
        """
        fraction = abs((tight - loose) / (self._gripper.closed - self._gripper.open))
        touched: set[tuple[int, int]] = set()
        before = loose
        for position in np.linspace(loose, tight, math.ceil(fraction * self._stroke / SAMPLE_STRIDE) + 1).tolist():
            parts = self._near(world, names, position, 2 * SAMPLE_STRIDE)
            touching = {(near.hull, near.other) for near in parts if near.gap <= TOUCHING}
            if position != before and not touching <= touched:
                for between in np.linspace(before, position, SHORT_STEPS + 1)[1:-1].tolist():
                    yield self._near(world, names, between, 2 * SAMPLE_STRIDE)
            touched |= touching
            before = position
            yield parts

    def _near(self, world: World, names: Collection[str], position: float, reach: float) -> list[NearPart]:
        """The parts of some objects that a finger is within a reach [m] of, beyond its clearance."""
        parts = near_parts(world, self.joints(position), world.collision_data.clearances + reach)
        known = world.geometry.names
        return [near for near in parts if known[near.other] in names and known[near.body] in self._outwards]

    def _as_held(self, near: NearPart) -> NearPart:
        """A part that a finger overlaps lies on its inner side, unless it stands out behind the finger's back.

        A finger that is deep in a closed mesh has the surface behind it, and leaves through that.
        """
        if near.gap > TOUCHING:
            return near
        outwards = self._outwards_of(near)
        back = max(piece.extent_along(outwards) for piece in near.world.placed(near.frames, near.body))
        is_inner = near.placed_part.extent_along(outwards) < back or near.is_way_out(outwards)
        shallowest = near.with_depth()
        return near.along(outwards) if is_inner and not self._faces(shallowest) else shallowest

    def _exemption(self, near: NearPart) -> Exemption:
        """A finger that is deep in a part from another side must not slide as deep into the next."""
        may_slide = self._faces(near) or near.gap > -CONTACT_ROOM
        return contact_exemption(near, Flush.SAME_SOLID if may_slide else Flush.NONE)

    def _faces(self, near: NearPart) -> bool:
        return bool(near.normal @ self._outwards_of(near) > FACING)

    def _outwards_of(self, near: NearPart) -> Floats:
        return self._outwards[near.world.geometry.names[near.body]]

    def _world(self, scene: Scene) -> World:
        return World(self.problem.robot, Scene(scene.obstacles), self.problem.settings, self_collision=False)

    def _pinched(self, world: World, position: float, reach: float = 0.0) -> frozenset[str]:
        near: dict[str, set[str]] = {}
        for contact in world.within(self.joints(position), np.full_like(world.collision_data.clearances, reach)):
            link, name = world.names_in(contact)
            near.setdefault(name, set()).add(link)
        return frozenset(name for name, links in near.items() if any(jaws <= links for jaws in self._jaws))

    def _middle(self, link: str, position: float) -> Floats:
        hand = self.problem.robot
        centre = np.append(hand.cover.links[link].spheres[:, :3].mean(axis=0), 1.0)
        middle: Floats = hand.urdf.link_pose(link, self.joints(position))[:3] @ centre
        return middle


def _outwards(travel: Floats, travels: Collection[Floats]) -> Floats:
    """The direction (3,) in which a link opens, from how it and all links travel as they close, each (3,) [m].

    What it shares with the link that is most opposed to it, such as a swing forwards, closes nothing.
    """
    opposite = max(travels, key=lambda other: float(np.linalg.norm(other - travel)))
    is_opposed = any(one @ other < 0 for one, other in itertools.combinations(travels, 2))
    return unit(opposite - travel if is_opposed else -travel)
