"""The clearance that covers a controller's tracking error, and narrows as the arm slows."""

from dataclasses import dataclass

from blaze_ros.model.arrays import Floats
from blaze_ros.model.tracking_bound import KNEE, speed_factor


@dataclass(frozen=True, eq=False)
class TrackingMargin:
    """The extra distance that each collision pair keeps for tracking error: `lengths` times a speed factor.

    `lengths` (P,) bound how far the whole tracking `error` [rad] can close each pair [m]. `full_speeds` (n,) are the
    robot's own velocity limits.
    """

    error: float
    lengths: Floats
    full_speeds: Floats

    @property
    def knee_speeds(self) -> Floats:
        """The speed (n,) of each joint at which, moving alone, it needs 1/√2 of the full tracking margin."""
        return KNEE * self.full_speeds

    def speed_factors(self, velocities: Floats) -> Floats:
        """The fraction (K,) of the full tracking margin that is needed at joint velocities (n, K).

        It is w / √(w² + 0.25) with w = ‖v / v_max‖: 0 at rest, and towards 1 at speed.
        """
        return speed_factor(self.full_speeds**-2 @ velocities**2)
