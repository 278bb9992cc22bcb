"""From an aim to the next certified step."""

import math
from typing import NamedTuple

import numpy as np

from blaze_ros.certificate.faults import COLLISIONS, Violation
from blaze_ros.control.protocols import Reference
from blaze_ros.execution.servo.aims import Aim, Moment, Wish
from blaze_ros.execution.servo.barriers import Loads, joint_barrier, singularity_barrier
from blaze_ros.execution.servo.status import ServoCode, ServoStatus
from blaze_ros.execution.servo.steering import steer
from blaze_ros.execution.servo.surroundings import Surroundings
from blaze_ros.execution.servo.timeline import DRIVE, MILLISECOND, Timeline, step_towards
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.trajectory import Trajectory

SPEED_USE = 0.97  # of the velocity limit
CRAWL = 0.05  # of it, while something is within its clearance
# A step that fails halves the next one's speed, or for a torque its acceleration. Each that passes wins some back.
LEAST_DARING = 1 / 64
RECOVERY = 1.1
TORQUES = (Violation.TORQUE, Violation.COMMANDED_TORQUE)


class Attempt(NamedTuple):
    """A certified step, if there is one to take, and the status. `is_blocked` if the arm can get no further."""

    step: Timeline | None
    status: ServoStatus
    is_blocked: bool = False


class Stepper:
    """Tries one step in each period. Without one, the braking that ends the last step runs."""

    def __init__(self) -> None:
        self._pace = 1.0
        self._effort = 1.0
        self._rested_at = np.empty(0)

    def attempt(self, aim: Aim, moment: Moment, start: Reference, tick: int, around: Surroundings) -> Attempt:
        """A step for an aim, from a state at a tick."""
        is_resting = not start.velocity.any()
        if is_resting or not len(self._rested_at):
            self._rested_at = start.position
        wish = aim.wish(moment)
        if not wish.velocity.any():
            return Attempt(None, ServoStatus())
        if around.is_escaping:
            around.look_for_traps(start.position)
        loads = Loads.at(around.world, start.position, start.velocity)
        wanted, status = self._steered(wish, moment, loads, around, aim)
        if not wanted.any():
            return Attempt(None, status, is_blocked=is_resting)

        def overload(acceleration: Floats) -> float:
            by_rate = float((np.abs(acceleration) / around.acceleration).max())
            return max(by_rate, loads.overload(acceleration, around.world.limits.torque)) / self._effort

        drive = max(DRIVE, math.ceil(2 * moment.keys.publish_period / MILLISECOND))
        step = step_towards(start, tick, self._pace * wanted, drive=drive, overload=overload)
        if fault := around.fault_in(_trajectory(moment, step), rested_at=self._rested_at):
            return self._failed(fault, around, resting_at=start.position if is_resting else None)
        self._pace = min(self._pace * RECOVERY, 1.0)
        self._effort = min(self._effort * RECOVERY, 1.0)
        return Attempt(step, status)

    def _steered(
        self, wish: Wish, moment: Moment, loads: Loads, around: Surroundings, aim: Aim
    ) -> tuple[Floats, ServoStatus]:
        top_speeds = (CRAWL if around.is_escaping else SPEED_USE) * around.world.limits.velocity
        wish = wish._replace(velocity=_within(wish.velocity, top_speeds))
        barriers = [
            around.obstacles.barrier(moment.q, around.approach_time * wish.velocity),
            joint_barrier(around.world, moment, loads),
        ]
        if wish.jacobian is not None and (singularity := singularity_barrier(moment, wish.joints)):
            barriers.append(singularity)
        velocity, status = steer(wish, barriers, around.approach_time, may_slide=aim.may_slide)
        if velocity is not wish.velocity:
            aim.note_deflection()
        return _within(velocity, top_speeds), status

    def _failed(self, fault: Fault, around: Surroundings, resting_at: Floats | None) -> Attempt:
        if fault.kind in TORQUES:
            self._effort = max(self._effort / 2, LEAST_DARING)
        self._pace = max(self._pace / 2, LEAST_DARING)
        is_blocked = resting_at is not None and self._pace == LEAST_DARING
        if fault.kind not in COLLISIONS:
            return Attempt(None, ServoStatus(ServoCode.JOINT_BOUND, fault.cause), is_blocked)
        if resting_at is not None:
            around.look_for_traps(resting_at)
        code = ServoCode.HALT_FOR_COLLISION if is_blocked else ServoCode.DECELERATE_FOR_COLLISION
        return Attempt(None, ServoStatus(code, fault.cause), is_blocked)


def _within(velocity: Floats, top_speeds: Floats) -> Floats:
    """A velocity (n,), slowed as a whole so that it keeps its direction."""
    return velocity / max(float((np.abs(velocity) / top_speeds).max()), 1.0)


def _trajectory(moment: Moment, step: Timeline) -> Trajectory:
    times, q, v, a = step.columns
    return Trajectory(moment.robot.joint_names, times, q, v, a, effort=0 * q)
