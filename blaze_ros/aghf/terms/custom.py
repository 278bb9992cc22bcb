"""A user's costs and constraints, as terms of the optimiser's Lagrangian."""

import numpy as np

from blaze_ros.aghf.curve import GOAL, START, BoundaryConditions
from blaze_ros.aghf.kernels.lagrangian import ACCELERATION, POSITION, VELOCITY, Lagrangian, add_squares
from blaze_ros.aghf.kernels.penalties import EASING, add_penalty
from blaze_ros.aghf.terms.interface import CurveSamples
from blaze_ros.dynamics.mechanism import Mechanism
from blaze_ros.model.arrays import Floats
from blaze_ros.model.state_functions import Constraint, Cost, StateFunction

BAND = 0.02  # of a constraint's room
MIN_ROOM = 0.05  # of a constraint's largest size on the seed
MIN_BAND = 1e-9  # in the constraint's own unit
SOFTENING = 1e-3  # of a cost's mean size; bounds the curvature that is assumed where a part is zero

_END_TIMES = np.array([[START], [GOAL]], float)


def states_of(samples: CurveSamples) -> Floats:
    """The positions, velocities, accelerations and torques (4, K, n) of a sampled curve, for a user's functions."""
    return np.array([samples.order(POSITION).T, samples.order(VELOCITY).T, samples.order(ACCELERATION).T, samples.u.T])


def _total_slopes(
    function: StateFunction, samples: CurveSamples, states: Floats, *, parts: int, spare: int = 0
) -> Floats:
    """The derivatives (R, 3n + spare, K) of a function's R parts by q, v and a, through the torques too."""
    slopes = function.slopes(states, parts, samples.seconds)
    by_torque = slopes[3]
    joints, points = samples.u.shape
    chained = np.zeros((parts, 3 * joints + spare, points))
    chained[:, : 3 * joints] = slopes[:3].transpose(2, 0, 3, 1).reshape(parts, -1, points)
    if by_torque.any():
        chained += np.einsum("krj,jvk->rvk", by_torque, samples.torque_derivatives(spare))
    return chained


def _by_log_duration(function: StateFunction, samples: CurveSamples, states: Floats) -> Floats:
    """The derivatives (R, K) of a function's parts by log T, through the times of the points."""
    return function.rates(states, samples.seconds).T * samples.seconds


class CostTerm:
    """A user's cost ∫ c dt / reference as a term of the optimiser. Each part of c gets the curvature of a square.

    A negative part would pay for ever slower motions. Given a `nominal_duration` [s], it counts in full at that,
    and its mean is worth the less the longer the motion takes.
    """

    def __init__(self, cost: Cost, reference: float, *, nominal_duration: float | None = None) -> None:
        self._nominal_duration = nominal_duration
        self.name = cost.name
        self._cost = cost
        self._reference = reference

    def add_to(self, lagrangian: Lagrangian, samples: CurveSamples, weight: float) -> float:
        """Add the user's weighted cost to the Lagrangian at every point. Returns 0, as every cost does."""
        states = states_of(samples)
        weight = weight * samples.duration / self._reference
        values = np.array(self._cost.values(states, samples.seconds).T, order="C")
        is_reward = (values < 0) & (self._nominal_duration is not None)
        shares = np.where(is_reward, ((self._nominal_duration or 0.0) / samples.duration) ** 2, 1.0)
        values *= shares
        roots = np.sqrt(np.abs(values) + SOFTENING * (np.abs(values).mean() or 1.0))
        slopes = _total_slopes(self._cost, samples, states, parts=len(values), spare=1) * shares[:, None]
        slopes[:, -1] = np.where(is_reward, -values, values)  # by log T
        if self._cost.uses_time:
            slopes[:, -1] += shares * _by_log_duration(self._cost, samples, states)
        add_squares(tuple(lagrangian), weight, roots, slopes / (2 * roots[:, None]))
        lagrangian.value[:] += weight * (values - roots**2).sum(axis=0)
        return 0.0


class ConstraintTerm:
    """The penalty of a user's constraint g ≤ 0. Its scale comes from g at the ends, and on the initial curve `seed`."""

    def __init__(self, constraint: Constraint, ends: BoundaryConditions, seed: CurveSamples) -> None:
        self.name = constraint.name
        self._constraint = constraint
        at_ends = constraint.values(_end_states(seed.mechanism, ends), np.array([0.0, seed.duration]))
        on_seed = constraint.values(states_of(seed), seed.seconds)
        room = np.maximum(np.abs(at_ends).max(axis=0), MIN_ROOM * np.abs(on_seed).max(axis=0))
        self._bands = np.full(len(room), constraint.band) if constraint.band else np.maximum(BAND * room, MIN_BAND)
        self._forgiven = np.maximum(at_ends + self._bands, 0).T
        if constraint.uses_time:  # another duration may meet it at the goal
            self._forgiven[:, 1] = np.minimum(self._forgiven[:, 1], self._bands) * (at_ends[1] <= 0)

    def excesses(self, samples: CurveSamples) -> Floats:
        """The amounts (R, K) by which the constraint's R parts are past the onset of their penalties, at K points."""
        eased = self._forgiven @ np.maximum(1 - np.abs(samples.times - _END_TIMES) / EASING, 0)
        values = self._constraint.values(states_of(samples), samples.seconds).T
        return np.array(values + self._bands[:, None] - eased, order="C")

    def add_to(self, lagrangian: Lagrangian, samples: CurveSamples, weight: float) -> float:
        """Add the weighted penalty to the Lagrangian. Returns the worst violation: 0 at its onset, 1 at the limit."""
        excesses = self.excesses(samples)
        if excesses.max() <= 0 and lagrangian.sharpness == np.inf:
            return 0.0
        states = states_of(samples)
        spare = len(lagrangian.gradient) - 3 * samples.joints if self._constraint.uses_time else 0
        slopes = _total_slopes(self._constraint, samples, states, parts=len(excesses), spare=spare)
        if spare:
            slopes[:, -1] = _by_log_duration(self._constraint, samples, states)
        return add_penalty(tuple(lagrangian), weight, excesses, slopes, self._bands)


def _end_states(mechanism: Mechanism, ends: BoundaryConditions) -> Floats:
    """q, v, a and u (4, 2, n) at the start and the goal, with zero for a free acceleration."""
    states = np.zeros((3, len(ends.goal), 2))
    ends.impose(states)
    return np.array([*states, mechanism.torques(*states)]).swapaxes(1, 2)
