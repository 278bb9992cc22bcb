"""The servo and hand-guiding as a Python program uses them."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from blaze_ros.api.chunks import Grips, chunk_of
from blaze_ros.api.poses import Joints, checked_pose, objects_for
from blaze_ros.errors import BlazeError
from blaze_ros.execution.servo.activities import HandGuiding
from blaze_ros.execution.servo.chunks import ChunkCommand, ChunkProgress
from blaze_ros.execution.servo.commands import (
    JointPositionCommand,
    JointVelocityCommand,
    PoseCommand,
    ServoCommand,
    TwistCommand,
)
from blaze_ros.execution.servo.keys import DEFAULT_REPLAY_SPEED
from blaze_ros.execution.servo.status import ServoStatus
from blaze_ros.formats import schema
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.tool import ToolKinematics
from blaze_ros.model.tool_frames import Frame
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.problem_files.group_keys import named_gripper, position_schema
from blaze_ros.runtime.local_runtime import LocalRuntime
from blaze_ros.runtime.servo_runner import ServoRunner

TIMEOUT = schema.number(0.01, 10)  # s
_VECTOR = schema.list_of(schema.FINITE, 3)


class Stream:
    """What the servo and a soft arm share: the status, the gripper, and the progress of a chunk."""

    def __init__(self, runtime: LocalRuntime, frame: Frame | None = None) -> None:
        self._frame = frame
        self._scene = runtime.manager.scene
        self._executor = runtime.executor
        self._now = runtime.executor.clock.now
        self._servo = runtime.manager.servo
        self._fingers = runtime.servo_gripper
        self._robot = runtime.manager.scene.robot
        self._earlier_chunk = self._servo.chunk
        self.is_open = True

    @property
    def status(self) -> ServoStatus:
        """The servo's status, which says what holds back the arm or else the gripper, if anything does."""
        status = self._servo.status
        return status if status.code else self._fingers.status

    @property
    def progress(self) -> ChunkProgress:
        """How far the arm has got through the newest chunk. Its last target counts only with its grip."""
        chunk = self._servo.chunk
        if chunk is None or chunk is self._earlier_chunk:
            return ChunkProgress()
        progress = chunk.progress
        if progress and chunk.chunk.grips is not None and (failure := self._fingers.chunk_failure):
            return progress._replace(reached=progress.total - 1, message=failure)
        return progress

    def wait(self) -> ChunkProgress:
        """Wait until the newest chunk has ended and the fingers rest, and return how far the arm got."""
        self._check_open()
        self._executor.run(self._executor.until, lambda: self.progress.is_done and self._fingers.is_idle)
        return self.progress

    def grip(self, position: float | str, *, gripper: str | None = None) -> ServoStatus:
        """Send the fingers to a position [rad or m], "open" or "closed", unless the scene blocks their way.

        `gripper` names one of several.
        """
        self._check_open()
        chosen = named_gripper(self._robot, gripper)
        goal = schema.validate(position_schema(self._robot, chosen), position, ["position"])
        return self._executor.run(self._fingers.command, chosen, goal)

    def _check_tool(self) -> None:
        """Raise BlazeError if the tool centre point is on an object that the robot has let go of."""
        if self._frame and self._frame.name not in self._robot.urdf.links:
            self._frame.moving_anchor(self._robot.urdf, objects_for(self._frame, self._robot, self._scene.newest.state))

    def _check_open(self) -> None:
        if not self.is_open:
            raise BlazeError("a servo takes commands only within its block: with arm.servo() as servo")


class Servo(Stream):
    """The interface for jogging the arm in real time, in SI units. No command blocks, and each returns `status`.

    A command counts until the next, or for the timeout. One that is not valid brakes the arm, and raises BlazeError.
    `tool` is the tool centre point, if that is not the robot's tool link.
    """

    def __init__(self, runtime: LocalRuntime, tool: Frame | None) -> None:
        super().__init__(runtime, tool)
        self._tool = tool_at(runtime, tool)

    def twist(
        self, linear: ArrayLike = (0, 0, 0), angular: ArrayLike = (0, 0, 0), *, frame: str = "base"
    ) -> ServoStatus:
        """Move the tool at a linear [m/s] and an angular [rad/s] velocity, in the axes of "base", "tool" or a link."""

        def make() -> ServoCommand:
            twist = np.append(vector(linear, "linear"), vector(angular, "angular"))
            if self._tool and self._tool.link and frame == "tool":
                return TwistCommand(twist, self._tool.link, self._tool.link_from_tool)
            return TwistCommand(twist, link_named(self._robot, frame), np.eye(4))

        return self._command(make)

    def joint_velocities(self, velocities: Joints) -> ServoStatus:
        """Move the joints at velocities [rad/s], given as a list for all joints or as a dict by name."""
        names = self._robot.joint_names
        check = schema.per_joint(names, schema.FINITE, np.zeros(len(names)))
        return self._command(lambda: JointVelocityCommand(schema.validate(check, velocities, ["velocities"])))

    def pose(self, target: Floats) -> ServoStatus:
        """Move the tool towards a `target` pose (4, 4) in the base frame. The target may change with each call."""
        return self._command(lambda: PoseCommand(pose_target(target), self._now()))

    def joints(self, target: Joints) -> ServoStatus:
        """Move the joints towards `target` positions (n,) [rad]. The target may change with each call."""
        return self._command(lambda: JointPositionCommand(joint_target(self._robot, target), self._now()))

    def chunk(self, times: ArrayLike, targets: ArrayLike, *, grip: Grips | None = None) -> ServoStatus:
        """Follow `targets` at `times` (K,) [s from now], in place of what is left of the last chunk.

        They are poses (K, 4, 4) of the tool, or joint positions (K, n). `grip` has the gripper's position for each.
        """
        now = self._now()
        return self._command(lambda: ChunkCommand(chunk_of(self._robot, times, targets, grip), now))

    def _command(self, make: Callable[[], ServoCommand]) -> ServoStatus:
        self._check_open()
        try:
            self._check_tool()
            command = make()
        except BlazeError as error:
            self._executor.call(self._servo.refuse, str(error))
            raise
        command.tool = self._tool
        self._executor.call(self._servo.command, command, self._now())
        return self.status


class Guide:
    """The state of hand guiding, during and after the `with` block of `Arm.guide`."""

    def __init__(self, servo: ServoRunner, guiding: HandGuiding) -> None:
        self._servo = servo
        self._guiding = guiding

    @property
    def status(self) -> ServoStatus:
        """The servo's status, which names the obstacle or limit for which the arm resists the hand, if any."""
        return self._servo.status

    @property
    def failure(self) -> str | None:
        """The reason why the hand guiding ended early, or None."""
        return self._guiding.failure or None

    @property
    def path(self) -> Floats:
        """The joint positions (K, n) that the arm has been led through."""
        return self._guiding.path

    def trajectory(self, speed: float | None = DEFAULT_REPLAY_SPEED) -> Trajectory:
        """The guided path without its pauses, certified in the scene as it is now, with the tool below a speed [m/s].

        With None it is as quick as the limits allow. Raises BlazeError.
        """
        top = math.inf if speed is None else schema.validate(schema.POSITIVE, speed, ["speed"])
        return self._servo.timed_path(self.path, top)


def tool_at(runtime: LocalRuntime, frame: Frame | None) -> ToolKinematics | None:
    """The kinematics of a tool centre point, or None for the servo's own tool link. Raises BlazeError."""
    if frame is None:
        return None
    robot = runtime.manager.servo.robot()
    objects = objects_for(frame, robot, runtime.manager.scene.newest.state)
    return ToolKinematics(robot.urdf, *frame.moving_anchor(robot.urdf, objects))


def pose_target(target: Floats) -> Floats:
    """A validated pose (4, 4). Raises BlazeError."""
    if np.ndim(target) != 2:
        raise BlazeError("target: expected a pose (4, 4)")
    return checked_pose(target, "target")


def joint_target(robot: Robot, target: Joints) -> Floats:
    """Validated positions (n,) of all joints. Raises BlazeError."""
    positions = schema.validate(schema.per_joint(robot.joint_names, schema.FINITE), target, ["target"])
    if np.isnan(positions).any():
        raise BlazeError("target: it needs every joint")
    return positions


def vector(value: ArrayLike, called: str) -> Floats:
    """A value as three finite numbers (3,). Otherwise raises BlazeError, whose message names it as `called`."""
    return np.array(schema.validate(_VECTOR, value, [called]))


def link_named(robot: Robot, frame: str) -> str:
    """The link that "base", "tool" or a link's own name means. Raises BlazeError."""
    names = {"base": robot.urdf.base_link, "tool": robot.tool_link} | {link: link for link in robot.urdf.links}
    return names[schema.validate(schema.one_of(names, "frame"), frame, ["frame"])]
