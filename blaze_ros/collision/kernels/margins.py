"""The margin that a motion should keep from contact.

A start or a goal may lie within the margin, as at a grasp. There a sphere need only be as far from the other thing as
it is in that pose, and then further as it moves away.
"""

import math

from blaze_ros.collision.kernels.distances import CollisionData, GeometryPair, geometry_pair_frame, sphere_gap
from blaze_ros.kernels.jit import routine
from blaze_ros.kernels.simd import broadcast
from blaze_ros.kernels.vectors import Vec, choose, dot, load, out_of, scale, sub
from blaze_ros.model.arrays import Floats

SLOPE = 0.2  # of the wanted gap, against the distance moved from an end
ROUNDING = 0.005  # m; keeps the wanted gap differentiable at an end


@routine
def wanted_gap(
    data: CollisionData, ends: Floats, geometry_pair: GeometryPair, leaf: int, centre: Vec, full: float
) -> tuple[float, Vec]:
    """The gap wanted of a leaf, at most `full`, and its gradient by the centre, in the other thing's frame.

    The centre is a packet's. `ends` (E, n + 1, 4, 3) are the frames of the start and the goals.
    """
    wanted = broadcast(full)
    gradient = scale(centre, 0.0)
    for end in range(len(ends)):
        there = out_of(geometry_pair_frame(data, ends[end], geometry_pair), load(data.spheres, leaf))
        gap = sphere_gap(data, leaf, geometry_pair[1], there, full)
        if gap < full:
            offset = sub(centre, there)
            moved = math.sqrt(dot(offset, offset) + ROUNDING**2)
            eased = gap + SLOPE * (moved - ROUNDING)
            wanted, gradient = min(wanted, eased), choose(eased < wanted, scale(offset, SLOPE / moved), gradient)
    return wanted, gradient
