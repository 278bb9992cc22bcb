"""Starting and stopping a waypoint motion on a Kinova arm, and following its progress by the arm's notifications."""

import time
from enum import Enum, auto

from blaze_ros.arms.kortex.base import KortexBase, retry_once
from blaze_ros.arms.kortex.codes import ActionEvent, KortexAction, SubErrorCode
from blaze_ros.arms.kortex.errors import NotInControlError, RefusalError
from blaze_ros.arms.kortex.wire.codec import MessageFields

START_TIMEOUT = 10.0  # s that the arm may take to validate waypoints, or to start on them
ABORT_TIMEOUT = 1.0  # s for which the end of a stopped motion is waited for; it may have been lost with a link
REPEAT_PERIOD = 0.1  # s between two Stops, at most
POLL_PERIOD = 0.005  # s
CANNOT_MOVE = (SubErrorCode.ROBOT_IN_FAULT, SubErrorCode.ROBOT_IN_EMERGENCY_STOP)


class ActionPhase(Enum):
    """The progress of a list of waypoints that a Kinova arm's own controller is to follow."""

    IDLE = auto()
    PENDING = auto()  # sent, and not yet started
    RUNNING = auto()
    ENDED = auto()
    ABORTED = auto()


class WaypointActions:
    """A client that starts and stops waypoint motions on a Kinova arm.

    `phase` follows the arm's notifications, on the session's own thread. `cause` is the error code of the last abort.
    """

    def __init__(self, base: KortexBase) -> None:
        self._base = base
        self._subscribed = 0
        self.phase = ActionPhase.IDLE
        self.cause = 0

    @property
    def is_active(self) -> bool:
        """Whether the arm is following waypoints, or has been sent some and may yet start."""
        return self.phase in (ActionPhase.PENDING, ActionPhase.RUNNING)

    def check(self) -> None:
        """Subscribe to the arm's notifications if need be, and raise ArmError unless it answers over TCP."""
        self._subscribe()
        self._base.state()

    def execute(self, waypoints: MessageFields) -> None:
        """Send the arm a Kortex WaypointList to execute.

        The caller first sets the attribute `phase` to PENDING. If the arm does not answer, it may still have begun to
        move, so `phase` keeps that value.
        """
        try:
            self._subscribe()
            with self._base.connected() as link:
                link.call("ExecuteWaypointTrajectory", waypoints, timeout=START_TIMEOUT)
        except RefusalError:
            self.phase = ActionPhase.IDLE
            raise

    def halt(self) -> None:
        """Send the arm Stop commands until its waypoint motion ends, since it may ignore one before the start."""
        timeout = {ActionPhase.PENDING: START_TIMEOUT, ActionPhase.RUNNING: ABORT_TIMEOUT}
        phase = self.phase
        since = time.monotonic()
        while True:
            retry_once(self._stop)
            self._await_other_than(phase)
            if self.phase is not phase:
                phase = self.phase
                since = time.monotonic()
            if not self.is_active:
                return
            if time.monotonic() > since + timeout.get(phase, 0.0):
                self.phase = ActionPhase.IDLE
                return

    def _stop(self) -> None:
        self._subscribe()
        try:
            with self._base.connected() as link:
                link.call("Stop")
        except NotInControlError:
            self._stop_in_emergency()
        except RefusalError as refusal:
            if refusal.cause in CANNOT_MOVE:
                self.phase = ActionPhase.IDLE
            elif refusal.cause != SubErrorCode.ROBOT_NOT_MOVING:  # which may mean "not yet"
                raise

    def _stop_in_emergency(self) -> None:
        """The motion belongs to another session, perhaps one of ours that is gone. This leaves the arm in fault."""
        if self.is_active:
            with self._base.connected() as link:
                link.call("ApplyEmergencyStop")

    def _await_other_than(self, phase: ActionPhase) -> None:
        deadline = time.monotonic() + REPEAT_PERIOD
        while self.is_active and self.phase is phase and time.monotonic() < deadline:
            time.sleep(POLL_PERIOD)

    def _subscribe(self) -> None:
        """Once for each connection."""
        with self._base.connected() as link:
            if self._subscribed != self._base.connections:
                link.on_action = self._on_event
                link.call("OnNotificationActionTopic")
                self._subscribed = self._base.connections

    def _on_event(self, event: MessageFields) -> None:
        if event["handle"]["action_type"] != KortexAction.EXECUTE_WAYPOINT_LIST:
            return
        if event["action_event"] == ActionEvent.START:
            self.phase = ActionPhase.RUNNING
        elif event["action_event"] in (ActionEvent.ABORT, ActionEvent.PREPROCESS_ABORT) and self.is_active:
            self.cause = event["abort_details"]
            self.phase = ActionPhase.ABORTED
        elif event["action_event"] == ActionEvent.END and self.phase is ActionPhase.RUNNING:
            self.phase = ActionPhase.ENDED
