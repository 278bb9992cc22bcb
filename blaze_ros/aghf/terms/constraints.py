"""Penalties of limits. Each begins a margin, its band, inside the real limit, so that a finite weight holds it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from blaze_ros.aghf.curve import BoundaryConditions
from blaze_ros.aghf.kernels.collision import CollisionMargins, add_collision_penalty
from blaze_ros.aghf.kernels.lagrangian import ACCELERATION, POSITION, VELOCITY, Lagrangian
from blaze_ros.aghf.kernels.penalties import add_bounds_penalty, add_penalty, add_torque_penalty
from blaze_ros.aghf.terms.interface import CurveSamples
from blaze_ros.collision.kernels.distances import CollisionData
from blaze_ros.collision.tracking_margin import TrackingMargin
from blaze_ros.kernels.signatures import PlainTuple
from blaze_ros.model.arrays import Floats, dense
from blaze_ros.model.robot.limits import Actuators

POSITION_BAND = 0.02  # rad or m
BANDS_IN_RANGE = 50  # the fewest; a joint with a short range has narrower ones
TORQUE_BAND = 0.02  # of the limit
COLLISION_BAND = 0.012  # m
TYPICAL_LEVERAGE = 0.6  # of the bound from the lever arms; the tracking error seldom closes a gap by more
# An end may lie inside a band. The bound then starts from the end's value and gets to the band in this fraction of T.
EASING = 0.1


class BoundsPenalty:
    """The penalty of lower ≤ x ≤ upper (n,), where x is the joint positions or their derivative of some `order`.

    It begins `bands` (n,) inside the bounds, in the same unit.
    """

    def __init__(
        self, name: str, order: int, *, lower: Floats, upper: Floats, bands: Floats, ends: BoundaryConditions
    ) -> None:
        self.name = name
        self.order = order
        self._bands = bands
        self._onsets = np.array([lower + bands, upper - bands])
        self._ends = ends
        self._eased: dict[int, Floats] = {}

    def add_to(self, lagrangian: Lagrangian, samples: CurveSamples, weight: float) -> float:
        """Add the weighted penalty to the Lagrangian. Returns the worst violation: 0 at its onset, 1 at the limit."""
        points = len(samples.times)
        if points not in self._eased:
            self._eased[points] = self._ease(samples.times)
        first = self.order * len(self._bands)
        return add_bounds_penalty(tuple(lagrangian), weight, samples.states, first, self._eased[points], self._bands)

    def _ease(self, times: Floats) -> Floats:
        """Where the penalties begin (2, n, K), below and above, once the ends' excesses are forgiven."""
        lower, upper = self._onsets
        onsets = self._onsets[:, :, None].repeat(len(times), axis=2)
        if self.order != POSITION and self._ends.at_rest:
            return onsets
        for (end, order), value in zip(self._ends.conditions, self._ends.values.T, strict=True):
            if order == self.order and ((value < lower) | (value > upper)).any():
                onsets[0] -= np.maximum(lower - value, 0)[:, None] * easing(times, end)
                onsets[1] += np.maximum(value - upper, 0)[:, None] * easing(times, end)
        return onsets


def easing(times: Floats, end: float) -> Floats:
    """Weights (K,) at `times` (K,) in [0, 1], which fall linearly from 1 at `end` (0 or 1) to 0 at 0.1 from it."""
    return 1 - np.minimum(np.abs(times - end) / EASING, 1)


def position_bounds(lower: Floats, upper: Floats, ends: BoundaryConditions) -> BoundsPenalty:
    """The penalty that keeps joint positions between `lower` and `upper` (n,) [rad or m], which may be infinite."""
    bands = np.minimum(POSITION_BAND, (upper - lower) / BANDS_IN_RANGE)
    return BoundsPenalty("position", POSITION, lower=lower, upper=upper, bands=bands, ends=ends)


class TorquePenalty:
    """The penalty of |u + inertia·a + damping·v| + friction ≤ limit (n,) [N·m], where u is the link torque."""

    def __init__(self, name: str, limit: Floats, actuators: Actuators) -> None:
        bands = TORQUE_BAND * limit
        self.name = name
        self._is_ideal = actuators.is_ideal
        onsets = limit - actuators.friction - bands
        self._figures = np.array([onsets, bands, actuators.inertia, actuators.damping])

    def load(self, samples: CurveSamples) -> float:
        """The largest torque along a sampled curve, as a fraction of the torque at which the penalty begins."""
        onset, _, inertia, damping = self._figures[:, :, None]
        torques = samples.u
        if not self._is_ideal:
            torques = torques + inertia * samples.order(ACCELERATION) + damping * samples.order(VELOCITY)
        return float((np.abs(torques) / onset).max())

    def add_to(self, lagrangian: Lagrangian, samples: CurveSamples, weight: float) -> float:
        """Add the weighted penalty to the Lagrangian. Returns the worst violation: 0 at its onset, 1 at the limit."""
        chain = tuple(samples.mechanism.chain)
        masses = tuple(samples.mechanism.masses)
        return add_torque_penalty(
            tuple(lagrangian), weight, chain, masses, samples.states, samples.frames, samples.u, self._figures
        )


class HoldingPenalty:
    """The penalty that keeps the gravity torque within a limit (n,) [N·m], so that the arm can stop anywhere."""

    name = "holding torque"

    def __init__(self, limit: Floats) -> None:
        self._bands = TORQUE_BAND * limit
        self._onsets = (limit - self._bands)[:, None]

    def load(self, samples: CurveSamples) -> float:
        """The largest gravity torque along a sampled curve, as a fraction of that at which the penalty begins."""
        return float((np.abs(samples.at_rest.u) / self._onsets).max())

    def add_to(self, lagrangian: Lagrangian, samples: CurveSamples, weight: float) -> float:
        """Add the weighted penalty to the Lagrangian. Returns the worst violation: 0 at its onset, 1 at the limit."""
        resting = samples.at_rest
        excesses = np.abs(resting.u) - self._onsets
        if excesses.max() <= 0 and lagrangian.sharpness == np.inf:
            return 0.0
        by_position = resting.torque_derivatives()[:, : samples.joints]
        return add_penalty(lagrangian, weight, excesses, dense(np.sign(resting.u)[:, None] * by_position), self._bands)


@dataclass(frozen=True, eq=False)
class CollisionPenalty:
    """The penalty that keeps the robot's bodies apart from obstacles and from each other.

    Attributes:
        collision_data: The geometries and their clearances.
        ends: The frames (2, n + 1, 4, 3) of the start and the goal.
        tracking_margin: The further distance that each pair should keep, for tracking error at speed.
        is_binding: Whether a lack of that margin is a violation. Otherwise it only costs.
        band: Where the penalty begins, beyond all that [m].
    """

    collision_data: CollisionData
    ends: Floats
    tracking_margin: TrackingMargin
    is_binding: bool = True
    band: float = COLLISION_BAND
    name: str = "collision"

    def without_tracking_margin(self) -> "CollisionPenalty":
        """A copy of the collision penalty with no margin for tracking error, as suits a very slow motion."""
        return replace(self, tracking_margin=replace(self.tracking_margin, error=0.0))

    @cached_property
    def _fields(self) -> tuple[PlainTuple, PlainTuple]:
        margin = self.tracking_margin
        margins = CollisionMargins(
            band=self.band,
            ends=self.ends,
            tracking_error=margin.error,
            tracking_margins=TYPICAL_LEVERAGE * margin.lengths,
            knee_speeds=margin.knee_speeds if margin.error else np.empty(0),
            is_binding=self.is_binding,
        )
        return tuple(self.collision_data), tuple(margins)

    def add_to(self, lagrangian: Lagrangian, samples: CurveSamples, weight: float) -> float:
        """Add the weighted penalty to the Lagrangian. Returns the worst violation: 0 at its onset, 1 at the limit."""
        chain = tuple(samples.mechanism.chain)
        data, margins = self._fields
        return add_collision_penalty(tuple(lagrangian), weight, chain, data, samples.states, samples.frames, margins)
