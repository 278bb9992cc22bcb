"""The servo as a state machine with no clock and no thread: commands and readings go in, and steps come out."""

import math
from collections.abc import Callable
from typing import NamedTuple

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.execution.course import SceneBasis
from blaze_ros.execution.parameters import ExecutionParameters
from blaze_ros.execution.protocol import ServoReport, ServoStep
from blaze_ros.execution.servo.activities import Activity
from blaze_ros.execution.servo.aims import Aim, Moment
from blaze_ros.execution.servo.keys import ServoKeys
from blaze_ros.execution.servo.scenes import Scenes
from blaze_ros.execution.servo.status import ServoStatus, invalid
from blaze_ros.execution.servo.stepper import Stepper
from blaze_ros.execution.servo.timeline import MILLISECOND
from blaze_ros.execution.servo.track import Track

RELEASE_TIME = 0.5  # s without a command, after which a servo that has lost the arm may have it again
RELEASE = f"to go on, send a zero or nothing for {RELEASE_TIME:g} s"
OLDEST_REPORT = 0.25  # s


class Reading(NamedTuple):
    """What the servo's surroundings know at one time of the steady clock, `now` [s].

    Attributes:
        report: The controller's newest, which came `age` seconds ago.
        arrived: The version that the scene will have, once all that has arrived is applied.
        basis: Gives the newest scene. It may raise BlazeError.
        claim: What else has the arm, or keeps the servo from it, or empty.
    """

    now: float
    report: ServoReport
    age: float
    arrived: int
    basis: Callable[[], SceneBasis]
    claim: str = ""


class Servo:
    """Follows the newest command, or an activity. It yields the arm to all else, and never takes it back by itself.

    `keys` may be replaced at any time. One thread at a time may use it.
    """

    def __init__(self, parameters: ExecutionParameters, keys: ServoKeys) -> None:
        self.keys = keys
        self.status = ServoStatus()
        self.activity: Activity | None = None
        self._scenes = Scenes(parameters)
        self._aim: Aim | None = None
        self._heard = -math.inf
        self._turn: int | None = None
        self._lost = ""  # why it has lost the arm
        self._track = Track()
        self._stepper = Stepper()

    def adopt(self, parameters: ExecutionParameters) -> None:
        """Go on under other parameters, as for a new description of the robot."""
        self._scenes = Scenes(parameters)

    def is_idle(self, now: float) -> bool:
        """Whether `step` has nothing to do until the next command."""
        return self.activity is None and now > self._heard + max(RELEASE_TIME, 2 * self.keys.incoming_command_timeout)

    def has_lost_arm(self, now: float) -> bool:
        """Whether a stream that still goes on has had the arm taken from it."""
        return bool(self._lost) and not self.is_idle(now)

    def command(self, aim: Aim, given: float) -> None:
        """Follow an aim that was given at a time [s], in place of the last. During an activity it is passed over."""
        if self.activity is None and (aim.is_zero or self.is_idle(given)):
            self.release()
        if self._aim:
            aim.succeed(self._aim, given - self._heard)
        self._aim = None if self.activity else aim
        self._heard = given

    def refuse(self, cause: str, now: float) -> None:
        """Brake for a command that is no good, which came at a time [s]."""
        if self.activity is None:
            if self.is_idle(now):
                self.release()
            self._aim = None
            self._heard = now
            self.status = invalid(cause)

    def release(self) -> None:
        """Brake, and let the next command have the arm whatever has happened."""
        self._end_activity("the servo was stopped")
        self._aim = None
        self._turn = None
        self._lost = ""
        self.status = ServoStatus()

    def interrupt(self, cause: str) -> None:
        """Brake, and leave the arm alone until it is released."""
        self._end_activity(cause)
        self._aim = None
        self._lost = self._lost or cause
        self.status = invalid(f"{self._lost}; {RELEASE}")

    def begin(self, activity: Activity, reading: Reading) -> None:
        """Give the arm to an activity. Raises BlazeError."""
        if self.activity and not self.activity.is_done:
            raise BlazeError("the arm is being guided, or in a guarded move")
        if cause := _obstacle(reading):
            raise BlazeError(cause)
        basis = reading.basis()
        known = [obstacle.name for obstacle in basis.scene.obstacles]
        for name in sorted(set(activity.touch) - set(known)):
            raise BlazeError(f"touch: unknown object '{name}'; {suggest(name, known)}")
        activity.check_start(basis.robot, reading.report)
        self.release()
        self._turn = reading.report.ownership_epoch
        self.activity = activity

    def step(self, reading: Reading) -> ServoStep | None:
        """The step to send in this period, if any. Without one, the last one's braking runs."""
        self._check_turn(reading)
        if self.activity and self.activity.is_stuck(reading.report.reference.position, reading.now):
            self.activity.end(f"the arm does not get on: {self.status.message or 'the controller takes no steps'}")
        if self.activity and self.activity.is_done:
            self._close_activity(reading.now)
        aim = self.activity or self._fresh_aim(reading.now)
        if aim is None or self._lost:
            return None
        try:
            return self._step_for(aim, reading)
        except BlazeError as error:
            self.status = invalid(str(error))
            self._end_activity(str(error))
            return None

    def _check_turn(self, reading: Reading) -> None:
        report = reading.report
        if self._turn is None:
            self._turn = report.ownership_epoch
        if report.ownership_epoch != self._turn:
            if self.activity:
                self.activity.end(report.cause, report.touch)
            self.interrupt(report.cause)
        elif cause := _obstacle(reading) or self._lost:
            self.interrupt(cause)

    def _close_activity(self, now: float) -> None:
        """A stream that has gone on meanwhile must not take the arm by surprise."""
        self.activity = None
        if not self.is_idle(now):
            self.interrupt("guiding or a guarded move has had the arm")

    def _end_activity(self, cause: str) -> None:
        if self.activity:
            self.activity.end(cause)
            self.activity = None

    def _fresh_aim(self, now: float) -> Aim | None:
        if self._aim and now > self._heard + self.keys.incoming_command_timeout:
            if not self._aim.is_zero:
                self.status = invalid(
                    f"the last command is stale: none has come for {self.keys.incoming_command_timeout:g} s"
                )
            self._aim = None
        return self._aim

    def _step_for(self, aim: Aim, reading: Reading) -> ServoStep | None:
        report = reading.report
        timeline = self._track.follow(report, self.keys.max_expected_latency)
        if timeline is None:
            return None
        basis = reading.basis()
        if self._scenes.is_behind(basis.version, reading.arrived, reading.now):
            self.status = invalid("a change of the scene has not been applied yet")
            return None
        around, tool, contract = self._scenes.prepared(basis, aim, self.keys, report.reference.position)
        tick = self._track.next_tick(report.time + reading.age)
        start = timeline.at(tick * MILLISECOND)
        robot = around.world.robot
        moment = Moment(reading.now, robot, tool, *start[:2], report.external, around.acceleration, self.keys)
        step, self.status, is_blocked = self._stepper.attempt(aim, moment, start, tick, around)
        if is_blocked and self.activity and self.activity.needs_progress:
            self._end_activity(f"the way is blocked: {self.status.message}")
        if step is None:
            return None
        if report.refusal:
            self.status = invalid(f"the controller refuses the steps: {report.refusal}")
        whole = timeline.branched(step, since=report.time)
        serial = self._track.add(whole)
        return ServoStep(
            serial,
            report.ownership_epoch,
            whole.ticks[0] * MILLISECOND,
            whole.points,
            contract,
            aim.is_guided,
            aim.guard,
        )


def _obstacle(reading: Reading) -> str:
    """What keeps the servo from the arm now, or empty."""
    if reading.age > OLDEST_REPORT:
        return f"the controller has been silent for {reading.age:.1f} s"
    return reading.claim or reading.report.blocked_reason
