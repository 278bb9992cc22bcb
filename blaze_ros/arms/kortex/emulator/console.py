"""Commands that make the emulator misbehave, one on each line of its standard input."""

import json
import time

from blaze_ros.arms.kortex.codes import JointFault
from blaze_ros.arms.kortex.emulator.server import Emulator
from blaze_ros.errors import BlazeError, suggest

# What each does, and the largest number that it takes, if it takes one.
COMMANDS = {
    "loss": ("lose this share of the UDP exchanges", 1.0),
    "duplicates": ("send this share of the UDP replies twice", 1.0),
    "delay": ("delay UDP replies by this many seconds", 10.0),
    "silence": ("answer nothing for this many seconds", 3600.0),
    "fault": ("fault this joint", 255.0),
    "refuse": ("have this joint refuse torque mode; 0 for none", 255.0),
    "object": ("stop the gripper's fingers at this position, in rad", 1.0),
    "drop": ("close every TCP connection", None),
    "expire": ("end every session, as a long silence does", None),
    "state": ("print the arm's true state, as JSON", None),
}


def obey(emulator: Emulator, line: str) -> str:
    """Returns the line to answer with."""
    name, *arguments = line.split()
    try:
        number = _argument(name, arguments)
    except BlazeError as error:
        return f"error: {error}"
    device = emulator.device
    if name in ("fault", "refuse") and number not in range(name == "fault", len(device.faults) + 1):
        return f"error: there is no joint {number:g}"
    if name == "fault":
        device.fault(int(number), JointFault.MAXIMUM_MOTOR_TEMPERATURE)
    elif name == "refuse":
        device.refusing = int(number)
    elif name == "silence":
        emulator.network.silent_until = time.monotonic() + number
    elif name == "object":
        device.physics.fingers.stop = number
    elif name == "drop":
        emulator.drop_links()
    elif name == "expire":
        emulator.expire_sessions()
    elif name != "state":
        setattr(emulator.network, name, number)
    return _state(emulator) if name == "state" else "ok"


def _argument(name: str, arguments: list[str]) -> float:
    if name not in COMMANDS:
        raise BlazeError(f"unknown command '{name}'; {suggest(name, COMMANDS)}")
    if (largest := COMMANDS[name][1]) is None:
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


def _state(emulator: Emulator) -> str:
    device = emulator.device
    return json.dumps(
        {
            "state": device.state.name.lower(),
            "joints in torque mode": int(device.in_torque_mode.sum()),
            "position": device.physics.position.tolist(),
            "velocity": device.physics.velocity.tolist(),
        }
    )
