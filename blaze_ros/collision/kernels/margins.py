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
    """The gap wanted of a leaf, at most `full_margin` [m], and its gradient by the centre, in the other's frame.

    The centre is a batch's. `ends` (E, n + 1, 4, 3) are the frames of the start and the goals.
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
    """Fill the derivatives by q of how far a point of the body moves along `push`, relative to the other geometry."""
    first = data.frames[geometry_pair[0]]
    second = data.frames[geometry_pair[1]]
    for j in range(len(chain.parents)):
        sign = int(chain.moves[first, j]) - int(chain.moves[second, j])
        put(out, (j,), sign * dot(point_velocity(chain, frames, j, point), push) if sign else 0.0)
