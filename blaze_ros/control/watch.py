"""Signs that something is wrong with the arm. Each check returns words for the cause, or None."""

import numpy as np

from blaze_ros.control.law import Reference
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import ArmState, Plant, joint_difference

OVERSPEED = 1.3  # of the velocity limit
LIMIT_ZONE = 0.02  # rad or m inside a position limit
LIMIT_SLACK = 0.01  # by which the arm may be nearer to a limit than its reference is
CHATTER = 0.1  # of the command limit: the mean change of torque from one step to the next
CHATTER_MEMORY = 0.04  # the weight of the newest step in that mean


class Watch:
    def __init__(self, plant: Plant) -> None:
        self._plant, self._names = plant, plant.urdf.joint_names
        self._chatter = np.zeros(len(self._names))
        by_torque = plant.limits.command_torque / np.maximum(plant.actuators.inertia, 1e-9)
        self._braking = np.minimum(plant.limits.acceleration, by_torque)
        self._last_torque: Floats | None = None

    def errors(self, state: ArmState, reference: Reference) -> Floats:
        """(2, n): how far the position and the velocity are from the reference."""
        position = joint_difference(self._plant.urdf, reference.position, state.position)
        return np.abs([position, reference.velocity - state.velocity])

    def beyond(self, errors: Floats, tolerances: Floats) -> str | None:
        if (errors <= tolerances).all():
            return None
        order, j = np.unravel_index((errors - tolerances).argmax(), errors.shape)
        kind = ("position", "velocity")[order]
        return f"the {kind} error of {self._names[j]} is {errors[order, j]:.4f}, above {tolerances[order, j]:g}"

    def overspeed(self, state: ArmState) -> str | None:
        shares = np.abs(state.velocity) / self._plant.limits.velocity
        if shares.max() <= OVERSPEED:
            return None
        return f"{self._names[shares.argmax()]} moves at {shares.max():.0%} of its velocity limit"

    def nearing_limit(self, state: ArmState, reference: Reference) -> str | None:
        """Whether the earliest stop lies at a position limit, where the reference's does not."""
        limits, stop = self._plant.limits, self._earliest_stop(state.position, state.velocity)
        high, low = stop > limits.upper - LIMIT_ZONE, stop < limits.lower + LIMIT_ZONE
        if not (high | low).any():
            return None
        ahead = stop - self._earliest_stop(reference.position, reference.velocity)
        for j in np.flatnonzero((high & (ahead > LIMIT_SLACK)) | (low & (ahead < -LIMIT_SLACK))):
            limit = limits.upper[j] if high[j] else limits.lower[j]
            return f"{self._names[j]} is at {state.position[j]:.4f} and nears its limit of {limit:g}"
        return None

    def chatter(self, torque: Floats) -> str | None:
        """Too much gain for the real inertia shakes a joint too fast to show as a tracking error."""
        if self._last_torque is not None:
            change = np.abs(torque - self._last_torque) / self._plant.limits.command_torque
            self._chatter += CHATTER_MEMORY * (change - self._chatter)
        self._last_torque = torque
        if self._chatter.max() <= CHATTER:
            return None
        return f"{self._names[self._chatter.argmax()]} oscillates; check the actuator figures and the payload"

    def _earliest_stop(self, position: Floats, velocity: Floats) -> Floats:
        stop: Floats = position + velocity * np.abs(velocity) / (2 * self._braking)
        return stop
