"""Constraints. Each penalty begins one band inside the real limit, so that a finite weight can hold the limit."""

import numpy as np

from blaze_ros.aghf.curve import Ends
from blaze_ros.aghf.kernels.collision import Penalty, add_collision_penalty
from blaze_ros.aghf.kernels.distances import Things
from blaze_ros.aghf.kernels.lagrangian import POSITION, Lagrangian
from blaze_ros.aghf.kernels.penalties import add_bounds_penalty, add_sparse_penalty
from blaze_ros.aghf.sway import Sway
from blaze_ros.aghf.terms.interface import Samples
from blaze_ros.model.arrays import Floats
from blaze_ros.model.limits import Actuators

POSITION_BAND = 0.02  # rad or m, and at most a fiftieth of the joint's range
TORQUE_BAND = 0.02  # of the limit
COLLISION_BAND = 0.012  # m
# An end may lie inside a band. The bound then starts from the end's value and gets to the band in this share of time.
EASING = 0.1


class Bounds:
    """Position, velocity or acceleration between `lower` and `upper` (n,), with bands (n,) in the same unit."""

    def __init__(self, name: str, order: int, lower: Floats, upper: Floats, bands: Floats, ends: Ends) -> None:
        self.name, self._order, self._bands = name, order, bands
        self._lower, self._upper = (lower + bands)[:, None], (upper - bands)[:, None]
        self._fixed = [(at, ends.values[:, [i]]) for i, (at, fixed) in enumerate(ends.conditions) if fixed == order]
        self._eased: dict[int, tuple[Floats, Floats]] = {}

    def add_to(self, lagrangian: Lagrangian, samples: Samples, weight: float) -> float:
        points = len(samples.times)
        if points not in self._eased:
            self._eased[points] = self._ease(samples.times)
        first = self._order * len(self._bands)
        return add_bounds_penalty(lagrangian, weight, samples.states, first, *self._eased[points], self._bands)

    def _ease(self, times: Floats) -> tuple[Floats, Floats]:
        lower, upper = self._lower.repeat(len(times), axis=1), self._upper.repeat(len(times), axis=1)
        for at, value in self._fixed:
            remaining = 1 - np.minimum(np.abs(times - at) / EASING, 1)
            lower -= remaining * np.maximum(self._lower - value, 0)
            upper += remaining * np.maximum(value - self._upper, 0)
        return lower, upper


def position_bounds(lower: Floats, upper: Floats, ends: Ends) -> Bounds:
    return Bounds("position", POSITION, lower, upper, np.minimum(POSITION_BAND, (upper - lower) / 50), ends)


class TorqueLimit:
    """|u + inertia·a + damping·v| + friction ≤ limit (n,). With ideal actuators, that is the link torque."""

    def __init__(self, name: str, limit: Floats, actuators: Actuators) -> None:
        self.name, self._actuators = name, None if actuators.is_ideal else actuators
        self._bands = TORQUE_BAND * limit[:, None]
        self._onset = (limit - actuators.friction)[:, None] - self._bands

    def add_to(self, lagrangian: Lagrangian, samples: Samples, weight: float) -> float:
        torque, actuators = samples.u, self._actuators
        if actuators:
            torque = torque + actuators.inertia[:, None] * samples.a + actuators.damping[:, None] * samples.v
        excess = np.abs(torque) - self._onset
        if not excess.max() > 0:
            return 0.0
        points = np.flatnonzero(excess.max(axis=0) > 0)
        slopes = samples.torque_derivatives(points)
        if actuators:
            joints = np.arange(len(torque))
            slopes[joints, len(joints) + joints] += actuators.damping[:, None]
            slopes[joints, 2 * len(joints) + joints] += actuators.inertia[:, None]
        slopes *= (np.sign(torque[:, points]) / self._bands)[:, None]
        return add_sparse_penalty(lagrangian, weight, excess.take(points, axis=1) / self._bands, slopes, points)


class Collision:
    """Every pair of things stays apart. `ends` (2, n + 1, 4, 3) are the frames of the start and the goal."""

    name = "collision"

    def __init__(self, things: Things, ends: Floats, sway: Sway) -> None:
        self._things, self._ends, self._sway = things, ends, sway
        self._sways = bool(sway.lengths.any())

    def without_sway(self) -> "Collision":
        """The same term for an arm that creeps."""
        return Collision(self._things, self._ends, Sway(0 * self._sway.lengths, self._sway.full_speeds))

    def add_to(self, lagrangian: Lagrangian, samples: Samples, weight: float) -> float:
        sway, v = self._sway, samples.v
        paces, slopes = (sway.paces(v), sway.pace_slopes(v)) if self._sways else (v[0], v)  # lengths of 0 cancel these
        penalty = Penalty(weight, COLLISION_BAND, self._ends, sway.lengths, paces, slopes)
        return add_collision_penalty(lagrangian, samples.mechanism.chain, self._things, samples.frames, penalty)
