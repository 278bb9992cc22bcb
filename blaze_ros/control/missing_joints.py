"""Controlling the arms that still work, while another arm of the same robot is silent or has failed."""

import numpy as np

from blaze_ros.control.supervisor import Supervisor
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.arrays import Flags
from blaze_ros.model.plant import ArmState, Plant


class MissingJoints:
    """A stand-in for the measurements of some joints: they are taken to follow their set point with their last error.

    The other joints then keep their feedback and their checks, and can brake along their own path.
    """

    def __init__(self, plant: Plant, supervisor: Supervisor) -> None:
        self._urdf = plant.urdf
        self._supervisor = supervisor
        self._reference = supervisor.reference
        self._position = self._reference.position
        self._time = 0.0

    def note(self, state: ArmState) -> None:
        """Remember the state that the supervisor has just been given, with its set point."""
        if not state.age:
            self._position = state.position
            self._reference = self._supervisor.reference
        self._time = state.time

    def filled_in(self, state: ArmState, missing: Flags, age: float) -> ArmState:
        """A `state` with the joints that are flagged as `missing` (n,) replaced, and with the `age` [s] of the rest."""
        supervisor = self._supervisor
        q, v, a = supervisor.reference
        step = state.time - self._time
        error = joint_difference(self._urdf, self._position, self._reference.position)
        position = q + step * v + step**2 / 2 * a + error
        velocity = v + step * a
        detector = supervisor.detector
        # With this torque, the estimate of the torque from outside stays as it is.
        torque = supervisor.bodies.torque(position, velocity, a) - detector.external - detector.bias.value
        return state._replace(
            position=np.where(missing, position, state.position),
            velocity=np.where(missing, velocity, state.velocity),
            torque=np.where(missing, torque, state.torque),
            age=age,
        )
