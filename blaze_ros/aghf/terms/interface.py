"""What a term is given, and what it must do."""

from typing import Protocol

from blaze_ros.aghf.kernels.dynamics import inverse_dynamics, torque_derivatives
from blaze_ros.aghf.kernels.kinematics import forward_kinematics
from blaze_ros.aghf.kernels.lagrangian import ORDERS, Lagrangian
from blaze_ros.aghf.mechanism import Mechanism
from blaze_ros.model.arrays import Floats, Ints


class Samples:
    """A curve at all K quadrature points. Joint arrays are (n, K), in SI units; `times` (K,) are t / T."""

    def __init__(self, mechanism: Mechanism, times: Floats, states: Floats, duration: float) -> None:
        self.mechanism, self.times, self.states, self.duration = mechanism, times, states, duration
        self.q, self.v, self.a, self.jerk = states.reshape(ORDERS, -1, len(times))
        self.frames = forward_kinematics(mechanism.chain, self.q)
        self.u = inverse_dynamics(mechanism.chain, mechanism.masses, self.frames, self.v, self.a)

    def torque_derivatives(self, points: Ints) -> Floats:
        """∂u/∂(q, v, a) at some of the points, as (n, 3n, len(points))."""
        return torque_derivatives(self.mechanism.chain, self.mechanism.masses, self.frames, self.v, self.a, points)


class Term(Protocol):
    """A cost, or the penalty of a constraint.

    A term in plain numpy hands its residuals and their derivatives to `add_squares` or `add_sparse_penalty`.
    """

    name: str

    def add_to(self, lagrangian: Lagrangian, samples: Samples, weight: float) -> float:
        """Add the term, times `weight`, at every point.

        A constraint returns its largest violation: 0 where its penalty begins, 1 at the real limit. A cost returns 0.
        """
