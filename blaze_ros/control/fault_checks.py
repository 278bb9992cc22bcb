"""The controller's checks of tracking errors, joint limits and oscillation. Each returns a fault, or None."""

import math

import numpy as np

from blaze_ros.control.faults import ControlFault
from blaze_ros.control.protocols import Reference
from blaze_ros.control.trajectory_command import POSITION
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.plant import ArmState, Plant
from blaze_ros.model.tracking_bound import TrackingBound

OVERSPEED = 1.3  # of the velocity limit
LIMIT_ZONE = 0.02  # rad or m inside a position limit
LIMIT_SLACK = 0.01  # rad or m by which the arm may be nearer to a limit than its reference is
STALLED = 0.5  # of the speed of its reference, below which a joint that is held back is blocked
CHATTER = 0.1  # of the command limit: the mean change of torque from one step to the next
CHATTER_MEMORY = 0.04  # the weight of the newest step in that mean


class FaultChecks:
    """The controller's checks of a measured joint state against its set point and the joint limits."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._names = plant.urdf.joint_names
        self._chatter = np.zeros(len(self._names))
        by_torque = plant.limits.command_torque / np.maximum(plant.actuators.inertia, 1e-9)
        self._braking = np.minimum(plant.limits.acceleration, by_torque)
        self._last_torque: Floats | None = None

    def errors(self, state: ArmState, reference: Reference) -> Floats:
        """The absolute tracking errors (2, n) of a measured state: joint positions in row 0, velocities in row 1."""
        position = joint_difference(self._plant.urdf, reference.position, state.position)
        return np.abs([position, reference.velocity - state.velocity])

    def check_path_tolerance(self, errors: Floats, tolerances: Floats) -> Fault | None:
        """A fault for the position or velocity error (2, n) that most exceeds its tolerance (2, n), or None."""
        return self._worst(errors, tolerances, (ControlFault.POSITION_ERROR, ControlFault.VELOCITY_ERROR))

    def check_goal_tolerance(self, errors: Floats, tolerances: Floats) -> Fault | None:
        """A fault for the final position or velocity error (2, n) that most exceeds its goal tolerance, or None."""
        return self._worst(errors, tolerances, (ControlFault.GOAL_POSITION, ControlFault.GOAL_VELOCITY))

    def check_tracking_bound(self, errors: Floats, velocity: Floats, bound: TrackingBound | None) -> Fault | None:
        """A fault if ‖position error‖ exceeds the `bound` that was proved collision-free at the planned `velocity`."""
        if bound is None:
            return None
        return self._beyond_norm(errors, bound.at(velocity, self._plant.limits.velocity), ControlFault.CERTIFIED_BOUND)

    def check_holding_bound(self, errors: Floats, bound: TrackingBound | None) -> Fault | None:
        """A fault if a resting arm's ‖position error‖ exceeds the largest that its last motion was proved safe for."""
        return None if bound is None else self._beyond_norm(errors, bound.at_speed, ControlFault.NOT_HELD)

    def check_blocked(self, state: ArmState, reference: Reference, external: Floats) -> Fault | None:
        """A fault if an external torque stalls a joint behind its set point, or else None.

        Only the joint with the most `external` torque (n,) [N·m] relative to its limit is tested. The control law
        couples the joints, so a blocked one need not be the one with the largest error.
        """
        j = int((np.abs(external) / self._plant.limits.torque).argmax())
        lag = joint_difference(self._plant.urdf, reference.position, state.position)[j]
        wanted = reference.velocity[j]
        if lag * wanted > 0 > external[j] * wanted and state.velocity[j] / wanted < STALLED:
            torque = abs(float(external[j]))
            return Fault(ControlFault.BLOCKED, joint=self._names[j], value=abs(float(lag)), limit=torque)
        return None

    def check_overspeed(self, state: ArmState) -> Fault | None:
        """A fault if a joint's measured speed is above 1.3 times its velocity limit, or else None."""
        fractions = np.abs(state.velocity) / self._plant.limits.velocity
        if fractions.max() <= OVERSPEED:
            return None
        j = fractions.argmax()
        return Fault(ControlFault.OVERSPEED, joint=self._names[j], value=float(fractions[j]), limit=OVERSPEED)

    def check_position_limits(self, state: ArmState, reference: Reference) -> Fault | None:
        """A fault if a joint could no longer brake short of a position limit, and has run ahead of its set point."""
        limits = self._plant.limits
        stop = self._earliest_stop(state.position, state.velocity)
        high = stop > limits.upper - LIMIT_ZONE
        low = stop < limits.lower + LIMIT_ZONE
        if not (high | low).any():
            return None
        ahead = stop - self._earliest_stop(reference.position, reference.velocity)
        strayed = (high & (ahead > LIMIT_SLACK)) | (low & (ahead < -LIMIT_SLACK))
        if not strayed.any():
            return None
        j = strayed.argmax()
        limit = limits.upper[j] if high[j] else limits.lower[j]
        return Fault(ControlFault.NEAR_LIMIT, joint=self._names[j], value=float(state.position[j]), limit=float(limit))

    def check_oscillation(self, torque: Floats) -> Fault | None:
        """A fault if successive joint torque commands (n,) [N·m] oscillate. Call it with each command.

        Too much gain for the real inertia shakes a joint too fast to show as a tracking error.
        """
        if self._last_torque is not None:
            change = np.abs(torque - self._last_torque) / self._plant.limits.command_torque
            self._chatter += CHATTER_MEMORY * (change - self._chatter)
        self._last_torque = torque
        if self._chatter.max() <= CHATTER:
            return None
        return Fault(ControlFault.OSCILLATION, joint=self._names[self._chatter.argmax()])

    def _beyond_norm(self, errors: Floats, allowed: float, kind: ControlFault) -> Fault | None:
        gaps = errors[POSITION]
        norm = math.sqrt(gaps @ gaps)
        return None if norm <= allowed else Fault(kind, joint=self._names[gaps.argmax()], value=norm, limit=allowed)

    def _worst(self, errors: Floats, tolerances: Floats, kinds: tuple[ControlFault, ControlFault]) -> Fault | None:
        if (errors <= tolerances).all():
            return None
        row, j = np.unravel_index((errors - tolerances).argmax(), errors.shape)
        return Fault(kinds[row], joint=self._names[j], value=float(errors[row, j]), limit=float(tolerances[row, j]))

    def _earliest_stop(self, position: Floats, velocity: Floats) -> Floats:
        stop: Floats = position + velocity * np.abs(velocity) / (2 * self._braking)
        return stop
