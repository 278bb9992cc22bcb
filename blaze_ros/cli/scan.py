"""The command `blaze scan`."""

import click

from blaze_ros.cli.running import address_options, connect, interruption


@click.command()
@address_options
def scan(namespace: str, discovery: str) -> None:
    """Survey a running system's surroundings with the camera on its arm, so that later goals seldom need a look.

    The arm moves only through its own room and through space that it has seen, and comes back. Ctrl-C stops it.
    """
    with connect(namespace, discovery) as system, interruption() as interrupted:
        click.echo(f"Scanned: {system.scan(interrupted.is_set)}")
