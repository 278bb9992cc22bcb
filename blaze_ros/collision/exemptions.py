"""Contact exemptions as data, and as arrays for the kernels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from blaze_ros.collision.kernels.exemptions import Exemptions
from blaze_ros.model.arrays import Floats

AllowanceCase = Literal["at_speed", "at_rest", "at_floor"]  # which of an exemption's easings counts


class GapAllowance(NamedTuple):
    """A credit on a measured distance: the gap counts as max(gap, min(gap + allowance, ceiling)), all in m."""

    allowance: float = 0.0
    ceiling: float = np.inf


@dataclass(frozen=True, eq=False)
class Exemption:
    """Permission for one body to be too near one convex part, around the start or the end of a motion.

    It holds for as long as the body has stayed near the part since that end.

    Attributes:
        end: The joint positions (n,) of that end.
        pair, body, other, part: The indices of the collision pair, its body, the other geometry, and its part.
        gap: Their signed distance at the end [m].
        normal: (3,) from the part to the body, in the joint frame that the part is fixed to.
        flush: The geometry whose coplanar parts are covered too, or NO_SOLID or ANY_SOLID.
        top: How far such a part may reach along the normal [m].
        reach: The gap [m] beyond which the body has left.
        at_speed: The allowance against the clearance plus the margin for tracking error.
        at_rest: The allowance against the clearance alone, which bounds how deep the body goes.
        at_floor: The allowance against the clearance plus the margin for tracking error at rest.
    """

    end: Floats
    pair: int
    body: int
    other: int
    part: int
    gap: float
    normal: Floats
    flush: int
    top: float
    reach: float
    at_speed: GapAllowance
    at_rest: GapAllowance
    at_floor: GapAllowance


NO_EXEMPTIONS = Exemptions(np.empty((0, 4), np.int64), np.empty((0, 4)), np.empty((0, 2)))


def packed_exemptions(exemptions: Sequence[Exemption], case: AllowanceCase = "at_speed") -> Exemptions:
    """Contact exemptions as arrays for the compiled queries, each with the allowance that `case` names."""
    if not exemptions:
        return NO_EXEMPTIONS
    return Exemptions(
        parts=np.array([(one.body, one.other, one.part, one.flush) for one in exemptions], np.int64),
        planes=np.array([(*one.normal, one.top) for one in exemptions], float),
        allowances=np.array([getattr(one, case) for one in exemptions], float),
    )
