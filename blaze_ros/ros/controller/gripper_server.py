"""The gripper's action, under ros2_kortex's name."""

import math
import time
from typing import Any, NamedTuple

from moveit_msgs.srv import GetMotionPlan
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.action.server import ServerGoalHandle

from blaze_ros.errors import BlazeError
from blaze_ros.execution.controller.fingers import FingerWatch, JammedError
from blaze_ros.loop.messages import Grip
from blaze_ros.loop.process import LoopProcess
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.parameters.controller import GripperService
from blaze_ros.ros.controller.finger_checks import SERVICE, VALID_TIME, FingerCheck
from blaze_ros.ros.convert.gripper_messages import Grasp, GripperAction
from blaze_ros.ros.runtime import RESULT_LIFETIME, Runtime

BEYOND = 20  # steps of the gripper's resolution by which a goal may be past the fingers' range
FEEDBACK_PERIOD = 0.01  # s at least
FULL_EFFORT = 100.0  # max_effort is per cent, as in Kortex


def force_of(max_effort: float) -> float:
    """The fraction of the gripper's force. As in ros2_control, an effort that is not positive sets no limit."""
    return min(max_effort / FULL_EFFORT, 1.0) if max_effort > 0 else 1.0


class _Command(NamedTuple):
    """Where a goal has sent the fingers [rad or m], with a fraction of their force."""

    handle: ServerGoalHandle
    target: float
    force: float
    watch: FingerWatch


class GripperServer:
    """Serves the gripper's action. Each goal is one command, since the real gripper locks up under many.

    A newer goal replaces an older one. While a planner runs, the fingers go only as far as that finds safe.
    """

    def __init__(self, runtime: Runtime, loop: LoopProcess, gripper: Gripper, service: GripperService) -> None:
        self._runtime = runtime
        self._loop = loop
        self._gripper = gripper
        self._service = service
        self._messages = GripperAction(gripper.joint, service.is_parallel)
        self._halted = ""
        self._command: _Command | None = None
        self._found_safe = -math.inf  # when the command last was [s, steady]
        self._planner = runtime.node.create_client(GetMotionPlan, SERVICE)
        self._newest: ServerGoalHandle | None = None
        ActionServer(
            runtime.node,
            self._messages.kind,
            service.action,
            self._serve,
            callback_group=runtime.waiting_group,
            goal_callback=self._on_goal,
            handle_accepted_callback=self._on_accepted,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            result_timeout=RESULT_LIFETIME,
        )

    def halt(self, cause: str) -> None:
        """Abort the goal in progress, and stop the fingers where they are. Those that hold something keep hold."""
        if self._newest is not None and self._newest.is_active:
            self._halted = cause
            self._hold()

    def _hold(self) -> None:
        """Stop fingers that are on their way."""
        if self._command and math.isfinite(self._loop.status.state.gripper):
            self._loop.send(Grip(None, self._command.force))
        self._command = None

    def _within_range(self, position: float) -> float:
        return min(max(position, self._gripper.lower), self._gripper.upper)

    def _on_goal(self, goal: object) -> GoalResponse:
        log = self._runtime.log
        try:
            grasp = self._checked(goal)
        except BlazeError as error:
            log.error(f"Rejected a gripper goal: {error}")
            return GoalResponse.REJECT
        if self._force_for(grasp) < 1 and not self._service.takes_force:
            log.warning("max_effort has no effect: only a real arm in torque mode takes it", once=True)
        if grasp.speed > 0:
            log.warning("A gripper goal's velocity has no effect: the fingers move at their full speed", once=True)
        return GoalResponse.ACCEPT

    def _checked(self, goal: object) -> Grasp:
        gripper = self._gripper
        grasp = self._messages.grasp_of(goal)
        if not abs(grasp.position - self._within_range(grasp.position)) <= BEYOND * gripper.resolution:
            allowed = f"from {gripper.lower:g} to {gripper.upper:g} {gripper.unit}"
            raise BlazeError(f"its position is {grasp.position}, and must be {allowed}")
        if trouble := self._trouble():
            raise BlazeError(trouble)
        return grasp

    def _force_for(self, grasp: Grasp) -> float:
        return min(force_of(grasp.effort), self._service.most_force)

    def _trouble(self) -> str | None:
        status = self._loop.status
        missing = "the arm reports no gripper" if math.isnan(status.state.gripper) else None
        return self._runtime.ending or self._loop.describe_trouble() or (status.fault and str(status.fault)) or missing

    def _on_accepted(self, handle: ServerGoalHandle) -> None:
        """The executor may serve a stop before it begins the goal, so that counts as the newest from here."""
        self._newest = handle
        self._halted = ""
        handle.execute()

    async def _serve(self, handle: ServerGoalHandle) -> Any:
        reached = stalled = False
        try:
            reached, stalled = await self._move(handle)
        except BlazeError as error:
            stalled = isinstance(error, JammedError)
            self._runtime.log.warning(f"A gripper goal ended early: {error}")
            if self._newest is handle:
                self._hold()
            handle.abort()
        else:
            if handle.is_cancel_requested:
                handle.canceled()
            else:
                handle.succeed()
        return self._messages.result(float(self._loop.status.state.gripper), reached=reached, stalled=stalled)

    async def _move(self, handle: ServerGoalHandle) -> tuple[bool, bool]:
        """Whether the fingers have reached the goal, and whether they have stalled. Raises BlazeError."""
        grasp = self._messages.grasp_of(handle.request)
        goal = self._within_range(grasp.position)
        check = FingerCheck(self._runtime, self._planner, self._gripper.joint, goal)
        while True:
            replaced = None if self._newest is handle else "a newer goal replaced it"
            if cause := self._trouble() or replaced or self._halted:
                raise BlazeError(cause)
            if handle.is_cancel_requested:
                self._hold()
                return False, False
            target = check.target()
            if target is not None:
                self._found_safe = time.monotonic()
                reached, stalled = self._go(handle, target, self._force_for(grasp)).update(self._loop.status)
                if reached or stalled:
                    self._command = None
                    return reached and target == goal, stalled
            elif check.is_answered or time.monotonic() > self._found_safe + VALID_TIME:
                self._hold()  # until then the last goal's command stands, so that a stream of goals does not stutter
            handle.publish_feedback(self._messages.feedback(float(self._loop.status.state.gripper)))
            await self._runtime.until(check.has_news, FEEDBACK_PERIOD)

    def _go(self, handle: ServerGoalHandle, target: float, force: float) -> FingerWatch:
        """Send the fingers to a target [rad or m], unless this goal has done so."""
        if self._command is None or self._command[:2] != (handle, target):
            self._loop.send(Grip(target, force))
            self._command = _Command(handle, target, force, FingerWatch(self._gripper, target, self._loop.sent))
        return self._command.watch
