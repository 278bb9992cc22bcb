"""The quintics between a trajectory's points: their values, and bounds that hold at every instant.

Quintics are (pieces, n, 6) coefficients of powers of the time since a piece began; lengths are (pieces,) [s].
"""

import math

import numpy as np

from blaze_ros.dynamics.kernels.joint_limits import ACCELERATION_LIMIT, LOWER, UPPER, VELOCITY_LIMIT
from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.signatures import Floats1, Floats2, Floats3
from blaze_ros.model.arrays import Floats

PARTS = 3  # of a piece; a Bernstein bound tightens with the square of their number
FINE_PARTS = 96
MAX_COEFFICIENT = 1e100  # so that no bound overflows
MAX_POSITION = 1e6  # rad or m; beyond it, rounding would reach the distances

# The bounds (6, pieces, n) on a spline. That on the magnitude of a derivative of order p is in row PEAK_POSITION + p.
LOWEST, HIGHEST, PEAK_POSITION, PEAK_SPEED, PEAK_ACCELERATION, PEAK_JERK = range(6)
# What is found of a joint's use of one limit: the most, as a fraction of the limit and as a value, and where.
FRACTION, VALUE, PIECE = range(3)

Range = tuple[float, float]


@inlined
def position_at(c: Floats, t: float) -> float:
    """The value at time t [s] of the quintic c[0] + c[1]·t + … + c[5]·t⁵."""
    position: float = c[0] + t * (c[1] + t * (c[2] + t * (c[3] + t * (c[4] + t * c[5]))))
    return position


@inlined
def state_at(c: Floats, t: float) -> tuple[float, float, float]:
    """The value and the first two derivatives, at time t [s], of the quintic c[0] + c[1]·t + … + c[5]·t⁵."""
    velocity = c[1] + t * (2 * c[2] + t * (3 * c[3] + t * (4 * c[4] + t * 5 * c[5])))
    return position_at(c, t), velocity, 2 * c[2] + t * (6 * c[3] + t * (12 * c[4] + t * 20 * c[5]))


@inlined
def jerk_at(c: Floats, t: float) -> float:
    """The third derivative of a quintic c (6,) at time t [s]."""
    return float(6 * c[3] + t * (24 * c[4] + t * 60 * c[5]))


@inlined
def snap_at(c: Floats, t: float) -> float:
    """The fourth derivative of a quintic c (6,) at time t [s]."""
    return float(24 * c[4] + 120 * t * c[5])


@inlined
def speed_bound(c: Floats, begin: float, end: float, peak_acceleration: float) -> float:
    """An upper bound on |v| between two times [s], for a quintic c (6,) with |a| ≤ `peak_acceleration`."""
    return (abs(state_at(c, begin)[1]) + abs(state_at(c, end)[1]) + peak_acceleration * (end - begin)) / 2


@inlined
def _fit(states: Floats, point: int, j: int, h: float, c: Floats) -> None:
    """Fill c (6,) with joint j's quintic from a point to the next, which is h [s] later. The last point stays."""
    q = states[0, point, j]
    v = states[1, point, j]
    a = states[2, point, j]
    c[0] = q
    c[1] = v
    c[2] = a / 2
    c[3] = c[4] = c[5] = 0.0
    if point + 1 < states.shape[1]:
        # What is left of each end condition after the first three terms, in units of an acceleration.
        dq = (states[0, point + 1, j] - q - v * h) / h**2 - a / 2
        dv = (states[1, point + 1, j] - v) / h - a
        da = states[2, point + 1, j] - a
        c[3] = (10 * dq - 4 * dv + da / 2) / h
        c[4] = (7 * dv - 15 * dq - da) / h**2
        c[5] = (6 * dq - 3 * dv + da / 2) / h**3


@inlined
def _widened(known: Range, a: float, b: float, c: float) -> Range:
    return min(known[0], a, b, c), max(known[1], a, b, c)


@inlined
def _magnitude(values: Range) -> float:
    return max(-values[0], values[1])


@routine
def _ranges(c: Floats, length: float, parts: int) -> tuple[Range, Range, Range]:
    """The ranges of the Bernstein coefficients of q, v and a on some parts of a piece, which contain the curve's."""
    h = length / parts
    q = v = a = math.inf, -math.inf
    for part in range(parts):
        q0, v0, a0 = state_at(c, part * h)
        q1, v1, a1 = state_at(c, (part + 1) * h)
        jerk0 = jerk_at(c, part * h)
        jerk1 = jerk_at(c, (part + 1) * h)
        q = _widened(q, q0, q0 + h * v0 / 5, q0 + 2 * h * v0 / 5 + h * h * a0 / 20)
        q = _widened(q, q1, q1 - h * v1 / 5, q1 - 2 * h * v1 / 5 + h * h * a1 / 20)
        v = _widened(v, v0, v0 + h * a0 / 4, v0 + h * a0 / 2 + h * h * jerk0 / 12)
        v = _widened(v, v1, v1 - h * a1 / 4, v1)
        a = _widened(a, a0, a0 + h * jerk0 / 3, a0)
        a = _widened(a, a1, a1 - h * jerk1 / 3, a1)
    return q, v, a


@inlined
def _bound(c: Floats, length: float, limits: Floats, out: Floats) -> None:
    """Fill in the six bounds on one quintic. A coarse bound may break the joint's limits where a fine one does not."""
    q, v, a = _ranges(c, length, PARTS)
    is_too_far = q[0] < limits[LOWER] or q[1] > limits[UPPER]
    if is_too_far or _magnitude(v) > limits[VELOCITY_LIMIT] or _magnitude(a) > limits[ACCELERATION_LIMIT]:
        q, v, a = _ranges(c, length, FINE_PARTS)
    vertex = min(max(-c[4] / (5 * c[5]), 0.0), length) if c[5] else 0.0
    out[LOWEST] = q[0]
    out[HIGHEST] = q[1]
    out[PEAK_POSITION] = _magnitude(q)
    out[PEAK_SPEED] = _magnitude(v)
    out[PEAK_ACCELERATION] = _magnitude(a)
    out[PEAK_JERK] = max(abs(jerk_at(c, 0.0)), abs(jerk_at(c, vertex)), abs(jerk_at(c, length)))


@kernel
def bounded_spline(times: Floats1, states: Floats3, limit_table: Floats2) -> tuple[bool, Floats, Floats, Floats]:
    """The spline through q, v and a (3, N, n) at `times` (N,): whether it is well formed, lengths, quintics, bounds.

    A single point gives one piece of no length. The bounds are tighter where a limit of the table is in doubt.
    """
    pieces = max(len(times) - 1, 1)
    joints = states.shape[2]
    lengths = np.empty(pieces)
    quintics = np.empty((pieces, joints, 6))
    bounds = np.empty((6, pieces, joints))
    return _fill_spline(times, states, limit_table, lengths, quintics, bounds), lengths, quintics, bounds


@routine
def _fill_spline(
    times: Floats, states: Floats, limit_table: Floats, lengths: Floats, quintics: Floats, bounds: Floats
) -> bool:
    for piece in range(len(lengths)):
        lengths[piece] = times[piece + 1] - times[piece] if len(times) > 1 else 0.0
        for j in range(states.shape[2]):
            c = quintics[piece, j]
            _fit(states, piece, j, lengths[piece], c)
            size = abs(c[0]) + abs(c[1]) + abs(c[2]) + abs(c[3]) + abs(c[4]) + abs(c[5])
            if not (size < MAX_COEFFICIENT and lengths[piece] >= 0):
                return False
            _bound(c, lengths[piece], limit_table[:, j], bounds[:, piece, j])
    return True


@inlined
def _note(found: Floats, fraction: float, value: float, piece: int) -> None:
    if not fraction <= found[FRACTION]:
        found[FRACTION] = math.inf if math.isnan(fraction) else fraction
        found[VALUE] = value
        found[PIECE] = piece


@kernel
def limit_use(bounds: Floats3, limit_table: Floats2, rows: int) -> Floats:
    """Each joint's use (rows, n, 3) of its limits on q, v, a and jerk, from a spline's bounds, in the first four rows.

    In the place of a FRACTION, the position has its largest excess over a limit. It is infinite for a position that
    is beyond MAX_POSITION. The further rows have fractions of −∞.
    """
    findings = np.empty((rows, bounds.shape[2], 3))
    for j in range(bounds.shape[2]):
        for row in range(rows):
            findings[row, j, FRACTION] = -math.inf
        for piece in range(bounds.shape[1]):
            lowest = bounds[LOWEST, piece, j]
            highest = bounds[HIGHEST, piece, j]
            _note(findings[0, j], limit_table[LOWER, j] - lowest, lowest, piece)
            _note(findings[0, j], highest - limit_table[UPPER, j], highest, piece)
            if bounds[PEAK_POSITION, piece, j] > MAX_POSITION:
                _note(findings[0, j], math.inf, highest, piece)
            for order in range(1, 4):
                peak = bounds[PEAK_POSITION + order, piece, j]
                _note(findings[order, j], peak / limit_table[UPPER + order, j], peak, piece)
    return findings
