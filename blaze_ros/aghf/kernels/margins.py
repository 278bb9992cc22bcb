"""The margin that a motion should keep from contact.

A start or a goal may lie within the margin, as at a grasp. There a sphere need only be as far from the other thing as
it is in that pose, and then further as it moves away.
"""

import math

from blaze_ros.aghf.kernels.distances import Things, pair_frame, sphere_gap
from blaze_ros.aghf.kernels.jit import routine
from blaze_ros.aghf.kernels.vectors import ZERO, Vec, dot, load, out_of, scale, sub
from blaze_ros.model.arrays import Floats

SLOPE = 0.2  # of the wanted gap, against the distance moved from an end
ROUNDING = 0.005  # m; keeps the wanted gap differentiable at an end


@routine
def wanted_gap(things: Things, ends: Floats, pair: int, leaf: int, centre: Vec, full: float) -> tuple[float, Vec]:
    """The gap wanted of a leaf, at most `full`, and its gradient by the centre, in the second thing's frame.

    `ends` (E, n + 1, 4, 3) are the frames of the start and the goals.
    """
    wanted, gradient = full, ZERO
    for end in range(len(ends)):
        there = out_of(pair_frame(things, ends[end], pair), load(things.spheres, leaf))
        gap = sphere_gap(things, leaf, things.pairs[pair, 1], there, wanted)
        if gap < wanted:
            offset = sub(centre, there)
            moved = math.sqrt(dot(offset, offset) + ROUNDING**2)
            if gap + SLOPE * (moved - ROUNDING) < wanted:
                wanted, gradient = gap + SLOPE * (moved - ROUNDING), scale(offset, SLOPE / moved)
    return wanted, gradient
