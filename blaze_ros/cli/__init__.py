"""The `blaze` command."""

import atexit
import gc
import importlib
import logging

import click

from blaze_ros.cli.options import BAD_INPUT, FAILED
from blaze_ros.errors import BlazeError, DeclinedError

COMMANDS = (
    *("plan", "check", "view", "up", "demo"),
    *("status", "move", "stop", "reset", "gripper", "scene", "scan"),
    *("identify", "calibrate", "plot", "doctor", "emulate", "cover", "bench"),
)
COLLECTION_THRESHOLD = 200_000  # new objects between two garbage collections


class _Commands(click.Group):
    """Each command is in the module of its name, which is imported only when it is asked for."""

    def list_commands(self, context: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, context: click.Context, name: str) -> click.Command | None:
        if name not in COMMANDS:
            return None
        command: click.Command = getattr(importlib.import_module(f"{__name__}.{name}"), name)
        return command

    def invoke(self, context: click.Context) -> object:
        # Collecting among all that numba imports, and again on the way out, is a fifth of a short command's time.
        gc.set_threshold(COLLECTION_THRESHOLD)
        atexit.register(gc.freeze)
        try:
            return super().invoke(context)
        except BlazeError as error:
            click.echo(f"Error: {error}", err=True)
            context.exit(FAILED if isinstance(error, DeclinedError) else BAD_INPUT)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
def main() -> None:
    """Plan certified motions for the Kinova Gen3, or any arm with a URDF."""
    logging.basicConfig(format="%(message)s")
