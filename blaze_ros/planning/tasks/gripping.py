"""A gripper's motion among objects: it closes on one until that is squeezed, and may touch one that it lets go of."""

import itertools
import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from blaze_ros.certificate.world import World
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.scene.scene import ContactRules, Scene
from blaze_ros.planning.endpoints import world_for
from blaze_ros.planning.fingers import close_or_open, finger_problem, joint_columns
from blaze_ros.planning.problem.problem import Goal, Problem
from blaze_ros.planning.result import NoPlan, Status
from blaze_ros.planning.tasks.actions import Gripping
from blaze_ros.planning.tasks.carrying import standing, with_detached
from blaze_ros.planning.tasks.steps import Grip

SQUEEZE = 40  # steps of its resolution that a gripper is sent beyond the contact, so that it holds with force
HOLDING = 0.002  # m within which both fingers are of an object that they are letting go of


def plan_grip(problem: Problem, step: int, grip: Grip) -> Gripping:
    """The certified motion of the fingers, with the arm at the problem's start. Raises NoPlan."""
    gripper = grip.gripper
    q = problem.start.position
    fingers = _Fingers(
        finger_problem(problem.robot, q, gripper, grip.position, problem.scene, problem.settings), gripper
    )
    here = problem.robot.position_of(gripper)
    position = grip.position
    touched = frozenset[str]()
    if abs(position - gripper.open) < abs(here - gripper.open):
        touched = fingers.pinched(problem.scene, here, HOLDING) if grip.may_let_go else touched
    elif grip.around:
        is_held = any(item.name == grip.around for item in problem.scene.attached)
        scene = with_detached(problem.scene, problem.robot.urdf, q, grip.around) if is_held else problem.scene
        alone = Scene((standing(scene, grip.around),))
        touched = fingers.pinched(alone, position, reach=0.0)
        if touched:
            position = fingers.squeezing(alone, here, position)
        elif position == gripper.closed:
            raise NoPlan(Status.GOAL_INVALID, f"the fingers would not close on '{grip.around}'")
    hand = _touching(replace(fingers.problem, goals=(Goal(fingers.joints(position)),)), touched)
    trajectory, _ = close_or_open(hand, world_for(hand))
    end = gripper.nearest_position(position)
    return Gripping((step,), hand, trajectory, q=q, gripper=gripper, position=end, touched=touched)


def check_gripping(problem: Problem, gripping: Gripping) -> None:
    """Raise NoPlan unless a planned motion of the fingers is safe for the problem's robot and scene too."""
    hand = finger_problem(
        problem.robot, gripping.q, gripping.gripper, gripping.position, problem.scene, problem.settings
    )
    hand = _touching(hand, gripping.touched)
    close_or_open(hand, world_for(hand))


def _touching(hand: Problem, names: Collection[str]) -> Problem:
    contacts = hand.scene.contacts
    allowed = dict.fromkeys(map(frozenset, itertools.product(_moving_links(hand), names)), True)
    return replace(
        hand, scene=replace(hand.scene, contacts=ContactRules({**contacts.pairs, **allowed}, contacts.defaults))
    )


def _moving_links(hand: Problem) -> list[str]:
    return [link for link in hand.robot.cover.links if hand.robot.urdf.links[link].joint]


class _Fingers:
    """What the fingers of a finger `problem` pinch, at positions of their gripper [rad or m]."""

    def __init__(self, problem: Problem, gripper: Gripper) -> None:
        self.problem = problem
        self._gripper = gripper
        links = _moving_links(problem)
        travels = {link: self._middle(link, gripper.closed) - self._middle(link, gripper.open) for link in links}
        opposed = [{one, other} for one, other in itertools.combinations(links, 2) if travels[one] @ travels[other] < 0]
        self._jaws = opposed or [{link} for link in links]  # some grippers have a jaw that stands still

    def joints(self, position: float) -> Floats:
        return joint_columns(self.problem.robot, self._gripper, np.array(position))

    def pinched(self, scene: Scene, position: float, reach: float) -> frozenset[str]:
        """The obstacles that are within a reach [m] of both jaws."""
        return self._pinched(self._world(scene), position, reach)

    def squeezing(self, scene: Scene, here: float, furthest: float) -> float:
        """Where the fingers squeeze a scene's one obstacle, which they pinch at the `furthest`."""
        world = self._world(scene)
        loose = here
        tight = furthest
        while abs(tight - loose) > self._gripper.resolution:
            middle = (loose + tight) / 2
            loose, tight = (loose, middle) if self._pinched(world, middle) else (middle, tight)
        squeeze = min(SQUEEZE * self._gripper.resolution, abs(furthest - tight))
        return self._gripper.nearest_position(tight + math.copysign(squeeze, furthest - here))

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
