"""Commands that make the emulator misbehave, one on each line of its standard input."""

import contextlib
import json
from typing import NamedTuple

import numpy as np

from blaze_ros.arms.kortex.emulator.device import EmulatedArm
from blaze_ros.arms.kortex.emulator.ownership import WEB_APP
from blaze_ros.arms.kortex.emulator.service import EmulatorService
from blaze_ros.arms.kortex.safeties import JointSafety
from blaze_ros.errors import BlazeError, suggest
from blaze_ros.model.arrays import Floats

MAX_PUSH = 1000.0  # N
JOINT = 255.0  # as a command's largest number: it takes a joint


class ConsoleCommand(NamedTuple):
    """A command of the arm emulator's console: its help, its `largest` argument, and the setting that it changes."""

    help: str
    largest: float | None = None
    setting: str = ""


COMMANDS = {
    "loss": ConsoleCommand("lose this fraction of the UDP exchanges", 1.0),
    "duplicates": ConsoleCommand("send this fraction of the UDP replies twice", 1.0),
    "delay": ConsoleCommand("delay UDP replies by this many seconds", 10.0),
    "silence": ConsoleCommand("answer nothing for this many seconds", 3600.0),
    "fault": ConsoleCommand("fault this joint", JOINT),
    "refuse": ConsoleCommand("have this joint refuse torque mode; 0 for none", JOINT, "refusing"),
    "stick": ConsoleCommand("have this joint refuse to leave torque mode; 0 for none", JOINT, "sticking"),
    "heat": ConsoleCommand("have this joint warn of a hot motor; 0 for none", JOINT, "overheating"),
    "freeze": ConsoleCommand("have this joint's torque read 0; 0 for none", JOINT, "frozen_sensor"),
    "uncalibrate": ConsoleCommand("flag this joint's sensor as uncalibrated; 0 for none", JOINT, "uncalibrated_sensor"),
    "settling": ConsoleCommand("refuse frames for this many seconds in low level", 60.0, "settling"),
    "recovery": ConsoleCommand("take this many seconds to come out of a fault", 60.0, "recovery"),
    "validation": ConsoleCommand("take this many seconds to validate waypoints", 60.0, "validation"),
    "preprocess": ConsoleCommand("take this many seconds to start on waypoints", 60.0, "preprocessing"),
    "first": ConsoleCommand("refuse a first waypoint that takes under this many seconds", 60.0, "first_waypoint"),
    "soft": ConsoleCommand("set the soft limit of speed on waypoints, in rad/s", 10.0, "soft_speed"),
    "object": ConsoleCommand("stop the gripper's fingers at this position, in rad", 1.0),
    "push": ConsoleCommand("push the tool with this force: X Y Z in the base frame, in N"),
    "webapp": ConsoleCommand("have another client command the arm, which then owns it for 7.5 s"),
    "drop": ConsoleCommand("close every TCP connection"),
    "expire": ConsoleCommand("end every session, as a long silence does"),
    "state": ConsoleCommand("print the arm's true state, as JSON"),
}


def run_command(service: EmulatorService, line: str) -> str:
    """Carry out one line of the arm emulator's console, such as "loss 0.1", and return the line to answer with."""
    name, *arguments = line.split()
    try:
        if name == "push":
            force = _force(arguments)
            service.device.physics.push = lambda _: force
            return "ok"
        number = _argument(name, arguments)
    except BlazeError as error:
        return f"error: {error}"
    if COMMANDS[name].largest == JOINT:
        lowest = 1 if name == "fault" else 0
        if number not in range(lowest, len(service.device.in_torque_mode) + 1):
            return f"error: there is no joint {number:g}"
        number = int(number)
    if name == "state":
        return _state(service.device)
    _apply(service, name, number)
    return "ok"


def _apply(service: EmulatorService, name: str, number: float) -> None:
    device = service.device
    if setting := COMMANDS[name].setting:
        setattr(device.firmware, setting, number)
    elif name == "fault":
        device.fault(int(number), JointSafety.MAXIMUM_MOTOR_TEMPERATURE)
    elif name == "silence":
        service.network.silent_until = service.now + number
    elif name == "object":
        device.physics.fingers.stop = number
    elif name == "webapp":
        device.ownership.take(WEB_APP)
    elif name == "drop":
        service.drop_links()
    elif name == "expire":
        service.expire_sessions()
    else:
        setattr(service.network, name, number)


def _argument(name: str, arguments: list[str]) -> float:
    if name not in COMMANDS:
        raise BlazeError(f"unknown command '{name}'; {suggest(name, COMMANDS)}")
    largest = COMMANDS[name].largest
    if largest is None:
        if arguments:
            raise BlazeError(f"{name} takes no number")
        return 0.0
    try:
        (number,) = map(float, arguments)
    except ValueError:
        number = -1.0
    if not 0 <= number <= largest:
        raise BlazeError(f"{name} takes one number, from 0 to {largest:g}")
    return number


def _force(arguments: list[str]) -> Floats:
    with contextlib.suppress(ValueError):
        force = np.array(arguments, float)
        if force.shape == (3,) and np.abs(force).max() <= MAX_PUSH:
            return force
    raise BlazeError(f"push takes three numbers, each within ±{MAX_PUSH:g}")


def _state(device: EmulatedArm) -> str:
    return json.dumps(
        {
            "state": device.state.name.lower(),
            "joints in torque mode": int(device.in_torque_mode.sum()),
            "position": device.physics.position.tolist(),
            "velocity": device.physics.velocity.tolist(),
            "grip force": device.grip_force,
        }
    )
