"""Servo commands that run by themselves until they end: hand guiding and the guarded move."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from blaze_ros.control.contact import contact_thresholds
from blaze_ros.control.guarded_move import ForceGuard, GuardedContact
from blaze_ros.errors import BlazeError
from blaze_ros.execution.protocol import ServoReport
from blaze_ros.execution.servo.commands import (
    GAIN,
    DesiredVelocity,
    ServoCommand,
    ServoState,
    joint_velocity_for,
    pose_error,
)
from blaze_ros.execution.servo.keys import GUARD_DISTANCES, GUARD_FORCES, GUARD_SPEEDS
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.tool import ToolKinematics

ADMITTANCE = 0.1  # rad/s of a guided joint, for each contact threshold of torque beyond the first
GUIDED_JOINT_SPEED = 0.5  # rad/s
GUIDED_TOOL_SPEED = 0.25  # m/s
PATH_SPACING = 0.02  # rad between the recorded points of a guided path
AT_END = 2e-4  # m from the end of a guarded move
MIN_PROGRESS = 5e-5  # m that it must go within PROGRESS_TIMEOUT
PROGRESS_TIMEOUT = 2.0  # s


class ServoActivity(ServoCommand):
    """A servo command that runs until it `is_done`, such as hand guiding. `failure` says why it ended early."""

    name = ""  # in the system's status
    is_streamed = False
    is_done = False
    failure = ""
    needs_progress = False  # whether it fails once the arm is blocked

    def check_start(self, robot: Robot, report: ServoReport) -> None:
        """Raise BlazeError if the activity may not begin in the state that the controller reports."""

    def is_stuck(self, q: Floats, now: float) -> bool:
        """Whether the activity has made no progress by the time `now` [s], with the set point at q (n,)."""
        return False

    def end(self, failure: str = "", touch: GuardedContact | None = None) -> None:
        """End the activity, with the reason for a `failure` or the contact that it met, if any."""
        if not self.is_done:
            self.failure = failure
            self.is_done = True


class HandGuiding(ServoActivity):
    """Hand guiding by admittance: each joint yields like a damper to the external torque beyond a dead band."""

    name = "hand-guiding"
    is_guided = True

    def __init__(self) -> None:
        self._path: list[Floats] = []
        self._last: Floats | None = None

    @property
    def path(self) -> Floats:
        """The joint positions (K, n) that the arm was guided through, about PATH_SPACING apart."""
        if self._last is None or self._last is self._path[-1]:
            return np.array(self._path)
        kept = self._path[:-1] if len(self._path) > 1 else self._path
        return np.array([*kept, self._last])

    def check_start(self, robot: Robot, report: ServoReport) -> None:
        """Raise BlazeError if an external torque acts already, since it would move the arm by itself."""
        if report.guiding_blocked_reason:
            raise BlazeError(report.guiding_blocked_reason)
        ratios = np.abs(report.external) / contact_thresholds(robot.limits)
        if ratios.max() > 1:
            joint = ratios.argmax()
            raise BlazeError(
                f"{robot.joint_names[joint]} feels {report.external[joint]:.1f} N·m already, and would move by itself: "
                "let go of the arm, declare what it holds, or zero its sensors"
            )

    def desired_velocity(self, state: ServoState) -> DesiredVelocity:
        """The slow joint velocity that follows the external torque."""
        self._record(state.q)
        free = ~state.robot.locked_joints
        push = state.external / contact_thresholds(state.robot.limits)
        velocity = ADMITTANCE * (push - push.clip(-1, 1)) * free
        tool_speed = np.linalg.norm(state.tool.jacobian(state.q)[:3] @ velocity)
        too_fast = max(float(np.abs(velocity).max()) / GUIDED_JOINT_SPEED, float(tool_speed) / GUIDED_TOOL_SPEED, 1.0)
        return DesiredVelocity(velocity / too_fast, free)

    def _record(self, q: Floats) -> None:
        if not self._path or np.abs(q - self._path[-1]).max() >= PATH_SPACING:
            self._path.append(q)
        if self._last is None or q is self._path[-1] or (q != self._last).any():
            self._last = q


@dataclass(frozen=True, eq=False)
class GuardedMoveResult:
    """The result of a guarded move. As a truth value it is `touched`, whether the force limit was met.

    Attributes:
        pose: The tool's pose (4, 4) in the base frame when the move ended.
        force: The force on the tool (3,) [N], in the base's axes. It is 0 without a contact.
        distance: How far the tool had moved [m].
    """

    touched: bool
    pose: Floats
    force: Floats
    distance: float

    def __bool__(self) -> bool:
        return self.touched


class GuardedMove(ServoActivity):
    """A straight tool motion that ends after a distance [m], or earlier when the tool meets a force [N].

    The direction (3,) is in the base frame, and the speed in m/s. `result` is set once it has ended without a failure.
    """

    name = "guarded move"
    may_slide = False
    needs_progress = True

    def __init__(self, direction: Floats, *, force: float, speed: float, distance: float, touch: Sequence[str]) -> None:
        if not (np.isfinite(direction).all() and direction.any()):
            raise BlazeError("the direction must be finite, and not 0")
        for name, value, (least, _, most), unit in (
            ("force", force, GUARD_FORCES, "N"),
            ("speed", speed, GUARD_SPEEDS, "m/s"),
            ("distance", distance, GUARD_DISTANCES, "m"),
        ):
            if not least <= value <= most:
                raise BlazeError(
                    f"the {name} of a guarded move must be from {least:g} to {most:g} {unit}, not {value:g}"
                )
        self._direction = direction / math.hypot(*direction)
        self._speed = speed
        self._distance = distance
        self.guard = ForceGuard(tuple(self._direction.tolist()), force)
        self.touch = tuple(touch)
        self.result: GuardedMoveResult | None = None
        self._progress = -math.inf, 0.0  # how far it had gone [m] when it last got on, and when that was [s]

    def check_start(self, robot: Robot, report: ServoReport) -> None:
        """Raise BlazeError unless the arm is at rest, since the force is measured relative to that rest."""
        if not report.at_rest:
            raise BlazeError("a guarded move begins at rest")
        link, mount = (self.tool.link, self.tool.link_from_tool) if self.tool else (robot.tool_link, None)
        self._tool = ToolKinematics(robot.urdf, link, mount)
        for tool_link in (arm.prefixed(arm.robot.tool_link) for arm in robot.arms):
            if self.guard and self._tool.joints[ToolKinematics(robot.urdf, tool_link).joints].any():
                self.guard = self.guard._replace(link=tool_link)
        self._origin = self._tool.pose(report.reference.position)

    def desired_velocity(self, state: ServoState) -> DesiredVelocity:
        """The joint velocity that moves the tool along the line, and corrects its drift from it."""
        pose = state.tool.pose(state.q)
        gone = self._gone(pose)
        if gone > self._distance - AT_END:
            self.result = GuardedMoveResult(touched=False, pose=pose, force=np.zeros(3), distance=gone)
            self.end()
            return joint_velocity_for(state, np.zeros(6))
        twist = GAIN * pose_error(self._origin, pose)
        twist[:3] += (GAIN * gone + min(self._speed, GAIN / 2 * (self._distance - gone))) * self._direction
        return joint_velocity_for(state, twist)

    def is_stuck(self, q: Floats, now: float) -> bool:
        """Whether the tool has stopped advancing. The move must then end, or it would later restart by itself."""
        gone = self._gone(self._tool.pose(q))
        before, since = self._progress
        if gone > before + MIN_PROGRESS:
            self._progress = gone, now
            return False
        return now > since + PROGRESS_TIMEOUT

    def end(self, failure: str = "", touch: GuardedContact | None = None) -> None:
        """End the move. A contact is its intended end, and no failure."""
        if touch and not self.is_done:
            pose = self._tool.pose(touch.position)
            self.result = GuardedMoveResult(touched=True, pose=pose, force=touch.force, distance=self._gone(pose))
        super().end("" if touch else failure)

    def _gone(self, pose: Floats) -> float:
        return float((pose[:3, 3] - self._origin[:3, 3]) @ self._direction)
