"""The servo command that follows a chunk of timed targets, and slows along its path when the arm is held back."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from blaze_ros.execution.servo.chunk_path import Chunk, SmoothPath
from blaze_ros.execution.servo.commands import (
    DesiredVelocity,
    ServoState,
    TargetCommand,
    closing_gain,
    joint_velocity_for,
    pose_error,
)
from blaze_ros.execution.servo.timeline import RESPONSE_TIME
from blaze_ros.model.angles import TURN, joint_difference
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import make_pose

PATH_TOLERANCE = 0.005  # m from its path within which the arm is on it, and may slide along what is in the way
MAX_LAG = 0.08  # m behind its target, at which the chunk's time stands still. It slows from half of that.
TURN_LEVER = 0.1  # m that an error of 1 rad of the tool counts as
JOINT_LEVER = 0.5  # m, likewise for a joint
AT_END = 0.0002  # m
LATE_START = 0.1  # s; the way to a first target that is due later begins where the arm is
SETTLING_TIME = 0.5  # s without progress, after which an arm that is on its path has ended
BLOCKED_TIME = 2.0  # s without progress, after which any chunk has; it must not go on by surprise
CATCHING_UP_TIME = 0.3  # s without progress, after which the fingers wait no longer for an arm that presses
MIN_ADVANCE = 0.005  # s of the chunk's time that count as progress
DIFFERENCE_TIME = 0.02  # s over which the path's velocity is taken


class ChunkProgress(NamedTuple):
    """How far the arm has got through the newest chunk. As a truth value it says whether it reached every target.

    Attributes:
        reached: The number of targets that the arm has passed, of the `total`.
        delay: How far the chunk has been slowed behind its times [s].
        is_done: Whether the arm no longer follows the chunk.
        message: What has last held the arm back, or ended the chunk early.
    """

    reached: int = 0
    total: int = 0
    delay: float = 0.0
    is_done: bool = True
    message: str = ""

    def __bool__(self) -> bool:
        return 0 < self.total == self.reached


class ChunkCommand(TargetCommand):
    """A command to follow a `chunk`, whose time 0 is `given` on the steady clock [s].

    The chunk has a clock of its own, which runs as much slower as the arm is slowed.
    """

    approaches_closely = True

    def __init__(self, chunk: Chunk, given: float) -> None:
        self.chunk = chunk
        self.has_poses = chunk.has_poses
        self.progress = ChunkProgress(total=len(chunk.times), is_done=False)
        self.duration = float(chunk.times[-1])
        self._grip_times = chunk.grip_times()
        self._given = given
        self._now = given
        self._time = 0.0
        self._rate = 1.0
        self._granted = 1.0
        self._distance = 0.0
        self._path: SmoothPath | None = None
        self._last_progress = -math.inf, math.inf, given  # the chunk's time, the distance, and when that was

    @property
    def grip(self) -> float | None:
        """The gripper's position [rad or m] that is due, or None if the chunk has none or has ended."""
        due = int(self.chunk.times.searchsorted(self._time, side="right"))
        if self.chunk.grips is None or not due or self.progress.is_done:
            return None
        return float(self.chunk.grips[due - 1])

    @property
    def last_progress_time(self) -> float:
        """When the chunk last got on, or the arm last came nearer to it, on the steady clock [s]."""
        return self._last_progress[2]

    def may_slide_with(self, slide: bool) -> bool:
        """Whether the arm may be deflected, which it may only within a few millimetres of the chunk's path."""
        return self._distance < PATH_TOLERANCE

    def note_step(self, granted: float, message: str) -> None:
        """Record the fraction of its desired speed that the arm was `granted`, and the `message` that says why."""
        self._granted = granted
        if granted < 0.9 and message:
            self.progress = self.progress._replace(message=message)

    def end(self, cause: str = "") -> None:
        """End the chunk, with the `cause` if something has cut it short."""
        if not self.progress.is_done:
            is_short = self._distance >= PATH_TOLERANCE
            shortfall = f"the arm has stayed {1000 * self._distance:.0f} mm from its target" if is_short else ""
            self.progress = self.progress._replace(is_done=True, message=cause or self.progress.message or shortfall)

    def error(self, state: ServoState) -> tuple[Floats, Floats]:
        """The way from the arm to where the chunk has it now, and the chunk's velocity. It advances the chunk."""
        path = self._path = self._path or self._path_from(state)
        self._advance(state.now)
        time = self._time + self._rate * state.lead
        soon = time + RESPONSE_TIME
        target, before, after = map(path.at, (time, soon - DIFFERENCE_TIME / 2, soon + DIFFERENCE_TIME / 2))
        if self.has_poses:
            error = pose_error(_pose(target), state.tool.pose(state.q))
            velocity = pose_error(_pose(after), _pose(before)) / DIFFERENCE_TIME
            self._distance = max(math.hypot(*error[:3]), TURN_LEVER * math.hypot(*error[3:]))
        else:
            error = joint_difference(state.robot.urdf, target, state.q)
            velocity = (after - before) / DIFFERENCE_TIME
            self._distance = JOINT_LEVER * float(np.abs(error).max())
        self._note_progress(path)
        return error, velocity

    def desired_velocity(self, state: ServoState) -> DesiredVelocity:
        """The joint velocity that follows the chunk's path at its own pace, and closes the distance from it."""
        error, velocity = self.error(state)
        velocity = self._pace_for_lag() * velocity
        if not self.has_poses:
            free = ~state.robot.locked_joints
            return DesiredVelocity(free * (closing_gain(state, error) * error + velocity), free)
        gain = closing_gain(state, joint_velocity_for(state, error).velocity)
        return joint_velocity_for(state, gain * error + velocity)._replace(is_turn=False)

    def _path_from(self, state: ServoState) -> SmoothPath:
        times = self.chunk.times
        targets = self.chunk.targets
        if times[0] > LATE_START:
            here = state.tool.pose(state.q) if self.has_poses else state.q
            times = np.append(0.0, times)
            targets = np.concatenate([here[None], targets])
        if self.has_poses:
            return SmoothPath(times, np.hstack([targets[:, :3, 3], _quaternions(targets)]))
        return SmoothPath(
            times, np.where(state.robot.urdf.continuous, np.unwrap(targets, period=TURN, axis=0), targets)
        )

    def _pace_for_lag(self) -> float:
        return min(max(2 - 2 * self._distance / MAX_LAG, 0.0), 1.0)

    def _advance(self, now: float) -> None:
        elapsed = now - self._now
        self._now = now
        on_path = min(max(2 - 2 * self._distance / PATH_TOLERANCE, 0.0), 1.0)
        wanted = max(self._granted, on_path) * self._pace_for_lag()
        self._rate += (wanted - self._rate) * min(elapsed / RESPONSE_TIME, 1.0)
        later = self._time + self._rate * elapsed
        is_catching_up = self._distance > PATH_TOLERANCE and now < self.last_progress_time + CATCHING_UP_TIME
        grip_time = next((time for time in self._grip_times if time > self._time), math.inf)
        # Fingers that did not wait for a lagging arm would close in the wrong place.
        self._time = min(later, max(grip_time - MIN_ADVANCE / 2, self._time)) if is_catching_up else later

    def _note_progress(self, path: SmoothPath) -> None:
        times = self.chunk.times
        is_on_path = self._distance < PATH_TOLERANCE
        is_past_end = self._time >= path.end
        if is_past_end and is_on_path:
            self.progress = self.progress._replace(reached=len(times))
        elif self._distance < MAX_LAG / 4:
            self.progress = self.progress._replace(reached=int(times[:-1].searchsorted(self._time, side="right")))
        if not self.progress:
            self.progress = self.progress._replace(delay=self._now - self._given - min(self._time, path.end))
        time, distance, since = self._last_progress
        if min(self._time, path.end) > time + MIN_ADVANCE or self._distance < distance - AT_END:
            self._last_progress = min(self._time, path.end), self._distance, self._now
        elif self._now > since + (SETTLING_TIME if self.progress else BLOCKED_TIME):
            self.end()
        if is_past_end and self._distance < AT_END:
            self.end()


def _quaternions(poses: Floats) -> Floats:
    """The orientations (K, 4) of poses (K, 4, 4), each with the sign that is nearer to the one before."""
    quaternions = Rotation.from_matrix(poses[:, :3, :3]).as_quat()
    flips = np.where((quaternions[1:] * quaternions[:-1]).sum(axis=1) < 0, -1.0, 1.0)
    return np.asarray(quaternions * np.append(1.0, flips.cumprod())[:, None], float)


def _pose(values: Floats) -> Floats:
    return make_pose(values[:3].tolist(), values[3:].tolist())
