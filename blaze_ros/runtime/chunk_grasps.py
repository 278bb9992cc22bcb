"""Keeping the scene true to a policy: what a chunk's fingers close on is attached, until they let go of it."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from blaze_ros.collision.separation import PlacedShape
from blaze_ros.errors import BlazeError
from blaze_ros.execution.controller.fingers import GOAL_TOLERANCE, is_opening
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.fingers import grasp_link
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.scene.objects import HeldObject, SceneObject
from blaze_ros.model.scene.planning_scene import PlanningScene, link_locator
from blaze_ros.planning.gripper_moves import gripper_move
from blaze_ros.planning.tasks.jaws import Jaws
from blaze_ros.runtime.execution_manager import ExecutionManager

STALL_TIME = 0.06  # s for which fingers stand still once they hold something
GRASP_REACH = 0.008  # m from each pad, within which an object of the scene is the one that they hold
MAX_LOOSE_SIZE = 0.3  # m; a larger object without a mass may be furniture, and stays an obstacle
LETTING_GO = 40  # steps of the gripper's resolution, about 4 mm

logger = logging.getLogger("blaze_ros")


class ChunkGrasps:
    """The watcher of the gripper commands of chunks, which attaches and detaches the scene's objects for them."""

    def __init__(self, manager: ExecutionManager, is_closing: Callable[[], bool]) -> None:
        """`is_closing` says whether the fingers are still under a command."""
        self._manager = manager
        self._is_closing = is_closing
        self._target = math.nan  # that the fingers were last sent to
        self._held: set[str] = set()
        self.is_busy = False
        manager.fingers.on_command.append(self._note_target)

    def note_goal(self, gripper: Gripper, goal: float) -> None:
        """Note that a chunk sends the fingers to a `goal` [rad or m]."""
        position = self._manager.joints.linkages.get(gripper.joint, goal)
        self._held &= self._manager.scene.newest.state.held.keys()
        if not is_opening(gripper, position, goal):
            if not (self.is_busy or self._held):
                self.is_busy = True
                self._manager.executor.call_soon(self._watch, gripper)
        elif self._held and abs(goal - position) > LETTING_GO * gripper.resolution:
            self._manager.scene.submit(partial(self._detached, set(self._held), self._manager.joints.positions()))
            self._held.clear()

    @property
    def holding_target(self) -> float | None:
        """The gripper's target [rad or m] with which it holds what a chunk has closed on, or None."""
        return self._target if self._held & self._manager.scene.newest.state.held.keys() else None

    def _note_target(self, gripper: Gripper, target: float) -> None:
        if self._manager.scene.robot.grippers[0].joint == gripper.joint:  # chunks move only that one
            self._target = target

    async def _watch(self, gripper: Gripper) -> None:
        """Look between the fingers whenever they have stopped in a new place, for as long as they are commanded."""
        manager = self._manager
        examined = math.nan
        is_last = False
        try:
            while not self._held and (self._is_closing() or not is_last):
                before = manager.joints.linkages[gripper.joint]
                is_last = not self._is_closing()
                await self._let_fingers_catch(gripper)
                await manager.executor.until(lambda: False, STALL_TIME)
                position = manager.joints.linkages[gripper.joint]
                is_new = not abs(position - examined) <= gripper.resolution
                if is_new and abs(position - before) <= gripper.resolution and self._may_hold(gripper, position):
                    examined = position
                    await self._attach_pinched(gripper, position)
        except BlazeError as error:
            logger.error("What the fingers hold is not attached: %s", error)
        finally:
            self._allow_touching(set())
            self.is_busy = False

    async def _let_fingers_catch(self, gripper: Gripper) -> None:
        """Let the fingers touch a moving object that they close on. To brake for it would only drag it along."""
        manager = self._manager
        names = {one.obstacle.name for one in manager.scene.snapshot().scene.predicted}
        if names:
            q = manager.joints.positions()
            cancel = manager.executor.shutdown
            names &= await manager.executor.compute(
                self._pinched, gripper, gripper.closed, q, cancel=cancel, pool="fingers"
            )
        self._allow_touching(names)

    def _allow_touching(self, names: set[str]) -> None:
        scene = self._manager.scene
        if names != {one.obstacle.name for one in scene.newest.state.objects.moving() if one.motion.touch_links}:
            scene.submit(partial(_with_touch_links, names, scene.robot.links_near(grasp_link(scene.robot))))

    def _may_hold(self, gripper: Gripper, position: float) -> bool:
        """Fingers that feel objects hold one only if they have stalled."""
        traits = self._manager.controller.gripper_traits
        is_short = abs(self._target - position) > GOAL_TOLERANCE * gripper.resolution
        if traits and traits.feels_objects:
            return is_short and is_opening(gripper, self._target, position)
        return not is_short

    async def _attach_pinched(self, gripper: Gripper, position: float) -> None:
        manager = self._manager
        q = manager.joints.positions()
        cancel = manager.executor.shutdown
        names = await manager.executor.compute(self._pinched, gripper, position, q, cancel=cancel, pool="fingers")
        if names and not is_opening(gripper, position, self._target):
            self._held = names
            done = manager.scene.submit(partial(self._attached, set(names), q))
            done.add_done_callback(manager.executor.wake)
            await manager.executor.until(done.done)
            done.result()

    def _pinched(self, gripper: Gripper, position: float, q: Floats) -> set[str]:
        snapshot = self._manager.scene.snapshot().at_rest()
        state = self._manager.scene.newest.state
        hand = gripper_move(snapshot.robot, q, gripper, position, snapshot.scene, self._manager.parameters.settings)
        pinched = Jaws(hand).pinched(snapshot.scene, position, reach=GRASP_REACH) & state.objects.keys()
        return {name for name in pinched if name in state.masses or _size(state.objects[name]) <= MAX_LOOSE_SIZE}

    def _attached(self, names: set[str], q: Floats, before: PlanningScene) -> PlanningScene:
        robot = self._manager.scene.robot
        link = grasp_link(robot)
        state = before.copy()
        for name in names & before.objects.keys():
            body = state.seen_from(name, link, link_locator(robot.urdf, q))
            held = HeldObject(body, link, robot.links_near(link), is_mass_stated=name in state.masses)
            state.attach(held.with_mass(state.masses.get(name, 0.0)))
        state.scene()  # raises for what cannot be carried
        return state

    def _detached(self, names: set[str], q: Floats, before: PlanningScene) -> PlanningScene:
        state = before.copy()
        for name in names & before.held.keys():
            state.detach(name, link_locator(self._manager.scene.robot.urdf, q))
        return state


def _with_touch_links(names: set[str], links: frozenset[str], before: PlanningScene) -> PlanningScene:
    """A scene in which some `links` may touch the moving objects of some `names`, and no other that moves."""
    state = before.copy()
    for one in before.objects.moving():
        name = one.obstacle.name
        motion = replace(one.motion, touch_links=links if name in names else frozenset())
        state.add(replace(before.objects[name], motion=motion))
    return state


def _size(body: SceneObject) -> float:
    """The longest edge [m] of a box round an object, in the axes of its frame."""
    directions = np.vstack([np.eye(3), -np.eye(3)])
    placed = [PlacedShape(shape, pose[:3, :3], pose[:3, 3]) for shape, pose in (solid.drawn() for solid in body.solids)]
    extents = np.array([[part.extent_along(direction) for direction in directions] for part in placed]).max(axis=0)
    return float((extents[:3] + extents[3:]).max())
