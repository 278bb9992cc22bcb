"""The gripper's controller, which carries out one position goal at a time and detects when it has ended."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

from blaze_ros.errors import BlazeError
from blaze_ros.execution.controller.fingers import GripMonitor
from blaze_ros.loop.messages import MoveGripper
from blaze_ros.loop.process import LoopProcess
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.parameters.controller import ControllerParameters
from blaze_ros.runtime.cancellation import Cancellation
from blaze_ros.runtime.executor import Executor
from blaze_ros.runtime.interfaces import GripperTraits

RANGE_TOLERANCE = 20  # steps of the gripper's resolution by which a goal may be past the fingers' range
CHECK_LIFETIME = 0.25  # s for which a check of the fingers' way counts
FEEDBACK_PERIOD = 0.01  # s at least


def traits_of(parameters: ControllerParameters) -> GripperTraits:
    """What the gripper of a controller's kind of arm can do."""
    arm = parameters.keys.arm
    return GripperTraits(
        feels_objects=arm != "gazebo", takes_force=not parameters.follows_waypoints, needs_contacts=arm == "sim"
    )


class FingerCheck(Protocol):
    """The interface of the planner's repeated collision check of a gripper that moves to one goal."""

    is_answered: bool
    contact: float | None  # where the scene has an object between the fingers [rad or m]

    def target(self) -> float | None:
        """The gripper position [rad or m] that is safe now, or None to wait. Raises BlazeError if it must stop."""

    def has_news(self) -> bool:
        """Whether the planner has sent a collision check's result that `target` has not yet read."""


class GripperGoal(NamedTuple):
    """A gripper's goal `position` [rad or m], the fraction of its `force` to use, and an event that cancels it.

    `contact` is where the scene has an object between the fingers [rad or m], if it has one.
    """

    position: float
    force: float
    cancellation: Cancellation
    contact: float | None = None


class GoalEnding(NamedTuple):
    """How a gripper's goal has ended: the fingers have `reached` it, or have `stalled` on something while closing."""

    reached: bool
    stalled: bool


class _Command(NamedTuple):
    goal: GripperGoal
    target: float
    contact: float | None
    watch: GripMonitor


class GripperController:
    """The executor of gripper goals, of which a newer one replaces an older one.

    Each goal is one command to the loop, since the real gripper locks up under many.

    Args:
        max_force: The largest fraction of the gripper's force that any goal may use.
        is_arm_in_the_way: Whether a command would now abort the arm's motion, so that a goal must wait.
        number: The gripper's index among the robot's.
    """

    def __init__(
        self,
        executor: Executor,
        loop: LoopProcess,
        gripper: Gripper,
        max_force: float,
        *,
        is_arm_in_the_way: Callable[[], bool],
        number: int = 0,
    ) -> None:
        self._number = number
        self._executor = executor
        self._loop = loop
        self._gripper = gripper
        self._max_force = max_force
        self._is_arm_in_the_way = is_arm_in_the_way
        self._newest: GripperGoal | None = None
        self._command: _Command | None = None  # while the fingers are on their way
        self._last_safe = -math.inf  # when the command was last found safe [s, steady]

    @property
    def position(self) -> float:
        """The fingers' measured position [rad or m], or NaN if the arm reports none."""
        return self._loop.status.state.gripper_position(self._number)

    def check_goal(self, position: float) -> None:
        """Raise BlazeError if a position [rad or m] is out of range, or if the gripper cannot move now."""
        gripper = self._gripper
        if not abs(position - self._within_range(position)) <= RANGE_TOLERANCE * gripper.resolution:
            allowed = f"from {gripper.lower:g} to {gripper.upper:g} {gripper.unit}"
            raise BlazeError(f"its position is {position}, and must be {allowed}")
        self._check_ready()

    def accept(
        self, position: float, force: float, cancellation: Cancellation, contact: float | None = None
    ) -> GripperGoal:
        """Register a gripper goal, replacing the last, so that `halt` can cancel it. `move` then executes it."""
        self._newest = GripperGoal(self._within_range(position), min(force, self._max_force), cancellation, contact)
        return self._newest

    def halt(self, cause: str) -> None:
        """Cancel the gripper's goal, and stop moving fingers where they are. A finished grasp is kept."""
        if self._newest:
            self._newest.cancellation.cancel(cause)
            self._hold()

    async def move(
        self, goal: GripperGoal, check: FingerCheck | None = None, on_feedback: Callable[[], None] = lambda: None
    ) -> GoalEnding:
        """Execute a `goal` from `accept`, as far as the collision `check` allows. Raises BlazeError if cut short."""
        try:
            while not (result := self._advance(goal, check)):
                on_feedback()
                await self._executor.until(
                    lambda: goal.cancellation.is_set() or (check and check.has_news()), FEEDBACK_PERIOD
                )
        except BlazeError:
            if goal is self._newest:
                self._hold()
            raise
        return result

    def _advance(self, goal: GripperGoal, check: FingerCheck | None) -> GoalEnding | None:
        self._check_ready()
        if goal is not self._newest:
            raise BlazeError("a newer goal replaced it")
        goal.cancellation.check()
        now = self._executor.clock.now()
        target = check.target() if check else goal.position
        if self._must_wait(goal):
            return None
        if target is None:
            # Until the first answer, the last goal's command stands, so that a stream of goals does not stutter.
            if (check and check.is_answered) or now > self._last_safe + CHECK_LIFETIME:
                self._hold()
            return None
        self._last_safe = now
        reached, stalled = self._send(goal, target, check.contact if check else goal.contact).update(self._loop.status)
        if not (reached or stalled):
            return None
        self._command = None
        return GoalEnding(reached and target == goal.position, stalled)

    def _must_wait(self, goal: GripperGoal) -> bool:
        """Fingers that are on their way for this goal must still be stopped if need be, even at the arm's cost."""
        if not self._is_arm_in_the_way() or (self._command and self._command.goal is goal):
            return False
        if self._command and any(self._command.watch.update(self._loop.status)):
            self._command = None
        return True

    def _send(self, goal: GripperGoal, target: float, contact: float | None) -> GripMonitor:
        last = self._command
        if last and last.goal is goal and (last.target, last.contact) == (target, contact):
            return last.watch
        self._loop.send(MoveGripper(target, goal.force, contact, self._number))
        watch = GripMonitor(self._gripper, target, self._loop.sent, self._number)
        self._command = _Command(goal, target, contact, watch)
        return watch

    def _hold(self) -> None:
        if self._command and math.isfinite(self.position):
            self._loop.send(MoveGripper(None, self._command.goal.force, self._command.contact, self._number))
        self._command = None

    def _within_range(self, position: float) -> float:
        return min(max(position, self._gripper.lower), self._gripper.upper)

    def _check_ready(self) -> None:
        if cause := self._executor.shutdown.cause or self._loop.describe_failure() or self._loop.status.fault:
            raise BlazeError(str(cause))
        if math.isnan(self.position):
            raise BlazeError("the arm reports no gripper")
