"""The command `blaze reset`."""

import click

from blaze_ros.cli.running import address_options, connect


@click.command()
@address_options
def reset(namespace: str, discovery: str) -> None:
    """Clear the fault of a running system's controller. The arm then holds its present position."""
    with connect(namespace, discovery) as system:
        message = system.reset()
    click.echo(message[:1].upper() + message[1:])
