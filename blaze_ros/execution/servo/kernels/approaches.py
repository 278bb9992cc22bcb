"""Finding the robot's collision spheres that are near another geometry, and the gradients of their distances."""

from typing import NamedTuple

from blaze_ros.collision.kernels.distances import (
    DONE,
    RADIUS,
    CollisionData,
    frame_of,
    geometry_pair_frame,
    next_close_leaf,
    next_near,
    normal_at,
)
from blaze_ros.collision.kernels.margins import push_slopes
from blaze_ros.dynamics.kernels.kinematics import Chain
from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.signatures import Floats1, Floats2, Floats3, Ints1, Ints2
from blaze_ros.kernels.vectors import rotate, scale, to_parent
from blaze_ros.model.arrays import Floats

NEAR = 0.01  # m beyond its stand-off, within which a sphere counts whichever way it moves
URGENT = 0.3  # of its room, which a sphere that is further off must be about to use


class ApproachQuery(NamedTuple):
    """A proximity query: the distance (P,) [m] that each collision pair must keep, and the search range beyond.

    `travel` (n,) is the change of the joints that the arm is heading for.
    """

    stop_distances: Floats1
    ranges: Floats1
    travel: Floats1


class Approaches(NamedTuple):
    """Output arrays for R nearby spheres: closing speed per unit joint speed (R, n), margin (R,) [m], and more.

    `geometries` (R, 2) are the two that are near each other, and `pairs` (R,) the collision pair that they belong to.
    """

    closing_rates: Floats2
    margins: Floats1
    geometries: Ints2
    pairs: Ints1


@inlined
def _matters(closing_rates: Floats, margin: float, travel: Floats) -> bool:
    closing = 0.0
    for j in range(len(travel)):
        closing += closing_rates[j] * travel[j]
    return margin < NEAR or closing > URGENT * margin


@routine
def _add_spheres(
    chain: Chain,
    data: CollisionData,
    frames: Floats,
    query: ApproachQuery,
    pair: int,
    other: int,
    out: Approaches,
    row: int,
) -> int:
    """Fill the rows from `row` on with those of a pair's body near one geometry. Returns the next free row."""
    geometry_pair = (data.pairs[pair, 0], other)
    other_from_body = geometry_pair_frame(data, frames, geometry_pair)
    other_frame = frame_of(data, frames, other)
    cutoff = query.stop_distances[pair] + query.ranges[pair]
    leaf = data.roots[geometry_pair[0]]
    while row < len(out.margins):
        leaf, centre, gap = next_close_leaf(data, geometry_pair, other_from_body, leaf, cutoff)
        if leaf == DONE:
            break
        inwards = rotate(other_frame, scale(normal_at(data, other, centre, cutoff + data.spheres[leaf, RADIUS]), -1.0))
        push_slopes(chain, data, frames, geometry_pair, to_parent(other_frame, centre), inwards, out.closing_rates[row])
        out.margins[row] = gap - query.stop_distances[pair]
        out.geometries[row, 0] = geometry_pair[0]
        out.geometries[row, 1] = other
        out.pairs[row] = pair
        if _matters(out.closing_rates[row], out.margins[row], query.travel):
            row += 1
        leaf += 1
    return row


@kernel
def find_approaches(chain: Chain, data: CollisionData, frames: Floats3, query: ApproachQuery, out: Approaches) -> int:
    """Fill `out` with the robot's collision spheres that are within range of a geometry. Returns their number.

    `frames` (n + 1, 4, 3) are the poses of the base and the joints.
    """
    row = 0
    for pair in range(len(data.pairs)):
        cutoff = query.stop_distances[pair] + query.ranges[pair]
        other, cursor = next_near(data, frames, pair, 0, cutoff)
        while other != DONE:
            row = _add_spheres(chain, data, frames, query, pair, other, out, row)
            other, cursor = next_near(data, frames, pair, cursor, cutoff)
    return row
