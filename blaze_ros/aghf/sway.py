"""The clearance that covers a controller's tracking error, and narrows as the arm slows."""

from dataclasses import dataclass

import numpy as np

from blaze_ros.model.arrays import Floats

KNEE = 0.5  # of full speed; well below it the pace is proportional to the speed, and well above it the pace is 1


@dataclass(frozen=True, eq=False)
class Sway:
    """A pair must keep its length times the pace, beyond its clearance.

    `lengths` (P,) bound how far the whole tracking error can close each pair [m]. `full_speeds` (n,) are the robot's
    own velocity limits.
    """

    lengths: Floats
    full_speeds: Floats

    def paces(self, velocities: Floats) -> Floats:
        """(K,) from 0 to 1, for velocities (n, K). It rises with the speed of every joint."""
        squares = self._squares(velocities)
        return np.sqrt(squares / (squares + KNEE**2))

    def pace_slopes(self, velocities: Floats) -> Floats:
        """(n, K): the derivatives of the pace by the velocities."""
        squares = self._squares(velocities)
        factors = KNEE**2 / np.sqrt((squares + 1e-18) * (squares + KNEE**2) ** 3)
        slopes: Floats = factors * velocities / self.full_speeds[:, None] ** 2
        return slopes

    def _squares(self, velocities: Floats) -> Floats:
        squares: Floats = self.full_speeds**-2 @ velocities**2
        return squares
