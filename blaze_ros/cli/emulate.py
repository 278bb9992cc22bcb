"""The command `blaze emulate`."""

import contextlib
import os
import signal
import sys
import time
from typing import Any

import click
import numpy as np
import yaml

from blaze_ros.arms.kortex.address import PASSWORD_VARIABLE
from blaze_ros.arms.kortex.emulator.console import COMMANDS, run_command
from blaze_ros.arms.kortex.emulator.device import EmulatedArm
from blaze_ros.arms.kortex.emulator.server import LOOPBACK, EmulatorServer
from blaze_ros.arms.kortex.emulator.service import EmulatorService, NetworkFaults
from blaze_ros.arms.sensors import SensorErrors, sensor_errors
from blaze_ros.arms.simulated import SimulationSettings, start_positions
from blaze_ros.cli.arm_options import arm_options, load_arm_model
from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema as doc
from blaze_ros.formats.files import package_file, read_text
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.robot import Robot

FRACTION = click.FloatRange(0, 1)
INPUT_CHUNK = 4096  # bytes
_LISTING = "\b\nWhile it runs, it takes these commands on its standard input:\n" + "\n".join(
    f"  {name + (' N' if command.largest else ''):15}{command.help}" for name, command in COMMANDS.items()
)


@click.command(epilog=_LISTING)
@arm_options
@click.option("--start", default="home", show_default=True, help="A named pose, or joint positions as in 0,0.3,...")
@click.option("--mass-error", type=click.FloatRange(-0.9, 10), default=0.0, help="0.1 makes each link a tenth heavier.")
@click.option("--loss", type=FRACTION, default=0.0, help="The fraction of UDP exchanges to lose.")
@click.option("--duplicates", type=FRACTION, default=0.0, help="The fraction of UDP replies to send twice.")
@click.option("--delay", type=click.FloatRange(0, 10), default=0.0, help="The delay of each UDP reply [s].")
@click.option("--recorded-sensors", "noisy", is_flag=True, help="Give the sensors a real Gen3's offsets and noise.")
@click.option("--upper-stop", multiple=True, metavar="JOINT=RAD", help="A rigid stop that a joint cannot rise above.")
@click.option("--lower-stop", multiple=True, metavar="JOINT=RAD", help="A rigid stop that a joint cannot fall below.")
def emulate(
    *,
    port: int,
    port_realtime: int,
    username: str,
    start: str,
    mass_error: float,
    loss: float,
    duplicates: float,
    delay: float,
    noisy: bool,
    upper_stop: tuple[str, ...],
    lower_stop: tuple[str, ...],
    **model: Any,
) -> None:
    """Serve Kinova's protocol on 127.0.0.1, with a simulated arm behind it, until Ctrl-C.

    Its password is KORTEX_PASSWORD, or admin if that is not set. A port of 0 takes a free one.
    """
    arm = load_arm_model(**model)
    simulation = SimulationSettings(
        start=start_positions(arm.robot, _positions(start)),
        mass_error=mass_error,
        unknown_payload=arm.payload,
        stops=np.array([_stops(arm.robot, "--lower-stop", lower_stop), _stops(arm.robot, "--upper-stop", upper_stop)]),
        sensors=recorded_sensors(arm.robot) if noisy else None,
    )
    login = (username, os.environ.get(PASSWORD_VARIABLE, "admin"))
    service = EmulatorService(EmulatedArm(arm.plant, simulation), login, time.monotonic())
    service.network = NetworkFaults(loss=loss, delay=delay, duplicates=duplicates)
    server = EmulatorServer(service, (port, port_realtime))
    _take_commands(server)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    tcp_port, udp_port = server.ports
    click.echo(f"Emulating {arm.robot.urdf.model.name} on {LOOPBACK}, TCP port {tcp_port}, UDP port {udp_port}")
    with contextlib.suppress(KeyboardInterrupt):
        while True:
            server.spin_once()


def recorded_sensors(robot: Robot) -> SensorErrors | None:
    """The offsets and noise recorded from a real Gen3's torque and velocity sensors, for a simulated arm."""
    (section,) = yaml.safe_load(read_text(package_file("config/recorded_sensors.yaml"))).values()
    return sensor_errors(robot, section["ros__parameters"]["sensors"])


def _stops(robot: Robot, option: str, entries: tuple[str, ...]) -> Floats:
    """The positions (n,) [rad] that an option gives, with NaN for the joints that it does not name."""
    stops = {}
    for entry in entries:
        joint, _, position = entry.partition("=")
        try:
            stops[joint] = float(position)
        except ValueError:
            raise BlazeError(f"{option} {entry}: expected a joint and a position, as in joint_1=0.3") from None
    unset = np.full(len(robot.joint_names), np.nan)
    positions: Floats = doc.validate(doc.per_joint(robot.joint_names, doc.FINITE, unset), stops, [option])
    return positions


def _positions(text: str) -> str | list[float]:
    try:
        return [float(part) for part in text.split(",")] if "," in text else text
    except ValueError:
        raise BlazeError(f"--start {text}: expected a pose's name, or numbers with commas between") from None


def _take_commands(server: EmulatorServer) -> None:
    """Have the server carry out each line of the standard input, between its requests."""
    pending = bytearray()
    signal.signal(signal.SIGTTIN, signal.SIG_IGN)  # in the background, reading the terminal would suspend the arm

    def on_input() -> None:
        try:
            data = os.read(sys.stdin.fileno(), INPUT_CHUNK)
        except OSError:
            data = b""
        if not data:
            server.forget(sys.stdin)
            data = b"\n"  # the last line counts, even if nothing ends it
        *lines, unfinished = (pending + data).split(b"\n")
        pending[:] = unfinished
        for line in filter(bytearray.strip, lines):
            click.echo(run_command(server.service, line.decode(errors="replace")))

    if sys.stdin is not None:
        server.watch(sys.stdin, on_input)
