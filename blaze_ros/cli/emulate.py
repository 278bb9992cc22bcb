"""`blaze emulate`."""

import contextlib
import os
import signal
import sys
from typing import Any

import click

from blaze_ros.arms.kortex.emulator.console import COMMANDS, obey
from blaze_ros.arms.kortex.emulator.device import Device
from blaze_ros.arms.kortex.emulator.server import LOOPBACK, Emulator, Network
from blaze_ros.arms.kortex.link import PASSWORD
from blaze_ros.arms.simulated import Simulation, start_pose
from blaze_ros.cli.arm_options import arm_options, plant_and_payload
from blaze_ros.errors import BlazeError

SHARE = click.FloatRange(0, 1)
_LISTING = "\b\nWhile it runs, it takes these commands on its standard input:\n" + "\n".join(
    f"  {name + (' N' if largest else ''):14}{words}" for name, (words, largest) in COMMANDS.items()
)


@click.command(epilog=_LISTING)
@arm_options
@click.option("--start", default="home", show_default=True, help="A named pose, or positions with commas between.")
@click.option("--mass-error", type=click.FloatRange(-0.9, 10), default=0.0, help="0.1 makes each link a tenth heavier.")
@click.option("--loss", type=SHARE, default=0.0, help="The share of UDP exchanges to lose.")
@click.option("--duplicates", type=SHARE, default=0.0, help="The share of UDP replies to send twice.")
@click.option("--delay", type=click.FloatRange(0, 10), default=0.0, help="Of UDP replies [s].")
def emulate(port: int, port_realtime: int, username: str, start: str, mass_error: float, **options: Any) -> None:
    """Serve Kinova's protocol on 127.0.0.1, with a simulated arm behind it, until Ctrl-C.

    Its password is KORTEX_PASSWORD, or admin if that is not set. A port of 0 takes a free one.
    """
    network = Network(*(options.pop(name) for name in ("loss", "delay", "duplicates")))
    robot, plant, payload = plant_and_payload(**options)
    simulation = Simulation(start_pose(robot, _positions(start)), mass_error, payload)
    emulator = Emulator(Device(plant, simulation), (port, port_realtime), (username, os.environ.get(PASSWORD, "admin")))
    emulator.network = network
    _take_commands(emulator)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    click.echo(
        f"Emulating {robot.urdf.model.name} on {LOOPBACK}, TCP port {emulator.ports[0]}, UDP port {emulator.ports[1]}"
    )
    with contextlib.suppress(KeyboardInterrupt):
        while True:
            emulator.spin_once()


def _positions(text: str) -> str | list[float]:
    try:
        return [float(part) for part in text.split(",")] if "," in text else text
    except ValueError:
        raise BlazeError(f"--start {text}: expected a pose's name, or numbers with commas between") from None


def _take_commands(emulator: Emulator) -> None:
    pending = bytearray()
    signal.signal(signal.SIGTTIN, signal.SIG_IGN)  # in the background, reading the terminal would suspend the arm

    def on_input() -> None:
        try:
            data = os.read(sys.stdin.fileno(), 4096)
        except OSError:
            data = b""
        if not data:
            emulator.forget(sys.stdin)
        *lines, pending[:] = (pending + (data or b"\n")).split(b"\n")
        for line in filter(bytearray.strip, lines):
            click.echo(obey(emulator, line.decode(errors="replace")))

    if sys.stdin is not None:
        emulator.watch(sys.stdin, on_input)
