"""`blaze up`."""

import re
import signal
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from blaze_ros.bringup.options import OPTIONS, overrides_of
from blaze_ros.bringup.processes import LOCAL_DISCOVERY, Processes, require_ros
from blaze_ros.bringup.system import describe
from blaze_ros.errors import BlazeError
from blaze_ros.ros.parameter_files import PROFILES


def _launch_arguments(command: Callable[..., None]) -> Any:
    for option in reversed(OPTIONS):
        command = click.option(f"--{option.name.replace('_', '-')}", help=option.help, hidden=not option.parameter)(
            command
        )
    return command


@click.command()
@click.option(
    "--arm",
    type=click.Choice(list(PROFILES)),
    default="sim",
    show_default=True,
    help="With none, only the planner starts.",
)
@click.option(
    "--params-file",
    "files",
    multiple=True,
    type=click.Path(path_type=Path),
    help="A ROS parameter file. May be repeated.",
)
@click.option("--namespace", default="", help="Namespace of the nodes.")
@click.option(
    "--discovery",
    type=click.Choice(["localhost", "subnet"]),
    default="localhost",
    show_default=True,
    help="Who can reach the nodes.",
)
@_launch_arguments
def up(arm: str, files: tuple[Path, ...], namespace: str, discovery: str, **options: str | None) -> None:
    """Start the nodes that the launch files start, without a window, until Ctrl-C."""
    if not re.fullmatch(r"/?([A-Za-z_]\w*(/|$))*", namespace, re.ASCII):
        raise BlazeError(f"--namespace {namespace}: use letters, digits and underscores, and begin with a letter")
    programs = describe(arm, list(files), overrides_of(arm, options))
    require_ros()
    variables = LOCAL_DISCOVERY if discovery == "localhost" else {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}
    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: stopping.set())
    with Processes(programs, namespace, variables) as processes:
        while not (ended := processes.ended()) and not stopping.wait(0.1):
            pass
    if ended:
        click.echo(f"Stopped, since {ended[0]} ended with code {ended[1]}.", err=True)
        sys.exit(2 if ended[1] == 2 else 1)
