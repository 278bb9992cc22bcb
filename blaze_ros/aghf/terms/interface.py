"""What a term is given, and what it must do."""

from functools import cached_property
from typing import Protocol

import numpy as np

from blaze_ros.aghf.curve import Curve, Grid
from blaze_ros.aghf.kernels.lagrangian import ORDERS, Lagrangian
from blaze_ros.dynamics.kernels.kinematics import batch_frames
from blaze_ros.dynamics.kernels.rnea import inverse_dynamics, torque_derivatives
from blaze_ros.dynamics.mechanism import Mechanism
from blaze_ros.model.arrays import Floats


class Samples:
    """A curve at all K quadrature points, in SI units.

    `times` (K,) are t / T, `states` are (4n, K), the torques `u` are (n, K), and `frames` are those of the batches.
    """

    def __init__(self, mechanism: Mechanism, times: Floats, states: Floats, duration: float) -> None:
        self.mechanism = mechanism
        self.times = times
        self.states = states
        self.duration = duration
        self.joints = len(states) // ORDERS
        self.frames = batch_frames(tuple(mechanism.chain), states)

    @cached_property
    def u(self) -> Floats:
        """The link torques (n, K) [N·m], which are computed only if a term asks."""
        return inverse_dynamics(tuple(self.mechanism.chain), tuple(self.mechanism.masses), self.states, self.frames)

    @cached_property
    def at_rest(self) -> "Samples":
        """The same positions, with the arm standing still at each."""
        states = np.zeros_like(self.states)
        states[: self.joints] = self.states[: self.joints]
        return Samples(self.mechanism, self.times, states, self.duration)

    @classmethod
    def of(cls, mechanism: Mechanism, grid: Grid, curve: Curve) -> "Samples":
        """A curve at the points of a grid of its basis."""
        return cls(mechanism, times=grid.times, states=curve.states(grid.table), duration=curve.duration)

    def order(self, order: int) -> Floats:
        """The positions (n, K), or their derivative of some order by time."""
        return self.states[order * self.joints : (order + 1) * self.joints]

    def torque_derivatives(self, spare: int = 0) -> Floats:
        """∂u/∂(q, v, a) as (n, 3n + spare, K), with zeros in the spare rows."""
        joints, points = self.u.shape
        slopes = np.zeros((joints, 3 * joints + spare, points))
        torque_derivatives(tuple(self.mechanism.chain), tuple(self.mechanism.masses), self.states, self.frames, slopes)
        return slopes


class Term(Protocol):
    """A cost, or the penalty of a constraint."""

    @property
    def name(self) -> str:
        """What it is called in the weights and in messages."""

    def add_to(self, lagrangian: Lagrangian, samples: Samples, weight: float) -> float:
        """Add the term, times `weight`, at every point.

        A constraint returns its largest violation: 0 where its penalty begins, 1 at the real limit. A cost returns 0.
        """
