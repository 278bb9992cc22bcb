"""The options of the commands that take an arm themselves."""

from collections.abc import Callable
from pathlib import Path

import click

from blaze_ros.bringup.options import OPTIONS

parameter_files = click.option(
    "--params-file",
    "files",
    multiple=True,
    type=click.Path(path_type=Path),
    help="A ROS parameter file. May be repeated.",
)


def launch_arguments(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command an option for each argument of the launch files."""
    for option in reversed(OPTIONS):
        flag = "--" + option.name.replace("_", "-")
        add_option = click.option(flag, help=option.help, hidden=not option.parameter)
        command = add_option(command)
    return command
