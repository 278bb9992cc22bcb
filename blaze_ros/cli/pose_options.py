"""The options that give a pose. Their numbers may have units, as in a problem file."""

from collections.abc import Sequence

import click

from blaze_ros.cli.options import option_group
from blaze_ros.formats import schema
from blaze_ros.formats.models import schema_of
from blaze_ros.model.robot.placements import PoseKeys

pose_options = option_group(
    click.option("--position", nargs=3, metavar="X Y Z", help="A position in the base frame [m], or as in 40cm."),
    click.option("--rpy", nargs=3, metavar="R P Y", help="Roll, pitch and yaw [rad], or as in 90deg."),
    click.option("--orientation", nargs=4, metavar="X Y Z W", help="An orientation as a quaternion."),
)


def given_keys(**options: Sequence[str] | str | None) -> dict[str, object]:
    """The command-line options that were given, by name, as the strings and lists that a YAML file would hold."""
    return {name: value if isinstance(value, str) else list(value) for name, value in options.items() if value}


def pose_keys(**options: Sequence[str] | None) -> PoseKeys:
    """The pose that --position, --rpy and --orientation give. Raises BlazeError if they are invalid."""
    return schema.validate(schema_of(PoseKeys), given_keys(**options))
