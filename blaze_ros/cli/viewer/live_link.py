"""The viewer's connection to the running system. Each thread has its own ROS node, so that nothing delays a stop."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from typing import TypeVar

from blaze_ros.errors import BlazeError
from blaze_ros.ros.client.connection import Connection
from blaze_ros.ros.client.motions import MotionClient, robot_in
from blaze_ros.ros.client.planner import Client
from blaze_ros.ros.client.subscriber import SystemSubscriber
from blaze_ros.ros.client.system import SystemClient, SystemStatus
from blaze_ros.runtime.stop_socket import send_stop

STATUS_PERIOD = 0.2  # s
MAX_STATUS_AGE = 3.0  # s
SILENT = "the planner does not answer"

T = TypeVar("T")


class LiveLink:
    """The viewer's connection to the running planner and controller. Raises DeclinedError if no planner runs.

    Attributes:
        robot: The planner's robot, which changes if the planner is restarted with another.
        watch: The subscriptions to its topics. One thread may read them.
        stopping: The future of the last stop, until the page has shown its result.
    """

    def __init__(self, namespace: str) -> None:
        self._namespace = namespace
        self._is_closing = threading.Event()
        self._is_cancelled = threading.Event()
        self.stopping: Future[None] | None = None
        with ExitStack() as opened:
            watching = opened.enter_context(Connection(namespace, self._check_open))
            self._stopper = SystemClient(opened.enter_context(Connection(namespace)))
            client = opened.enter_context(Client(namespace))
            self._reader = SystemClient(watching)
            self._model = self._reader.model()
            self.robot = robot_in(self._model)
            self._status: SystemStatus | str = self._reader.status()
            self._status_time = time.monotonic()
            self.watch = SystemSubscriber(watching)
            self._mover = MotionClient(client, self.robot, self._is_cancelled.is_set)
            self._resetter = SystemClient(client)
            self._commands, self._stops, statuses = (opened.enter_context(ThreadPoolExecutor(1)) for _ in range(3))
            statuses.submit(self._read_statuses)
            self._opened = opened.pop_all()

    @property
    def status(self) -> SystemStatus | str:
        """The newest status of the running nodes, or a message that says why there is no recent one."""
        status = self._status
        is_stale = isinstance(status, dict) and time.monotonic() > self._status_time + MAX_STATUS_AGE
        return SILENT if is_stale else status

    def command(self, job: Callable[[MotionClient], T]) -> Future[T]:
        """Run a job that plans or moves the arm on a worker thread, and return its future. One may run at a time."""
        self._is_cancelled.clear()
        self._mover.robot = self.robot
        return self._commands.submit(job, self._mover)

    def cancel_goal(self) -> None:
        """Cancel the planning or motion goal that the viewer has sent, if one is running."""
        self._is_cancelled.set()

    def reset(self) -> Future[str]:
        """Ask the controller to clear its fault, on a worker thread, and return the future of its reply."""
        return self._commands.submit(self._resetter.reset)

    def stop(self) -> None:
        """Begin to stop the arm, whichever client moves it. Any thread may call this."""
        self.cancel_goal()
        self.stopping = self._stops.submit(self._stopper.stop, is_running=send_stop(self._namespace))

    def close(self) -> None:
        """Cancel any motion that the viewer has started, and end its threads and ROS nodes."""
        self.cancel_goal()
        self._is_closing.set()
        self._opened.close()

    def _read_statuses(self) -> None:
        while not self._is_closing.wait(STATUS_PERIOD):
            try:
                if (model := self._reader.model()) != self._model:
                    self.robot = robot_in(model)
                    self._model = model
                self._status = self._reader.status()
                self._status_time = time.monotonic()
            except BlazeError as error:
                self._status = str(error)

    def _check_open(self) -> None:
        if self._is_closing.is_set():
            raise BlazeError("the viewer is ending")
