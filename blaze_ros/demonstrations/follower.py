"""An arm that takes one action at a time, as LeRobot gives them, through the servo."""

import logging
import math
from collections.abc import Mapping
from contextlib import ExitStack
from typing import NamedTuple, SupportsFloat

import numpy as np

from blaze_ros.api.arm import Arm
from blaze_ros.api.servoing import Servo
from blaze_ros.demonstrations.features import Features
from blaze_ros.errors import BlazeError
from blaze_ros.execution.servo.chunk_path import MAX_RATE
from blaze_ros.execution.servo.commands import pose_error
from blaze_ros.execution.servo.status import ServoStatus
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.arrays import Floats

DELAY = 0.2  # s from an action to the arm's being there
MEMORY = 0.5  # s for which a passed target still shapes the path
PAUSE = 1.0  # s without an action, after which the next is the first of a new stream
APPROACH_SPEED = 0.1  # m/s
APPROACH_TURN_RATE = 0.3  # rad/s
MIN_APPROACH_TIME = 0.3  # s; a first target that is nearer than this is followed like any other

logger = logging.getLogger("blaze_ros")


class _Action(NamedTuple):
    due: float  # s on the runtime's clock
    target: Floats
    fingers: float


class Follower:
    """The observations and actions of an `arm` that is within its block, by the names of `features`.

    The arm and the fingers follow the actions a fixed time late, as one chunk of the last few. A lone target has no
    velocity: the arm would lag further and cut corners, and the fingers would close before it has arrived.
    """

    def __init__(self, arm: Arm, features: Features) -> None:
        self._arm = arm
        self._features = features
        self._servoing = ExitStack()
        self._servo: Servo | None = None
        self._actions: list[_Action] = []
        self._last_message = ""
        self._stopped_by = ""

    def observe(self) -> dict[str, float]:
        """The arm's newest state. Raises BlazeError if the arm has a fault."""
        state = self._arm.state
        if state.fault:
            raise BlazeError(state.fault)
        fingers = math.nan if state.gripper is None else state.gripper
        values = self._features.state(state.joints, state.velocities, state.torques, state.external_torques, fingers)
        return dict(zip(self._features.state_names, values.tolist(), strict=True))

    def send(self, action: Mapping[str, SupportsFloat]) -> dict[str, float]:
        """Follow an action, and return it as it was sent. One that is not valid brakes the arm, and raises BlazeError.

        If the first action of a stream is far away, the call returns only once the arm has gone there slowly.
        """
        features = self._features
        try:
            target, fingers = features.command(action)
            servo = self._ready_servo()
            if not self._actions or self._now() + DELAY > self._actions[-1].due + PAUSE:
                self._approach(servo, target)
                self._actions = [_Action(self._now(), features.target_at(self._arm.state.joints), fingers)]
            status = self._follow(servo, target, fingers)
        except BlazeError:
            self._actions = []
            if self._servo and not self._stop_cause():  # a zero would undo the stop
                self._servo.twist()
            raise
        if status.message and status.message != self._last_message:
            logger.warning("The arm is held back: %s", status.message)
        self._last_message = status.message
        return dict(zip(features.action_names, features.action(target, fingers).tolist(), strict=True))

    def rest(self, *, finish: bool) -> None:
        """Brake and leave the servo. With `finish`, the arm first reaches the last action."""
        servo = self._servo
        self._servo = None
        self._actions = []
        self._stopped_by = ""
        with self._servoing:
            if servo and finish:
                servo.wait()

    def _stop_cause(self) -> str:
        """What has stopped the stream, such as a contact. It is kept until `rest`."""
        if self._servo and not self._stopped_by and self._arm._runtime.manager.servo.has_lost_arm:
            self._stopped_by = self._servo.status.message.partition("; to go on")[0] or "the arm was stopped"
        return self._stopped_by

    def _now(self) -> float:
        return self._arm._runtime.executor.clock.now()

    def _follow(self, servo: Servo, target: Floats, fingers: float) -> ServoStatus:
        now = self._now()
        due = now + DELAY
        kept = [action for action in self._actions if action.due > now - MEMORY]
        # Actions that come faster than a chunk's rate replace the newest, which keeps its time.
        if self._actions[-1].due >= due - 1 / MAX_RATE:
            due = kept.pop().due
        self._actions = [*kept, _Action(due, target, fingers)]
        dues, targets, grips = map(np.array, zip(*self._actions, strict=True))
        return servo.chunk(dues - now, targets, grip=grips if self._features.robot.gripper else None)

    def _ready_servo(self) -> Servo:
        if fault := self._arm.state.fault:
            raise BlazeError(fault)
        if cause := self._stop_cause():
            raise BlazeError(f"the arm takes no actions until rest() is called: {cause}")
        self._servo = self._servo or self._servoing.enter_context(self._arm.servo(link=self._features.link))
        return self._servo

    def _approach(self, servo: Servo, target: Floats) -> None:
        here = self._features.target_at(self._arm.state.joints)
        if self._features.has_poses:
            error = pose_error(target, here)
            duration = max(math.hypot(*error[:3]) / APPROACH_SPEED, math.hypot(*error[3:]) / APPROACH_TURN_RATE)
        else:
            duration = np.abs(joint_difference(self._features.robot.urdf, target, here)).max() / APPROACH_TURN_RATE
        if duration < MIN_APPROACH_TIME:
            return
        servo.chunk([duration], target[None])
        if not (progress := servo.wait()):
            raise BlazeError(f"the arm has not reached the first action: {progress.message}")
