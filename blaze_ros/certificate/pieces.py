"""The quintics between a trajectory's points, with bounds that hold at every instant of each."""

import copy
import math
from functools import cached_property

import numpy as np

from blaze_ros.certificate.faults import Violation, ViolationError
from blaze_ros.certificate.kernels.splines import FINE_PARTS, PARTS, bound_pieces, magnitudes, peak_jerks
from blaze_ros.model.arrays import Floats, Ints
from blaze_ros.model.faults import Fault
from blaze_ros.model.robot.limits import Limits
from blaze_ros.model.trajectory import Trajectory

MAX_COEFFICIENT = 1e100  # so that no bound overflows


class PiecewiseQuintic:
    """The quintic spline through a trajectory's points, with bounds. Raises ViolationError if malformed.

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
            self.quintics = trajectory.quintics()
        if not (np.abs(self.quintics).max() < MAX_COEFFICIENT and self.lengths.min() >= 0):
            raise ViolationError(Fault(Violation.MALFORMED))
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

    @property
    def duration(self) -> float:
        """The duration of the whole spline [s]."""
        return float(self.lengths.sum())

    @cached_property
    def peak_jerks(self) -> Floats:
        """The largest |jerk| (pieces, n) of each joint in each piece of the spline [rad/s³]."""
        return peak_jerks(self.quintics, self.lengths)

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
        vars(part).update({name: rows[kept].copy() for name, rows in vars(self).items()})
        part.lengths[-1] = end - part.times[-1]
        skipped = begin - part.times[0]
        part.quintics[0] = part.quintics[0] @ _time_shift(skipped)
        part.times[0] = begin
        part.lengths[0] -= skipped
        return part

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


def _time_shift(seconds: float) -> Floats:
    """The matrix (6, 6) that takes a quintic's coefficients to those of the same curve, begun some seconds later."""
    return np.array([[math.comb(old, new) * seconds ** max(old - new, 0) for new in range(6)] for old in range(6)])
