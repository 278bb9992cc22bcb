"""The servo as a state machine without a clock or a thread. It takes commands and reports, and returns steps."""

import math
from collections.abc import Callable
from typing import NamedTuple

from blaze_ros.control.protocols import Reference
from blaze_ros.errors import BlazeError, suggest
from blaze_ros.execution.certified_motion import SceneSnapshot
from blaze_ros.execution.parameters import ExecutionParameters
from blaze_ros.execution.protocol import ServoReport, ServoStep
from blaze_ros.execution.servo.activities import ServoActivity
from blaze_ros.execution.servo.chunks import ChunkCommand
from blaze_ros.execution.servo.commands import ServoCommand, ServoState
from blaze_ros.execution.servo.impedance import ImpedanceControl
from blaze_ros.execution.servo.impedance_stepper import ImpedanceStepper, check_room
from blaze_ros.execution.servo.keys import ServoKeys
from blaze_ros.execution.servo.scene_cache import PreparedScene, SceneCache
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
        self._chunk: ChunkCommand | None = None
        self._stream_end = -math.inf  # until when the last command was to run by itself
        self._history = StepHistory()
        self._stepper = Stepper()
        self._soft_stepper = ImpedanceStepper()

    @property
    def chunk(self) -> ChunkCommand | None:
        """The newest chunk, which may have ended."""
        soft = self.activity
        self._chunk = (soft.chunk if isinstance(soft, ImpedanceControl) else None) or self._chunk
        return self._chunk

    def adopt(self, parameters: ExecutionParameters) -> None:
        """Switch to other parameters, such as those of a new robot description."""
        self._scenes = SceneCache(parameters)

    def is_idle(self, now: float) -> bool:
        """Whether the servo has no command to follow at the time `now` [s], so that `step` need not be called."""
        pause = max(RELEASE_TIME, 2 * self.keys.incoming_command_timeout)
        return self.activity is None and now > max(self._last_command_time, self._stream_end) + pause

    def has_lost_arm(self, now: float) -> bool:
        """Whether commands are still arriving at the time `now` [s], though the arm was taken from the servo."""
        return bool(self._loss_cause) and not self.is_idle(now)

    def command(self, command: ServoCommand, given: float) -> None:
        """Follow a command that was `given` at a time [s], in place of the last. It is ignored during an activity."""
        if self.activity is None and (command.is_zero or self.is_idle(given)):
            self.release()
        if self._command:
            command.continue_from(self._command, given - self._last_command_time)
        self._drop_command("a newer command has replaced it")
        self._command = None if self.activity else command
        self._last_command_time = given
        self._stream_end = given + command.duration
        if isinstance(command, ChunkCommand):
            self._chunk = command
            if self.activity or self._loss_cause:
                command.end(f"{self.activity.name} has the arm" if self.activity else self.status.message)

    def refuse(self, cause: str, now: float) -> None:
        """Brake because of an invalid command, which came at the time `now` [s]. `cause` goes into the status."""
        if self.activity is None:
            if self.is_idle(now):
                self.release()
            self._drop_command(cause)
            self._last_command_time = now
            self.status = invalid(cause)

    def pass_over(self, cause: str, now: float) -> None:
        """Put in the status why a command at the time `now` [s] is ignored, unless others are being followed."""
        if self.is_idle(now):
            self.status = invalid(cause)

    def release(self) -> None:
        """Brake the arm, and accept the next command even if a stop or another request had disabled the servo."""
        self._end_activity("the servo was stopped")
        self._drop_command("the servo was stopped")
        self._stream_end = -math.inf
        self._epoch = None
        self._loss_cause = ""
        self.status = ServoStatus()

    def interrupt(self, cause: str) -> None:
        """Brake, and ignore commands until `release` is called. `cause` goes into the status."""
        self._end_activity(cause)
        self._drop_command(cause)
        self._loss_cause = self._loss_cause or cause
        self.status = invalid(f"{self._loss_cause}; {RELEASE}")

    def begin(self, activity: ServoActivity, reading: ServoInput) -> None:
        """Start an activity, such as hand guiding. Raises BlazeError if it may not begin."""
        if self.activity and not self.activity.is_done:
            raise BlazeError("the arm is being guided, is soft, or is in a guarded move")
        if cause := _blocked_reason(reading):
            raise BlazeError(cause)
        snapshot = reading.snapshot()
        known = [obstacle.name for obstacle in snapshot.at_rest().scene.obstacles]
        if unknown := set(activity.touch) - set(known):
            raise BlazeError(f"touch: unknown object '{min(unknown)}'; {suggest(min(unknown), known)}")
        activity.check_start(snapshot.robot, reading.report)
        if isinstance(activity, ImpedanceControl):
            prepared = self._scenes.prepared(snapshot, activity, self.keys, reading.report.reference.position)
            check_room(self._state(activity, reading, prepared, reading.report.reference), prepared.context)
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
            if command.duration:
                self._drop_command(str(error))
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
            self.interrupt("guiding, impedance or a guarded move has had the arm")

    def _end_activity(self, cause: str) -> None:
        if self.activity:
            self.activity.end(cause)
            self.activity = None

    def _drop_command(self, cause: str) -> None:
        if isinstance(self._command, ChunkCommand):
            self._command.end(cause)
        self._command = None

    def _fresh_command(self, now: float) -> ServoCommand | None:
        if isinstance(self._command, ChunkCommand):
            if self._command.progress.is_done:
                self._command = None
            else:
                self._stream_end = max(self._stream_end, now)
        elif self._command and now > self._last_command_time + self.keys.incoming_command_timeout:
            if not self._command.is_zero:
                self.status = invalid(
                    f"the last command is stale: none has come for {self.keys.incoming_command_timeout:g} s"
                )
            self._command = None
        return self._command

    def _step_for(self, command: ServoCommand, reading: ServoInput) -> ServoStep | None:
        report = reading.report
        snapshot = reading.snapshot()
        if self._scenes.is_behind(snapshot.version, reading.arrived, reading.now):
            self.status = invalid("a change of the scene has not been applied yet")
            command.note_step(0.0, self.status.message)
            return None
        prepared = self._scenes.prepared(snapshot, command, self.keys, report.reference.position)
        if isinstance(command, ImpedanceControl):
            step = self._soft_step(command, reading, prepared)
        else:
            step = self._stiff_step(command, reading, prepared)
        if step and report.refusal:
            self.status = invalid(f"the controller refuses the steps: {report.refusal}")
        return step

    def _state(self, command: ServoCommand, reading: ServoInput, scene: PreparedScene, start: Reference) -> ServoState:
        robot = scene.context.world.robot
        tool = command.tool or scene.tool
        external = reading.report.external
        state = ServoState(reading.now, robot, tool, *start[:2], external, scene.context.acceleration, self.keys)
        return state._replace(stamp=reading.snapshot().time) if scene.context.moving else state

    def _stiff_step(self, command: ServoCommand, reading: ServoInput, scene: PreparedScene) -> ServoStep | None:
        report = reading.report
        timeline = self._history.follow(report, self.keys.max_expected_latency)
        if timeline is None:
            command.note_step(0.0, "the arm is still braking")
            return None
        now = report.time + reading.age
        tick = self._history.next_tick(now)
        start = timeline.at(tick * MILLISECOND)
        state = self._state(command, reading, scene, start)._replace(lead=tick * MILLISECOND - now)
        step, self.status, is_blocked = self._stepper.attempt(command, state, start, tick, scene.context)
        if is_blocked and self.activity and self.activity.needs_progress:
            self._end_activity(f"the way is blocked: {self.status.message}")
        if step is None:
            return None
        whole = timeline.branched(step, since=report.time)
        return ServoStep(
            self._history.add(whole),
            report.ownership_epoch,
            whole.ticks[0] * MILLISECOND,
            whole.points,
            scene.contract,
            command.is_guided,
            command.guard,
        )

    def _soft_step(self, control: ImpedanceControl, reading: ServoInput, scene: PreparedScene) -> ServoStep | None:
        report = reading.report
        state = self._state(control, reading, scene, report.reference)
        tick = math.floor(report.time / MILLISECOND)
        step, self.status = self._soft_stepper.attempt(control, state, report.measured, tick, scene.context)
        control.note_step(0.0 if self.status.code else 1.0, self.status.message)
        if control.message and not self.status.code:
            self.status = invalid(control.message)
        if step is None:
            return None
        serial = self._history.add(None)
        start = tick * MILLISECOND
        return ServoStep(
            serial, report.ownership_epoch, start, step.rest.points, scene.contract, impedance=step.impedance
        )


def _blocked_reason(reading: ServoInput) -> str:
    """What keeps the servo from the arm now, or empty."""
    if reading.age > MAX_REPORT_AGE:
        return f"the controller has been silent for {reading.age:.1f} s"
    return reading.blocked_reason or reading.report.blocked_reason
