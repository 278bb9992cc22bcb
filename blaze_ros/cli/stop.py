"""The command `blaze stop`."""

import click

from blaze_ros.cli.running import address_options, connect, prepare_discovery
from blaze_ros.runtime.stop_socket import send_stop


@click.command()
@address_options
def stop(namespace: str, discovery: str) -> None:
    """Stop any motion of a running system, whoever started it, and return once the arm is at rest.

    The arm brakes along its planned path. This is not an emergency stop.
    """
    is_running = send_stop(prepare_discovery(namespace, discovery))
    with connect(namespace, discovery) as system:
        system.stop(is_running=is_running)
    click.echo("The arm is at rest")
