"""The quintics between a trajectory's points, with bounds that hold at every instant of each."""

from functools import cached_property

import numpy as np

from blaze_ros.certificate.faults import Breach, BreachError
from blaze_ros.certificate.kernels.splines import FINE_PARTS, PARTS, bound_pieces, magnitudes, peak_jerks
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.robot.limits import Limits
from blaze_ros.model.trajectory import Trajectory, spline_coefficients

LARGEST_COEFFICIENT = 1e100  # so that no bound overflows


class Pieces:
    """The splines that a controller follows. Raises BreachError for a trajectory that has none.

    Attributes:
        times: When each piece begins (pieces,) [s].
        lengths: How long each lasts (pieces,) [s].
        quintics: Coefficients (pieces, n, 6), in rising powers of the time since the piece began.
        lowest_positions, highest_positions: Bounds on q in each piece (pieces, n).
        peak_positions, peak_speeds, peak_accelerations: Bounds on |q|, |v| and |a| in each piece (pieces, n).
    """

    def __init__(self, trajectory: Trajectory, limits: Limits) -> None:
        self.lengths = np.diff(trajectory.times) if len(trajectory.times) > 1 else np.zeros(1)
        self.times = trajectory.times[: len(self.lengths)]
        with np.errstate(all="ignore"):
            self.quintics = spline_coefficients(
                trajectory.times, trajectory.positions, trajectory.velocities, trajectory.accelerations
            )
        if not (np.abs(self.quintics).max() < LARGEST_COEFFICIENT and self.lengths.min() >= 0):
            raise BreachError(Fault(Breach.MALFORMED))
        extents = self._bound_states(limits)
        self.lowest_positions = extents[:, :, 0, 0]
        self.highest_positions = extents[:, :, 0, 1]
        peaks = magnitudes(extents)
        self.peak_positions = peaks[:, :, 0]
        self.peak_speeds = peaks[:, :, 1]
        self.peak_accelerations = peaks[:, :, 2]

    def __len__(self) -> int:
        return len(self.lengths)

    @property
    def start(self) -> Floats:
        """The joint positions (n,) at which the motion begins."""
        return self.quintics[0, :, 0]

    @cached_property
    def peak_jerks(self) -> Floats:
        """The largest |jerk| in each piece (pieces, n)."""
        return peak_jerks(self.quintics, self.lengths)

    def middle(self, piece: int) -> float:
        """The time half way through a piece [s]."""
        return float(self.times[piece] + self.lengths[piece] / 2)

    def position(self, piece: int, elapsed: float) -> Floats:
        """The joint positions (n,) some seconds into a piece."""
        position: Floats = self.quintics[piece] @ elapsed ** np.arange(6)
        return position

    def _bound_states(self, limits: Limits) -> Floats:
        """Lower and upper bounds (pieces, n, 3, 2) on q, v and a.

        A coarse bound may refuse a piece that is within its limits, so a doubtful piece gets a fine one.
        """
        extents = bound_pieces(self.quintics, self.lengths, PARTS)
        lowest = np.array([limits.lower, -limits.velocity, -limits.acceleration]).T
        highest = np.array([limits.upper, limits.velocity, limits.acceleration]).T
        doubtful = (extents[..., 0] < lowest) | (extents[..., 1] > highest)
        if doubtful.any():
            pieces = doubtful.any(axis=(1, 2))
            extents[pieces] = bound_pieces(self.quintics[pieces], self.lengths[pieces], FINE_PARTS)
        return extents
