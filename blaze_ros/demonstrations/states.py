"""The arm's states and set points as its control loop reports them, and their values at the frames' times."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blaze_ros.api.arm import Arm
from blaze_ros.demonstrations.features import Features
from blaze_ros.errors import BlazeError
from blaze_ros.loop.messages import LoopStatus
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.arrays import Floats


class Sample(NamedTuple):
    """What was measured and commanded at a `time` [s] on the arm's clock. The arrays are (n,)."""

    time: float
    joints: Floats
    velocities: Floats
    torques: Floats
    external: Floats
    gripper: float
    set_point: Floats
    gripper_command: float


class StateListener:
    """A listener to an arm's control loop, which keeps a sample of each report between `begin` and `end`.

    It runs on the thread that the servo's reports come by, so it computes nothing.

    Attributes:
        fault: The first fault since `begin`, or None.
    """

    def __init__(self, arm: Arm) -> None:
        self._controller = arm._runtime.controller
        self.clock = arm._runtime.executor.clock
        self.fault: str | None = None
        self._samples: list[Sample] | None = None
        self._gripper_command = float(self._controller.status.state.gripper)
        self._are_fingers_moving = False
        self._gripper = gripper = next(iter(self._controller.grippers.values()), None)
        if gripper and gripper._newest and not gripper._newest.cancellation.is_set():
            self._gripper_command = gripper._newest.position
        # The list is replaced, since the loop's listener may be going through it.
        self._controller.on_status = [*self._controller.on_status, self._on_status]

    def now(self) -> float:
        """The present time [s] on the arm's clock."""
        status = self._controller.status
        return status.state.time + self.clock.now() - status.read_at

    def begin(self) -> float:
        """Begin to keep samples, and return the time [s] of the first. Raises BlazeError if the arm has a fault."""
        status = self._controller.status
        if fault := self._controller.silence or status.fault:
            raise BlazeError(f"the arm cannot be recorded: {fault}")
        first = self._sample(status)
        self.fault = None
        self._samples = [first]
        return first.time

    def end(self) -> list[Sample]:
        """Stop keeping samples, and return them."""
        samples = self._samples or []
        self._samples = None
        self.fault = self.fault or self._controller.silence
        return samples.copy()

    def close(self) -> None:
        """Stop listening."""
        self._controller.on_status = [other for other in self._controller.on_status if other != self._on_status]

    def _on_status(self, status: LoopStatus) -> None:
        self._follow_gripper(status)
        samples = self._samples
        if samples is None:
            return
        if status.fault and not self.fault:
            self.fault = str(status.fault)
        sample = self._sample(status)
        if sample.time > samples[-1].time:
            samples.append(sample)

    def _follow_gripper(self, status: LoopStatus) -> None:
        """Fingers that have stalled on an object keep their command. Those that were stopped stay where they are."""
        gripper = self._gripper
        if gripper is None:
            return
        command = gripper._command
        if command:
            self._gripper_command = command.target
        elif self._are_fingers_moving and gripper._newest and gripper._newest.cancellation.is_set():
            self._gripper_command = float(status.state.gripper)
        self._are_fingers_moving = command is not None

    def _sample(self, status: LoopStatus) -> Sample:
        state = status.state
        external = np.full_like(state.torque, np.nan) if status.external is None else status.external
        measured = state.position, state.velocity, state.torque, external, float(state.gripper)
        return Sample(state.time - state.age, *measured, status.reference.position, self._gripper_command)


def resample(samples: Sequence[Sample], times: Floats, features: Features) -> tuple[Floats, Floats]:
    """The states and the actions of K frames. `times` (K + 1,) [s] has theirs, and the end of the last.

    A frame's action is the controller's set point at the next frame, which is what was commanded in between.
    """
    stamps = np.array([sample.time for sample in samples])
    indices = (stamps.searchsorted(times, side="right") - 1).clip(0, len(samples) - 2)
    at = [_between(samples[i], samples[i + 1], time, features) for i, time in zip(indices, times, strict=True)]
    states = [features.state(s.joints, s.velocities, s.torques, s.external, s.gripper) for s in at[:-1]]
    actions = [features.action(features.target_at(s.set_point), s.gripper_command) for s in at[1:]]
    return np.array(states), np.array(actions)


def _between(before: Sample, after: Sample, time: float, features: Features) -> Sample:
    fraction = (time - before.time) / (after.time - before.time)
    urdf = features.robot.urdf
    return Sample(
        time,
        before.joints + fraction * joint_difference(urdf, after.joints, before.joints),
        before.velocities + fraction * (after.velocities - before.velocities),
        before.torques + fraction * (after.torques - before.torques),
        before.external + fraction * (after.external - before.external),
        before.gripper + fraction * (after.gripper - before.gripper),
        before.set_point + fraction * joint_difference(urdf, after.set_point, before.set_point),
        before.gripper_command,
    )
