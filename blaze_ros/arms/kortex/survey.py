"""What a Kinova arm tells of itself over TCP, for the doctor's report. No call here changes or moves anything."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from blaze_ros.arms.kortex.codes import ANGULAR_TRAJECTORY, DeviceType, KortexState, ServoingMode, describe_code
from blaze_ros.arms.kortex.devices import read_devices
from blaze_ros.arms.kortex.errors import RefusalError
from blaze_ros.arms.kortex.tcp_session import TcpSession
from blaze_ros.arms.kortex.waypoints import SPACING, find_errors, waypoint_lists
from blaze_ros.arms.kortex.wire.codec import MessageFields
from blaze_ros.model.arrays import Floats

TIMED_CALLS = 5

Facts = dict[str, Any]


def survey_arm(link: TcpSession, facts: Facts) -> None:
    """Add the arm's state, devices, firmware and limits to `facts`, one by one. Raises ArmError if it falls silent."""
    questions: dict[str, Callable[[TcpSession], object]] = {
        "state": _state,
        "servoing_mode": _servoing_mode,
        "tcp_call_ms": _call_times,
        "devices": _devices,
        "hard_limits": partial(_limits, "GetKinematicHardLimits", {}),
        "soft_limits": partial(_limits, "GetKinematicSoftLimits", {"control_mode": ANGULAR_TRAJECTORY}),
    }
    for name, ask in questions.items():
        facts[name] = _or_refusal(partial(ask, link))


def survey_waypoints(link: TcpSession, position: Floats) -> Facts:
    """The arm's verdict on each form of waypoints that stay at a `position` (n,) [rad]. They are only validated."""

    def verdict(message: MessageFields) -> str:
        return str(find_errors(link, message) or "accepted")

    without_start, with_start = waypoint_lists(np.tile(position, (3, 1)), SPACING)
    return {
        "without_start": _or_refusal(partial(verdict, without_start)),
        "with_start": _or_refusal(partial(verdict, with_start)),
    }


def _or_refusal(ask: Callable[[], object]) -> object:
    """Not every firmware or device has every function, and that is worth knowing too."""
    try:
        return ask()
    except RefusalError as refusal:
        return str(refusal)


def _state(link: TcpSession) -> str:
    return describe_code(KortexState, link.call("GetArmState")["active_state"])


def _servoing_mode(link: TcpSession) -> str:
    return describe_code(ServoingMode, link.call("GetServoingMode")["servoing_mode"])


def _call_times(link: TcpSession) -> list[float]:
    times = [time.monotonic()]
    for _ in range(TIMED_CALLS):
        link.call("GetArmState")
        times.append(time.monotonic())
    milliseconds: list[float] = (1000 * np.diff(times)).round(1).tolist()
    return milliseconds


def _devices(link: TcpSession) -> list[Facts]:
    return [
        {
            "type": describe_code(DeviceType, handle["device_type"]),
            "identifier": handle["device_identifier"],
            "order": handle["order"],
            "model": _or_refusal(partial(_model, link, handle["device_identifier"])),
            "firmware": _or_refusal(partial(_firmware, link, handle["device_identifier"])),
        }
        for handle in read_devices(link)
    ]


def _model(link: TcpSession, device: int) -> str:
    return str(link.call("GetModelNumber", device=device)["model_number"]).rstrip("\0")


def _firmware(link: TcpSession, device: int) -> str:
    """In hexadecimal, since Kortex gives one number and does not say how it is divided."""
    return f"{link.call('GetFirmwareVersion', device=device)['firmware_version']:#010x}"


def _limits(name: str, request: MessageFields, link: TcpSession) -> Facts:
    limits = link.call(name, request)
    return {
        "velocity": np.radians(limits["joint_speed_limits"]).tolist(),
        "acceleration": np.radians(limits["joint_acceleration_limits"]).tolist(),
    }
