"""Chunks of timed targets as a Python program gives them."""

from collections.abc import Mapping, Sequence, Sized

import numpy as np
from numpy.typing import ArrayLike

from blaze_ros.errors import BlazeError
from blaze_ros.execution.servo.chunk_path import Chunk, check_length, within_stroke
from blaze_ros.formats import schema
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.gripper_choice import chosen_gripper, needs_choice
from blaze_ros.model.robot.robot import Robot
from blaze_ros.problem_files.group_keys import position_schema

Grips = ArrayLike | Mapping[str, float] | Sequence[float | str | Mapping[str, float]]


def chunk_of(robot: Robot, times: ArrayLike, targets: ArrayLike, grip: Grips | None) -> Chunk:
    """The chunk of `targets`, which are poses (K, 4, 4) or joint positions (K, n). Raises BlazeError."""
    seconds = _numbers(times, "times")
    values = _numbers(targets, "targets")
    if seconds.ndim != 1:
        raise BlazeError(f"times: expected a list of seconds from now, not an array of shape {seconds.shape}")
    joints = len(robot.joint_names)
    if values.shape[1:] not in ((4, 4), (joints,)):
        raise BlazeError(f"targets: expected poses (K, 4, 4) or joint positions (K, {joints}), not {values.shape}")
    return Chunk(seconds, values, None if grip is None else _grips(robot, grip, len(seconds)))


def _numbers(given: object, called: str) -> Floats:
    if isinstance(given, Sized) and getattr(given, "shape", None) != ():
        check_length(len(given))
    try:
        return np.array(given, float)
    except (TypeError, ValueError):
        raise BlazeError(f"{called}: expected an array of numbers, with rows of one length") from None


def _grips(robot: Robot, grip: Grips, count: int) -> Floats:
    """A position (K,) [rad or m] for each target, from one for all or one for each."""
    if needs_choice(robot):
        raise BlazeError("grip: a chunk cannot say which of several grippers it means; call grip beside it")
    gripper = chosen_gripper(robot)
    named = position_schema(robot, gripper)
    entries = [grip] * count if np.ndim(grip) == 0 else list(grip)  # type: ignore[arg-type]
    numbers = [schema.validate(named, one, ["grip"]) if isinstance(one, str | Mapping) else one for one in entries]
    positions = _numbers(numbers, "grip")
    if positions.ndim != 1:
        raise BlazeError(f"grip: expected one position for each target, not an array of shape {positions.shape}")
    return within_stroke(gripper, positions)
