"""The clearance that covers a controller's tracking error, and narrows as the arm slows."""

from dataclasses import dataclass

from blaze_ros.model.arrays import Floats
from blaze_ros.model.tracking_bound import KNEE, speed_factor


@dataclass(frozen=True, eq=False)
class TrackingMargin:
    """The distance that each pair keeps beyond its clearance: its length times the speed factor.

    `lengths` (P,) bound how far the whole tracking `error` [rad] can close each pair [m]. `full_speeds` (n,) are the
    robot's own velocity limits.
    """

    error: float
    lengths: Floats
    full_speeds: Floats

    @property
    def knee_speeds(self) -> Floats:
        """The speed (n,) at which each joint alone is at the knee of the speed factor."""
        return KNEE * self.full_speeds

    def speed_factors(self, velocities: Floats) -> Floats:
        """The speed factor (K,) at velocities (n, K). It is 0 at rest, and rises towards 1 with any joint's speed."""
        return speed_factor(self.full_speeds**-2 @ velocities**2)
