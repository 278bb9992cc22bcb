"""The gripper's action, under ros2_kortex's name."""

import math
from collections.abc import Callable
from typing import Any

from control_msgs.action import GripperCommand
from rclpy.action import ActionServer, CancelResponse, GoalResponse

from blaze_ros.loop.messages import Grip
from blaze_ros.loop.process import LoopProcess
from blaze_ros.model.gripper import Gripper
from blaze_ros.nodes.runtime import RESULT_LIFETIME, Runtime

ACTION = "robotiq_gripper_controller/gripper_cmd"
REACHED = 0.01  # rad
CREEP, STALL_TIME = 0.004, 0.5  # fingers that move by less than this [rad] in this time [s] have met something
BEYOND = 0.02  # rad by which a goal may be past the fingers' range


class GripperServer:
    """Each goal is one command: the real gripper locks up under many. A newer goal replaces an older one."""

    def __init__(
        self, runtime: Runtime, loop: LoopProcess, gripper: Gripper, loop_trouble: Callable[[], str | None]
    ) -> None:
        self._runtime, self._loop, self._gripper = runtime, loop, gripper
        self._loop_trouble, self._halted = loop_trouble, ""
        self._newest: Any = None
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
        """Fingers that are on their way stay where they are. Those that hold something keep hold."""
        if self._newest is not None and self._newest.is_active:
            self._halted = cause
            self._hold()

    def _hold(self) -> None:
        if math.isfinite(position := self._loop.status.state.gripper):
            self._loop.send(Grip(min(position, self._gripper.closed)))

    def _on_goal(self, goal: Any) -> Any:
        gripper, asked = self._gripper, goal.command
        cause = self._trouble()
        if not gripper.open - BEYOND <= asked.position <= gripper.closed + BEYOND:
            cause = f"its position is {asked.position}, and must be from {gripper.open:g} to {gripper.closed:g} rad"
        if cause:
            self._runtime.log.error(f"Rejected a gripper goal: {cause}")
        elif asked.max_effort > 0:
            self._runtime.log.warning("max_effort has no effect: Kortex takes no force for the gripper", once=True)
        return GoalResponse.REJECT if cause else GoalResponse.ACCEPT

    def _trouble(self) -> str | None:
        status = self._loop.status
        missing = "the arm reports no gripper" if math.isnan(status.state.gripper) else None
        return self._runtime.ending or self._loop_trouble() or (status.fault and str(status.fault)) or missing

    async def _serve(self, handle: Any) -> Any:
        goal = min(max(handle.request.command.position, self._gripper.open), self._gripper.closed)
        self._newest, self._halted, last_moved = handle, "", self._loop.status.state
        self._loop.send(Grip(goal))
        while True:
            state = self._loop.status.state
            last_moved = state if abs(state.gripper - last_moved.gripper) > CREEP else last_moved
            reached = abs(state.gripper - goal) <= REACHED
            stalled = not reached and state.time - last_moved.time > STALL_TIME
            fields = {"position": float(state.gripper), "reached_goal": bool(reached), "stalled": bool(stalled)}
            if cause := self._trouble() or self._halted or (self._newest is not handle and "a newer goal replaced it"):
                self._runtime.log.warning(f"A gripper goal ended early: {cause}")
                handle.abort()
            elif handle.is_cancel_requested:
                self._hold()
                handle.canceled()
            elif reached or stalled:
                handle.succeed()
            else:
                handle.publish_feedback(GripperCommand.Feedback(**fields))
                await self._runtime.until(lambda: False, 0.01)
                continue
            return GripperCommand.Result(**fields)
