"""The planner's gate: every request is known to it from its arrival, before any wait, so a stop reaches all of them."""

import threading
from collections.abc import Callable

from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.ros.runtime import Runtime
from blaze_ros.ros.stop_relay import StopRelay


class Interrupt(threading.Event):
    """An event that is set when a request is to end early, with the `cause` for its client."""

    cause = ""

    def raise_for(self, cause: str) -> None:
        """Set the event. The first cause stands."""
        self.cause = self.cause or cause
        self.set()

    def check(self) -> None:
        """Raise Refusal if the event is set."""
        if self.is_set():
            raise Refusal(Reason.PREEMPTED, self.cause)


class Gate:
    """The open requests. Those in `on_stop` are told the cause of each stop. It runs on the executor."""

    def __init__(self, runtime: Runtime, controller: str) -> None:
        self._runtime = runtime
        self._open: dict[Interrupt, bool] = {}  # and whether each may move anything
        self._relay = StopRelay(runtime, controller, self.stop_here)
        self.on_stop: list[Callable[[str], None]] = []

    def open(self, *, may_move: bool) -> Interrupt:
        """Count a request as open until it is closed. Call it in the callback that first hears of the request."""
        interrupt = Interrupt()
        self._open[interrupt] = may_move
        if self._runtime.ending:
            interrupt.raise_for(self._runtime.ending)
        return interrupt

    def close(self, interrupt: Interrupt) -> None:
        """Count a request as ended."""
        del self._open[interrupt]
        self._runtime.wake()

    def stop(self, cause: str) -> None:
        """End every request that could still move the arm or the gripper, and have the controller end its own."""
        self.stop_here(cause)
        self._relay.send()

    def stop_here(self, cause: str) -> None:
        """As `stop`, for one that the controller knows of already."""
        for interrupt, may_move in self._open.items():
            if may_move:
                interrupt.raise_for(cause)
        for listener in self.on_stop:
            listener(cause)
        self._runtime.wake()

    def is_settled(self) -> bool:
        """Whether the controller has had every stop."""
        return self._relay.is_settled()

    def interrupt_all(self, cause: str) -> None:
        """End every request, also those that only plan."""
        for interrupt in self._open:
            interrupt.raise_for(cause)

    async def shut_down(self) -> None:
        """Interrupt every open request, and wait until all have ended."""
        self.interrupt_all(self._runtime.ending or "")
        self._runtime.wake()
        await self._runtime.until(lambda: not self._open)
