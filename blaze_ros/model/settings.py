"""The limits and margins that a motion is planned and certified under."""

from dataclasses import dataclass, replace

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.limits import Actuators, Limits
from blaze_ros.model.tracking_bound import TrackingBound

START_MARGIN = 0.01  # rad or m by which a measured start may be past a position limit


@dataclass(frozen=True, eq=False)
class Settings:
    """`limits` are final, with scaling and reserves taken off. `gravity` is in the base frame [m/s²].

    `clearance` [m] is kept at any speed. `tracking_error` is the Euclidean norm of a joint error [rad] that a further
    clearance covers at speed, and `tracking_floor` is the one that it covers however slow the arm is.
    """

    limits: Limits
    actuators: Actuators
    gravity: tuple[float, ...]
    clearance: float
    tracking_error: float
    time_budget: float
    seed: int
    tracking_floor: float = 0.0

    @property
    def tracking_bound(self) -> TrackingBound:
        """The joint error that a certificate covers."""
        return TrackingBound(self.tracking_error, self.tracking_floor)


def widen_limits_to_start(settings: Settings, start: Floats) -> Settings:
    """With limits widened to a start that is barely past them, so that a motion may come back but go no further out."""
    limits = settings.limits
    if ((limits.lower <= start) & (start <= limits.upper)).all():
        return settings
    lower = np.where(start >= limits.lower - START_MARGIN, np.minimum(limits.lower, start), limits.lower)
    upper = np.where(start <= limits.upper + START_MARGIN, np.maximum(limits.upper, start), limits.upper)
    return replace(settings, limits=replace(limits, lower=lower, upper=upper))
