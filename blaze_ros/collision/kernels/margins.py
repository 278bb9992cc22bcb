"""The margin that a motion should keep from contact.

A start or a goal may lie within the margin, as at a grasp. There a sphere need only be as far from the other geometry
as it is at that end, and then further as it moves away.
"""

import math

from blaze_ros.collision.kernels.distances import CollisionData, GeometryPair, geometry_pair_frame, sphere_gap
from blaze_ros.dynamics.kernels.kinematics import Chain, point_velocity
from blaze_ros.kernels.jit import inlined, routine
from blaze_ros.kernels.simd import broadcast, put
from blaze_ros.kernels.vectors import Vec, choose, dot, load, scale, sub, to_parent
from blaze_ros.model.arrays import Floats

SLOPE = 0.2  # of the wanted gap, against the distance moved from an end
SMOOTHING = 0.005  # m; keeps the wanted gap differentiable at an end


@routine
def wanted_gap(
    data: CollisionData, ends: Floats, geometry_pair: GeometryPair, leaf: int, centre: Vec, full_margin: float
) -> tuple[float, Vec]:
    """The distance [m] that the optimiser wants between a body's leaf sphere and another geometry, with gradient.

    It is min(full_margin, gap at an end + SLOPE · distance moved from that end), so that a motion may begin or end near
    an obstacle. The gradient is with respect to `centre`.

    Args:
        ends: The joints' frames (E, n + 1, 4, 3) at the start and at the goals.
        centre: The sphere's centre in the other geometry's frame, for a SIMD batch of points.
    """
    wanted = broadcast(full_margin)
    gradient = scale(centre, 0.0)
    for end in range(len(ends)):
        there = to_parent(geometry_pair_frame(data, ends[end], geometry_pair), load(data.spheres, leaf))
        gap = sphere_gap(data, leaf, geometry_pair[1], there, full_margin)
        if gap < full_margin:
            offset = sub(centre, there)
            moved = math.sqrt(dot(offset, offset) + SMOOTHING**2)
            eased = gap + SLOPE * (moved - SMOOTHING)
            gradient = choose(eased < wanted, scale(offset, SLOPE / moved), gradient)
            wanted = min(wanted, eased)
    return wanted, gradient


@inlined
def push_slopes(
    chain: Chain, data: CollisionData, frames: Floats, geometry_pair: GeometryPair, point: Vec, push: Vec, out: Floats
) -> None:
    """Fill `out` (n,) with pushᵀJ, for the Jacobian J of a point on a pair's body relative to the other geometry.

    `point` and the direction `push` are in the base frame.
    """
    first = data.frames[geometry_pair[0]]
    second = data.frames[geometry_pair[1]]
    for j in range(len(chain.parents)):
        sign = int(chain.moves[first, j]) - int(chain.moves[second, j])
        put(out, (j,), sign * dot(point_velocity(chain, frames, j, point), push) if sign else 0.0)
