"""Running the jogging servo's state machine on a timer, for as long as it has a command."""

from collections.abc import Callable

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.execution.certified_motion import SceneSnapshot
from blaze_ros.execution.servo.activities import ServoActivity
from blaze_ros.execution.servo.chunks import ChunkCommand
from blaze_ros.execution.servo.commands import ServoCommand
from blaze_ros.execution.servo.guided_path import time_guided_path
from blaze_ros.execution.servo.keys import ServoKeys
from blaze_ros.execution.servo.servo import ServoInput, ServoMachine
from blaze_ros.execution.servo.status import ServoCode, ServoStatus
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.frames import Frames
from blaze_ros.model.scene.transforms import TransformTree
from blaze_ros.model.tool import ToolKinematics
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.parameters.planner import PlannerParameters
from blaze_ros.runtime.executor import Executor
from blaze_ros.runtime.interfaces import ControllerClient
from blaze_ros.runtime.scene_monitor import SceneMonitor

REST_TIMEOUT = 5.0  # s


class ServoRunner:
    """The jogging servo's loop, which turns commands into a short, checked trajectory in each period.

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
        """The `moveit_servo` parameters in use. All but `publish_period` may be replaced at any time."""
        return self._servo.keys

    @keys.setter
    def keys(self, keys: ServoKeys) -> None:
        self._servo.keys = keys

    @property
    def status(self) -> ServoStatus:
        """The servo's status code and message, which name whatever slowed or halted the arm in the last period."""
        return self._servo.status

    @property
    def has_lost_arm(self) -> bool:
        """Whether servo commands are still arriving, though a stop or another request has taken the arm over."""
        return self._servo.has_lost_arm(self._now())

    @property
    def mode(self) -> str | None:
        """The servo's activity: "servo", "hand-guiding", "impedance" or "guarded move". None if it has none."""
        if self._servo.activity:
            return self._servo.activity.name
        is_off = self._servo.is_idle(self._now()) or self.status.code is ServoCode.INVALID
        return None if is_off else "servo"

    @property
    def chunk(self) -> ChunkCommand | None:
        """The newest chunk of timed targets, which may have ended."""
        return self._servo.chunk

    def robot(self) -> Robot:
        """The robot that the servo moves, with its fingers where the scene has them. Raises BlazeError."""
        robot = self._scene.robot_with(self._scene.newest.linkages)
        group = self.keys.group
        return robot.for_group(group) if group else robot

    def tool_at(self, frame: str) -> ToolKinematics:
        """The kinematics of a link, a held object or its subframe, as the scene has it now. Raises BlazeError."""
        urdf = self.robot().urdf
        frames = Frames(urdf, self._scene.newest.state, TransformTree(), lambda _: np.empty(0))
        return ToolKinematics(urdf, *frames.moving_anchor(frame))

    def snapshot(self) -> SceneSnapshot:
        """The newest planning scene, with the servo's planning group. Raises BlazeError if an update has failed."""
        return self._scene.snapshot(group=self.keys.group)

    def command(self, command: ServoCommand, given: float) -> None:
        """Follow a servo `command`, such as a twist, in place of the last. `given` is its monotonic time [s]."""
        self._servo.command(command, given)
        self._start()

    def refuse(self, cause: str) -> None:
        """Brake the arm because of an invalid servo command. `cause` goes into the status."""
        self._servo.refuse(cause, self._now())
        self._start()

    def pass_over(self, cause: str) -> None:
        """Put in the status why a command is ignored, unless other commands are being followed."""
        self._servo.pass_over(cause, self._now())

    def begin(self, activity: ServoActivity) -> None:
        """Give the arm to hand-guiding or a guarded move. Raises BlazeError."""
        self._servo.begin(activity, self._reading())
        self._start()

    def release(self) -> None:
        """Brake the arm, and accept the next servo command even if a stop had disabled the servo."""
        self._servo.release()
        self._executor.wake()

    def stop(self, cause: str) -> None:
        """Brake the arm if the servo is moving it, and ignore the rest of the present stream of commands."""
        if not self._servo.is_idle(self._now()):
            self._servo.interrupt(cause)
            self._executor.wake()

    def timed_path(self, path: Floats, speed: float) -> Trajectory:
        """The quickest certified trajectory along a hand-guided joint `path` (K, n), at a top tool `speed` [m/s]."""
        return time_guided_path(path, self.snapshot(), self._newest_parameters().settings, speed)

    async def wait_for_end(self, activity: ServoActivity) -> None:
        """Wait until hand-guiding or a guarded move is over, and the arm rests."""
        await self._executor.until(lambda: activity.is_done)
        await self.wait_for_rest()

    async def wait_for_rest(self) -> None:
        """Wait until the servo's last trajectory has ended and the arm rests, or another request controls it."""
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
        if (had_activity and self._servo.activity is None) or (self.chunk and self.chunk.progress.is_done):
            self._executor.wake()
        if self._servo.is_idle(self._now()):
            self._timer.cancel()
