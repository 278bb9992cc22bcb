"""The collision check of a gripper command that gives only a position [rad or m]."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blaze_ros.certificate.faults import TOUCHING
from blaze_ros.certificate.recertify import recertify
from blaze_ros.certificate.world import World
from blaze_ros.execution.certified_motion import CertifiedMotion, SampledTrajectory, SceneSnapshot, passed_time
from blaze_ros.execution.controller.fingers import is_opening
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.gripper_choice import is_in_other_hand
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import AttachedObject, Scene
from blaze_ros.model.settings import Settings
from blaze_ros.model.trajectory import between_points
from blaze_ros.planning.endpoints import world_for
from blaze_ros.planning.gripper_moves import gripper_move, plan_gripper_move
from blaze_ros.planning.problem import Goal
from blaze_ros.planning.result import NoPlan
from blaze_ros.planning.tasks.jaws import Jaws

SAME_POSE = 2e-4  # rad, as a norm, by which the arm may have moved since a check that still counts
BISECTIONS = 4
SWEEP_SAMPLES = 9


class _Checked(NamedTuple):
    """A gripper motion from `start` to `target` that is safe in a scene with the arm at joint positions q (n,).

    `others` has the positions of the other grippers.
    """

    scene: Scene
    q: Floats
    others: dict[str, float]
    goal: float
    start: float
    target: float

    def holds_for(self, snapshot: SceneSnapshot, q: Floats, gripper: Gripper) -> bool:
        moved = np.linalg.norm(joint_difference(snapshot.robot.urdf, q, self.q))
        return self.scene is snapshot.scene and self.others == _others(snapshot, gripper) and bool(moved <= SAME_POSE)


class SafeFingerGoals:
    """The repeated collision check of a gripper goal. It reuses its answer while nothing changes."""

    def __init__(self) -> None:
        self._last: _Checked | None = None
        self._last_beside: tuple[SampledTrajectory, _Checked] | None = None
        self._travels: tuple[Gripper, dict[str, float]] | None = None
        self._world: World | None = None
        self._others: dict[str, float] = {}  # where that world has the other grippers
        self._last_contact: tuple[_Checked, float | None] | None = None

    def target(self, snapshot: SceneSnapshot, settings: Settings, q: Floats, goal: float, gripper: Gripper) -> float:
        """The position that the gripper may be sent to for a `goal`, with the arm at joint positions q (n,).

        The fingers may close on what lies between them, and may let go of it. The target is short of the goal only if
        they would hit something else after closing on that object.

        Raises:
            Refusal: The fingers would collide on the way.
        """
        start = snapshot.robot.position_of(gripper)
        if gripper.nearest_position(goal) == gripper.nearest_position(start):
            return goal
        last = self._last
        is_same_goal = last and last.goal == goal and gripper.joint not in last.others
        earlier = last.target if last and is_same_goal and _is_between(start, last.start, last.target) else None
        if last and earlier is not None and last.holds_for(snapshot, q, gripper):
            return earlier
        is_free = self._is_in_the_open(snapshot, settings, q, gripper)
        target = goal if is_free else _FingerPath(snapshot, settings, q, goal, gripper).target(earlier)
        self._last = _Checked(snapshot.scene, q, _others(snapshot, gripper), goal=goal, start=start, target=target)
        return target

    def contact(
        self, snapshot: SceneSnapshot, settings: Settings, q: Floats, goal: float, gripper: Gripper
    ) -> float | None:
        """The position at which fingers that close towards a `goal` meet an object with both jaws, or None."""
        start = snapshot.robot.position_of(gripper)
        if is_opening(gripper, start, goal):
            return None
        last, contact = self._last_contact or (None, None)
        if last and last.goal == goal and last.holds_for(snapshot, q, gripper) and _is_between(start, last.start, goal):
            return contact
        scene = snapshot.scene
        if not scene.attached and self._is_in_the_open(snapshot, settings, q, gripper):
            return None
        jaws = Jaws(gripper_move(snapshot.robot, q, gripper, goal, scene, settings))
        contact = jaws.first_contact(jaws.with_standing([load.name for load in scene.attached], start), start, goal)
        self._last_contact = (
            _Checked(scene, q, _others(snapshot, gripper), goal=goal, start=start, target=goal),
            contact,
        )
        return contact

    def is_clear_of(
        self,
        motion: CertifiedMotion,
        snapshot: SceneSnapshot,
        settings: Settings,
        q: Floats,
        goal: float,
        gripper: Gripper,
    ) -> bool:
        """Whether the rest of an arm motion from q (n,) is safe with the gripper anywhere on its way to a `goal`.

        That is not known if another arm may come near the fingers, since the check pads them only against obstacles.
        """
        if len(snapshot.robot.arms) > 1 or len(snapshot.robot.grippers) > 1:
            return False
        start = snapshot.robot.position_of(gripper)
        sampled, last = self._last_beside or (None, None)
        is_known = last and last.scene is snapshot.scene and last.goal == goal and _is_between(start, last.start, goal)
        if is_known and sampled is motion.sampled:
            return True
        travels = _FingerPath(snapshot, settings, q, goal, gripper).travels(start, goal)
        scenes = {id(scene): scene for scene in (snapshot.scene, motion.snapshot.scene)}.values()
        if any(
            _is_blocked(motion.sampled, snapshot._replace(scene=_padded(snapshot.robot, one, travels)), settings, q)
            for one in scenes
        ):
            return False
        self._last_beside = (
            motion.sampled,
            _Checked(snapshot.scene, q, _others(snapshot, gripper), goal=goal, start=start, target=goal),
        )
        return True

    def _is_in_the_open(self, snapshot: SceneSnapshot, settings: Settings, q: Floats, gripper: Gripper) -> bool:
        """Whether no obstacle is within the gripper's whole stroke. This check is fast enough for a moving arm."""
        if self._travels is None or self._travels[0] is not gripper:
            stroke = _FingerPath(snapshot, settings, q, gripper.closed, gripper)
            self._travels = gripper, stroke.travels(gripper.open, gripper.closed)
            self._world = None
        travels = self._travels[1]
        if any(travels.keys() - load.touch_links for load in snapshot.scene.attached):
            return False
        others = _others(snapshot, gripper)
        if self._world is None or self._world.scene is not snapshot.scene or others != self._others:
            self._others = others
            self._world = World(snapshot.robot, snapshot.scene, settings)
        world = self._world
        names = world.geometry.names
        pairs = world.collision_data.pairs.tolist()
        reaches = np.array([sum(travels.get(names[one], 0.0) for one in pair if one < len(names)) for pair in pairs])
        return not world.too_close(q, np.where(reaches > 0, world.collision_data.clearances + reaches, -np.inf))


def _padded(robot: Robot, scene: Scene, travels: dict[str, float]) -> Scene:
    """A scene with the moving finger links padded by their `travels` [m], also in pairs with their own margin."""
    padding = {
        link: max(scene.padding.get(link, 0.0), robot.link_padding(link)) + travel for link, travel in travels.items()
    }
    return replace(scene, padding={**scene.padding, **padding}, margins={})


def _is_blocked(sampled: SampledTrajectory, snapshot: SceneSnapshot, settings: Settings, q: Floats) -> bool:
    passed = passed_time(snapshot.robot.urdf, sampled, q, earliest=0.0, latest=math.inf)
    rest = between_points(sampled.trajectory, sampled.point_before(passed))
    return bool(recertify(snapshot.robot, snapshot.scene, settings, rest, since=None, ends=sampled.ends))


class _FingerPath:
    """The gripper's motion from its position in a snapshot towards a goal, with the arm at q (n,)."""

    def __init__(self, snapshot: SceneSnapshot, settings: Settings, q: Floats, goal: float, gripper: Gripper) -> None:
        self._gripper = gripper
        self._scene = snapshot.scene
        self._start = snapshot.robot.position_of(self._gripper)
        self._goal = goal
        self._jaws = Jaws(gripper_move(snapshot.robot, q, self._gripper, goal, snapshot.scene, settings))
        loads = snapshot.scene.attached
        if not is_opening(gripper, self._start, goal):
            loads = tuple(load for load in loads if is_in_other_hand(snapshot.robot, load.link, gripper))
        self._let_go(loads)

    def target(self, earlier: float | None) -> float:
        """The safe target of the gripper. An `earlier` target is kept while it is safe, to save a new command."""
        if self._fault(self._goal, frozenset()) is None:
            return self._goal
        between = self._between()
        fault = self._fault(self._goal, between)
        if fault is None:
            return self._goal
        if earlier is not None and self._fault(earlier, between) is None:
            return earlier
        if not is_opening(self._gripper, self._start, self._goal) and (target := self._furthest_in_grasp()) is not None:
            return target
        raise Refusal(Reason.INVALID_TRAJECTORY, f"the fingers' way is not safe: {fault}")

    def travels(self, start: float, end: float) -> dict[str, float]:
        """How far any point of each moving link goes between two positions [m]."""
        hand = self._jaws.problem.robot
        configurations = [self._jaws.joints(x) for x in np.linspace(start, end, SWEEP_SAMPLES).tolist()]
        travels = {}
        for link in (link for link in hand.cover.links if hand.urdf.links[link].joint):
            vertices = hand.cover.links[link].hull.vertices
            poses = [hand.urdf.link_pose(link, joints) for joints in configurations]
            points = np.array([vertices @ pose[:3, :3].T + pose[:3, 3] for pose in poses])
            travels[link] = float(np.linalg.norm(np.diff(points, axis=0), axis=2).sum(axis=0).max())
        return travels

    def _let_go(self, loads: tuple[AttachedObject, ...]) -> None:
        """Make obstacles of those `loads` that the fingers may not touch, so that they can release or take them."""
        hand = self._jaws.problem
        fingers = {link for link in hand.robot.cover.links if hand.robot.urdf.links[link].joint}
        if names := [load.name for load in loads if fingers - load.touch_links]:
            self._scene = self._jaws.with_standing(names, self._start)
            self._jaws = Jaws(replace(hand, scene=self._scene))

    def _between(self) -> frozenset[str]:
        """The objects that the inner side of a closing pad meets, or that an opening finger already touches."""
        names = {obstacle.name for obstacle in self._scene.obstacles}
        if is_opening(self._gripper, self._start, self._goal):
            return frozenset(names)
        world = world_for(self._jaws.problem)
        exemptions = self._jaws.closing(world, names, self._start, self._gripper.closed)
        known = world.geometry.names
        met = {(known[exemption.body], known[exemption.other]) for exemption in exemptions if exemption.gap <= TOUCHING}
        pinched = self._jaws.pinched(self._scene, self._gripper.closed, reach=0.0)
        return frozenset(name for link, name in met if link in self._jaws.pads or name in pinched)

    def _furthest_in_grasp(self) -> float | None:
        """The furthest safe position past first contact, since an object may be thinner than its shape. Or None."""
        if not self._jaws.pinched(self._scene, self._goal, reach=0.0):
            return None
        safe = self._jaws.squeezing(self._scene, self._start, self._goal)
        grasped = self._jaws.pinched(self._scene, safe, reach=0.0)
        if self._fault(safe, grasped):
            return None
        unsafe = self._goal
        for _ in range(BISECTIONS):
            middle = self._gripper.nearest_position((safe + unsafe) / 2)
            safe, unsafe = (safe, middle) if self._fault(middle, grasped) else (middle, unsafe)
        return safe

    def _fault(self, end: float, grasped: frozenset[str]) -> str | None:
        """The first collision on the way to the position `end`, apart from contacts with the `grasped` objects."""
        hand = replace(self._jaws.problem, goals=(Goal(self._jaws.joints(end)),))
        world = world_for(hand)
        if grasped and is_opening(self._gripper, self._start, end):
            world = world.with_exemptions(self._jaws.letting_go(world, grasped, self._start))
        elif grasped:
            world = world.with_exemptions(self._jaws.closing(world, grasped, self._start, end))
        try:
            plan_gripper_move(hand, world)
        except NoPlan as failure:
            return str(failure)
        return None


def _others(snapshot: SceneSnapshot, gripper: Gripper) -> dict[str, float]:
    """The positions of a robot's other grippers and linkages, by driven joint."""
    robot = snapshot.robot
    return {other.joint: robot.position_of(other) for other in robot.linkages if other.joint != gripper.joint}


def _is_between(position: float, one: float, other: float) -> bool:
    return min(one, other) <= position <= max(one, other)
