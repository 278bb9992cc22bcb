"""Stepping the servo's state machine on the executor, for as long as it has something to do."""

from collections.abc import Callable

from blaze_ros.errors import BlazeError
from blaze_ros.execution.certified_motion import SceneSnapshot
from blaze_ros.execution.servo.activities import ServoActivity
from blaze_ros.execution.servo.commands import ServoCommand
from blaze_ros.execution.servo.guided_path import time_guided_path
from blaze_ros.execution.servo.keys import ServoKeys
from blaze_ros.execution.servo.servo import ServoInput, ServoMachine
from blaze_ros.execution.servo.status import ServoCode, ServoStatus
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.parameters.planner import PlannerParameters
from blaze_ros.runtime.executor import Executor
from blaze_ros.runtime.interfaces import ControllerClient
from blaze_ros.runtime.scene_monitor import SceneMonitor

REST_TIMEOUT = 5.0  # s


class ServoRunner:
    """The running servo: it takes commands, and sends a certified step to the controller in each period.

    Args:
        blocked_reason: Says what else has the arm or keeps the servo from it, or is empty.

    Attributes:
        on_step: Listeners that are called after each step.
    """

    def __init__(
        self,
        executor: Executor,
        parameters: Callable[[], PlannerParameters],
        scene: SceneMonitor,
        controller: ControllerClient,
        blocked_reason: Callable[[], str],
    ) -> None:
        self._executor = executor
        self._now = executor.clock.now
        self._newest_parameters = parameters
        self._parameters = parameters()
        self._scene = scene
        self._controller = controller
        self._blocked_reason = blocked_reason
        self._servo = ServoMachine(self._parameters, self._parameters.keys.moveit_servo)
        self.on_step: list[Callable[[], None]] = []
        self._timer = executor.create_timer(self.keys.publish_period, self._step)
        self._timer.cancel()

    @property
    def keys(self) -> ServoKeys:
        """The servo's parameters. All but the period may be replaced at any time."""
        return self._servo.keys

    @keys.setter
    def keys(self, keys: ServoKeys) -> None:
        self._servo.keys = keys

    @property
    def status(self) -> ServoStatus:
        """What held the arm back in the last step, if anything."""
        return self._servo.status

    @property
    def has_lost_arm(self) -> bool:
        """Whether a stream that still goes on has had the arm taken from it."""
        return self._servo.has_lost_arm(self._now())

    @property
    def mode(self) -> str | None:
        """What the servo is doing, in a word or two, or None if it is not moving the arm."""
        if self._servo.activity:
            return "hand-guiding" if self._servo.activity.is_guided else "guarded move"
        is_off = self._servo.is_idle(self._now()) or self.status.code is ServoCode.INVALID
        return None if is_off else "servo"

    def robot(self) -> Robot:
        """The robot that the servo moves, with its fingers where the scene has them. Raises BlazeError."""
        robot = self._scene.robot_with(self._scene.newest.linkages)
        group = self.keys.move_group_name
        return robot.for_group(group) if group else robot

    def snapshot(self) -> SceneSnapshot:
        """The newest scene, with that robot. Raises BlazeError while the scene is incomplete."""
        return self._scene.snapshot(group=self.keys.move_group_name)

    def command(self, command: ServoCommand, given: float) -> None:
        """Follow a command that was given at a steady time [s], in place of the last one."""
        self._servo.command(command, given)
        self._start()

    def refuse(self, cause: str) -> None:
        """Brake for a command that is not valid."""
        self._servo.refuse(cause, self._now())
        self._start()

    def begin(self, activity: ServoActivity) -> None:
        """Give the arm to hand-guiding or a guarded move. Raises BlazeError."""
        self._servo.begin(activity, self._reading())
        self._start()

    def release(self) -> None:
        """Brake, and let the next command have the arm whatever has happened before."""
        self._servo.release()
        self._executor.wake()

    def stop(self, cause: str) -> None:
        """Brake, if the servo has the arm. A stream that goes on then moves nothing."""
        if not self._servo.is_idle(self._now()):
            self._servo.interrupt(cause)
            self._executor.wake()

    def timed_path(self, path: Floats, speed: float) -> Trajectory:
        """The quickest certified motion along a guided path (K, n), with the tool below a speed [m/s]."""
        return time_guided_path(path, self.snapshot(), self._newest_parameters().settings, speed)

    async def wait_for_end(self, activity: ServoActivity) -> None:
        """Wait until hand-guiding or a guarded move is over, and the arm rests."""
        await self._executor.until(lambda: activity.is_done)
        await self.wait_for_rest()

    async def wait_for_rest(self) -> None:
        """Wait until the steps that were sent ahead have run out, and the arm rests or something else has it."""
        last_step = self._controller.servo_report()[0].time + self.keys.max_expected_latency

        def is_over() -> bool:
            report, _ = self._controller.servo_report()
            return bool(self._blocked_reason()) or (report.at_rest and report.time > last_step)

        await self._executor.until(is_over, REST_TIMEOUT)

    def _start(self) -> None:
        if self._timer.is_canceled():
            self._timer.reset()
            self._step()

    def _reading(self) -> ServoInput:
        if self._parameters is not self._newest_parameters():
            self._parameters = self._newest_parameters()
            self._servo.adopt(self._parameters)
        arrived = self._scene.poll()
        report, heard = self._controller.servo_report()
        now = self._now()
        return ServoInput(
            now, report, age=now - heard, arrived=arrived, snapshot=self.snapshot, blocked_reason=self._blocked_reason()
        )

    def _step(self) -> None:
        had_activity = self._servo.activity is not None
        try:
            if step := self._servo.step(self._reading()):
                self._controller.send_step(step)
        except Exception as error:  # no command may end the executor
            self._servo.interrupt(str(error) if isinstance(error, BlazeError) else f"the servo failed: {error!r}")
        for listener in self.on_step:
            listener()
        if had_activity and self._servo.activity is None:
            self._executor.wake()
        if self._servo.is_idle(self._now()):
            self._timer.cancel()
