"""Impedance control as a Python program uses it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from blaze_ros.api.chunks import Grips, chunk_of
from blaze_ros.api.poses import Joints, without_none
from blaze_ros.api.servoing import TIMEOUT, Stream, joint_target, pose_target, tool_at, vector
from blaze_ros.errors import BlazeError
from blaze_ros.execution.servo.chunks import ChunkCommand
from blaze_ros.execution.servo.commands import JointPositionCommand, PoseCommand, TargetCommand
from blaze_ros.execution.servo.impedance import RELAXING_TIME, ImpedanceControl, ImpedanceSettings
from blaze_ros.execution.servo.keys import ImpedanceKeys
from blaze_ros.execution.servo.status import ServoStatus
from blaze_ros.formats import schema
from blaze_ros.formats.models import schema_of
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.tool_frames import Frame
from blaze_ros.runtime.local_runtime import LocalRuntime

LIMITS = ("max_force", "max_speed", "contact_speed")

JointValues = float | Sequence[float] | Floats | Mapping[str, float]


class SoftArm(Stream):
    """The interface of an arm under impedance control. No command blocks, and each returns `status`.

    A command counts until the next, or for the timeout, after which the arm holds gently where it is. So it does after
    one that is not valid, which raises BlazeError. Every command raises once impedance control has ended early.
    """

    def __init__(self, runtime: LocalRuntime, control: ImpedanceControl, tool: Frame | None) -> None:
        super().__init__(runtime, tool)
        self._control = control

    def pose(
        self,
        target: Floats,
        *,
        force: ArrayLike = (0, 0, 0),
        torque: ArrayLike = (0, 0, 0),
        stiffness: ArrayLike | None = None,
    ) -> ServoStatus:
        """Pull the tool towards a `target` pose (4, 4), and press with a further `force` [N] and `torque` [N·m].

        All are in the base frame. A `stiffness` (6,) replaces the last one.
        """
        return self._pull(
            lambda now: PoseCommand(pose_target(target), now),
            lambda: _wrench(force, torque),
            lambda: None if stiffness is None else _tool_stiffness(stiffness),
        )

    def joints(
        self, target: Joints, *, torques: JointValues = 0.0, stiffness: JointValues | None = None
    ) -> ServoStatus:
        """Pull the joints towards `target` positions (n,), with further `torques` [N·m]. It needs a joint stiffness."""
        robot = self._robot
        return self._pull(
            lambda now: JointPositionCommand(joint_target(robot, target), now),
            lambda: _by_joint(robot, torques, schema.FINITE, "torques", default=0.0),
            lambda: None if stiffness is None else _by_joint(robot, stiffness, schema.NOT_NEGATIVE, "stiffness"),
        )

    def chunk(
        self, times: ArrayLike, targets: ArrayLike, *, grip: Grips | None = None, force: ArrayLike | None = None
    ) -> ServoStatus:
        """Move the spring's target through a chunk, as for `Servo.chunk`. With poses, press with a `force` [N] too."""

        def feedforward() -> Floats:
            if self._control.settings.is_cartesian:
                return _wrench((0, 0, 0) if force is None else force, (0, 0, 0))
            if force is not None:
                raise BlazeError("force: it needs a Cartesian stiffness")
            return np.zeros(len(self._robot.joint_names))

        return self._pull(lambda now: ChunkCommand(chunk_of(self._robot, times, targets, grip), now), feedforward)

    def _pull(
        self,
        target: Callable[[float], TargetCommand],
        feedforward: Callable[[], Floats],
        stiffness: Callable[[], Floats | None] = lambda: None,
    ) -> ServoStatus:
        self._check_open()
        now = self._now()
        try:
            self._check_tool()
            self._executor.call(self._control.command, target(now), now, feedforward(), stiffness())
        except BlazeError as error:
            self._executor.call(self._control.relax, str(error))
            raise
        return self.status

    def _check_open(self) -> None:
        if not self.is_open:
            raise BlazeError("a soft arm takes commands only within its block: with arm.impedance() as soft")
        _check_running(self._control)


@contextmanager
def soft_arm(runtime: LocalRuntime, link: Frame | None, options: Mapping[str, object]) -> Iterator[SoftArm]:
    """A context manager within which an arm is soft. `options` are the other arguments of `Arm.impedance`."""
    robot = runtime.manager.scene.robot
    control = ImpedanceControl(_settings(robot, runtime.manager.servo.keys.impedance, options), robot)
    with runtime.servoing() as request:
        control.tool = tool_at(runtime, link)
        runtime.executor.run(runtime.controller.wait_until_zeroed)
        runtime.begin(request, control)
        soft = SoftArm(runtime, control, link)
        try:
            yield soft
            runtime.executor.call(control.relax)
            runtime.executor.run(runtime.executor.until, lambda: control.is_done, RELAXING_TIME)
        finally:
            soft.is_open = False
            runtime.executor.call(control.end)
    _check_running(control)


def _check_running(control: ImpedanceControl) -> None:
    if control.failure:
        raise BlazeError(f"impedance control ended early: {control.failure}")


def _settings(robot: Robot, keys: ImpedanceKeys, options: Mapping[str, object]) -> ImpedanceSettings:
    given = without_none(**options)
    limits: dict[str, object] = {
        name: given[name] for name in ("max_force", "max_speed", "contact_speed") if name in given
    }
    keys = schema.validate(schema_of(ImpedanceKeys), without_none(**asdict(keys)) | limits)
    if "stiffness" in given and "joint_stiffness" in given:
        raise BlazeError("give either stiffness or joint_stiffness")
    if "stiffness" in given:
        keys = replace(keys, mode="cartesian", stiffness=_tool_stiffness(given["stiffness"]).tolist())
    if "joint_stiffness" in given:
        stiffness = _by_joint(robot, given["joint_stiffness"], schema.NOT_NEGATIVE, "joint_stiffness")
        keys = replace(keys, mode="joint", joint_stiffness=stiffness.tolist())
    if "posture" in given:
        if keys.mode == "joint":
            raise BlazeError("posture: it is for the joints that a Cartesian stiffness leaves free")
        keys = replace(keys, posture=_posture(robot, given["posture"]).tolist())
    settings = ImpedanceSettings.of(keys, robot, schema.validate(TIMEOUT, given["timeout"], ["timeout"]))
    if "touch" not in given:
        return settings
    touch = [given["touch"]] if isinstance(given["touch"], str) else given["touch"]
    return replace(settings, touch=tuple(schema.validate(schema.list_of(schema.name), touch, ["touch"])))


def _posture(robot: Robot, posture: object) -> Floats:
    """Joint positions (n,), with NaN for those that are left out."""
    if isinstance(posture, str):
        return robot.named_pose(posture)
    unset = np.full(len(robot.joint_names), np.nan)
    return schema.validate(schema.per_joint(robot.joint_names, schema.FINITE, unset), posture, ["posture"])


def _tool_stiffness(stiffness: object) -> Floats:
    return np.array(schema.validate(schema.list_of(schema.NOT_NEGATIVE, 6), stiffness, ["stiffness"]))


def _wrench(force: ArrayLike, torque: ArrayLike) -> Floats:
    return np.append(vector(force, "force"), vector(torque, "torque"))


def _by_joint(robot: Robot, given: object, check: schema.Check[float], called: str, default: float = np.nan) -> Floats:
    """Values (n,) from one number for all joints, a list, or a map by name. A joint needs one, or a `default`."""
    names = robot.joint_names
    listed = [given] * len(names) if isinstance(given, Real) else given
    values = schema.validate(schema.per_joint(names, check, np.full(len(names), default)), listed, [called])
    if np.isnan(values).any():
        raise BlazeError(f"{called}: it needs every joint")
    return values
