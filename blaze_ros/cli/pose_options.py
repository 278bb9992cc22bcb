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
    """The options that were given, as the keys of a file."""
    return {name: value if isinstance(value, str) else list(value) for name, value in options.items() if value}


def pose_keys(**options: Sequence[str] | None) -> PoseKeys:
    """Those three options, checked. Raises BlazeError."""
    return schema.validate(schema_of(PoseKeys), given_keys(**options))
