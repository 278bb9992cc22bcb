"""Functions of q, v, a and u as terms of the Lagrangian."""

import numpy as np

from blaze_ros.aghf.curve import Ends
from blaze_ros.aghf.kernels.lagrangian import Lagrangian, add_squares
from blaze_ros.aghf.kernels.penalties import add_penalty
from blaze_ros.aghf.terms.constraints import easing
from blaze_ros.aghf.terms.interface import Samples
from blaze_ros.dynamics.mechanism import Mechanism
from blaze_ros.model.arrays import Floats
from blaze_ros.model.state_functions import Constraint, Cost, StateFunction

BAND = 0.02  # of a constraint's room
SOFTENING = 1e-3  # of a cost's mean size; bounds the curvature that is assumed where a part is zero


def states_of(samples: Samples) -> Floats:
    """q, v, a and u (4, K, n)."""
    return np.array([samples.order(0).T, samples.order(1).T, samples.order(2).T, samples.u.T])


def _chained(function: StateFunction, samples: Samples, states: Floats, parts: int, spare: int = 0) -> Floats:
    """(R, 3n + spare, K): the derivatives by q, v and a, through the torques too."""
    slopes = function.slopes(states, parts)
    joints, points = samples.u.shape
    chained = np.zeros((parts, 3 * joints + spare, points))
    chained[:, : 3 * joints] = slopes[:3].transpose(2, 0, 3, 1).reshape(parts, -1, points)
    if slopes[3].any():
        chained += np.einsum("krj,jvk->rvk", slopes[3], samples.torque_derivatives(spare))
    return chained


class CostTerm:
    """∫ c dt / reference. Each part is given the curvature that it would have if it were a square."""

    def __init__(self, cost: Cost, reference: float) -> None:
        self.name = cost.name
        self._cost = cost
        self._reference = reference

    def add_to(self, lagrangian: Lagrangian, samples: Samples, weight: float) -> float:
        states = states_of(samples)
        weight = weight * samples.duration / self._reference
        values = np.array(self._cost.values(states).T, order="C")
        roots = np.sqrt(np.abs(values) + SOFTENING * (np.abs(values).mean() or 1.0))
        slopes = _chained(self._cost, samples, states, len(values), spare=1)
        slopes[:, -1] = values  # by log T
        variables = np.append(np.arange(slopes.shape[1] - 1), len(samples.states))
        add_squares(tuple(lagrangian), weight, roots, slopes / (2 * roots[:, None]), variables)
        lagrangian.value[:] += weight * (values - roots**2).sum(axis=0)
        return 0.0


class ConstraintTerm:
    """The penalty of g ≤ 0. `seed` is a first curve, whose values give a scale to a part that the ends leave none."""

    def __init__(self, constraint: Constraint, ends: Ends, seed: Samples) -> None:
        self.name = constraint.name
        self._constraint = constraint
        at_ends = constraint.values(_end_states(seed.mechanism, ends))
        room = np.maximum(np.abs(at_ends).max(axis=0), 0.05 * np.abs(constraint.values(states_of(seed))).max(axis=0))
        self._bands = np.full(len(room), constraint.band) if constraint.band else np.maximum(BAND * room, 1e-9)
        self._forgiven = np.maximum(at_ends + self._bands, 0).T

    def excesses(self, samples: Samples) -> Floats:
        """(R, K), which is one band at the real limit."""
        eased = self._forgiven @ [easing(samples.times, 0), easing(samples.times, 1)]
        return np.array(self._constraint.values(states_of(samples)).T + self._bands[:, None] - eased, order="C")

    def add_to(self, lagrangian: Lagrangian, samples: Samples, weight: float) -> float:
        excesses = self.excesses(samples)
        if excesses.max() <= 0 and lagrangian.sharpness == np.inf:
            return 0.0
        slopes = _chained(self._constraint, samples, states_of(samples), len(excesses))
        return add_penalty(lagrangian, weight, excesses, slopes, self._bands)


def _end_states(mechanism: Mechanism, ends: Ends) -> Floats:
    """(4, 2, n), with zero for a free acceleration."""
    states = np.zeros((3, len(ends.goal), 2))
    for (at, order), value in zip(ends.conditions, ends.values.T, strict=True):
        states[order, :, at] = value
    return np.array([*states, mechanism.torques(*states)]).swapaxes(1, 2)
