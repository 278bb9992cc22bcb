"""The gripper's action, under ros2_kortex's name."""

import math

from control_msgs.action import GripperCommand
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.action.server import ServerGoalHandle

from blaze_ros.loop.messages import Grip
from blaze_ros.loop.process import LoopProcess
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.ros.runtime import RESULT_LIFETIME, Runtime

ACTION = "robotiq_gripper_controller/gripper_cmd"
REACHED = 0.01  # rad
CREEP = 0.004  # rad; fingers that move by less than this in STALL_TIME have met something
STALL_TIME = 0.5  # s
FEEDBACK_PERIOD = 0.01  # s at least
BEYOND = 0.02  # rad by which a goal may be past the fingers' range
FULL_EFFORT = 100.0  # max_effort is per cent, as in Kortex


def force_of(max_effort: float) -> float:
    """The fraction of the gripper's force. As in ros2_control, an effort that is not positive sets no limit."""
    return min(max_effort / FULL_EFFORT, 1.0) if max_effort > 0 else 1.0


class GripperServer:
    """Serves the gripper's action. Each goal is one command, since the real gripper locks up under many.

    A newer goal replaces an older one.

    Args:
        takes_force: Whether the arm can limit the gripper's force.
    """

    def __init__(self, runtime: Runtime, loop: LoopProcess, gripper: Gripper, *, takes_force: bool) -> None:
        self._runtime = runtime
        self._loop = loop
        self._gripper = gripper
        self._takes_force = takes_force
        self._halted = ""
        self._force = 1.0
        self._newest: ServerGoalHandle | None = None
        ActionServer(
            runtime.node,
            GripperCommand,
            ACTION,
            self._serve,
            callback_group=runtime.waiting_group,
            goal_callback=self._on_goal,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            result_timeout=RESULT_LIFETIME,
        )

    def halt(self, cause: str) -> None:
        """Abort the goal in progress, and stop the fingers where they are. Those that hold something keep hold."""
        if self._newest is not None and self._newest.is_active:
            self._halted = cause
            self._hold()

    def _hold(self) -> None:
        position = self._loop.status.state.gripper
        if math.isfinite(position):
            self._loop.send(Grip(min(position, self._gripper.closed), self._force))

    def _on_goal(self, goal: GripperCommand.Goal) -> GoalResponse:
        gripper = self._gripper
        asked = goal.command
        cause = self._trouble()
        if not gripper.open - BEYOND <= asked.position <= gripper.closed + BEYOND:
            cause = f"its position is {asked.position}, and must be from {gripper.open:g} to {gripper.closed:g} rad"
        if math.isnan(asked.max_effort):
            cause = "its max_effort is not a number"
        if cause:
            self._runtime.log.error(f"Rejected a gripper goal: {cause}")
        elif force_of(asked.max_effort) < 1 and not self._takes_force:
            self._runtime.log.warning("max_effort has no effect: only a real arm in torque mode takes it", once=True)
        return GoalResponse.REJECT if cause else GoalResponse.ACCEPT

    def _trouble(self) -> str | None:
        status = self._loop.status
        missing = "the arm reports no gripper" if math.isnan(status.state.gripper) else None
        return self._runtime.ending or self._loop.describe_trouble() or (status.fault and str(status.fault)) or missing

    def _abort_cause(self, handle: ServerGoalHandle) -> str | None:
        replaced = None if self._newest is handle else "a newer goal replaced it"
        return self._trouble() or self._halted or replaced

    async def _serve(self, handle: ServerGoalHandle) -> GripperCommand.Result:
        goal = min(max(handle.request.command.position, self._gripper.open), self._gripper.closed)
        self._newest = handle
        self._halted = ""
        last_moved = self._loop.status.state
        self._force = force_of(handle.request.command.max_effort)
        self._loop.send(Grip(goal, self._force))
        while True:
            state = self._loop.status.state
            if abs(state.gripper - last_moved.gripper) > CREEP:
                last_moved = state
            reached = abs(state.gripper - goal) <= REACHED
            stalled = not reached and state.time - last_moved.time > STALL_TIME
            fields = {"position": float(state.gripper), "reached_goal": bool(reached), "stalled": bool(stalled)}
            if cause := self._abort_cause(handle):
                self._runtime.log.warning(f"A gripper goal ended early: {cause}")
                handle.abort()
            elif handle.is_cancel_requested:
                self._hold()
                handle.canceled()
            elif reached or stalled:
                handle.succeed()
            else:
                handle.publish_feedback(GripperCommand.Feedback(**fields))
                await self._runtime.until(lambda: False, FEEDBACK_PERIOD)
                continue
            return GripperCommand.Result(**fields)
