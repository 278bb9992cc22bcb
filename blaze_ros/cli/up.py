"""The command `blaze up`."""

import os
import signal
import sys
import threading
from collections.abc import Callable
from pathlib import Path

import click

from blaze_ros.bringup.discovery import DISCOVERY, check_namespace, require_ros
from blaze_ros.bringup.options import overrides_of
from blaze_ros.bringup.processes import Processes
from blaze_ros.cli.launch_options import launch_arguments, parameter_files
from blaze_ros.cli.options import BAD_INPUT, FAILED
from blaze_ros.cli.running import STOP_SIGNALS, address_options
from blaze_ros.parameters.files import PROFILES
from blaze_ros.parameters.system import describe

WATCH_PERIOD = 0.1  # s between two looks at the nodes


@click.command()
@click.option(
    "--arm",
    type=click.Choice(list(PROFILES)),
    default="sim",
    show_default=True,
    help="The arm to drive. With none, only the planner starts.",
)
@parameter_files
@address_options
@launch_arguments()
def up(arm: str, files: tuple[Path, ...], namespace: str, discovery: str, **options: str | bool | None) -> None:
    """Start the planner and controller nodes, as the launch files do but without RViz, and run until Ctrl-C."""
    check_namespace(namespace)
    require_ros()
    programs = describe(arm, list(files), overrides_of(arm, options))
    _compile_kernels()
    stopping = threading.Event()
    _on_stop_signal(stopping.set)
    with Processes(programs, namespace, DISCOVERY[discovery]) as processes:
        while not (ended := processes.ended()) and not stopping.wait(WATCH_PERIOD):
            pass
    if ended:
        name, code = ended
        click.echo(f"Stopped, since {name} ended with code {code}.", err=True)
        sys.exit(BAD_INPUT if code == BAD_INPUT else FAILED)


def _compile_kernels() -> None:
    # No node runs yet, so there is nothing to wait for. A compiled module would turn an exception into an ImportError.
    _on_stop_signal(lambda: os._exit(0))
    from blaze_ros.cli.kernel_cache import fill_kernel_cache  # numba is slow to import

    fill_kernel_cache()


def _on_stop_signal(react: Callable[[], None]) -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: react())
