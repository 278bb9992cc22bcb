"""Bounds on the derivatives of a robot's motion within a stretch of time, as power series.

A series (c₀, …, c₄) bounds a function f of time if ‖f⁽ᵏ⁾‖ ≤ k!·cₖ at every instant of the stretch. Sums and products of
series bound the sums and the products of their functions, by Leibniz's rule. A rotation by an angle that the series θ
bounds is bounded by exp(θ − θ₀).
"""

import numpy as np

from blaze_ros.certificate.kernels.splines import jerk_at, snap_at, state_at
from blaze_ros.dynamics.kernels.kinematics import Chain, ChainFields
from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.signatures import Floats1, Floats3
from blaze_ros.kernels.simd import get, put
from blaze_ros.kernels.vectors import load_row, norm
from blaze_ros.model.arrays import Floats

Series = tuple[float, float, float, float, float]
TERMS = 5
NOTHING = (0.0, 0.0, 0.0, 0.0, 0.0)

# The rows of a table (n + 1, ROWS, TERMS) of series, by frame.
JOINT = 0  # the position of the joint that moves the frame
ANGLE = 1  # the sum of the angles of all the joints that turn the frame, less their constant terms
ROTATION = 2
OFFSET = 3  # of the frame's origin from its parent's
ORIGIN = 4
ROWS = 5


@inlined
def load_series(table: Floats, frame: int, row: int) -> Series:
    """The series at table[frame, row]."""
    return (
        get(table, (frame, row, 0)),
        get(table, (frame, row, 1)),
        get(table, (frame, row, 2)),
        get(table, (frame, row, 3)),
        get(table, (frame, row, 4)),
    )


@inlined
def store_series(table: Floats, frame: int, row: int, series: Series) -> None:
    """Write a series to table[frame, row]."""
    for term in range(TERMS):
        put(table, (frame, row, term), series[term])


@inlined
def sum_of(a: Series, b: Series) -> Series:
    """The sum of two series."""
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3], a[4] + b[4]


@inlined
def multiple_of(a: Series, factor: float) -> Series:
    """A series times a number."""
    return factor * a[0], factor * a[1], factor * a[2], factor * a[3], factor * a[4]


@inlined
def product_of(a: Series, b: Series) -> Series:
    """The product of two series."""
    return (
        a[0] * b[0],
        a[0] * b[1] + a[1] * b[0],
        a[0] * b[2] + a[1] * b[1] + a[2] * b[0],
        a[0] * b[3] + a[1] * b[2] + a[2] * b[1] + a[3] * b[0],
        a[0] * b[4] + a[1] * b[3] + a[2] * b[2] + a[3] * b[1] + a[4] * b[0],
    )


@inlined
def second_derivative(a: Series) -> Series:
    """The series of a function's second derivative. Only its first three terms are bounds."""
    return 2 * a[2], 6 * a[3], 12 * a[4], 0.0, 0.0


@inlined
def _exponential(a: Series) -> Series:
    """exp(a − a₀)."""
    first = a[1]
    second = a[1] * first / 2 + a[2]
    third = (a[1] * second + 2 * a[2] * first) / 3 + a[3]
    fourth = (a[1] * third + 2 * a[2] * second + 3 * a[3] * first) / 4 + a[4]
    return 1.0, first, second, third, fourth


@inlined
def _of_quintic(c: Floats, begin: float, end: float) -> Series:
    """Each derivative is bounded by its values at both times [s], and by the bound on the next."""
    length = end - begin
    q0, v0, a0 = state_at(c, begin)
    q1, v1, a1 = state_at(c, end)
    snap = max(abs(snap_at(c, begin)), abs(snap_at(c, end)))
    jerk = (abs(jerk_at(c, begin)) + abs(jerk_at(c, end)) + snap * length) / 2
    acceleration = (abs(a0) + abs(a1) + jerk * length) / 2
    speed = (abs(v0) + abs(v1) + acceleration * length) / 2
    return (abs(q0) + abs(q1) + speed * length) / 2, speed, acceleration / 2, jerk / 6, snap / 24


@routine
def bound_frames(chain: Chain, quintics: Floats, begin: float, end: float, table: Floats) -> None:
    """Fill a table (n + 1, ROWS or more, TERMS) with series that bound the frames' motion between two times [s].

    The joints follow `quintics` (n, 6).
    """
    for row in range(ROWS):
        store_series(table, 0, row, NOTHING)
    store_series(table, 0, ROTATION, _exponential(NOTHING))
    for j in range(len(chain.parents)):
        parent = chain.parents[j]
        joint = _of_quintic(quintics[j], begin, end)
        angle = load_series(table, parent, ANGLE)
        offset = norm(load_row(chain.placements, j, 3)), 0.0, 0.0, 0.0, 0.0
        if chain.prismatic[j]:
            offset = sum_of(offset, joint)
        else:
            angle = sum_of(angle, joint)
        offset = product_of(load_series(table, parent, ROTATION), offset)
        store_series(table, j + 1, JOINT, joint)
        store_series(table, j + 1, ANGLE, angle)
        store_series(table, j + 1, ROTATION, _exponential(angle))
        store_series(table, j + 1, OFFSET, offset)
        store_series(table, j + 1, ORIGIN, sum_of(load_series(table, parent, ORIGIN), offset))


@kernel
def bound_link_motion(
    chain_fields: ChainFields, frame: int, reach: float, quintics: Floats3, lengths: Floats1
) -> Floats:
    """The series (pieces, 2, TERMS) that bound a frame's rotation, and a point on it, in each piece of a spline.

    The point is at most `reach` [m] from the frame's origin.
    """
    chain = Chain(*chain_fields)
    table = np.empty((len(chain.parents) + 1, ROWS, TERMS))
    bounds = np.empty((len(lengths), 2, TERMS))
    for piece in range(len(lengths)):
        bound_frames(chain, quintics[piece], 0.0, lengths[piece], table)
        rotation = load_series(table, frame, ROTATION)
        store_series(bounds, piece, 0, rotation)
        store_series(bounds, piece, 1, sum_of(load_series(table, frame, ORIGIN), multiple_of(rotation, reach)))
    return bounds
