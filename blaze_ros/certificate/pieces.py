"""The quintics between a trajectory's points, with bounds that hold at every instant of each."""

import numpy as np

from blaze_ros.certificate.faults import Breach, BreachError
from blaze_ros.certificate.kernels.splines import FINE_PARTS, PARTS, bound_pieces, magnitudes, sample_pieces
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.robot.limits import Limits
from blaze_ros.model.trajectory import Trajectory, spline_coefficients


class Pieces:
    """The splines that a controller follows. Raises BreachError for a trajectory that has none.

    `times` (pieces,) are when each begins and `lengths` (pieces,) how long it lasts [s]. `quintics` (pieces, n, 6) are
    in rising powers of the time since then. `extents` (pieces, n, 3, 2) bound the position, velocity and acceleration
    from below and above, and `peaks` (pieces, n, 3) bound their magnitudes.
    """

    def __init__(self, trajectory: Trajectory, limits: Limits) -> None:
        self.lengths = np.diff(trajectory.times) if len(trajectory.times) > 1 else np.zeros(1)
        self.times = trajectory.times[: len(self.lengths)]
        with np.errstate(all="ignore"):
            self.quintics = spline_coefficients(
                trajectory.times, trajectory.positions, trajectory.velocities, trajectory.accelerations
            )
        if not (np.abs(self.quintics).max() < 1e100 and self.lengths.min() >= 0):
            raise BreachError(Fault(Breach.MALFORMED))
        self.extents = self._bound(limits)
        self.peaks = magnitudes(self.extents)

    def __len__(self) -> int:
        return len(self.lengths)

    def middle(self, piece: int) -> float:
        """The time half way through a piece [s]."""
        return float(self.times[piece] + self.lengths[piece] / 2)

    def position(self, piece: int, elapsed: float) -> Floats:
        """(n,), some seconds into a piece."""
        position: Floats = self.quintics[piece] @ elapsed ** np.arange(6)
        return position

    def speeds_by_part(self, piece: int, parts: int) -> Floats:
        """(parts, n): bounds on the joints' speeds in equal parts of a piece."""
        length = self.lengths[[piece]]
        peaks = self.peaks[piece]
        speeds = np.abs(sample_pieces(self.quintics[[piece]], length, parts + 1)[1].T)
        # A speed can rise from each end of a part no faster than the peak acceleration.
        bounds: Floats = np.minimum((speeds[1:] + speeds[:-1] + peaks[:, 2] * length / parts) / 2, peaks[:, 1])
        return bounds

    def _bound(self, limits: Limits) -> Floats:
        """A coarse bound would refuse a piece that is within its limits, so those get a fine one."""
        extents = bound_pieces(self.quintics, self.lengths, PARTS)
        lowest = np.array([limits.lower, -limits.velocity, -limits.acceleration]).T
        highest = np.array([limits.upper, limits.velocity, limits.acceleration]).T
        doubtful = (extents[..., 0] < lowest) | (extents[..., 1] > highest)
        if doubtful.any():
            pieces = doubtful.any(axis=(1, 2))
            extents[pieces] = bound_pieces(self.quintics[pieces], self.lengths[pieces], FINE_PARTS)
        return extents
