"""The servo as a state machine without a clock or a thread. It takes commands and reports, and returns steps."""

import math
from collections.abc import Callable
from typing import NamedTuple

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.execution.certified_motion import SceneSnapshot
from blaze_ros.execution.parameters import ExecutionParameters
from blaze_ros.execution.protocol import ServoReport, ServoStep
from blaze_ros.execution.servo.activities import ServoActivity
from blaze_ros.execution.servo.commands import ServoCommand, ServoState
from blaze_ros.execution.servo.keys import ServoKeys
from blaze_ros.execution.servo.scene_cache import SceneCache
from blaze_ros.execution.servo.status import ServoStatus, invalid
from blaze_ros.execution.servo.step_history import StepHistory
from blaze_ros.execution.servo.stepper import Stepper
from blaze_ros.execution.servo.timeline import MILLISECOND

RELEASE_TIME = 0.5  # s without a command, after which a servo that has lost the arm may have it again
RELEASE = f"to go on, send a zero or nothing for {RELEASE_TIME:g} s"
MAX_REPORT_AGE = 0.25  # s


class ServoInput(NamedTuple):
    """The state of the controller and the scene at the time `now` of the steady clock [s].

    Attributes:
        report: The controller's newest report, which came `age` seconds ago.
        arrived: The version that the scene will have once all received changes are applied.
        snapshot: A function that returns the newest scene. It may raise BlazeError.
        blocked_reason: Why the servo may not have the arm now, or empty.
    """

    now: float
    report: ServoReport
    age: float
    arrived: int
    snapshot: Callable[[], SceneSnapshot]
    blocked_reason: str = ""


class ServoMachine:
    """The servo's state machine, which follows the newest command or activity.

    It gives up the arm to any other request, and never takes it back by itself. `keys` may be replaced at any time. It
    is not thread-safe.
    """

    def __init__(self, parameters: ExecutionParameters, keys: ServoKeys) -> None:
        self.keys = keys
        self.status = ServoStatus()
        self.activity: ServoActivity | None = None
        self._scenes = SceneCache(parameters)
        self._command: ServoCommand | None = None
        self._last_command_time = -math.inf
        self._epoch: int | None = None
        self._loss_cause = ""  # why it has lost the arm
        self._history = StepHistory()
        self._stepper = Stepper()

    def adopt(self, parameters: ExecutionParameters) -> None:
        """Switch to other parameters, such as those of a new robot description."""
        self._scenes = SceneCache(parameters)

    def is_idle(self, now: float) -> bool:
        """Whether the servo has no command to follow at the time `now` [s], so that `step` need not be called."""
        return self.activity is None and now > self._last_command_time + max(
            RELEASE_TIME, 2 * self.keys.incoming_command_timeout
        )

    def has_lost_arm(self, now: float) -> bool:
        """Whether commands are still arriving at the time `now` [s], though the arm was taken from the servo."""
        return bool(self._loss_cause) and not self.is_idle(now)

    def command(self, command: ServoCommand, given: float) -> None:
        """Follow a command that was `given` at a time [s], in place of the last. It is ignored during an activity."""
        if self.activity is None and (command.is_zero or self.is_idle(given)):
            self.release()
        if self._command:
            command.continue_from(self._command, given - self._last_command_time)
        self._command = None if self.activity else command
        self._last_command_time = given

    def refuse(self, cause: str, now: float) -> None:
        """Brake because of an invalid command, which came at the time `now` [s]. `cause` goes into the status."""
        if self.activity is None:
            if self.is_idle(now):
                self.release()
            self._command = None
            self._last_command_time = now
            self.status = invalid(cause)

    def pass_over(self, cause: str, now: float) -> None:
        """Put in the status why a command at the time `now` [s] is ignored, unless others are being followed."""
        if self.is_idle(now):
            self.status = invalid(cause)

    def release(self) -> None:
        """Brake the arm, and accept the next command even if a stop or another request had disabled the servo."""
        self._end_activity("the servo was stopped")
        self._command = None
        self._epoch = None
        self._loss_cause = ""
        self.status = ServoStatus()

    def interrupt(self, cause: str) -> None:
        """Brake, and ignore commands until `release` is called. `cause` goes into the status."""
        self._end_activity(cause)
        self._command = None
        self._loss_cause = self._loss_cause or cause
        self.status = invalid(f"{self._loss_cause}; {RELEASE}")

    def begin(self, activity: ServoActivity, reading: ServoInput) -> None:
        """Start an activity, such as hand guiding. Raises BlazeError if it may not begin."""
        if self.activity and not self.activity.is_done:
            raise BlazeError("the arm is being guided, or in a guarded move")
        if cause := _blocked_reason(reading):
            raise BlazeError(cause)
        snapshot = reading.snapshot()
        known = [obstacle.name for obstacle in snapshot.scene.obstacles]
        if unknown := set(activity.touch) - set(known):
            raise BlazeError(f"touch: unknown object '{min(unknown)}'; {suggest(min(unknown), known)}")
        activity.check_start(snapshot.robot, reading.report)
        self.release()
        self._epoch = reading.report.ownership_epoch
        self.activity = activity

    def step(self, reading: ServoInput) -> ServoStep | None:
        """The short trajectory to send in this period, or None. The arm then brakes along the last one."""
        self._check_ownership(reading)
        if self.activity and self.activity.is_stuck(reading.report.reference.position, reading.now):
            self.activity.end(f"the arm does not get on: {self.status.message or 'the controller takes no steps'}")
        if self.activity and self.activity.is_done:
            self._close_activity(reading.now)
        command = self.activity or self._fresh_command(reading.now)
        if command is None or self._loss_cause:
            return None
        try:
            return self._step_for(command, reading)
        except BlazeError as error:
            self.status = invalid(str(error))
            self._end_activity(str(error))
            return None

    def _check_ownership(self, reading: ServoInput) -> None:
        report = reading.report
        if self._epoch is None:
            self._epoch = report.ownership_epoch
        if report.ownership_epoch != self._epoch:
            if self.activity:
                self.activity.end(report.cause, report.touch)
            self.interrupt(report.cause)
        elif cause := _blocked_reason(reading) or self._loss_cause:
            self.interrupt(cause)

    def _close_activity(self, now: float) -> None:
        """Finish with an activity. Commands that streamed during it must not move the arm by surprise."""
        self.activity = None
        if not self.is_idle(now):
            self.interrupt("guiding or a guarded move has had the arm")

    def _end_activity(self, cause: str) -> None:
        if self.activity:
            self.activity.end(cause)
            self.activity = None

    def _fresh_command(self, now: float) -> ServoCommand | None:
        if self._command and now > self._last_command_time + self.keys.incoming_command_timeout:
            if not self._command.is_zero:
                self.status = invalid(
                    f"the last command is stale: none has come for {self.keys.incoming_command_timeout:g} s"
                )
            self._command = None
        return self._command

    def _step_for(self, command: ServoCommand, reading: ServoInput) -> ServoStep | None:
        report = reading.report
        timeline = self._history.follow(report, self.keys.max_expected_latency)
        if timeline is None:
            return None
        snapshot = reading.snapshot()
        if self._scenes.is_behind(snapshot.version, reading.arrived, reading.now):
            self.status = invalid("a change of the scene has not been applied yet")
            return None
        context, tool, contract = self._scenes.prepared(snapshot, command, self.keys, report.reference.position)
        tick = self._history.next_tick(report.time + reading.age)
        start = timeline.at(tick * MILLISECOND)
        robot = context.world.robot
        state = ServoState(reading.now, robot, tool, *start[:2], report.external, context.acceleration, self.keys)
        step, self.status, is_blocked = self._stepper.attempt(command, state, start, tick, context)
        if is_blocked and self.activity and self.activity.needs_progress:
            self._end_activity(f"the way is blocked: {self.status.message}")
        if step is None:
            return None
        if report.refusal:
            self.status = invalid(f"the controller refuses the steps: {report.refusal}")
        whole = timeline.branched(step, since=report.time)
        serial = self._history.add(whole)
        return ServoStep(
            serial,
            report.ownership_epoch,
            whole.ticks[0] * MILLISECOND,
            whole.points,
            contract,
            command.is_guided,
            command.guard,
        )


def _blocked_reason(reading: ServoInput) -> str:
    """What keeps the servo from the arm now, or empty."""
    if reading.age > MAX_REPORT_AGE:
        return f"the controller has been silent for {reading.age:.1f} s"
    return reading.blocked_reason or reading.report.blocked_reason
