"""`blaze reset`."""

import click

from blaze_ros.cli.running import Address, address_options, reached


@click.command()
@address_options
def reset(namespace: str, discovery: str) -> None:
    """Clear the fault of a running system's controller. The arm then holds its present position."""
    with reached(Address(namespace, discovery)) as system:
        words = system.reset()
    click.echo(words[:1].upper() + words[1:])
