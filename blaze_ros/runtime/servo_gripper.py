"""The gripper while the arm is servoed. A policy may send it a new position in every cycle."""

import math
from functools import partial

from blaze_ros.errors import BlazeError
from blaze_ros.execution.controller.fingers import GOAL_TOLERANCE, is_opening
from blaze_ros.execution.finger_goals import SafeFingerGoals
from blaze_ros.execution.monitor.context import MONITOR_PERIOD
from blaze_ros.execution.servo.servo import RELEASE_TIME
from blaze_ros.execution.servo.status import ServoCode, ServoStatus, invalid
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.runtime.chunk_grasps import ChunkGrasps
from blaze_ros.runtime.execution_manager import ARM_IS_TAKEN, ExecutionManager
from blaze_ros.runtime.gate import RequestHandle, Resource

CHUNK_DEADBAND = 0.02  # of the stroke, within which a change of a chunk's gripper position is noise
RETRY_PERIOD = 0.05  # s
RELEASE_HINT = f"to go on, send no grip for {RELEASE_TIME:g} s, or the fingers' own position"


class ServoGripper:
    """The executor of gripper positions that are streamed while servoing, each as far as is collision-free.

    Attributes:
        status: What has held the fingers back, if anything. It outlasts the stream, so that its end can be read.
    """

    def __init__(self, manager: ExecutionManager) -> None:
        self.status = ServoStatus()
        self._manager = manager
        self._now = manager.executor.clock.now
        self._goals = SafeFingerGoals()
        self._request: RequestHandle | None = None  # while the fingers are on their way
        self._joint = ""  # the driven one of the gripper that was last commanded
        self._goal = math.nan
        self._checked_goal = math.nan
        self._last_check = -math.inf
        self._last_command = -math.inf
        self._stop_cause = ""  # of a stop that came during this stream
        self._chunk_goal = math.nan  # the last that a chunk has asked for
        self._retry_time = -math.inf
        self._is_chunk_goal = False  # whether the newest goal is a chunk's
        self._sending = 0  # goals of chunks that are on their way to `command`
        self._grasps = ChunkGrasps(manager, lambda: self._request is not None or bool(self._sending))
        manager.on_stop.append(self._on_stop)
        manager.servo.on_step.append(self._follow_chunk)

    @property
    def is_idle(self) -> bool:
        """Whether the fingers have no goal that they are moving to."""
        return self._request is None and not (self._sending or self._grasps.is_busy)

    @property
    def chunk_failure(self) -> str:
        """Why the fingers have not gone where a chunk last sent them, or empty."""
        return self.status.message if self._is_chunk_goal and self.status.code else ""

    async def command(self, gripper: Gripper, goal: float, *, is_chunk_goal: bool = False) -> ServoStatus:
        """Send the gripper towards a `goal` [rad or m], and return the status once that is checked for collisions."""
        manager = self._manager
        self._is_chunk_goal = is_chunk_goal
        if self._continues_after_stop(gripper, goal):
            self.status = invalid(f"{self._stop_cause}; {RELEASE_HINT}")
            return self.status
        if manager.servo.has_lost_arm:
            self.status = manager.servo.status
            return self.status
        await manager.executor.until(
            lambda: self._request is None or (gripper.joint == self._joint and not self._request.is_set())
        )
        if self._stop_cause or (self._request and goal == self._goal):
            return self.status
        self.status = ServoStatus()
        self._goal = goal
        if self._request is None:
            self._joint = gripper.joint
            self._checked_goal = math.nan
            self._request = manager.gate.open(may_move=True)
            manager.executor.call_soon(self._serve, self._request, gripper)
        await manager.executor.until(lambda: self._request is None or self._checked_goal == self._goal)
        return self.status

    async def finish(self, *, cancel: bool) -> None:
        """Wait until the gripper has ended its motion. With `cancel`, stop it where it is first."""
        if cancel and self._request:
            self._request.cancel("the servo was stopped")
        await self._manager.executor.until(lambda: self._request is None)

    def release(self) -> None:
        """Accept the next position, whatever has stopped an earlier stream."""
        self.status = ServoStatus()
        self._stop_cause = ""
        self._chunk_goal = math.nan

    def _follow_chunk(self) -> None:
        chunk = self._manager.servo.chunk
        gripper = self._manager.scene.robot.gripper
        goal = chunk.grip if chunk else None
        if goal is None or gripper is None:
            return
        self._last_command = self._now()
        if self._now() >= self._retry_time and not abs(goal - self._chunk_goal) < CHUNK_DEADBAND * (
            gripper.upper - gripper.lower
        ):
            self._chunk_goal = goal
            self._sending += 1
            self._grasps.note_goal(gripper, goal)
            self._manager.executor.call_soon(self._send, gripper, goal)

    async def _send(self, gripper: Gripper, goal: float) -> None:
        try:
            await self.command(gripper, goal, is_chunk_goal=True)
        finally:
            self._sending -= 1

    def _on_stop(self, cause: str) -> None:
        self._stop_cause = cause

    def _continues_after_stop(self, gripper: Gripper, goal: float) -> bool:
        """Whether a goal belongs to a stream that began before the last stop."""
        position = self._manager.joints.linkages.get(gripper.joint, math.inf)
        stays = abs(goal - position) <= GOAL_TOLERANCE * gripper.resolution
        if stays or self._now() > self._last_command + RELEASE_TIME:
            self._stop_cause = ""
        self._last_command = self._now()
        return bool(self._stop_cause)

    async def _serve(self, request: RequestHandle, gripper: Gripper) -> None:
        try:
            await self._manager.serve(request, lambda: self._follow(request, gripper))
        except BlazeError as error:
            is_blocked = isinstance(error, Refusal) and error.reason is Reason.INVALID_TRAJECTORY
            self.status = ServoStatus(ServoCode.HALT_FOR_COLLISION if is_blocked else ServoCode.INVALID, str(error))
            if is_blocked:
                self._chunk_goal = math.nan  # so that it is tried again from where the chunk takes the hand
                self._retry_time = self._now() + RETRY_PERIOD
        finally:
            self._request = None

    async def _follow(self, request: RequestHandle, gripper: Gripper) -> None:
        manager = self._manager
        self._check_arm_is_free()
        manager.gate.take(request, Resource.GRIPPER)
        await manager.controller.connect_gripper(gripper, request)
        while self._checked_goal != self._goal:
            await manager.fingers.run(
                request, gripper, partial(self._find_target, gripper), is_outdated=self._is_outdated
            )

    def _is_outdated(self) -> bool:
        """The arm moves too, so the way is checked at a fixed period. That costs nothing while the arm rests."""
        return self._checked_goal != self._goal or self._now() >= self._last_check + MONITOR_PERIOD

    def _find_target(self, gripper: Gripper) -> float:
        manager = self._manager
        goal = self._goal
        self._check_arm_is_free()
        snapshot = manager.scene.snapshot().at_rest()
        target = self._grasps.holding_target if snapshot.robot.grippers[0].joint == gripper.joint else None
        # A load keeps the fingers from closing further, wherever they would then be.
        if target is None or is_opening(gripper, snapshot.robot.position_of(gripper), goal):
            target = self._goals.target(
                snapshot, manager.parameters.settings, manager.joints.positions(), goal, gripper
            )
        self._last_check = self._now()
        self._checked_goal = goal
        return target

    def _check_arm_is_free(self) -> None:
        if self._manager.is_arm_taken:
            raise BlazeError(ARM_IS_TAKEN)
