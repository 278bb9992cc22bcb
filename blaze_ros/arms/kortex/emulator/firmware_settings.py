"""The delays and the injected faults of the emulated arm's firmware."""

import math
from dataclasses import dataclass

from blaze_ros.arms.kortex.codes import SubErrorCode

LARGE_JOINTS = 4
SOFT_SPEED = 0.41  # rad/s, with which Kinova's ROS driver plans for an arm as it is delivered


class EmulatedRefusalError(Exception):
    """The emulated arm's refusal of a call. `cause` is the Kortex sub error code that the client is sent."""

    def __init__(self, cause: SubErrorCode) -> None:
        self.cause = cause


@dataclass
class FirmwareSettings:
    """The delays [s] and injected faults of the emulated arm's firmware. Joints count from 1, and 0 means none."""

    settling: float = 0.02  # for which frames are still refused in low level
    recovery: float = 0.1  # from ClearFaults until the arm is ready
    validation: float = 0.0  # that a list of waypoints takes to be validated
    preprocessing: float = 0.05  # from ExecuteWaypointTrajectory until the motion starts
    first_waypoint: float = 0.5  # that the first waypoint must take, at least
    tcp_period: float = 0.025  # at which TCP calls are served
    soft_speed: float = SOFT_SPEED  # rad/s of any joint on waypoints
    refusing: int = 0  # the joint that will not take torque mode
    sticking: int = 0  # the joint that will not take position mode...
    sticks_left: float = math.inf  # ...this many more times
    overheating: int = 0  # the joint whose motor warns of its temperature
    frozen_sensor: int = 0  # the joint whose torque reads exactly 0
    uncalibrated_sensor: int = 0  # the joint that reports its torque sensor as not calibrated
