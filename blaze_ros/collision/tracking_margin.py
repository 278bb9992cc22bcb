"""The clearance that covers a controller's tracking error, and narrows as the arm slows."""

from dataclasses import dataclass

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.tracking_bound import KNEE, speed_factor


@dataclass(frozen=True, eq=False)
class TrackingMargin:
    """The distance that each pair keeps beyond its clearance: its length times the speed factor.

    `lengths` (P,) bound how far the whole tracking error can close each pair [m]. `full_speeds` (n,) are the robot's
    own velocity limits.
    """

    lengths: Floats
    full_speeds: Floats

    def speed_factors(self, velocities: Floats) -> Floats:
        """The speed factor (K,) at velocities (n, K). It is 0 at rest, and rises towards 1 with any joint's speed."""
        return speed_factor(self._squares(velocities))

    def speed_factor_slopes(self, velocities: Floats) -> Floats:
        """The derivatives (n, K) of the speed factor by the velocities (n, K)."""
        squares = self._squares(velocities)
        factors = KNEE**2 / np.sqrt((squares + 1e-18) * (squares + KNEE**2) ** 3)
        slopes: Floats = factors * velocities / self.full_speeds[:, None] ** 2
        return slopes

    def _squares(self, velocities: Floats) -> Floats:
        squares: Floats = self.full_speeds**-2 @ velocities**2
        return squares
