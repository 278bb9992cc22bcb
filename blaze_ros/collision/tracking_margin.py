"""The clearance that covers a controller's tracking error, and narrows as the arm slows."""

from typing import NamedTuple

from blaze_ros.model.arrays import Floats
from blaze_ros.model.tracking_bound import KNEE, speed_factor


class TrackingMargin(NamedTuple):
    """The extra distance that each collision pair keeps for tracking error: `lengths` times a speed factor.

    `lengths` (P,) bound how far the whole tracking `error` [rad] can close each pair [m]. At its `knee_speeds` (n,), a
    joint that moves alone needs 1/√2 of the full margin.
    """

    error: float
    lengths: Floats
    knee_speeds: Floats

    def speed_factors(self, velocities: Floats) -> Floats:
        """The fraction (K,) of the full tracking margin that is needed at joint velocities (n, K).

        It is w / √(w² + 0.25) with w = ‖v / v_max‖: 0 at rest, and towards 1 at speed.
        """
        return speed_factor((KNEE / self.knee_speeds) ** 2 @ velocities**2)
