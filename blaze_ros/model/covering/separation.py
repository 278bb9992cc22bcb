"""The proof that two links never meet, by branch and bound over the ranges of the joints between them.

A box of joint positions is clear if the distance at its middle exceeds how far the links can move within it. Hold one
frame on the way between them still, and move the joints from the middle one at a time, outwards from that frame. Each
then turns a link that is still as far from its axis as in the middle, so the lever arms there bound the whole motion.
"""

import heapq
import itertools

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.covering.link_pair import LinkPair

APART = 1e-5  # m; it outweighs the error of a measured distance
CLOSE = 0.005  # m between the hulls, below which the meshes are measured
MAX_WORK = 3000  # measurements of hulls. A pair that needs more is simply checked in every plan.
TRIANGLES_PER_WORK = 500  # of two meshes, that take about as long to measure as two hulls


def never_meet(pair: LinkPair, lower: Floats, upper: Floats) -> bool:
    """Whether two links are proved to stay apart for all lower ≤ q ≤ upper, by branch and bound.

    The search gives up after about MAX_WORK distance queries, so False proves nothing.
    """
    order = itertools.count()
    boxes = [(0.0, next(order), (lower + upper) / 2, (upper - lower) / 2)]
    work = 0
    while boxes and work < MAX_WORK:
        *_, middle, half_widths = heapq.heappop(boxes)  # the nearest first, so that a contact ends the search soon
        pair.place(middle)
        moves = _moves(pair.lever_arms() * half_widths[pair.joints])
        distance = pair.hull_distance()
        work += 1
        if distance < min(CLOSE, moves.sum() + APART) and pair.triangles:
            distance = pair.mesh_distance()
            work += pair.triangles // TRIANGLES_PER_WORK
        if not distance > APART:
            return False
        if distance < moves.sum() + APART:
            step = np.zeros_like(middle)
            joint = pair.joints[moves.argmax()]
            step[joint] = half_widths[joint] / 2
            for side in (-step, step):
                heapq.heappush(boxes, (distance, next(order), middle + side, half_widths - step))
    return not boxes


def _moves(of_each_link: Floats) -> Floats:
    """How far each joint can close the pair (m,) [m], from how far it would move either link (2, m).

    The joints before the frame that is held move the first link, and the others the second. The best frame is taken.
    """
    first, second = of_each_link
    before = int(np.cumsum([0.0, *(first - second)]).argmin())
    return np.concatenate([first[:before], second[before:]])
