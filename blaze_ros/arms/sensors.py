"""The errors of a real arm's sensors, laid over a simulated arm's state. Joint arrays are (n,), in SI units."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from blaze_ros.formats import schema as doc
from blaze_ros.model.angles import wrap
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import ArmState
from blaze_ros.model.robot.robot import Robot

RIPPLE_FREQUENCIES = (0.1, 3.0)  # Hz, at least and at most
MAX_WAVES = 50
RESIDUAL_PERIODS = 3  # in a turn of the joint
PRESLIDING = 0.002  # rad over which friction changes its direction


@dataclass(frozen=True, eq=False)
class SensorErrors:
    """The errors of a simulated arm's torque and velocity sensors, each (n,).

    Measured torque is off by `torque_offset`, and wanders about that by `torque_rms`, up to `torque_peak` [N·m].
    `velocity_noise` is the standard deviation of white noise [rad/s]. A sensor also reads the friction beyond it,
    `torque_friction` in the direction of the last motion, and an error of up to `torque_residual` that goes with the
    joint's angle [N·m].
    """

    torque_offset: Floats
    torque_rms: Floats
    torque_peak: Floats
    velocity_noise: Floats
    torque_friction: Floats
    torque_residual: Floats


def sensor_errors(robot: Robot, given: Any) -> SensorErrors | None:
    """The simulated sensor errors that the parameter group `sensors` describes, or None if it is empty."""
    zeros = np.zeros(len(robot.joint_names))
    sizes = doc.per_joint(robot.joint_names, doc.number(0, 1000), zeros)
    offsets = doc.per_joint(robot.joint_names, doc.number(-1000, 1000), zeros)
    names = [entry.name for entry in fields(SensorErrors)]
    figures = doc.validate(doc.record(dict.fromkeys(names, sizes) | {"torque_offset": offsets}), given, ["sensors"])
    return SensorErrors(**dict.fromkeys(names, zeros) | figures) if figures else None


class SimulatedSensors:
    """Simulated joint sensors, which add an offset and a ripple to torques, and white noise to velocities.

    What is left of a real torque after the model is smooth and bounded, so it is drawn as a sum of slow waves. N equal
    waves peak at √(2N) times their rms. Each joint gets as many as reach its `torque_peak`.
    """

    def __init__(self, errors: SensorErrors) -> None:
        self._errors = errors
        self._rng = np.random.default_rng(0)
        crest = errors.torque_peak / np.maximum(errors.torque_rms, 1e-9)
        waves = np.ceil(crest**2 / 2 - 1e-9).clip(1, MAX_WAVES)[:, None]
        is_used = np.arange(waves.max()) < waves
        self._amplitudes = errors.torque_rms[:, None] * np.sqrt(2 / waves) * is_used
        slowest, fastest = np.log(RIPPLE_FREQUENCIES)
        self._angular_frequencies = 2 * np.pi * np.exp(self._rng.uniform(slowest, fastest, self._amplitudes.shape))
        self._phases = self._rng.uniform(0, 2 * np.pi, self._amplitudes.shape)
        self._position: Floats | None = None
        self._direction = np.zeros_like(errors.torque_friction)

    def bias(self, position: Floats) -> Floats:
        """What the torque sensors read too much (n,) [N·m] once the joints have moved to a `position`, but for ripple.

        The friction follows Dahl's model, and so stays when the joint stops.
        """
        moved = wrap(position - (position if self._position is None else self._position))
        self._position = position
        self._direction += (np.sign(moved) - self._direction) * -np.expm1(-np.abs(moved) / PRESLIDING)
        residual = self._errors.torque_residual * np.sin(RESIDUAL_PERIODS * position + self._phases[:, 0])
        bias: Floats = self._errors.torque_offset + self._errors.torque_friction * self._direction + residual
        return bias

    def measure(self, state: ArmState) -> ArmState:
        """A true joint state with the simulated sensors' errors added to its velocities and torques."""
        ripple = (self._amplitudes * np.sin(self._angular_frequencies * state.time + self._phases)).sum(axis=1)
        noise = self._errors.velocity_noise * self._rng.standard_normal(len(ripple))
        torque = state.torque + self.bias(state.position) + ripple
        return state._replace(velocity=state.velocity + noise, torque=torque)
