"""The interface of the optimiser's terms that are written in Python, and the sampled curve that they are given."""

from functools import cached_property
from typing import Protocol

import numpy as np

from blaze_ros.aghf.kernels.lagrangian import ORDERS, Lagrangian
from blaze_ros.dynamics.kernels.rnea import torque_derivatives
from blaze_ros.dynamics.mechanism import Mechanism
from blaze_ros.model.arrays import Floats, dense


class CurveSamples:
    """A joint-space curve sampled at the K points of a quadrature grid, in SI units.

    `times` (K,) are t / T, `states` are (4n, K), and the torques `u` are (n, K).
    """

    def __init__(self, mechanism: Mechanism, times: Floats, states: Floats, duration: float) -> None:
        self.mechanism = mechanism
        self.times = times
        self.states = states
        self.duration = duration
        self.joints = len(states) // ORDERS

    @cached_property
    def u(self) -> Floats:
        """The joint torques (n, K) [N·m] from inverse dynamics, which are computed on first use."""
        return dense(self.mechanism.torques(self.order(0), self.order(1), self.order(2)))

    @property
    def seconds(self) -> Floats:
        """The time (K,) [s] of each point since the curve's beginning."""
        return self.times * self.duration

    def order(self, order: int) -> Floats:
        """The joint positions (n, K) for `order` 0, and their velocities, accelerations or jerks for 1, 2 or 3."""
        return self.states[order * self.joints : (order + 1) * self.joints]

    def torque_derivatives(self, spare: int = 0) -> Floats:
        """The derivatives (n, 3n + spare, K) of the torques by q, v and a, followed by `spare` rows of zeros."""
        joints, points = self.u.shape
        slopes = np.zeros((joints, 3 * joints + spare, points))
        torque_derivatives(tuple(self.mechanism.chain), tuple(self.mechanism.masses), self.states, slopes)
        return slopes


class Term(Protocol):
    """A term of the optimiser's objective: a cost, or the penalty of a constraint."""

    @property
    def name(self) -> str:
        """The term's name, which appears in messages."""

    def add_to(self, lagrangian: Lagrangian, samples: CurveSamples, weight: float) -> float:
        """Add the term's value, gradient and Hessian, times `weight`, to the Lagrangian at every sampled point.

        A constraint returns its largest violation: 0 where its penalty begins, 1 at the real limit. A cost returns 0.
        """
