"""The quintics between a trajectory's points, with bounds that hold at every instant of each."""

import copy
import math

import numpy as np

from blaze_ros.certificate.faults import Violation, ViolationError
from blaze_ros.certificate.kernels.splines import PEAK_SPEED, bounded_spline
from blaze_ros.model.arrays import Floats, Ints, dense
from blaze_ros.model.faults import Fault
from blaze_ros.model.trajectory import Trajectory


class PiecewiseQuintic:
    """The quintic spline through a trajectory's points, with bounds. Raises ViolationError if malformed.

    The bounds are tighter where they would break a limit of the `limit_table`, which is that of `JointLimits`.

    Attributes:
        times: When each piece begins (pieces,) [s].
        lengths: How long each lasts (pieces,) [s].
        quintics: Coefficients (pieces, n, 6), in rising powers of the time since the piece began.
        bounds: The least and the greatest q, and the greatest |q|, |v|, |a| and |jerk|, in each piece (6, pieces, n).
    """

    def __init__(self, trajectory: Trajectory, limit_table: Floats) -> None:
        times = dense(trajectory.times)
        states = np.array([trajectory.positions, trajectory.velocities, trajectory.accelerations], float, order="C")
        is_well_formed = states.shape[1:] == (len(times), limit_table.shape[1]) and len(times) > 0
        if is_well_formed:
            is_well_formed, self.lengths, self.quintics, self.bounds = bounded_spline(times, states, limit_table)
        if not is_well_formed:
            raise ViolationError(Fault(Violation.MALFORMED))
        self.times = times[: len(self.lengths)]

    def __len__(self) -> int:
        return len(self.lengths)

    @property
    def start(self) -> Floats:
        """The joint positions (n,) at which the motion begins."""
        return self.quintics[0, :, 0]

    @property
    def duration(self) -> float:
        """The duration of the whole spline [s]."""
        return float(self.lengths.sum())

    @property
    def peak_speeds(self) -> Floats:
        """Upper bounds (pieces, n) on each joint's |v| in each piece [rad/s]."""
        speeds: Floats = self.bounds[PEAK_SPEED]
        return speeds

    def middle(self, piece: int) -> float:
        """The time [s] at the middle of one piece of the spline."""
        return float(self.times[piece] + self.lengths[piece] / 2)

    def state(self, piece: int, elapsed: float) -> tuple[Floats, Floats]:
        """The joint positions and velocities (n,) at `elapsed` seconds into one piece of the spline."""
        shifted = self.quintics[piece] @ _time_shift(elapsed)
        return shifted[:, 0], shifted[:, 1]

    def sampled(self, counts: Ints) -> tuple[Floats, Floats]:
        """Sample times (K,) [s] and joint positions (K, n), with `counts[i]` even steps in piece i."""
        pieces = np.repeat(np.arange(len(self)), counts)
        numbers = np.arange(len(pieces)) - (counts.cumsum() - counts)[pieces]
        elapsed = np.append(self.lengths[pieces] * numbers / counts[pieces], self.lengths[-1])
        pieces = np.append(pieces, len(self) - 1)
        positions = (self.quintics[pieces] @ (elapsed[:, None] ** np.arange(6))[:, :, None])[:, :, 0]
        return self.times[pieces] + elapsed, positions

    def between(self, begin: float, end: float) -> "PiecewiseQuintic":
        """The part of the spline between two times [s], not shifted. A cut piece keeps its bounds."""
        first = max(int(np.searchsorted(self.times, begin, side="right")) - 1, 0)
        kept = slice(first, max(int(np.searchsorted(self.times, end)), first + 1))
        part = copy.copy(self)
        part.times = self.times[kept].copy()
        part.lengths = self.lengths[kept].copy()
        part.quintics = self.quintics[kept].copy()
        part.bounds = self.bounds[:, kept].copy()
        part.lengths[-1] = end - part.times[-1]
        skipped = begin - part.times[0]
        part.quintics[0] = part.quintics[0] @ _time_shift(skipped)
        part.times[0] = begin
        part.lengths[0] -= skipped
        return part


def _time_shift(seconds: float) -> Floats:
    """The matrix (6, 6) that takes a quintic's coefficients to those of the same curve, begun some seconds later."""
    return np.array([[math.comb(old, new) * seconds ** max(old - new, 0) for new in range(6)] for old in range(6)])
