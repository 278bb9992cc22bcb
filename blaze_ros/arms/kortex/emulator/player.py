"""The emulated arm's own controller, which validates waypoints and plays them."""

import numpy as np
from scipy.interpolate import CubicSpline

from blaze_ros.arms.kortex.codes import ActionEvent, KortexAction, SubErrorCode, TrajectoryErrorType
from blaze_ros.arms.kortex.emulator.firmware_settings import LARGE_JOINTS, EmulatedRefusalError, FirmwareSettings
from blaze_ros.arms.kortex.wire.codec import MessageFields
from blaze_ros.arms.simulated import ArmPhysics
from blaze_ros.model.arrays import Flags, Floats
from blaze_ros.model.robot.limits import Limits

SERVO_RATE = 50.0  # 1/s at which a joint in position mode closes on its target
SETTLING_TIME = 5 / SERVO_RATE  # s from the last waypoint to the reported end
LIMIT_SLACK = 1e-5  # rad, since angles come as 32-bit floats
SAME_POSITION = 1e-3  # rad
MAX_WAYPOINTS = 1000
MIN_WAYPOINT_DURATION = 0.05  # s
SOFT_ACCELERATIONS = (0.84, 8.6)  # rad/s² of the large joints and of the small ones


class WaypointPlayer:
    """The emulated arm's controller, which follows waypoints on a cubic spline. `events` are unsent notifications."""

    def __init__(self, limits: Limits, physics: ArmPhysics, firmware: FirmwareSettings) -> None:
        self._limits = limits
        self._physics = physics
        self._firmware = firmware
        self.events: list[MessageFields] = []
        self._accepted: MessageFields | None = None
        self._motion: CubicSpline | None = None
        self._elapsed = 0.0

    @property
    def is_playing(self) -> bool:
        """Whether the emulated arm has started a waypoint motion, and not yet ended it."""
        return self._motion is not None

    def soft_limits(self) -> tuple[Floats, Floats]:
        """The emulated arm's limits for waypoint motions: joint speeds (n,) [rad/s] and accelerations [rad/s²]."""
        is_large = np.arange(len(self._limits.velocity)) < LARGE_JOINTS
        return (
            np.minimum(self._limits.velocity, self._firmware.soft_speed),
            np.minimum(self._limits.acceleration, np.where(is_large, *SOFT_ACCELERATIONS)),
        )

    def execute(self, waypoints: MessageFields) -> None:
        """Accept a Kortex WaypointList, to start after a delay. Raises EmulatedRefusalError if one is under way."""
        if self._accepted or self.is_playing:
            raise EmulatedRefusalError(SubErrorCode.ROBOT_MOVEMENT_IN_PROGRESS)
        self._accepted = waypoints
        self._elapsed = -self._firmware.preprocessing
        self.notify(ActionEvent.PREPROCESS_START)

    def advance(self, duration: float) -> Floats | float:
        """Advance the waypoint motion by a duration [s], and return the joint velocities (n,) to command [rad/s]."""
        self._elapsed += duration
        if self._accepted and self._elapsed >= 0:
            self._start(self._accepted)
        if self._motion is None:
            return 0.0
        now = min(max(self._elapsed, self._motion.x[0]), self._motion.x[-1])
        wanted: Floats = self._motion(now, 1) + SERVO_RATE * (self._motion(now) - self._physics.position)
        if self._elapsed > now + SETTLING_TIME:
            self._motion = None
            self.notify(ActionEvent.END)
        return wanted

    def stop(self) -> None:
        """Abort the waypoint motion. Raises EmulatedRefusalError unless it has started, and it then goes on."""
        if not self.is_playing:
            raise EmulatedRefusalError(SubErrorCode.ROBOT_NOT_MOVING)
        self.abort(SubErrorCode.CONTROL_MANUAL_STOP)

    def abort(self, cause: SubErrorCode) -> None:
        """Abort the waypoint motion, whether or not it has started, and notify clients of the `cause`."""
        if self._accepted or self.is_playing:
            self._accepted = None
            self._motion = None
            self.notify(ActionEvent.ABORT, cause)

    def notify(
        self, event: ActionEvent, cause: int = 0, action: KortexAction = KortexAction.EXECUTE_WAYPOINT_LIST
    ) -> None:
        """Queue a Kortex ActionNotification for the emulator's clients. `cause` is the error code of an abort."""
        self.events.append({"action_event": event, "handle": {"action_type": action}, "abort_details": cause})

    def errors(self, waypoints: MessageFields) -> list[MessageFields]:
        """The errors in a Kortex WaypointList, such as an exceeded limit, as TrajectoryErrorElement messages."""
        legs = _legs(waypoints)
        joints = len(self._physics.position)
        if not 0 < len(legs) <= MAX_WAYPOINTS or any(len(leg["angles"]) != joints for leg in legs):
            return [_error(TrajectoryErrorType.INVALID_TRAJECTORY_SIZE, 0, "too many or too few waypoints or angles")]
        for index, leg in enumerate(legs):
            least = MIN_WAYPOINT_DURATION if index else max(MIN_WAYPOINT_DURATION, self._firmware.first_waypoint)
            if not (least <= leg["duration"] < np.inf and np.isfinite(leg["angles"]).all()):
                message = f"a waypoint needs at least {least} s"
                return [_error(TrajectoryErrorType.INVALID_DURATION, index, message)]
        return [
            _error(error, index, f"joint {j + 1}")
            for error, found in self._beyond_limits(self._spline(legs), len(legs)).items()
            for index, j in np.argwhere(found).tolist()
        ]

    def _beyond_limits(self, spline: CubicSpline, waypoints: int) -> dict[TrajectoryErrorType, Flags]:
        times = spline.x[-waypoints:]
        positions = spline(times)
        speed, acceleration = self.soft_limits()
        too_low = positions < self._limits.lower - LIMIT_SLACK
        too_high = positions > self._limits.upper + LIMIT_SLACK
        return {
            TrajectoryErrorType.INVALID_JOINT_POSITION: too_low | too_high,
            TrajectoryErrorType.INVALID_JOINT_SPEED: np.abs(spline(times, 1)) > speed,
            TrajectoryErrorType.INVALID_JOINT_ACCELERATION: np.abs(spline(times, 2)) > acceleration,
        }

    def _start(self, waypoints: MessageFields) -> None:
        self._accepted = None
        if self.errors(waypoints):
            self.notify(ActionEvent.PREPROCESS_ABORT, SubErrorCode.INVALID_PARAM)
            return
        self._motion = self._spline(_legs(waypoints))
        self.notify(ActionEvent.PREPROCESS_END)
        self.notify(ActionEvent.START)

    def _spline(self, legs: list[MessageFields]) -> CubicSpline:
        """Its own way through the waypoints, each the short way round from the last.

        It waits at a first waypoint that is where it stands, as Kinova's ROS driver sends with every trajectory.
        """
        positions = np.unwrap([self._physics.position, *(np.radians(leg["angles"]) for leg in legs)], axis=0)
        times = np.cumsum([0, *(leg["duration"] for leg in legs)])
        first = int(len(legs) > 1 and np.abs(positions[1] - positions[0]).max() < SAME_POSITION)
        return CubicSpline(times[first:], positions[first:], bc_type="clamped")


def _legs(waypoints: MessageFields) -> list[MessageFields]:
    return [waypoint["angular_waypoint"] for waypoint in waypoints["waypoints"]]


def _error(kind: TrajectoryErrorType, index: int, message: str) -> MessageFields:
    return {"error_type": kind, "waypoint_index": index, "message": message}
