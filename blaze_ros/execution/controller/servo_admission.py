"""The controller's side of the servo, which passes steps on to the torque loop and reports the arm's state."""

from dataclasses import replace

import numpy as np

from blaze_ros.control.protocols import Reference
from blaze_ros.control.trajectory_command import EndReason, Outcome, Tolerances
from blaze_ros.errors import BlazeError
from blaze_ros.execution.controller.dispatch import TRAJECTORY_HAS_ARM, Dispatcher
from blaze_ros.execution.protocol import ServoReport, ServoStep
from blaze_ros.loop.messages import LoopStatus
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.robot.urdf import Urdf

NEEDS_TORQUE_MODE = "the servo needs torque mode, and the arm follows waypoints"
GUIDING_IS_OFF = "hand-guiding is off; start with hand_guiding:=true, and read docs/servo.md first"
IMPEDANCE_IS_OFF = "impedance control is off; start with impedance:=true, and read docs/impedance.md first"
ZEROING = "the torque sensors are being zeroed; keep your hands off the arm for two seconds"


class ServoAdmission:
    """The controller's check of the jogging servo's short trajectories. One thread may `take`, another `report`.

    The ownership epoch rises with a stop, with any trajectory, and whenever the loop itself stops the stream. A servo
    trajectory that was made in an earlier epoch is dropped.
    """

    def __init__(
        self,
        dispatcher: Dispatcher,
        tolerances: Tolerances,
        urdf: Urdf,
        *,
        allows_guiding: bool,
        allows_impedance: bool,
    ) -> None:
        self._urdf = urdf
        self._allows_impedance = allows_impedance
        self._dispatcher = dispatcher
        self._tolerances = tolerances
        self._allows_guiding = allows_guiding
        self._stream_epoch: int | None = None
        self._ending = Outcome(0, EndReason.STOPPED)  # of the last stream that the loop has stopped
        self._takeovers_at_ending = -1
        self._loop_stops = 0  # how many streams the loop has stopped by itself
        self._refusal = ""

    def take(self, step: ServoStep, status: LoopStatus) -> None:
        """Send a servo trajectory to the torque loop, unless a stop or another motion has come since it was made.

        A refusal appears in the following reports.
        """
        if step.ownership_epoch != self._epoch or self._blocked_reason(status):
            return
        try:
            if step.is_guided and (reason := self._guiding_blocked_reason(status)):
                raise BlazeError(reason)
            if step.impedance and (reason := self._impedance_blocked_reason(status)):
                raise BlazeError(reason)
            is_guided = step.is_guided or step.impedance is not None
            tolerances = replace(self._tolerances, certified=step.contract.bound, is_guided=is_guided, guard=step.guard)
            is_new = step.ownership_epoch != self._stream_epoch
            self._dispatcher.extend(step, tolerances, is_new=is_new)
            self._stream_epoch = step.ownership_epoch
            self._refusal = ""
        except BlazeError as error:
            self._refusal = str(error)

    def report(self, status: LoopStatus) -> ServoReport:
        """The arm's state as the jogging servo needs it, made from a `status` of the torque loop."""
        dispatcher = self._dispatcher
        self._note_ending(status)
        is_own_ending = self._takeovers_at_ending == dispatcher.takeovers
        is_touch = is_own_ending and self._ending.ending is EndReason.TOUCHED
        set_point = status.reference.position
        position = set_point + joint_difference(self._urdf, status.state.position, set_point)
        return ServoReport(
            time=status.state.time,
            reference=status.reference,
            measured=Reference(position, status.state.velocity, np.zeros_like(position)),
            external=np.zeros_like(status.state.position) if status.external is None else status.external,
            step=status.step if status.followed == self._dispatcher.stream_number else 0,
            at_rest=status.at_rest and dispatcher.has_handled(status),
            ownership_epoch=self._epoch,
            cause=self._ending.message if is_own_ending else dispatcher.takeover_cause,
            blocked_reason=self._blocked_reason(status),
            guiding_blocked_reason=self._guiding_blocked_reason(status),
            impedance_blocked_reason=self._impedance_blocked_reason(status),
            refusal=self._refusal,
            touch=status.touch if is_touch else None,
        )

    @property
    def _epoch(self) -> int:
        """How many times the servo has lost the arm. Each of the two counts is written by one thread only."""
        return self._dispatcher.takeovers + self._loop_stops

    def _note_ending(self, status: LoopStatus) -> None:
        for outcome in status.outcomes:
            is_news = outcome.number == self._dispatcher.stream_number and outcome.number > self._ending.number
            if is_news and outcome.ending is not EndReason.REACHED and self._stream_epoch == self._epoch:
                self._takeovers_at_ending = self._dispatcher.takeovers
                self._ending = outcome
                self._loop_stops += 1

    def _blocked_reason(self, status: LoopStatus) -> str:
        if status.fault:
            return f"the controller is in fault until it is reset: {status.fault}"
        if status.external is None:
            return NEEDS_TORQUE_MODE
        return TRAJECTORY_HAS_ARM if status.followed not in (None, self._dispatcher.stream_number) else ""

    def _impedance_blocked_reason(self, status: LoopStatus) -> str:
        if not self._allows_impedance:
            return IMPEDANCE_IS_OFF
        return "" if status.is_zeroed else ZEROING

    def _guiding_blocked_reason(self, status: LoopStatus) -> str:
        if not self._allows_guiding:
            return GUIDING_IS_OFF
        return "" if status.is_zeroed else ZEROING
