"""The servo for a program without ROS, on a thread of its own."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from blaze_ros.api.commands import Commands
from blaze_ros.api.controller import STOPPED
from blaze_ros.api.planner import Planner
from blaze_ros.api.poses import Joints, checked_pose
from blaze_ros.api.scene import basis_of, snapshot_of
from blaze_ros.api.servo_fingers import OTHER_COMMAND, ServoFingers
from blaze_ros.errors import BlazeError
from blaze_ros.execution.course import SceneBasis
from blaze_ros.execution.servo import servo
from blaze_ros.execution.servo.activities import Activity, Guiding
from blaze_ros.execution.servo.aims import Aim, JointTarget, JointVelocities, PoseTarget, Twist
from blaze_ros.execution.servo.replay import USUAL_SPEED, timed
from blaze_ros.execution.servo.status import ServoStatus
from blaze_ros.formats import schema
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.parameters.planner import PlannerParameters
from blaze_ros.problem_files.group_keys import position_schema

_VECTOR = schema.list_of(schema.FINITE, 3)


class ServoThread:
    """Runs a servo from its making until `close`. It gives way to the `commands`. `stop` is their next."""

    def __init__(
        self, parameters: PlannerParameters, planner: Planner, commands: Commands, stop: threading.Event
    ) -> None:
        self.controller = commands.controller
        self.parameters = parameters
        self.planner = planner
        self._commands = commands
        self._stop = stop
        self._lock = threading.RLock()
        self._is_closed = False
        self._was_stopped = False
        self.servo = servo.Servo(parameters.servo_terms, parameters.servo.rules)
        self._worker = ThreadPoolExecutor(1, "servo")
        self._running = self._worker.submit(self._run)

    def basis(self) -> SceneBasis:
        """The newest scene."""
        return basis_of(self.planner.scene, self.planner.robot)

    def check_open(self) -> None:
        """Raise BlazeError once it has been closed."""
        if self._running.done():
            self._running.result()
            raise BlazeError("a servo takes commands only within its block: with arm.servo() as servo")

    def command(self, make: Callable[[], Aim]) -> None:
        """Follow the aim that a function makes. If that raises BlazeError, the arm brakes."""
        self.check_open()
        try:
            aim = make()
        except BlazeError as error:
            with self._lock:
                self.servo.refuse(str(error), time.monotonic())
            raise
        with self._lock:
            self._note_stop()
            self.servo.command(aim, time.monotonic())

    def begin(self, activity: Activity) -> None:
        """Give it the arm, unless that has been stopped since it was asked for. Raises BlazeError."""
        with self._lock:
            if self._was_stopped or self._stop.is_set():
                raise Refusal(Reason.PREEMPTED, STOPPED)
            self.servo.begin(activity, self._reading())

    def has_lost_arm(self) -> bool:
        """Whether a stream that still goes on has had the arm taken from it."""
        with self._lock:
            self._note_stop()
            return self.servo.has_lost_arm(time.monotonic())

    def wait_for(self, activity: Activity) -> None:
        """Wait until that is over."""
        while not self.controller.until(lambda: activity.is_done or self._running.done(), self.servo.rules.timeout):
            pass

    def close(self) -> None:
        """Brake, and return once the arm rests. What has ended the thread early is raised."""
        self._is_closed = True
        while not self.controller.until(self._running.done, self.servo.rules.period):
            pass
        self._worker.shutdown()
        if not self._commands.is_busy:
            self.controller.wait_for_servo(self.servo.rules.longest_lead)
        self._running.result()

    def _run(self) -> None:
        due = time.monotonic()
        while not self._is_closed:
            with self._lock:
                self._note_stop()
                if not self.servo.is_idle(time.monotonic()) and (step := self.servo.step(self._reading())):
                    self.controller.take_step(step, self._stop)
            due = max(due + self.servo.rules.period, time.monotonic())
            time.sleep(max(due - time.monotonic(), 0.0))

    def _note_stop(self) -> None:
        """The controller ends a stream that it has seen, but not a command that has yet to become a step."""
        if self._stop.is_set():
            self._was_stopped = True
            self._stop = self._commands.next_stop
            if not self.servo.is_idle(time.monotonic()):
                self.servo.interrupt(STOPPED)

    def _reading(self) -> servo.Reading:
        report, heard = self.controller.report
        now = time.monotonic()
        claim = OTHER_COMMAND if self._commands.is_busy else ""
        return servo.Reading(now, report, now - heard, snapshot_of(self.planner.scene).version, self.basis, claim)


class Servo:
    """Takes a stream of commands, in SI units. None waits, and each returns the `status` of the last step.

    A command counts until the next, or for the timeout. One that is no good brakes the arm, and raises BlazeError.
    """

    def __init__(self, thread: ServoThread, fingers: ServoFingers, timeout: float) -> None:
        self._thread = thread
        self._fingers = fingers
        self._robot: Robot = thread.planner.robot
        thread.servo.rules = replace(thread.servo.rules, timeout=timeout, tool_speeds=(math.inf, math.inf))

    @property
    def status(self) -> ServoStatus:
        """Whether something holds the arm back, or else the fingers, and what."""
        status = self._thread.servo.status
        return status if status.code else self._fingers.status

    def twist(
        self, linear: ArrayLike = (0, 0, 0), angular: ArrayLike = (0, 0, 0), *, frame: str = "base"
    ) -> ServoStatus:
        """Move the tool [m/s] and turn it about itself [rad/s], in the axes of "base", "tool" or a link."""

        def make() -> Aim:
            twist = np.append(vector(linear, "linear"), vector(angular, "angular"))
            return Twist(twist, link_named(self._robot, frame), np.eye(4))

        return self._command(make)

    def joint_velocities(self, velocities: Joints) -> ServoStatus:
        """Move the joints [rad/s]: all in their order, or some by name."""
        names = self._robot.joint_names
        check = schema.per_joint(names, schema.FINITE, np.zeros(len(names)))
        return self._command(lambda: JointVelocities(schema.validate(check, velocities, ["velocities"])))

    def pose(self, target: Floats) -> ServoStatus:
        """Take the tool to a pose (4, 4), which may keep moving."""

        def make() -> Aim:
            if np.ndim(target) != 2:
                raise BlazeError("target: expected a pose (4, 4)")
            return PoseTarget(checked_pose(target, "target"), time.monotonic())

        return self._command(make)

    def joints(self, target: Joints) -> ServoStatus:
        """Take the joints to some positions (n,) [rad], which may keep moving."""

        def make() -> Aim:
            positions = schema.validate(schema.per_joint(self._robot.joint_names, schema.FINITE), target, ["target"])
            if np.isnan(positions).any():
                raise BlazeError("target: it needs every joint")
            return JointTarget(positions, time.monotonic())

        return self._command(make)

    def grip(self, position: float | str) -> ServoStatus:
        """Send the fingers to a position [rad or m], "open" or "closed", unless the scene blocks their way."""
        self._thread.check_open()
        gripper = self._robot.gripper
        if gripper is None:
            raise BlazeError("this robot has no gripper; gen3_2f85 has")
        goal = schema.validate(position_schema(self._robot, gripper), position, ["position"])
        has_lost_arm = self._thread.has_lost_arm()
        self._fingers.command(goal, has_lost_arm=has_lost_arm)
        return self._thread.servo.status if has_lost_arm else self._fingers.status

    def _command(self, make: Callable[[], Aim]) -> ServoStatus:
        self._thread.command(make)
        return self.status


class Guide:
    """An arm that is, or was, guided by hand."""

    def __init__(self, thread: ServoThread) -> None:
        self._thread = thread
        self._guiding = Guiding()
        thread.controller.wait_until_zeroed()
        thread.begin(self._guiding)

    @property
    def status(self) -> ServoStatus:
        """What the arm resists, if anything."""
        return self._thread.servo.status

    @property
    def failure(self) -> str | None:
        """What has ended the guiding early, or None."""
        return self._guiding.failure or None

    @property
    def path(self) -> Floats:
        """The joint positions (K, n) that it has been led through."""
        return self._guiding.path

    def trajectory(self, speed: float | None = USUAL_SPEED) -> Trajectory:
        """That path without its pauses, certified in the scene as it is now, with the tool below a speed [m/s].

        With None it is as quick as the limits allow. Raises BlazeError.
        """
        top = math.inf if speed is None else schema.validate(schema.POSITIVE, speed, ["speed"])
        return timed(self.path, self._thread.basis(), self._thread.parameters.settings, top)


def vector(value: ArrayLike, called: str) -> Floats:
    """Three finite numbers (3,). Raises BlazeError."""
    return np.array(schema.validate(_VECTOR, value, [called]))


def link_named(robot: Robot, frame: str) -> str:
    """The link that "base", "tool" or a link's own name means. Raises BlazeError."""
    names = {"base": robot.urdf.base_link, "tool": robot.tool_link} | {link: link for link in robot.urdf.links}
    return names[schema.validate(schema.one_of(names, "frame"), frame, ["frame"])]
