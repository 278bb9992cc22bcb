"""Trajectories from a topic, which may come faster than they can be taken."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from blaze_ros.control.faults import ControlFault
from blaze_ros.control.trajectory_command import EndReason, Outcome, TrajectoryCommand
from blaze_ros.execution.controller.admission import TrajectoryRequest
from blaze_ros.execution.controller.dispatch import Dispatcher
from blaze_ros.loop.messages import LoopStatus

FIRST_HANDOVER = 0.025  # s; it is doubled for a command that reached the loop too late
MAX_HANDOVER = 0.4  # s


class _Sent(NamedTuple):
    request: TrajectoryRequest
    command: TrajectoryCommand


class TopicStream:
    """A queue of one for the trajectories of a topic. The newest replaces one that waits, and a stop or goal drops it.

    `ros_time` gives the ROS time of a status [s].
    """

    def __init__(self, dispatcher: Dispatcher, ros_time: Callable[[LoopStatus], float]) -> None:
        self._dispatcher = dispatcher
        self._ros_time = ros_time
        self._waiting: TrajectoryRequest | None = None
        self._sent: _Sent | None = None
        self._epoch = dispatcher.epoch
        self._contact = 0  # the number of the last command that is known to have ended in one

    def offer(self, request: TrajectoryRequest) -> None:
        """Queue a trajectory for the next call of `advance`, in place of any that waits."""
        self._dispatcher.make_way()
        self._waiting = replace(request, streamed=True, handover=FIRST_HANDOVER)
        self._epoch = self._dispatcher.epoch
        if status := self._dispatcher.ready_status():
            self._contact = max(self._contact, _last_contact(status))

    def advance(self) -> bool:
        """Send the queued trajectory if the torque loop is ready. Returns whether none is left. Raises BlazeError."""
        if self._epoch != self._dispatcher.epoch:
            self._forget()
        status = self._dispatcher.ready_status()
        if status is None:
            return not (self._waiting or self._sent)
        request = self._waiting or self._missed()
        self._forget()
        # What was sent before the arm had yielded would only push again.
        if request and _last_contact(status) <= self._contact:
            command = self._dispatcher.submit(request, status, self._ros_time(status))
            self._sent = _Sent(request, command)
            self._epoch = self._dispatcher.epoch
        return self._sent is None

    def _forget(self) -> None:
        self._waiting = None
        self._sent = None

    def _missed(self) -> TrajectoryRequest | None:
        """The last request once more, if the arm had passed the place where its command was to take over."""
        if self._sent is None:
            return None
        request, command = self._sent
        if request.handover < MAX_HANDOVER and _came_too_late(self._dispatcher.outcome(command.number)):
            return replace(request, handover=2 * request.handover)
        return None


def _came_too_late(outcome: Outcome | None) -> bool:
    return outcome is not None and outcome.cause is not None and outcome.cause.kind is ControlFault.NOT_AT_START


def _last_contact(status: LoopStatus) -> int:
    return max((outcome.number for outcome in status.outcomes if outcome.ending is EndReason.CONTACT), default=0)
