"""Constraints. Each penalty begins one band inside the real limit, so that a finite weight can hold the limit."""

import numpy as np

from blaze_ros.aghf.curve import Ends
from blaze_ros.aghf.kernels.collision import Margins, add_collision_penalty
from blaze_ros.aghf.kernels.lagrangian import ACCELERATION, POSITION, VELOCITY, Lagrangian
from blaze_ros.aghf.kernels.penalties import add_bounds_penalty, add_torque_penalty
from blaze_ros.aghf.terms.interface import Samples
from blaze_ros.collision.kernels.distances import CollisionData
from blaze_ros.collision.tracking_margin import TrackingMargin
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.limits import Actuators

POSITION_BAND = 0.02  # rad or m
BANDS_IN_RANGE = 50  # the fewest; a joint with a short range has narrower ones
TORQUE_BAND = 0.02  # of the limit
COLLISION_BAND = 0.012  # m
# An end may lie inside a band. The bound then starts from the end's value and gets to the band in this fraction of T.
EASING = 0.1


class Bounds:
    """Keeps position, velocity or acceleration between `lower` and `upper` (n,). Bands (n,) have the same unit."""

    def __init__(self, name: str, order: int, *, lower: Floats, upper: Floats, bands: Floats, ends: Ends) -> None:
        self.name = name
        self.order = order
        self._bands = bands
        self._onsets = np.array([lower + bands, upper - bands])
        self._ends = ends
        self._eased: dict[int, Floats] = {}

    def add_to(self, lagrangian: Lagrangian, samples: Samples, weight: float) -> float:
        """Add the penalty of every joint, and return the largest violation in bands."""
        points = len(samples.times)
        if points not in self._eased:
            self._eased[points] = self._ease(samples.times)
        first = self.order * len(self._bands)
        return add_bounds_penalty(tuple(lagrangian), weight, samples.states, first, self._eased[points], self._bands)

    def _ease(self, times: Floats) -> Floats:
        """Where the penalties begin (2, n, K), below and above, once the ends' excesses are forgiven."""
        lower, upper = self._onsets
        onsets = self._onsets[:, :, None].repeat(len(times), axis=2)
        for (end, order), value in zip(self._ends.conditions, self._ends.values.T, strict=True):
            if order == self.order and ((value < lower) | (value > upper)).any():
                onsets[0] -= np.maximum(lower - value, 0)[:, None] * easing(times, end)
                onsets[1] += np.maximum(value - upper, 0)[:, None] * easing(times, end)
        return onsets


def easing(times: Floats, end: float) -> Floats:
    """The fraction (K,) of an end's excess that is forgiven at normalised times (K,). `end` is its τ."""
    return 1 - np.minimum(np.abs(times - end) / EASING, 1)


def position_bounds(lower: Floats, upper: Floats, ends: Ends) -> Bounds:
    """The term for position limits (n,), which may be infinite."""
    bands = np.minimum(POSITION_BAND, (upper - lower) / BANDS_IN_RANGE)
    return Bounds("position", POSITION, lower=lower, upper=upper, bands=bands, ends=ends)


class TorqueLimit:
    """Keeps |u + inertia·a + damping·v| + friction ≤ limit (n,). With ideal actuators, that is the link torque."""

    def __init__(self, name: str, limit: Floats, actuators: Actuators) -> None:
        bands = TORQUE_BAND * limit
        self.name = name
        onsets = limit - actuators.friction - bands
        self._figures = np.array([onsets, bands, actuators.inertia, actuators.damping])

    def load(self, samples: Samples) -> float:
        """The largest torque, as a fraction of that at which the penalty begins."""
        onset, _, inertia, damping = self._figures[:, :, None]
        torques = samples.u + inertia * samples.order(ACCELERATION) + damping * samples.order(VELOCITY)
        return float((np.abs(torques) / onset).max())

    def add_to(self, lagrangian: Lagrangian, samples: Samples, weight: float) -> float:
        """Add the penalty of every joint's torque, and return the largest violation in bands."""
        chain = tuple(samples.mechanism.chain)
        masses = tuple(samples.mechanism.masses)
        return add_torque_penalty(
            tuple(lagrangian), weight, chain, masses, samples.states, samples.frames, samples.u, self._figures
        )


class Collision:
    """Keeps every geometry pair apart. `ends` (2, n + 1, 4, 3) are the frames of the start and the goal."""

    name = "collision"

    def __init__(self, collision_data: CollisionData, ends: Floats, tracking_margin: TrackingMargin) -> None:
        self._collision_data = collision_data
        self._tracking_margin = tracking_margin
        self._depends_on_speed = bool(tracking_margin.lengths.any())
        self._margins = Margins(COLLISION_BAND, ends, tracking_margin.lengths, speed_factors=np.empty((0, 0)))

    def without_tracking_margin(self) -> "Collision":
        """The same term for an arm that creeps."""
        no_margin = TrackingMargin(0 * self._tracking_margin.lengths, self._tracking_margin.full_speeds)
        return Collision(self._collision_data, self._margins.ends, no_margin)

    def with_clearances(self, collision_data: CollisionData) -> "Collision":
        """The same term for collision data that differs only in its clearances."""
        return Collision(collision_data, self._margins.ends, self._tracking_margin)

    def add_to(self, lagrangian: Lagrangian, samples: Samples, weight: float) -> float:
        """Add the penalty of every pair, and return the largest violation in bands."""
        margins = self._margins
        if self._depends_on_speed:
            v = samples.order(VELOCITY)
            factors = self._tracking_margin.speed_factors(v)
            slopes = self._tracking_margin.speed_factor_slopes(v)
            margins = margins._replace(speed_factors=np.vstack([factors, slopes]))
        chain = tuple(samples.mechanism.chain)
        collision_data = tuple(self._collision_data)
        return add_collision_penalty(tuple(lagrangian), weight, chain, collision_data, samples.frames, tuple(margins))
