"""The options of the commands that connect to an arm themselves, and so take the launch files' arguments."""

from collections.abc import Collection

import click

from blaze_ros.bringup.options import OPTIONS
from blaze_ros.cli.options import PATH, Decorator, option_group

parameter_files = click.option(
    "--params-file", "files", multiple=True, type=PATH, help="A ROS parameter file. May be repeated."
)


def launch_arguments(*, without: Collection[str] = ()) -> Decorator:
    """A decorator that gives a command an option for each argument of the ROS launch files, except `without`."""
    decorators = []
    for option in OPTIONS:
        if option.name not in without:
            name = option.name.replace("_", "-")
            flag = f"--{name}/--no-{name}" if option.is_flag else f"--{name}"
            decorators.append(click.option(flag, default=None, help=option.help, hidden=not option.parameter))
    return option_group(*decorators)
