"""Trajectories from a topic, which may come faster than they can be taken."""

from collections.abc import Callable
from dataclasses import replace

from blaze_ros.control.faults import Trouble
from blaze_ros.control.trajectory_command import Ending, Outcome, TrajectoryCommand
from blaze_ros.execution.controller.admission import Request
from blaze_ros.execution.controller.dispatch import Dispatcher
from blaze_ros.loop.messages import LoopStatus

FIRST_HANDOVER = 0.025  # s; it is doubled for an order that reached the loop too late
LONGEST_HANDOVER = 0.4  # s


class Stream:
    """The newest request wins: it replaces any that still waits. A stop or a goal that comes after it drops it.

    `ros_time` gives the ROS time of a status [s].
    """

    def __init__(self, dispatcher: Dispatcher, ros_time: Callable[[LoopStatus], float]) -> None:
        self._dispatcher = dispatcher
        self._ros_time = ros_time
        self._waiting: Request | None = None
        self._sent: tuple[Request, TrajectoryCommand] | None = None
        self._turn = dispatcher.turns
        self._contact = 0  # the number of the last order that is known to have ended in one

    def offer(self, request: Request) -> None:
        self._waiting = replace(request, streamed=True, handover=FIRST_HANDOVER)
        self._turn = self._dispatcher.turns
        if status := self._dispatcher.ready_status():
            self._contact = max(self._contact, _last_contact(status))

    def advance(self) -> bool:
        """Send what waits, if the loop can take it. Returns whether all is done. Raises BlazeError for a refusal."""
        if self._turn != self._dispatcher.turns:
            self._waiting = self._sent = None
        if not (status := self._dispatcher.ready_status()):
            return not (self._waiting or self._sent)
        request = self._waiting or self._missed()
        self._waiting = self._sent = None
        # What was sent before the arm had yielded would only push again.
        if request and _last_contact(status) <= self._contact:
            self._sent = request, self._dispatcher.submit(request, status, self._ros_time(status))
            self._turn = self._dispatcher.turns
        return self._sent is None

    def _missed(self) -> Request | None:
        """The last request once more, if the arm had passed the place where its order was to take over."""
        if self._sent is None:
            return None
        request, order = self._sent
        if request.handover < LONGEST_HANDOVER and _came_too_late(self._dispatcher.outcome(order.number)):
            return replace(request, handover=2 * request.handover)
        return None


def _came_too_late(outcome: Outcome | None) -> bool:
    return outcome is not None and outcome.cause is not None and outcome.cause.kind is Trouble.NOT_AT_START


def _last_contact(status: LoopStatus) -> int:
    return max((outcome.number for outcome in status.outcomes if outcome.ending is Ending.CONTACT), default=0)
