"""What the commands for a running system share. ROS is imported only once one of them runs."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import click

from blaze_ros.bringup.discovery import DISCOVERY, check_namespace, require_ros
from blaze_ros.cli.options import option_group

if TYPE_CHECKING:
    from blaze_ros.ros.client.planner import Client
    from blaze_ros.ros.client.system import System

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


class Address(NamedTuple):
    """Where a system runs."""

    namespace: str
    discovery: str

    def prepared(self) -> str:
        """The namespace, once this process is set up to find it. Raises BlazeError."""
        check_namespace(self.namespace)
        require_ros()
        os.environ.update(DISCOVERY[self.discovery])
        return "/" + self.namespace.strip("/")


@contextmanager
def reached(address: Address) -> Iterator["System"]:
    """The system, for the commands that need nothing but its own services."""
    namespace = address.prepared()
    from blaze_ros.ros.client.connection import Connection
    from blaze_ros.ros.client.system import System

    with Connection(namespace) as connection:
        yield System(connection)


@contextmanager
def with_client(address: Address) -> Iterator[tuple["System", "Client"]]:
    """The system, and a client of its planner."""
    namespace = address.prepared()
    from blaze_ros.ros.client.planner import Client
    from blaze_ros.ros.client.system import System

    with Client(namespace) as client:
        yield System(client), client


@contextmanager
def interruption() -> Iterator[threading.Event]:
    """An event that Ctrl-C and its kin set, in place of ending the process while the arm moves."""
    event = threading.Event()
    previous = {number: signal.signal(number, lambda *_: event.set()) for number in STOP_SIGNALS}
    try:
        yield event
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
