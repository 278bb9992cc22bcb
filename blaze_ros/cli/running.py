"""The connection of commands to the running nodes. ROS is imported only when a command connects."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from blaze_ros.bringup.discovery import DISCOVERY, check_namespace, require_ros
from blaze_ros.cli.options import option_group

if TYPE_CHECKING:
    from blaze_ros.ros.client.planner import Client
    from blaze_ros.ros.client.system import SystemClient

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

address_options = option_group(
    click.option("--namespace", default="", help="The ROS namespace of the nodes."),
    click.option(
        "--discovery",
        type=click.Choice(list(DISCOVERY)),
        default="localhost",
        show_default=True,
        help="The range of ROS discovery, within which the nodes can be reached.",
    ),
)


def prepare_discovery(namespace: str, discovery: str) -> str:
    """Set this process's ROS discovery range, and return the nodes' absolute namespace. Raises BlazeError."""
    check_namespace(namespace)
    require_ros()
    os.environ.update(DISCOVERY[discovery])
    return "/" + namespace.strip("/")


@contextmanager
def connect(namespace: str, discovery: str) -> Iterator["SystemClient"]:
    """A context that connects to the running nodes, for their status, stop and reset services."""
    namespace = prepare_discovery(namespace, discovery)
    from blaze_ros.ros.client.connection import Connection
    from blaze_ros.ros.client.system import SystemClient

    with Connection(namespace) as connection:
        yield SystemClient(connection)


@contextmanager
def connect_with_client(namespace: str, discovery: str) -> Iterator[tuple["SystemClient", "Client"]]:
    """A context that connects to the running nodes, and gives their services and a client of the planner."""
    namespace = prepare_discovery(namespace, discovery)
    from blaze_ros.ros.client.planner import Client
    from blaze_ros.ros.client.system import SystemClient

    with Client(namespace) as client:
        yield SystemClient(client), client


@contextmanager
def interruption() -> Iterator[threading.Event]:
    """A context in which SIGINT, SIGTERM and SIGHUP set the event that it gives, and do not end the process."""
    event = threading.Event()
    previous = {number: signal.signal(number, lambda *_: event.set()) for number in STOP_SIGNALS}
    try:
        yield event
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
