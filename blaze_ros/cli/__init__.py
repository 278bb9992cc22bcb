"""The `blaze` command."""

import logging
from typing import Any

import click

from blaze_ros.cli.cover import cover
from blaze_ros.cli.demo import demo
from blaze_ros.cli.doctor import doctor
from blaze_ros.cli.emulate import emulate
from blaze_ros.cli.plan import plan
from blaze_ros.cli.up import up
from blaze_ros.errors import BlazeError

BAD_INPUT = 2


class _Commands(click.Group):
    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except BlazeError as error:
            click.echo(f"Error: {error}", err=True)
            context.exit(BAD_INPUT)


@click.group(
    cls=_Commands,
    commands=[plan, cover, up, demo, emulate, doctor],
    context_settings={"help_option_names": ["-h", "--help"]},
)
def main() -> None:
    """Plan certified motions for the Kinova Gen3, or any arm with a URDF."""
    logging.basicConfig(format="%(message)s")
