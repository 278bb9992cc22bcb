"""`blaze stop`."""

import click

from blaze_ros.cli.running import Address, address_options, reached
from blaze_ros.ros.stop_bell import ring


@click.command()
@address_options
def stop(namespace: str, discovery: str) -> None:
    """End any motion of a running system, whoever started it, and return once the arm rests.

    It brakes along the certified path. It is no emergency stop.
    """
    address = Address(namespace, discovery)
    ring(address.prepared())
    with reached(address) as system:
        system.stop()
    click.echo("The arm is at rest")
