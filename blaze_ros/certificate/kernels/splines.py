"""The quintics between a trajectory's points: their values, and bounds that hold at every instant.

Quintics are (pieces, n, 6) coefficients of powers of the time since a piece began; lengths are (pieces,) [s].
"""

import math

import numpy as np

from blaze_ros.kernels.jit import inlined, kernel
from blaze_ros.kernels.signatures import Floats1, Floats3
from blaze_ros.model.arrays import Floats

PARTS = 3  # of a piece; a Bernstein bound tightens with the square of their number
FINE_PARTS = 96


@inlined
def position_at(c: Floats, t: float) -> float:
    """The value at time t [s] of the quintic c[0] + c[1]·t + … + c[5]·t⁵."""
    return float(c[0] + t * (c[1] + t * (c[2] + t * (c[3] + t * (c[4] + t * c[5])))))


@inlined
def state_at(c: Floats, t: float) -> tuple[float, float, float]:
    """The value and the first two derivatives, at time t [s], of the quintic c[0] + c[1]·t + … + c[5]·t⁵."""
    velocity = c[1] + t * (2 * c[2] + t * (3 * c[3] + t * (4 * c[4] + t * 5 * c[5])))
    return position_at(c, t), velocity, 2 * c[2] + t * (6 * c[3] + t * (12 * c[4] + t * 20 * c[5]))


@inlined
def speed_bound(c: Floats, begin: float, end: float, peak_acceleration: float) -> float:
    """An upper bound on |v| between two times [s], for a quintic c (6,) with |a| ≤ `peak_acceleration`."""
    return (abs(state_at(c, begin)[1]) + abs(state_at(c, end)[1]) + peak_acceleration * (end - begin)) / 2


@kernel
def sample_pieces(quintics: Floats3, lengths: Floats1, count: int) -> Floats:
    """The positions, velocities and accelerations (3, n, pieces·count) of a quintic spline for n joints.

    Each piece is sampled at `count` evenly spaced times, both of its ends included.
    """
    pieces, joints, _ = quintics.shape
    states = np.empty((3, joints, pieces * count))
    for j in range(joints):
        for piece in range(pieces):
            for i in range(count):
                k = piece * count + i
                states[0, j, k], states[1, j, k], states[2, j, k] = state_at(
                    quintics[piece, j], lengths[piece] * i / (count - 1)
                )
    return states


@inlined
def _widen(extent: Floats, a: float, b: float, c: float, d: float) -> None:
    extent[0] = min(extent[0], a, b, c, d)
    extent[1] = max(extent[1], a, b, c, d)


@inlined
def _bound_part(c: Floats, begin: float, h: float, extents: Floats) -> None:
    """Widen extents (3, 2) by the Bernstein coefficients of q, v and a on a part: their range contains the curve's."""
    q0, v0, a0 = state_at(c, begin)
    q1, v1, a1 = state_at(c, begin + h)
    jerk0 = _jerk_at(c, begin)
    jerk1 = _jerk_at(c, begin + h)
    _widen(extents[0], q0, q0 + h * v0 / 5, q0 + 2 * h * v0 / 5 + h * h * a0 / 20, q0)
    _widen(extents[0], q1, q1 - h * v1 / 5, q1 - 2 * h * v1 / 5 + h * h * a1 / 20, q1)
    _widen(extents[1], v0, v0 + h * a0 / 4, v0 + h * a0 / 2 + h * h * jerk0 / 12, v0)
    _widen(extents[1], v1, v1 - h * a1 / 4, v1, v1)
    _widen(extents[2], a0, a0 + h * jerk0 / 3, a1 - h * jerk1 / 3, a1)


@kernel
def bound_pieces(quintics: Floats3, lengths: Floats1, parts: int) -> Floats:
    """Lower and upper bounds (pieces, n, 3, 2) on position, velocity and acceleration in each spline piece.

    Each piece is cut into `parts`, and more parts give tighter bounds. The coefficients must be finite.
    """
    pieces, joints, _ = quintics.shape
    extents = np.empty((pieces, joints, 3, 2))
    for piece in range(pieces):
        h = lengths[piece] / parts
        for j in range(joints):
            for order in range(3):
                extents[piece, j, order, 0] = math.inf
                extents[piece, j, order, 1] = -math.inf
            for part in range(parts):
                _bound_part(quintics[piece, j], part * h, h, extents[piece, j])
    return extents


@inlined
def _jerk_at(c: Floats, t: float) -> float:
    return float(6 * c[3] + t * (24 * c[4] + t * 60 * c[5]))


@kernel
def peak_jerks(quintics: Floats3, lengths: Floats1) -> Floats:
    """The largest |jerk| (pieces, n) of each joint in each piece of a quintic spline."""
    pieces, joints, _ = quintics.shape
    peaks = np.empty((pieces, joints))
    for piece in range(pieces):
        for j in range(joints):
            c = quintics[piece, j]
            vertex = min(max(-c[4] / (5 * c[5]), 0.0), lengths[piece]) if c[5] else 0.0
            peaks[piece, j] = max(abs(_jerk_at(c, 0.0)), abs(_jerk_at(c, vertex)), abs(_jerk_at(c, lengths[piece])))
    return peaks


def magnitudes(extents: Floats) -> Floats:
    """Upper bounds on absolute values (...), from lower and upper bounds (..., 2) on the signed values."""
    return np.maximum(-extents[..., 0], extents[..., 1])


@kernel
def sampled_peaks(values: Floats3, of_magnitude: bool) -> Floats:
    """Estimated maxima (R, pieces) of R signals, from `count` even samples of each piece (R, pieces, count).

    With `of_magnitude`, they are maxima of the absolute values. Between samples, a parabola overshoots by an eighth of
    its second difference, and twice that is added. A NaN makes its peak NaN.
    """
    peaks = np.empty(values.shape[:2])
    for row in range(values.shape[0]):
        for piece in range(values.shape[1]):
            samples = values[row, piece]
            top = -math.inf
            bend = 0.0
            for i in range(len(samples)):
                top = np.maximum(top, abs(samples[i]) if of_magnitude else samples[i])
            for i in range(2, len(samples)):
                bend = np.maximum(bend, abs(samples[i] - 2 * samples[i - 1] + samples[i - 2]))
            peaks[row, piece] = top + bend / 4
    return peaks
