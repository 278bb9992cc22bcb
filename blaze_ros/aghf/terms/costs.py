"""Costs. Each is scaled so that a change of 0.01 is about one per cent of it."""

import math
from dataclasses import dataclass

import numpy as np

from blaze_ros.aghf.kernels.lagrangian import Lagrangian, add_squares
from blaze_ros.aghf.kernels.penalties import add_log_duration, add_rate_squares
from blaze_ros.aghf.terms.interface import CurveSamples
from blaze_ros.model.arrays import Floats


@dataclass(eq=False)
class DurationCost:
    """The cost log(T / reference) of a motion's duration T, with both in seconds."""

    name = "duration"
    reference: float

    def add_to(self, lagrangian: Lagrangian, samples: CurveSamples, weight: float) -> float:
        """Add weight·log(T / reference) of the duration T to the Lagrangian. Returns 0, as every cost does."""
        add_log_duration(tuple(lagrangian), weight, math.log(samples.duration / self.reference))
        return 0.0


class RoughnessCost:
    """The cost of the mean weighted squares of the joints' velocities, accelerations and jerks. Weights are (n,)."""

    name = "roughness"

    def __init__(self, velocity: Floats, acceleration: Floats, jerk: Floats) -> None:
        self._weights = np.concatenate([np.zeros_like(velocity), velocity, acceleration, jerk])

    def add_to(self, lagrangian: Lagrangian, samples: CurveSamples, weight: float) -> float:
        """Add the weighted squared velocities, accelerations and jerks to the Lagrangian. Returns 0, as costs do."""
        add_rate_squares(tuple(lagrangian), weight, samples.states, self._weights)
        return 0.0


@dataclass(eq=False)
class EffortCost:
    """The cost ∫‖u‖² dt / reference of the joint torques u, gravity included. The reference is in N²·m²·s."""

    name = "effort"
    reference: float

    def add_to(self, lagrangian: Lagrangian, samples: CurveSamples, weight: float) -> float:
        """Add the weighted squared joint torques to the Lagrangian at every point. Returns 0, as every cost does."""
        # The residuals are √T·u, so their slope by log T is half of themselves.
        slopes = samples.torque_derivatives(spare=1)
        slopes[:, -1] = samples.u / 2
        variables = np.arange(slopes.shape[1])
        variables[-1] = len(samples.states)  # log T
        add_squares(tuple(lagrangian), weight * samples.duration / self.reference, samples.u, slopes, variables)
        return 0.0
