"""Stepping the servo on the planner's executor, for as long as it has something to do."""

import time
from collections.abc import Callable

from moveit_msgs.msg import ServoStatus as StatusMessage
from rclpy.clock import Clock, ClockType

from blaze_ros.errors import BlazeError
from blaze_ros.execution.servo.activities import Activity
from blaze_ros.execution.servo.aims import Aim
from blaze_ros.execution.servo.servo import Servo
from blaze_ros.execution.servo.status import ServoCode, ServoStatus
from blaze_ros.parameters.names import SERVO
from blaze_ros.ros.planner.parameters import Configuration
from blaze_ros.ros.planner.scene_monitor import SceneMonitor
from blaze_ros.ros.runtime import Runtime
from blaze_ros.ros.servo.link import Link
from blaze_ros.ros.servo.parameters import ServoParameters

IDLE_STATUS_PERIOD = 0.5  # s


def servo_topic(name: str) -> str:
    """A name as MoveIt Servo's own node would read it."""
    return SERVO + name.removeprefix("~") if name.startswith("~") else name


class Runner:
    """Runs the servo, and publishes its status. `claim` says what else has the arm, or keeps the servo from it."""

    def __init__(
        self, runtime: Runtime, configuration: Configuration, scene: SceneMonitor, claim: Callable[[], str]
    ) -> None:
        self._runtime = runtime
        self._configuration = configuration
        self._claim = claim
        self.parameters = ServoParameters(runtime, configuration.values, lambda: configuration.robot)
        keys = self._keys = self.parameters.keys
        self.link = Link(runtime, configuration.parameters.controller, scene, lambda: self._keys.move_group_name)
        self._planned_with = configuration.parameters
        self.servo = Servo(self._planned_with.servo_terms, keys.rules)
        self._statuses = runtime.node.create_publisher(StatusMessage, servo_topic(keys.status_topic), 10)
        self._published = ServoStatus(), 0.0
        self._timer = runtime.node.create_timer(
            keys.publish_period, self._step, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )
        self._timer.cancel()
        runtime.on_tick.append(self._publish_when_due)

    def command(self, make: Callable[[], Aim], given: float) -> None:
        """Follow the aim that a function makes of a command that was given at a time [s, steady], or brake."""
        self._keep_up()
        try:
            self.servo.command(make(), given)
        except BlazeError as error:
            self.servo.refuse(f"the command is refused: {error}", time.monotonic())
        self._start()

    def begin(self, activity: Activity) -> None:
        """Give it the arm. Raises BlazeError."""
        self._keep_up()
        self.servo.begin(activity, self.link.reading(self._claim()))
        self._start()

    def activity(self) -> str | None:
        """What the servo is doing, in a word or two."""
        if self.servo.activity:
            return "hand-guiding" if self.servo.activity.is_guided else "guarded move"
        is_off = self.servo.is_idle(time.monotonic()) or self.servo.status.code is ServoCode.INVALID
        return None if is_off else "servo"

    def stop(self, cause: str) -> None:
        """Brake, if the servo has the arm."""
        if not self.servo.is_idle(time.monotonic()):
            self.servo.interrupt(cause)

    def _keep_up(self) -> None:
        """With the parameters."""
        if self._planned_with is not self._configuration.parameters:
            self._planned_with = self._configuration.parameters
            self.servo.adopt(self._planned_with.servo_terms)
        if self._keys is not self.parameters.keys:
            self._keys = self.parameters.keys
            self.servo.rules = self._keys.rules

    def _start(self) -> None:
        if self._timer.is_canceled():
            self._timer.reset()
            self._step()

    def _step(self) -> None:
        self._keep_up()
        had_activity = self.servo.activity is not None
        try:
            if step := self.servo.step(self.link.reading(self._runtime.ending or self._claim())):
                self.link.send(step)
        except Exception as error:  # no command may end the node
            self.servo.interrupt(str(error) if isinstance(error, BlazeError) else f"the servo failed: {error!r}")
        self._publish()
        if had_activity and self.servo.activity is None:
            self._runtime.wake()
        if self.servo.is_idle(time.monotonic()):
            self._timer.cancel()

    def _publish_when_due(self) -> None:
        status, since = self._published
        if status != self.servo.status or time.monotonic() > since + IDLE_STATUS_PERIOD:
            self._publish()

    def _publish(self) -> None:
        status = self.servo.status
        self._published = status, time.monotonic()
        self._statuses.publish(StatusMessage(code=int(status.code), message=status.message))
