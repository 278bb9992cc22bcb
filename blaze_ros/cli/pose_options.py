"""The options that give a pose. Their numbers may have units, as in a problem file."""

from collections.abc import Sequence

import click

from blaze_ros.cli.running import Command
from blaze_ros.formats import schema
from blaze_ros.formats.models import schema_of
from blaze_ros.model.robot.placements import PoseKeys


def pose_options(command: Command) -> Command:
    """Give a command `position`, `rpy` and `orientation`."""
    for option in (
        click.option("--orientation", nargs=4, metavar="X Y Z W", help="A quaternion."),
        click.option("--rpy", nargs=3, metavar="R P Y", help="Roll, pitch and yaw [rad], or as in 90deg."),
        click.option("--position", nargs=3, metavar="X Y Z", help="In the base frame [m], or as in 40cm."),
    ):
        command = option(command)
    return command


def given_keys(**options: Sequence[str] | str | None) -> dict[str, object]:
    """The options that were given, as the keys of a file."""
    return {name: value if isinstance(value, str) else list(value) for name, value in options.items() if value}


def pose_keys(**options: Sequence[str] | None) -> PoseKeys:
    """Those three options, checked. Raises BlazeError."""
    return schema.validate(schema_of(PoseKeys), given_keys(**options))
