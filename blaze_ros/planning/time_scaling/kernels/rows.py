"""The limits of a motion, as rows |c| ≤ 1 on its profile at each sample.

    c = constant + by_root·√x + (by_x·x + by_slope·x' + by_bend·x'')·(√x in a row of jerk, and else 1)

Rows are (spans, R, 5, WIDTH): the ceiling, the dwell, n accelerations, any torques, and n jerks.
"""

from typing import NamedTuple

from blaze_ros.kernels.jit import inlined, routine
from blaze_ros.kernels.signatures import Floats1, Floats3
from blaze_ros.kernels.simd import WIDTH, broadcast, get, load_vector, put
from blaze_ros.kernels.vectors import Vec, add, scale
from blaze_ros.model.arrays import Floats
from blaze_ros.planning.time_scaling.kernels.profile import SampledPath

CONSTANT, BY_ROOT, BY_X, BY_SLOPE, BY_BEND = range(5)
CEILING, DWELL, FIRST_ACCELERATION = range(3)
# x ≥ SHARPEST_DIP·x'' keeps a dip of the profile several samples wide, so that the samples tell all about it.
SHARPEST_DIP = 1 / 24


class ProfileBounds(NamedTuple):
    """The limits on the time scaling of a path, for n joints at K samples."""

    ceilings: Floats1  # (K,) on x itself
    acceleration: Floats1  # (n,)
    jerk: Floats1  # (n,)
    # (4, U, K) as fractions of U limits: the torque at rest, and those in proportion to √x, to x and to dx/ds.
    torques: Floats3


@inlined
def _put_row(rows: Floats, row: int, constant: float, by_root: float, by_profile: Vec) -> None:
    put(rows, (row, CONSTANT), constant)
    put(rows, (row, BY_ROOT), by_root)
    put(rows, (row, BY_X), by_profile[0])
    put(rows, (row, BY_SLOPE), by_profile[1])
    put(rows, (row, BY_BEND), by_profile[2])


@routine
def _fill_span(path: SampledPath, bounds: ProfileBounds, k: int, rows: Floats) -> None:
    zero = broadcast(0.0)
    per_pace = 1 / load_vector(path.pace, (0, k))
    # x, dx/ds and d²x/ds², each in terms of x, x' and x''.
    x = broadcast(1.0), zero, zero
    slope = zero, per_pace, zero
    bend = scale((zero, -load_vector(path.pace, (1, k)) * per_pace, broadcast(1.0)), per_pace * per_pace)
    per_ceiling = 1 / load_vector(bounds.ceilings, (k,))
    _put_row(rows, CEILING, zero, zero, scale(x, per_ceiling))
    _put_row(rows, DWELL, broadcast(1.0), zero, (-per_ceiling / 2, zero, SHARPEST_DIP * per_ceiling / 2))
    row = FIRST_ACCELERATION
    for j in range(len(bounds.acceleration)):
        by_a = scale(x, load_vector(path.states, (2, j, k)))
        by_v = scale(slope, load_vector(path.states, (1, j, k)) / 2)
        _put_row(rows, row, zero, zero, scale(add(by_a, by_v), 1 / bounds.acceleration[j]))
        row += 1
    for j in range(bounds.torques.shape[1]):
        by_x = scale(x, load_vector(bounds.torques, (2, j, k)))
        by_profile = add(by_x, scale(slope, load_vector(bounds.torques, (3, j, k))))
        _put_row(rows, row, load_vector(bounds.torques, (0, j, k)), load_vector(bounds.torques, (1, j, k)), by_profile)
        row += 1
    for j in range(len(bounds.jerk)):
        by_jerk = scale(x, load_vector(path.states, (3, j, k)))
        by_a = scale(slope, 1.5 * load_vector(path.states, (2, j, k)))
        by_v = scale(bend, load_vector(path.states, (1, j, k)) / 2)
        _put_row(rows, row, zero, zero, scale(add(by_jerk, add(by_a, by_v)), 1 / bounds.jerk[j]))
        row += 1


@inlined
def fill_rows(path: SampledPath, bounds: ProfileBounds, rows: Floats) -> None:
    """Fill in the limits along a path as inequalities |c| ≤ 1 on its speed profile. The last rows are those of jerk."""
    for span in range(len(rows)):
        _fill_span(path, bounds, span * WIDTH, rows[span])


@inlined
def row_at(rows: Floats, row: int, is_jerk: bool, profile: Vec, per_root: float) -> tuple[float, Vec]:
    """The value c of one limit |c| ≤ 1, and its gradient by the speed profile x, x' and x''. `per_root` is 1 / √x."""
    by_profile = get(rows, (row, BY_X)), get(rows, (row, BY_SLOPE)), get(rows, (row, BY_BEND))
    linear = by_profile[0] * profile[0] + by_profile[1] * profile[1] + by_profile[2] * profile[2]
    root = profile[0] * per_root
    if is_jerk:
        by_x, by_slope, by_bend = scale(by_profile, root)
        return linear * root, (by_x + linear * per_root / 2, by_slope, by_bend)
    by_root = get(rows, (row, BY_ROOT))
    value = get(rows, (row, CONSTANT)) + by_root * root + linear
    return value, (by_profile[0] + by_root * per_root / 2, by_profile[1], by_profile[2])
