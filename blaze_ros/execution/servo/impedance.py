"""Impedance control as an activity of the servo: its settings, and the target that its spring pulls towards."""

import math
from dataclasses import dataclass

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.execution.protocol import ServoReport
from blaze_ros.execution.servo.activities import ServoActivity
from blaze_ros.execution.servo.chunks import ChunkCommand
from blaze_ros.execution.servo.commands import (
    DesiredVelocity,
    JointPositionCommand,
    PoseCommand,
    ServoState,
    TargetCommand,
)
from blaze_ros.execution.servo.keys import MAX_JOINT_STIFFNESS, MAX_STIFFNESS, ImpedanceKeys, names_in
from blaze_ros.execution.servo.springs import LinearSpring, Pull, joint_spring, tool_spring
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.robot import Robot

SMOOTHING_TIME = 0.05  # s in which the spring follows a jump of its target or its force
RELAXING_TIME = 0.3  # s in which the force of a stream that has ended dies away
HOLDING_STIFFNESS = (200.0, 10.0)  # N/m and N·m/rad at least, once a stream has ended
HOLDING_JOINT_STIFFNESS = 30.0  # N·m/rad, likewise
AXES = ("x", "y", "z", "the turn about x", "the turn about y", "the turn about z")


@dataclass(frozen=True, eq=False)
class ImpedanceSettings:
    """The settings of a soft arm.

    Attributes:
        stiffness: Along and about the base's axes (6,) [N/m and N·m/rad], or of each joint (n,) [N·m/rad].
        is_cartesian: Whether the spring acts on the tool, rather than on the joints.
        touch: The objects that the hand and what it holds may touch.
        posture: The joint positions (n,) that the spare joints are drawn to. NaN keeps a joint's first position.
        max_force: The most that the spring and the feed-forward put on the tool [N].
        max_speed, contact_speed: The tool's top speed, and the speed at which it meets what it may touch [m/s].
        timeout: For how long a target counts [s].
    """

    stiffness: Floats
    is_cartesian: bool
    touch: tuple[str, ...]
    posture: Floats
    max_force: float
    max_speed: float
    contact_speed: float
    timeout: float

    @classmethod
    def of(cls, keys: ImpedanceKeys, robot: Robot, timeout: float) -> "ImpedanceSettings":
        """The settings that the parameters `keys` stand for."""
        every_joint = np.ones(len(robot.joint_names))
        is_cartesian = keys.mode == "cartesian"
        return cls(
            stiffness=np.array(keys.stiffness) if is_cartesian else every_joint * keys.joint_stiffness,
            is_cartesian=is_cartesian,
            touch=names_in(keys.touch),
            posture=every_joint * (keys.posture or np.nan),
            max_force=keys.max_force,
            max_speed=keys.max_speed,
            contact_speed=keys.contact_speed,
            timeout=timeout,
        )


class ImpedanceControl(ServoActivity):
    """A soft arm, which is pulled towards the newest target. Without one it holds gently where it is.

    Making one raises BlazeError if the stiffness is not valid for the `robot`. `message` says why it holds.
    """

    name = "impedance"
    is_guided = True

    def __init__(self, settings: ImpedanceSettings, robot: Robot) -> None:
        self.settings = settings
        self.touch = settings.touch
        self.message = ""
        self._joint_names = robot.joint_names
        self._stiffness = self._checked(settings.stiffness)
        self._is_holding = False
        self._next: TargetCommand | None = None
        self._target: TargetCommand | None = None
        self._target_given = -math.inf
        self._stream_end = math.inf  # until when the last command runs by itself
        self._now = math.nan
        self._feedforward = np.zeros_like(settings.stiffness)
        self._applied = self._feedforward
        self._lag = self._feedforward  # of the spring's rest position behind its target

    @property
    def chunk(self) -> ChunkCommand | None:
        """The chunk that the spring's rest position follows, if any."""
        target = self._next or self._target
        return target if isinstance(target, ChunkCommand) else None

    def check_start(self, robot: Robot, report: ServoReport) -> None:
        """Raise BlazeError unless impedance is allowed, and the arm rests."""
        if report.impedance_blocked_reason:
            raise BlazeError(report.impedance_blocked_reason)
        if not report.at_rest:
            raise BlazeError("impedance control begins at rest")
        posture = self.settings.posture
        for k in np.flatnonzero((posture < robot.limits.lower) | (posture > robot.limits.upper)).tolist():
            raise BlazeError(f"posture: {posture[k]:g} is outside the limits of {robot.joint_names[k]}")
        self._posture = np.where(np.isnan(posture), report.reference.position, posture)

    def command(
        self, target: TargetCommand, given: float, feedforward: Floats, stiffness: Floats | None = None
    ) -> None:
        """Pull towards a `target` that was `given` at a time [s], with a `feedforward` wrench (6,) or torques (n,).

        A `stiffness` replaces the last one. Raises BlazeError for what is not valid, and then changes nothing.
        """
        self._check(is_cartesian=target.has_poses, feedforward=feedforward)
        self._stiffness = self._stiffness if stiffness is None else self._checked(stiffness)
        if earlier := self._next or self._target:
            target.continue_from(earlier, given - self._target_given)
        self._next = target
        self._target_given = given
        self._renew(feedforward, until=given + target.duration)

    def press(self, wrench: Floats, given: float) -> None:
        """Replace the feed-forward `wrench` (6,), which was `given` at a time [s], and keep the target."""
        self._check(is_cartesian=True, feedforward=wrench)
        self._renew(wrench, until=given if math.isinf(self._stream_end) else max(given, self._stream_end))

    def relax(self, cause: str = "") -> None:
        """Drop the target and the force, so that the arm holds gently where it is. `cause` goes into the status."""
        self._stream_end = -math.inf
        self.message = cause

    def end(self, failure: str = "", touch: object = None) -> None:
        """End impedance control, with the reason for a `failure`, if any."""
        if self.chunk:
            self.chunk.end(failure)
        super().end(failure)

    def note_step(self, granted: float, message: str) -> None:
        """Pass on to a chunk the fraction of its speed that the arm was `granted`, and the `message` that says why."""
        if self.chunk:
            self.chunk.note_step(granted, message)

    def desired_velocity(self, state: ServoState) -> DesiredVelocity:
        """The arm's own velocity, since the control loop works out how the spring changes it."""
        return DesiredVelocity(state.v, ~state.robot.locked_joints)

    def spring(self, state: ServoState, inertia: Floats) -> LinearSpring:
        """The impedance about a `state`, for an arm of an `inertia` (n, n). Call it once in each period."""
        pull = self._pull(state)
        if self.settings.is_cartesian:
            return tool_spring(state, inertia, pull, self._posture, self.settings.max_force)
        return joint_spring(state, inertia, pull, self.settings.max_force)

    def _pull(self, state: ServoState) -> Pull:
        if not self._is_holding and self._has_run_out(state.now):
            self._hold(state)
        target = self._next or self._target or self._here(state)
        error, velocity = target.error(state)
        earlier = self._target.error(state)[0] if self._target and self._target is not target else error
        self._target = target
        self._next = None
        decay = 0.0 if math.isnan(self._now) else math.exp((self._now - state.now) / SMOOTHING_TIME)
        self._now = state.now
        self._lag = decay * (self._lag + earlier - error)
        self._applied = self._feedforward + decay * (self._applied - self._feedforward)
        stiffness = np.maximum(self._stiffness, self._holding_stiffness()) if self._is_holding else self._stiffness
        return Pull(error + self._lag, velocity, self._applied, stiffness)

    def _has_run_out(self, now: float) -> bool:
        """A delayed chunk counts for as long as it gets on, and one that was dropped must not go on by surprise."""
        chunk = self.chunk
        if chunk and chunk.progress.is_done and not chunk.progress:
            return True
        if chunk and not chunk.progress.is_done and math.isfinite(self._stream_end):
            self._stream_end = max(self._stream_end, chunk.last_progress_time)
        return now > self._stream_end + self.settings.timeout

    def _check(self, *, is_cartesian: bool, feedforward: Floats) -> None:
        settings = self.settings
        if is_cartesian != settings.is_cartesian:
            takes = "poses, since it has a Cartesian" if settings.is_cartesian else "joints, since it has a joint"
            raise BlazeError(f"this soft arm takes {takes} stiffness")
        if is_cartesian and (force := math.hypot(*feedforward[:3])) > settings.max_force:
            raise BlazeError(f"the force is {force:g} N, and max_force is {settings.max_force:g} N")

    def _renew(self, feedforward: Floats, *, until: float) -> None:
        self._feedforward = feedforward
        self._stream_end = until
        self._is_holding = False
        self.message = ""

    def _hold(self, state: ServoState) -> None:
        if self.chunk:
            self.chunk.end(self.message)
        if math.isfinite(self._stream_end):
            self.message = f"the last command is stale: none has come for {self.settings.timeout:g} s"
        self._next = self._here(state)
        self._feedforward = 0 * self._feedforward
        self._is_holding = True

    def _here(self, state: ServoState) -> TargetCommand:
        if self.settings.is_cartesian:
            return PoseCommand(state.tool.pose(state.q), state.now)
        return JointPositionCommand(state.q, state.now)

    def _holding_stiffness(self) -> Floats | float:
        return np.repeat(HOLDING_STIFFNESS, 3) if self.settings.is_cartesian else HOLDING_JOINT_STIFFNESS

    def _checked(self, stiffness: Floats) -> Floats:
        is_cartesian = self.settings.is_cartesian
        names = AXES if is_cartesian else self._joint_names
        most = np.repeat(MAX_STIFFNESS, 3) if is_cartesian else np.full(len(names), MAX_JOINT_STIFFNESS)
        for k in np.flatnonzero(stiffness > most).tolist():
            unit = "N/m" if is_cartesian and k < 3 else "N·m/rad"
            raise BlazeError(
                f"the stiffness of {names[k]} is {stiffness[k]:g} {unit}, "
                f"and the control loop keeps no more than {most[k]:g} stable"
            )
        return stiffness
