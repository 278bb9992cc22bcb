"""The servo's commands, and the joint velocity that each asks for if nothing is in the way."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from blaze_ros.control.guarded_move import ForceGuard
from blaze_ros.execution.servo.keys import ServoKeys
from blaze_ros.execution.servo.timeline import RESPONSE_TIME
from blaze_ros.model.angles import joint_difference, wrap
from blaze_ros.model.arrays import Flags, Floats
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.tool import ToolKinematics

GAIN = 8.0  # 1/s at which a small error decays
APPROACH_BRAKING = 0.35  # of the acceleration limit, with which a distant target is approached
GOAL_TOLERANCE = 2e-5  # rad
SAME_DIRECTION = 0.9999  # the cosine between two twists
SLIDING_FRICTION = 0.05  # of its speed, with which a deflected tool is drawn back to its line
MAX_CORRECTION_RATE = 1.0  # rad/s
DAMPING = 0.005  # of the Jacobian's inverse
TURN_RADIUS = 0.05  # m; a twist about an axis that passes nearer to the tool is a turn on the spot
POSITION_WEIGHT = 100.0  # in such a turn, of the tool's position against its orientation
MIN_ACHIEVED = 0.02  # of a twist
TARGET_DELAY = 0.02  # s at most by which moving targets are followed late, to pass smoothly from one to the next
MAX_TARGET_INTERVAL = 0.3  # s between two that are still taken for one motion


class ServoState(NamedTuple):
    """The state of the arm at the start of the next servo step. Arrays are (n,).

    Attributes:
        now: The time on the steady clock [s].
        external: The estimated external joint torque [N·m].
        acceleration: The joint accelerations that the servo may use [rad/s²].
        lead: How long after `now` the step starts [s].
        stamp: What `now` is on the clock of the scene's moving obstacles [s].
    """

    now: float
    robot: Robot
    tool: ToolKinematics
    q: Floats
    v: Floats
    external: Floats
    acceleration: Floats
    keys: ServoKeys
    lead: float = 0.0
    stamp: float = 0.0


class DesiredVelocity(NamedTuple):
    """A desired joint `velocity` (n,), and the mask of `joints` (n,) that may deviate to slide along an obstacle.

    Attributes:
        jacobian: The tool's (6, n). If it is given, a deviation is measured by the tool's velocity.
        is_turn: Whether the tool is to turn on the spot. It then never deviates, which would carry it away.
        is_achievable: Whether the joints can give the tool any notable part of the twist that is asked for.
    """

    velocity: Floats
    joints: Flags
    jacobian: Floats | None = None
    is_turn: bool = False
    is_achievable: bool = True


class ServoCommand(ABC):
    """A command that the servo follows.

    Attributes:
        is_zero: Whether it asks for no motion, wherever the arm is.
        is_streamed: Whether it comes from a stream of commands, to which `slide` and the velocity override apply.
        may_slide: Whether an obstacle may deflect a motion that is not streamed, rather than only slow it.
        is_guided: Whether a hand leads the arm, so that a push is not treated as a contact.
        guard: The force on the tool that ends a guarded move.
        touch: The names of the obstacles that the tool may touch.
        tool: The tool centre point that it moves, if that is not the robot's tool link.
        approaches_closely: Whether it may go as near an obstacle as the certificate allows.
        duration: For how long it runs by itself [s].
    """

    is_zero = False
    is_streamed = True
    may_slide = True
    is_guided = False
    guard: ForceGuard | None = None
    touch: tuple[str, ...] = ()
    tool: ToolKinematics | None = None
    approaches_closely = False
    duration = 0.0

    @abstractmethod
    def desired_velocity(self, state: ServoState) -> DesiredVelocity:
        """The joint velocity that the command asks for in a state, if nothing is in the way."""

    def continue_from(self, earlier: "ServoCommand", interval: float) -> None:
        """Take over the state of the `earlier` command, which came `interval` seconds before this one."""

    def note_deflection(self) -> None:
        """Record that an obstacle or a limit has changed the desired velocity."""

    def note_step(self, granted: float, message: str) -> None:
        """Record the fraction of its desired speed that the arm was `granted`, and the `message` that says why."""

    def may_slide_with(self, slide: bool) -> bool:
        """Whether an obstacle may deflect the motion, given the servo's parameter `slide`."""
        return slide if self.is_streamed else self.may_slide


class JointVelocityCommand(ServoCommand):
    """A command of joint velocities (n,) [rad/s]. A joint with zero velocity is never moved to avoid an obstacle."""

    def __init__(self, velocities: Floats) -> None:
        self._velocities = velocities
        self.is_zero = not velocities.any()

    def desired_velocity(self, state: ServoState) -> DesiredVelocity:
        """The commanded joint velocities, unchanged."""
        return DesiredVelocity(self._velocities, self._velocities != 0)


class TwistCommand(ServoCommand):
    """A command of the tool's linear and angular velocity (6,) [m/s and rad/s].

    They are in the axes of a frame with a pose (4, 4) in a link. The tool turns about its own origin, or with
    `about_frame` about that frame's.
    """

    def __init__(self, twist: Floats, link: str, link_from_frame: Floats, *, about_frame: bool = False) -> None:
        self._twist = twist
        self._link = link
        self._link_from_frame = link_from_frame
        self._about_frame = about_frame
        self._kept_rotation: Floats | None = None
        self._line: Floats | None = None  # a point (3,) of the straight line that the tool keeps to
        self._excess = np.zeros(3)  # by how much further that is than a sliding tool may leave it
        self.is_zero = not twist.any()

    def continue_from(self, earlier: ServoCommand, interval: float) -> None:
        """Take over the orientation and the straight line that an `earlier` twist holds, so the tool does not drift.

        Neither is kept if this twist has a rotation, and the line only if the direction is unchanged.
        """
        if not isinstance(earlier, TwistCommand) or self.is_zero or self._twist[3:].any():
            return
        self._kept_rotation = earlier._kept_rotation
        lengths = np.linalg.norm(self._twist) * np.linalg.norm(earlier._twist)
        if self._link == earlier._link and self._twist @ earlier._twist > SAME_DIRECTION * lengths:
            self._line = earlier._line

    def note_deflection(self) -> None:
        """Shift the straight line that the tool follows to where an obstacle or a limit has deflected the tool."""
        if self._line is not None:
            self._line = self._line - self._excess
            self._excess = 0 * self._excess

    def desired_velocity(self, state: ServoState) -> DesiredVelocity:
        """The joint velocity that gives the tool the commanded twist."""
        ahead = state.q + RESPONSE_TIME * state.v
        frame = state.tool.pose(ahead, self._link) @ self._link_from_frame
        linear, angular = self._twist.reshape(2, 3) @ frame[:3, :3].T
        pose = state.tool.pose(state.q)
        if self._about_frame:
            linear = linear + np.cross(angular, pose[:3, 3] - frame[:3, 3])
        if not self.is_zero and not angular.any():
            linear, angular = self._kept_straight(state, pose, linear)
        return joint_velocity_for(state, np.append(linear, angular))

    def _kept_straight(self, state: ServoState, pose: Floats, linear: Floats) -> tuple[Floats, Floats]:
        """A linear and an angular velocity (3,) that correct the tool's drift from its line and orientation."""
        if self._line is None or self._kept_rotation is None:
            resting = state.tool.pose(_resting_place(state))
            self._kept_rotation = resting[:3, :3] if self._kept_rotation is None else self._kept_rotation
            self._line = resting[:3, 3] if self._line is None else self._line
        offset = self._line - pose[:3, 3]
        offset -= linear * (offset @ linear) / (linear @ linear)
        speed = math.hypot(*linear)
        self._excess = offset - _at_most(offset, SLIDING_FRICTION * speed / GAIN)
        turn = pin.log3(self._kept_rotation @ pose[:3, :3].T)
        return linear + _at_most(GAIN * offset, speed), _at_most(GAIN * turn, MAX_CORRECTION_RATE)


class TargetCommand(ServoCommand):
    """A command that names a place for the arm. It `has_poses` of the tool, or else joint positions."""

    has_poses = False

    @abstractmethod
    def error(self, state: ServoState) -> tuple[Floats, Floats]:
        """The way from the arm to the target, and the target's velocity: (6,) for a pose, and (n,) for joints."""


class _Target(TargetCommand):
    """A target that is extrapolated if its last three values agree on a velocity, so a jump is never overshot."""

    def __init__(self, target: Floats, given: float) -> None:
        self.target = target
        self._given = given
        self._interval = 0.0
        self._slope: Floats | None = None
        self._velocity = np.zeros(6 if self.has_poses else len(target))

    @abstractmethod
    def _difference(self, earlier: Floats) -> Floats:
        """The target less an earlier one."""

    def continue_from(self, earlier: ServoCommand, interval: float) -> None:
        """Estimate the target's velocity."""
        if not (isinstance(earlier, type(self)) and 0 < interval < MAX_TARGET_INTERVAL):
            return
        self._interval = interval
        self._slope = self._difference(earlier.target) / interval
        if earlier._slope is not None and self._slope.any():
            agreement = float(earlier._slope @ self._slope / (self._slope @ self._slope))
            self._velocity = min(max(agreement, 0.0), 1.0) * self._slope

    def _motion(self, now: float) -> tuple[Floats, Floats]:
        """How far the target has moved on by now, and its velocity."""
        age = now - self._given
        if age > 1.5 * self._interval + TARGET_DELAY:
            return 0 * self._velocity, 0 * self._velocity
        return self._velocity * (age - min(self._interval, TARGET_DELAY)), self._velocity


class PoseCommand(_Target):
    """A command of the tool's pose (4, 4) in the base frame, `given` at a time of the steady clock [s]."""

    has_poses = True

    def error(self, state: ServoState) -> tuple[Floats, Floats]:
        """The displacement and the turn (6,) from the tool to the target, and the target's twist (6,)."""
        moved, velocity = self._motion(state.now)
        return self._difference(state.tool.pose(state.q)) + moved, velocity

    def desired_velocity(self, state: ServoState) -> DesiredVelocity:
        """The joint velocity that follows the target's own motion and closes the pose error."""
        error, velocity = self.error(state)
        gain = closing_gain(state, joint_velocity_for(state, error).velocity)
        twist = gain * error + velocity
        speeds = np.linalg.norm(twist.reshape(2, 3), axis=1)
        max_speeds = state.keys.scale.linear, state.keys.scale.rotational
        return joint_velocity_for(state, twist / max((speeds / max_speeds).max(), 1.0))

    def _difference(self, earlier: Floats) -> Floats:
        return pose_error(self.target, earlier)


class JointPositionCommand(_Target):
    """A command of joint positions (n,), `given` at a time of the steady clock [s]."""

    def error(self, state: ServoState) -> tuple[Floats, Floats]:
        """The way (n,) from the joints to the target, and the target's velocity (n,)."""
        moved, velocity = self._motion(state.now)
        return joint_difference(state.robot.urdf, self.target, state.q) + moved, velocity

    def desired_velocity(self, state: ServoState) -> DesiredVelocity:
        """The joint velocity that follows the target's own motion and closes the position error."""
        error, velocity = self.error(state)
        return DesiredVelocity(closing_gain(state, error) * error + velocity, ~state.robot.locked_joints)

    def _difference(self, earlier: Floats) -> Floats:
        return wrap(self.target - earlier)


def pose_error(target: Floats, pose: Floats) -> Floats:
    """The displacement [m] and the rotation vector [rad] (6,) from a pose (4, 4) to a target, in the base's axes."""
    return np.append(target[:3, 3] - pose[:3, 3], pin.log3(target[:3, :3] @ pose[:3, :3].T))


def closing_gain(state: ServoState, error: Floats) -> float:
    """The highest proportional gain [1/s] that removes a joint `error` (n,) without overshoot, or 0 if it is tiny."""
    if np.abs(error).max() < GOAL_TOLERANCE:
        return 0.0
    return min(GAIN, math.sqrt(2 * APPROACH_BRAKING / (np.abs(error) / state.acceleration).max()))


def joint_velocity_for(state: ServoState, twist: Floats) -> DesiredVelocity:
    """The joint velocity for a tool `twist` (6,), by damped least squares on the Jacobian a moment ahead."""
    joints = state.tool.joints & ~state.robot.locked_joints
    jacobian = state.tool.jacobian(state.q + RESPONSE_TIME * state.v) * joints
    is_turn = math.hypot(*twist[:3]) < TURN_RADIUS * math.hypot(*twist[3:])
    # Less damping of the linear rows gives them priority where the arm cannot do both.
    damping = np.repeat([DAMPING / POSITION_WEIGHT if is_turn else DAMPING, DAMPING], 3)
    velocity = np.linalg.solve(jacobian @ jacobian.T + np.diag(damping**2), twist) @ jacobian
    is_achievable = twist @ jacobian @ velocity >= MIN_ACHIEVED * (twist @ twist)
    return DesiredVelocity(velocity, joints, jacobian, is_turn, bool(is_achievable))


def _at_most(vector: Floats, length: float) -> Floats:
    return vector / max(math.hypot(*vector) / length, 1.0)


def _resting_place(state: ServoState) -> Floats:
    """The joint positions (n,) at which the arm would come to rest if it braked now."""
    stopping_time = float((np.abs(state.v) / state.acceleration).max())
    return state.q + state.v * (RESPONSE_TIME + stopping_time / 2)
