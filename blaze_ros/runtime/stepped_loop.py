"""The control loop as a thread in simulated time, in place of its process."""

import pickle
import threading
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from blaze_ros.arms.interface import ArmDriver
from blaze_ros.arms.kortex.waypoint_arm import WaypointArm
from blaze_ros.loop.messages import LoopMessage, LoopSetup, LoopStatus, StreamedMessage
from blaze_ros.loop.process import LoopProcess
from blaze_ros.loop.torque_loop import TorqueLoop
from blaze_ros.loop.waypoint_loop import WaypointLoop
from blaze_ros.loop.world_calls import WorldCall, answer
from blaze_ros.runtime.scheduler import Scheduler

STATUS_PERIOD = 0.01  # s

Value = TypeVar("Value")


class SteppedLoop(LoopProcess):
    """A simulated arm's control loop on a thread of a `scheduler`. Messages are copied, as between processes.

    Attributes:
        arm: The arm's driver.
    """

    def __init__(self, scheduler: Scheduler, setup: LoopSetup) -> None:
        setup = _copied(setup)
        self._scheduler = scheduler
        self.arm, self._period = self._open(setup)
        self._loop = TorqueLoop(setup, self.arm) if isinstance(self.arm, ArmDriver) else WaypointLoop(setup, self.arm)
        self._inbox: deque[LoopMessage] = deque()
        self._cycling = threading.RLock()  # a program's other threads may call into the world at any time
        self._on_status: Callable[[LoopStatus], None] = lambda _: None
        self._loop.cycle()
        self.status = self._new_status()
        self.sent = 0
        self.alive = True

    def listen(self, on_status: Callable[[LoopStatus], None]) -> None:
        """Start the loop's thread, which calls a function with each status."""
        self._on_status = on_status
        self._scheduler.spawn(self._serve)

    def send(self, message: LoopMessage) -> None:
        """Queue a message for the control loop."""
        self.sent += not isinstance(message, StreamedMessage)
        self._inbox.append(_copied(message))

    def ask(self, call: WorldCall) -> Any:
        """Call a method of the simulated world, and return its result. No time passes. Raises BlazeError."""
        with self._cycling:
            return answer(self.arm, call).result()

    def tell(self, call: WorldCall) -> None:
        """Call a method of the simulated world that returns nothing."""
        self.ask(call)

    def describe_failure(self) -> str | None:
        """A message that the control loop has ended, or None while it runs."""
        return None if self.alive else "the torque loop has ended"

    @property
    def is_real_time(self) -> bool:
        """False, since the loop has no process to give a real-time priority to."""
        return False

    def close(self) -> None:
        """End the control loop, and close the arm's driver."""
        with self._cycling:
            self.alive = False
            self.arm.close()

    def refresh(self) -> None:
        """Report the last cycle, if it has not been reported yet."""
        if self.alive and self._loop.state.time != self.status.state.time:
            self.relay(self._new_status(), self._on_status)

    def relay(self, status: LoopStatus, on_status: Callable[[LoopStatus], None]) -> None:
        """Make a status the newest, and pass it on."""
        self.status = status
        on_status(status)

    def _open(self, setup: LoopSetup) -> tuple[ArmDriver | WaypointArm, float]:
        """The driver, and the time [s] to wait before each of its cycles."""
        arm: Any = partial(setup.open_arm, real_time=False)()  # type: ignore[call-arg]
        return arm, arm.period

    def _serve(self) -> None:
        loop = self._loop
        reported = None
        try:
            while self.alive:
                if self._inbox:
                    with self._cycling:
                        loop.handle(self._inbox.popleft())
                self._cycle()
                news = (self._scheduler.now // STATUS_PERIOD, loop.handled, *loop.outcomes)
                if news != reported:
                    reported = news
                    self.relay(self._new_status(), self._on_status)
        finally:
            self.alive = False

    def _cycle(self) -> None:
        if not self._period:
            self._loop.cycle()  # the driver itself waits
            return
        self._scheduler.sleep(self._period)
        with self._cycling:
            self._loop.cycle()

    def _new_status(self) -> LoopStatus:
        with self._cycling:
            return _copied(self._loop.status()._replace(read_at=self._scheduler.now))


def _copied(value: Value) -> Value:
    copy: Value = pickle.loads(pickle.dumps(value))
    return copy
