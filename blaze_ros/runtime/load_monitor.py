"""Noticing that the gripper has dropped its load: fingers that had stalled on it close on by themselves."""

import logging
import math
from collections import defaultdict
from concurrent.futures import Future
from functools import partial
from typing import TYPE_CHECKING

from blaze_ros.execution.controller.fingers import GOAL_TOLERANCE, is_opening
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.gripper_choice import is_in_other_hand
from blaze_ros.model.scene.planning_scene import PlanningScene, link_locator
from blaze_ros.planning.gripper_moves import gripper_move
from blaze_ros.planning.problem import Problem, at_rest
from blaze_ros.planning.tasks.gripping import loads_between
from blaze_ros.planning.tasks.jaws import Jaws
from blaze_ros.runtime.cancellation import Cancellation
from blaze_ros.runtime.empty_grips import EmptyGrip
from blaze_ros.runtime.gripper_controller import CHECK_LIFETIME
from blaze_ros.runtime.interfaces import FingerCommand

if TYPE_CHECKING:
    from blaze_ros.runtime.execution_manager import ExecutionManager

# In steps of the gripper's resolution, each about 0.1 mm between the pads:
GIVE = 80  # by which a load may yield or settle in the fingers
NOISE = 15  # within which a position tells nothing
THIN_SHARE = 0.75  # of the way that is left to the fingers, if that is too short for GIVE

logger = logging.getLogger("blaze_ros")


class LoadMonitors:
    """The `LoadMonitor` of each of a robot's grippers.

    Attributes:
        tasks: The number of running tasks that count on their load even while the arm rests.
        empty_grips: The grips that have held nothing and are still their gripper's last command, by driven joint.
    """

    def __init__(self, manager: "ExecutionManager") -> None:
        self._manager = manager
        self._monitors: dict[str, LoadMonitor] = defaultdict(partial(LoadMonitor, manager))  # by driven joint
        self.tasks = 0
        self.empty_grips: dict[str, EmptyGrip] = {}

    def note_command(self, gripper: Gripper, target: float, *, is_direct: bool = False) -> None:
        """Note that a gripper is sent to a `target` [rad or m]; see `LoadMonitor.note_command`."""
        self.empty_grips.pop(gripper.joint, None)
        self._monitors[gripper.joint].note_command(gripper, target, is_direct=is_direct)

    def drop(self, gripper: Gripper, loads: list[str], evidence: str) -> Refusal:
        """Give up a gripper's loads; see `LoadMonitor.drop`."""
        return self._monitors[gripper.joint].drop(gripper, loads, evidence)

    def poll(self) -> None:
        """Stop the arm if any gripper has lost its load."""
        for gripper in self._manager.scene.robot.grippers:
            self._monitors[gripper.joint].poll(gripper, is_in_task=self.tasks > 0)


class LoadMonitor:
    """The monitor of attached objects that one gripper presses on. If one is lost, it stops the arm.

    It acts only while the arm moves or a task is under way, since a person may take an object from an arm that waits
    for that. It never acts on a gripper that is not known to feel objects.
    """

    def __init__(self, manager: "ExecutionManager") -> None:
        self._manager = manager
        self._target = math.nan  # of the last command [rad or m]
        self._stalled_at = math.nan  # where that command has left the fingers
        self._held_at = math.nan  # where they held a load before that command, if it only presses on
        self._commanded_until = -math.inf  # s, steady
        self._found_for: object = None  # the attached objects that `_loads` was found among
        self._loads: Future[list[str]] = Future()

    def note_command(self, gripper: Gripper, target: float, *, is_direct: bool = False) -> None:
        """Note that the fingers are sent to a `target` [rad or m].

        A command that `is_direct` is a client's to the controller, of which only the repeated checks are seen.
        """
        self._held_at = self._kept_hold(gripper, target)
        self._target = target
        self._stalled_at = math.nan
        self._found_for = None
        self._commanded_until = self._manager.executor.clock.now() + CHECK_LIFETIME if is_direct else -math.inf

    def poll(self, gripper: Gripper, *, is_in_task: bool) -> None:
        """Compare the fingers' position with where they have stalled, and stop the arm if its load is gone."""
        manager = self._manager
        is_commanded = manager.fingers.is_moving(gripper) or manager.executor.clock.now() < self._commanded_until
        if math.isnan(self._target) or is_commanded:
            return
        position = manager.joints.linkages.get(gripper.joint, math.nan)
        if math.isnan(self._stalled_at):
            has_gone_through = abs(position - self._target) <= GOAL_TOLERANCE * gripper.resolution
            self._stalled_at = self._held_at if has_gone_through and math.isfinite(self._held_at) else position
        if not (self._is_pressing(gripper) and (loads := self._pressed_loads(gripper))):
            return
        is_counted_on = is_in_task or not (manager.arm.is_idle and manager.joints.is_still)
        if self._has_closed_on(gripper, position) and is_counted_on and not manager.joints.silence:
            closed = f"from {self._stalled_at:.3f} to {position:.3f} {gripper.unit}"
            self.drop(gripper, loads, f"the fingers have closed {closed}")

    def _kept_hold(self, gripper: Gripper, target: float) -> float:
        """Where the fingers hold an attached object that a command to a `target` does not let go of, or NaN."""
        if not self._manager.scene.newest.state.held:
            return math.nan
        is_under_way = math.isnan(self._stalled_at)
        held_at = self._held_at if is_under_way else self._stalled_at if self._is_pressing(gripper) else math.nan
        return held_at if is_opening(gripper, target, held_at) else math.nan

    def _is_pressing(self, gripper: Gripper) -> bool:
        traits = self._manager.controller.gripper_traits
        is_short = abs(self._target - self._stalled_at) > GOAL_TOLERANCE * gripper.resolution
        return (
            bool(traits and traits.feels_objects) and is_short and is_opening(gripper, self._target, self._stalled_at)
        )

    def _has_closed_on(self, gripper: Gripper, position: float) -> bool:
        left = abs(self._target - self._stalled_at) / gripper.resolution
        allowed = min(GIVE, max(THIN_SHARE * left, NOISE)) * gripper.resolution
        return is_opening(gripper, position, self._stalled_at) and abs(position - self._stalled_at) > allowed

    def _pressed_loads(self, gripper: Gripper) -> list[str]:
        """The names of the attached objects between the fingers. They are found on a worker, ahead of any need."""
        manager = self._manager
        held = manager.scene.newest.state.held
        if not held or manager.joints.silence:
            return []
        if held is not self._found_for:
            self._found_for = held
            self._loads = manager.executor.submit(
                "fingers", self._find_loads, gripper, self._target, manager.joints.positions()
            )
        if self._loads.done() and self._loads.exception():  # the scene is incomplete, which blocks motion meanwhile
            self._found_for = None
            return []
        return self._loads.result() if self._loads.done() else []

    def _find_loads(self, gripper: Gripper, target: float, q: Floats) -> list[str]:
        snapshot = self._manager.scene.snapshot()
        settings = self._manager.parameters.settings
        problem = Problem(robot=snapshot.robot, start=at_rest(q), scene=snapshot.scene, settings=settings)
        jaws = Jaws(gripper_move(snapshot.robot, q, gripper, target, snapshot.scene, settings))
        others = {load.name for load in snapshot.scene.attached if is_in_other_hand(snapshot.robot, load.link, gripper)}
        return [name for name in loads_between(problem, jaws, target) if name not in others]

    def drop(self, gripper: Gripper, loads: list[str], evidence: str) -> Refusal:
        """Stop the arm and take some `loads` out of the scene. Returns the failure of the running requests."""
        manager = self._manager
        names = " and ".join(f"'{name}'" for name in loads)
        cause = (
            f"the gripper has dropped {names}: {evidence}. Nobody knows where it lies, so it is taken out of the scene"
        )
        logger.error("%s", cause)
        self._target = math.nan
        manager.scene.submit(partial(self._without, loads, manager.joints.positions()))
        manager.gate.abort(Refusal(Reason.CONTROL_FAILED, cause))
        manager.stop(cause)
        manager.executor.start(self._hold_fingers, gripper)
        return Refusal(Reason.CONTROL_FAILED, cause)

    def _without(self, loads: list[str], q: Floats, before: PlanningScene) -> PlanningScene:
        state = before.copy()
        for name in state.held.keys() & loads:
            state.detach(name, link_locator(self._manager.scene.robot.urdf, q))
            state.remove(name)
        return state

    async def _hold_fingers(self, gripper: Gripper) -> None:
        """Their way to their target was checked only where they grasped, so they must not go on here."""
        manager = self._manager
        await manager.controller.connect_gripper(gripper, manager.executor.shutdown)
        await manager.executor.until(lambda: manager.controller.has_every_stop)
        if math.isnan(self._target):
            here = FingerCommand(manager.joints.linkages[gripper.joint])
            await manager.controller.move_gripper(gripper, here, Cancellation())
