"""`blaze reset`."""

import click

from blaze_ros.cli.running import Address, address_options, reached


@click.command()
@address_options
def reset(namespace: str, discovery: str) -> None:
    """Clear a running system's fault. The arm then holds where it is."""
    with reached(Address(namespace, discovery)) as system:
        words = system.reset()
    click.echo(words[:1].upper() + words[1:])
