"""The clearance that covers a controller's tracking error, and narrows as the arm slows."""

from dataclasses import dataclass

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.tracking_bound import KNEE, speed_factor


@dataclass(frozen=True, eq=False)
class TrackingMargin:
    """A pair must keep its length times the pace, beyond its clearance.

    `lengths` (P,) bound how far the whole tracking error can close each pair [m]. `full_speeds` (n,) are the robot's
    own velocity limits.
    """

    lengths: Floats
    full_speeds: Floats

    def speed_factors(self, velocities: Floats) -> Floats:
        """(K,) from 0 to 1, for velocities (n, K). It rises with the speed of every joint."""
        return speed_factor(self._squares(velocities))

    def speed_factor_slopes(self, velocities: Floats) -> Floats:
        """(n, K): the derivatives of the pace by the velocities."""
        squares = self._squares(velocities)
        factors = KNEE**2 / np.sqrt((squares + 1e-18) * (squares + KNEE**2) ** 3)
        slopes: Floats = factors * velocities / self.full_speeds[:, None] ** 2
        return slopes

    def _squares(self, velocities: Floats) -> Floats:
        squares: Floats = self.full_speeds**-2 @ velocities**2
        return squares
