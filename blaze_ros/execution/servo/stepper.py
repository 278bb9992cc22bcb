"""Making the next short, certified trajectory ("step") for a servo command."""

import math
from typing import NamedTuple

import numpy as np

from blaze_ros.certificate.faults import COLLISIONS, Violation
from blaze_ros.control.protocols import Reference
from blaze_ros.execution.servo.barriers import Barrier, JointLimitBarrier, LinearizedDynamics, SingularityBarrier
from blaze_ros.execution.servo.collision_context import CollisionContext
from blaze_ros.execution.servo.commands import DesiredVelocity, ServoCommand, ServoState
from blaze_ros.execution.servo.status import ServoCode, ServoStatus
from blaze_ros.execution.servo.steering import steer
from blaze_ros.execution.servo.timeline import DRIVE, MILLISECOND, Timeline, step_towards
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault

SPEED_USE = 0.97  # of the velocity limit
ESCAPE_SPEED_USE = 0.05  # of it, while something is within its clearance
# A step that fails halves the next one's speed, or for a torque its acceleration. Each that passes wins some back.
MIN_SPEED_SCALE = 1 / 64
RECOVERY = 1.1
# A close approach leaves the last millimetres to the certificate, and so takes smaller steps of speed.
CLOSE_ATTEMPTS = 2  # in one period
CLOSE_SLOWING = 0.75
CLOSE_RECOVERY = 1.05
MAX_CREEP = 0.06  # m/s towards what the covering spheres have reached. A step that fails halves it.
MIN_CREEP = 0.0002
UNACHIEVABLE = ServoStatus(ServoCode.HALT_FOR_SINGULARITY, "from this posture, no joint moves the tool that way")
TORQUES = (Violation.TORQUE, Violation.COMMANDED_TORQUE)


class StepResult(NamedTuple):
    """The servo's next certified trajectory or None, and its status. `is_blocked` if the arm can get no further."""

    step: Timeline | None
    status: ServoStatus
    is_blocked: bool = False


class Stepper:
    """The maker of the servo's short trajectory in each period. If it finds none, the arm brakes along the last."""

    def __init__(self) -> None:
        self._speed_scale = 1.0
        self._acceleration_scale = 1.0
        self._creep = MAX_CREEP
        self._rested_at = np.empty(0)

    def attempt(
        self, command: ServoCommand, state: ServoState, start: Reference, tick: int, context: CollisionContext
    ) -> StepResult:
        """A short certified trajectory for a servo `command`, from the set point `start` at the time `tick` [ms]."""
        is_resting = not start.velocity.any()
        if is_resting or not len(self._rested_at):
            self._rested_at = start.position
        desired = command.desired_velocity(state)
        if not desired.velocity.any():
            command.note_step(float(desired.is_achievable), UNACHIEVABLE.message)
            return StepResult(None, ServoStatus() if desired.is_achievable else UNACHIEVABLE)
        if context.is_escaping:
            context.find_escape_contacts(start.position)
        dynamics = LinearizedDynamics.at(context.world, start.position, start.velocity)
        for _ in range(CLOSE_ATTEMPTS if command.approaches_closely else 1):
            wanted, status = self._steered(desired, state, dynamics, context, command)
            wanted = self._speed_scale * wanted
            if not wanted.any():
                result = StepResult(None, status, is_blocked=is_resting)
                break
            step = self._step_towards(wanted, state, start, tick, dynamics, context)
            check = context.fault_in_approach if command.approaches_closely else context.fault_in
            trajectory = step.trajectory(state.robot.joint_names)
            fault = context.moving and context.moving.fault_in(trajectory, state.stamp + state.lead)
            if (fault := fault or check(trajectory, rested_at=self._rested_at)) is None:
                self._recover(command)
                result = StepResult(step, status)
                break
            result = self._failed(fault, command, context, resting_at=start.position if is_resting else None)
        granted = float(wanted @ desired.velocity / (desired.velocity @ desired.velocity)) if result.step else 0.0
        command.note_step(min(granted, 1.0) * desired.is_achievable, result.status.message)
        return result

    def _step_towards(
        self,
        wanted: Floats,
        state: ServoState,
        start: Reference,
        tick: int,
        dynamics: LinearizedDynamics,
        context: CollisionContext,
    ) -> Timeline:
        def limit_ratio(acceleration: Floats) -> float:
            by_rate = float((np.abs(acceleration) / context.acceleration).max())
            by_torque = dynamics.torque_ratio(acceleration, context.world.limits.torque)
            return max(by_rate, by_torque) / self._acceleration_scale

        drive = max(DRIVE, math.ceil(2 * state.keys.publish_period / MILLISECOND))
        return step_towards(start, tick, wanted, drive=drive, limit_ratio=limit_ratio)

    def _steered(
        self,
        desired: DesiredVelocity,
        state: ServoState,
        dynamics: LinearizedDynamics,
        context: CollisionContext,
        command: ServoCommand,
    ) -> tuple[Floats, ServoStatus]:
        max_speeds = (ESCAPE_SPEED_USE if context.is_escaping else SPEED_USE) * context.world.limits.velocity
        scale = state.keys.velocity_scale if command.is_streamed else 1.0
        desired = desired._replace(velocity=_within(scale * desired.velocity, max_speeds))
        travel = context.approach_time * desired.velocity
        jacobian = state.tool.jacobian(state.q) if desired.jacobian is None else desired.jacobian
        obstacles = context.barrier
        if command.approaches_closely:
            obstacles = context.close_barrier
            obstacles.creep = self._creep
        obstacles.update(state.q, travel, tool_travel=math.hypot(*jacobian[:3] @ travel))
        barriers: list[Barrier] = [obstacles, JointLimitBarrier(context.world, state, dynamics)]
        if desired.jacobian is not None and (singularity := SingularityBarrier.if_near(state, desired.joints)):
            barriers.append(singularity)
        may_slide = command.may_slide_with(state.keys.slide)
        velocity, status = steer(desired, barriers, context.approach_time, may_slide=may_slide)
        if velocity is desired.velocity:
            return velocity, status if desired.is_achievable else UNACHIEVABLE
        if may_slide:
            command.note_deflection()
        return _within(velocity, max_speeds), status

    def _recover(self, command: ServoCommand) -> None:
        recovery = CLOSE_RECOVERY if command.approaches_closely else RECOVERY
        self._speed_scale = min(self._speed_scale * recovery, 1.0)
        self._acceleration_scale = min(self._acceleration_scale * RECOVERY, 1.0)
        self._creep = min(self._creep * recovery, MAX_CREEP)

    def _failed(
        self, fault: Fault, command: ServoCommand, context: CollisionContext, resting_at: Floats | None
    ) -> StepResult:
        if fault.kind in TORQUES:
            self._acceleration_scale = max(self._acceleration_scale / 2, MIN_SPEED_SCALE)
        slowing = CLOSE_SLOWING if command.approaches_closely else 0.5
        self._speed_scale = max(self._speed_scale * slowing, MIN_SPEED_SCALE)
        self._creep = max(self._creep / 2, MIN_CREEP)
        is_blocked = resting_at is not None and self._speed_scale == MIN_SPEED_SCALE
        if fault.kind not in COLLISIONS:
            return StepResult(None, ServoStatus(ServoCode.JOINT_BOUND, fault.cause), is_blocked)
        if resting_at is not None:
            context.find_escape_contacts(resting_at)
        code = ServoCode.HALT_FOR_COLLISION if is_blocked else ServoCode.DECELERATE_FOR_COLLISION
        return StepResult(None, ServoStatus(code, fault.cause), is_blocked)


def _within(velocity: Floats, max_speeds: Floats) -> Floats:
    """A velocity (n,), slowed as a whole so that it keeps its direction."""
    return velocity / max(float((np.abs(velocity) / max_speeds).max()), 1.0)
