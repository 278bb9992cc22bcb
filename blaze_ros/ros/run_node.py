"""Running a node from its start to its end."""

import logging
import signal
import sys
from collections.abc import Callable
from functools import partial
from typing import Protocol

import rclpy
from rclpy.signals import SignalHandlerOptions

from blaze_ros.errors import BlazeError
from blaze_ros.ros.instances import NameClaim
from blaze_ros.ros.node_executor import TICK_PERIOD, NodeExecutor
from blaze_ros.ros.polling import mute_publishers
from blaze_ros.runtime.clock import Clock

SHUTDOWN_TIMEOUT = 10.0  # s


class NodeLogic(Protocol):
    """What `run_node` needs of a node in order to end it."""

    async def shut_down(self) -> None:
        """End all goals, with the cause of the executor's shutdown."""

    def close(self) -> None:
        """Stop all threads and processes. The executor no longer runs."""


class _ToRosLog(logging.Handler):
    def __init__(self, executor: NodeExecutor) -> None:
        super().__init__()
        self._log = executor.log

    def emit(self, record: logging.LogRecord) -> None:
        # rclpy allows one severity for each line that logs.
        if record.levelno >= logging.ERROR:
            self._log.error(self.format(record))
        elif record.levelno >= logging.WARNING:
            self._log.warning(self.format(record))
        else:
            self._log.info(self.format(record))


def run_node(name: str, build: Callable[[NodeExecutor], NodeLogic]) -> None:
    """Build a node, and serve until SIGINT or SIGTERM. Exits with 2 if the node cannot start."""
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    executor = NodeExecutor(name, Clock())
    logging.getLogger("blaze_ros").addHandler(_ToRosLog(executor))
    logging.getLogger("blaze_ros").setLevel(logging.INFO)
    try:
        signal.signal(signal.SIGINT, signal.default_int_handler)  # from here on, there may be something to clean up
        NameClaim(executor, partial(executor.fail, exit_code=2))
        logic = build(executor)
    except BlazeError as error:
        executor.log.fatal(str(error))
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(0)
    mute_publishers(executor.node)

    def on_signal(number: int, _: object) -> None:
        executor.shutdown.cancel(f"{name} got {signal.Signals(number).name}")

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, on_signal)
    spinner = executor.rclpy_executor
    try:
        while not executor.shutdown.is_set():
            spinner.spin_once()
        spinner.spin_until_future_complete(spinner.create_task(_finish, executor, logic), SHUTDOWN_TIMEOUT)
    finally:
        logic.close()
        executor.node.destroy_node()
        rclpy.try_shutdown()
    sys.exit(executor.exit_code)


async def _finish(executor: NodeExecutor, logic: NodeLogic) -> None:
    await logic.shut_down()
    await executor.until(lambda: False, 2 * TICK_PERIOD)  # for the last results to leave
