"""The conversion of a trajectory to waypoints that a Kinova arm accepts, timed within its soft limits."""

import math
from collections.abc import Callable
from enum import unique
from typing import NamedTuple

import numpy as np

from blaze_ros.arms.interface import ArmError
from blaze_ros.arms.kortex.actions import START_TIMEOUT
from blaze_ros.arms.kortex.codes import ANGULAR_TRAJECTORY, TrajectoryErrorType, describe_code
from blaze_ros.arms.kortex.errors import OTHER_OWNER, RefusalError
from blaze_ros.arms.kortex.tcp_session import TcpSession
from blaze_ros.arms.kortex.units import to_degrees
from blaze_ros.arms.kortex.wire.codec import MessageFields
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault, FaultKind
from blaze_ros.model.trajectory import Trajectory

SPACING = 0.15  # s between waypoints; the arm refuses short, dense or many ones
START_DURATION = 0.5  # s of the start as a waypoint, which Kinova's ROS driver sends since less is refused
MAX_WAYPOINTS = 500
RESERVE = 1.05  # on the soft limits, since the arm joins the waypoints in its own way
FURTHER_STRETCHES = (1.0, 1.25, 1.6, 2.0)  # tried in turn, while the arm finds the waypoints too quick
MAX_STRETCH = 4.0  # the planner's duration_allowance in config/waypoints.yaml must exceed it
MAX_LISTED_ERRORS = 3  # that a message lists
TOO_QUICK = {
    TrajectoryErrorType.INVALID_DURATION,
    TrajectoryErrorType.INVALID_JOINT_SPEED,
    TrajectoryErrorType.INVALID_JOINT_ACCELERATION,
}


@unique
class WaypointFault(FaultKind):
    """The reasons for which a Kinova arm's waypoints are slowed or refused, with their messages."""

    SOFT_SPEED = (
        "{joint} would move at {value:.2f} rad/s, above the arm's soft limit of {limit:.2f}: lower velocity_scale, or "
        "raise the soft limits in the arm's web app"
    )
    SOFT_ACCELERATION = (
        "{joint} would accelerate at {value:.2f} rad/s², above the arm's soft limit of {limit:.2f}: lower "
        "acceleration_scale, or raise the soft limits in the arm's web app"
    )
    TOO_QUICK = (
        "the arm finds the waypoints too quick ({detail}): lower velocity_scale and acceleration_scale, or raise the "
        "soft limits in the arm's web app"
    )
    INVALID = "the arm refused the waypoints: {detail}"
    NOT_IN_CONTROL = OTHER_OWNER


class WaypointsRefusedError(ArmError):
    """The error that a Kinova arm will not accept a list of waypoints, for the reason in `fault`. Nothing has moved."""

    def __init__(self, fault: Fault) -> None:
        super().__init__(str(fault))
        self.fault = fault


class ValidatedWaypoints(NamedTuple):
    """A Kortex WaypointList `message` that the arm has accepted, its `duration` [s], and any reason for slowing it."""

    message: MessageFields
    duration: float
    slowed_by: Fault | None


def validate_waypoints(link: TcpSession, trajectory: Trajectory, is_wanted: Callable[[], bool]) -> ValidatedWaypoints:
    """Waypoints along a trajectory that the arm has validated, slowed as far as its soft limits need.

    Raises WaypointsRefusedError. It makes no further attempt once the motion is no longer wanted.
    """
    count = min(max(math.floor(trajectory.duration / SPACING), 1), MAX_WAYPOINTS)
    positions, _, _ = trajectory.sample(np.linspace(0, trajectory.duration, count + 1))
    leg = max(trajectory.duration / count, SPACING)
    limits = _soft_limits(link, len(trajectory.joint_names))
    least, slowed_by = _least_stretch(trajectory.joint_names, positions, leg=leg, limits=limits)
    if slowed_by and least > MAX_STRETCH:
        raise WaypointsRefusedError(slowed_by)
    for stretch in sorted({min(least * further, MAX_STRETCH) for further in FURTHER_STRETCHES}):
        for message in waypoint_lists(positions, stretch * leg):
            finding = find_errors(link, message)
            if finding is None:
                return ValidatedWaypoints(message, _duration(message), slowed_by)
        assert finding
        slowed_by = slowed_by or finding
        if finding.kind is WaypointFault.INVALID or not is_wanted():
            break
    raise WaypointsRefusedError(finding or Fault(WaypointFault.INVALID))


def _soft_limits(link: TcpSession, joints: int) -> Floats:
    """(2, n): of speed [rad/s] and acceleration [rad/s²]. They are infinite if the arm does not tell them."""
    unknown = np.full((2, joints), np.inf)
    try:
        limits = link.call("GetKinematicSoftLimits", {"control_mode": ANGULAR_TRAJECTORY})
    except RefusalError:
        return unknown
    rows = [limits["joint_speed_limits"], limits["joint_acceleration_limits"]]
    if any(len(row) != joints for row in rows):
        return unknown
    return np.where(np.greater(rows, 0), np.radians(rows), unknown)


def _least_stretch(
    names: tuple[str, ...], positions: Floats, *, leg: float, limits: Floats
) -> tuple[float, Fault | None]:
    """The factor on time that brings positions (N, n), `leg` seconds apart, within the limits, and what sets it."""
    speeds = np.diff(positions, axis=0) / leg
    # The arm is at rest at both ends, which mirrored speeds express.
    accelerations = np.diff(speeds, axis=0, prepend=-speeds[:1], append=-speeds[-1:]) / leg
    peaks = np.array([np.abs(speeds).max(axis=0), np.abs(accelerations).max(axis=0)])
    stretches = (peaks / limits) ** [[1.0], [0.5]]
    row, j = np.unravel_index(stretches.argmax(), stretches.shape)
    if stretches[row, j] <= 1:
        return 1.0, None
    kind = (WaypointFault.SOFT_SPEED, WaypointFault.SOFT_ACCELERATION)[row]
    fault = Fault(kind, joint=names[j], value=float(peaks[row, j]), limit=float(limits[row, j]))
    return RESERVE * float(stretches[row, j]), fault


def waypoint_lists(positions: Floats, leg: float) -> tuple[MessageFields, MessageFields]:
    """The two Kortex WaypointLists for positions (N, n) [rad] that are `leg` seconds apart, and begin at the start.

    The first leaves the start out, as Kinova's examples do. The second waits there, as Kinova's ROS driver does.
    """
    durations = [START_DURATION, *[leg] * (len(positions) - 1)]
    waypoints = [
        {"name": str(number), "angular_waypoint": {"angles": to_degrees(q), "duration": duration}}
        for number, (q, duration) in enumerate(zip(positions, durations, strict=True))
    ]
    return {"waypoints": waypoints[1:]}, {"waypoints": waypoints}


def _duration(message: MessageFields) -> float:
    return math.fsum(waypoint["angular_waypoint"]["duration"] for waypoint in message["waypoints"])


def _describe_error(error: MessageFields) -> str:
    kind = describe_code(TrajectoryErrorType, error["error_type"])
    return f"{kind} at waypoint {error['waypoint_index']}: {error['message']}"


def find_errors(link: TcpSession, message: MessageFields) -> Fault | None:
    """What the arm finds wrong with a Kortex WaypointList, or None. Nothing moves."""
    report = link.call("ValidateWaypointList", message, timeout=START_TIMEOUT)
    errors = report["trajectory_error_report"]["trajectory_error_elements"]
    lasting = [error for error in errors if error["error_type"] not in TOO_QUICK]
    detail = "; ".join(map(_describe_error, (lasting or errors)[:MAX_LISTED_ERRORS]))
    return Fault(WaypointFault.INVALID if lasting else WaypointFault.TOO_QUICK, detail=detail) if errors else None
