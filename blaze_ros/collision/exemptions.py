"""An exempt contact as data, and as the kernels take it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from blaze_ros.collision.kernels.exemptions import Exemptions
from blaze_ros.model.arrays import Floats

AllowanceCase = Literal["at_speed", "at_rest", "at_floor"]  # which of an exemption's easings counts


class GapAllowance(NamedTuple):
    """A gap counts as wider by `allowance` [m], but for that as no wider than `ceiling` [m]."""

    allowance: float = 0.0
    ceiling: float = np.inf


@dataclass(frozen=True, eq=False)
class Exemption:
    """Leave for one body to be too near one convex part, for as long as it has stayed near since an end of its motion.

    Attributes:
        end: The joint positions (n,) of that end.
        pair, body, other, part: The numbers of the pair, its body, the geometry that has the part, and the part.
        gap: Their signed distance at the end [m].
        normal: (3,) from the part to the body, in the chain's frame that the part rides on.
        flush: The geometry whose parts are covered too if they are flush with this one, or NO_SOLID or ANY_SOLID.
        top: How far such a part may reach along the normal [m].
        reach: The gap [m] beyond which the body has left.
        at_speed: How the gap counts against the clearance and the margin for the tracking error.
        at_rest: How it counts against the clearance alone. That bounds how deep the body goes.
        at_floor: The same, against the clearance and the margin for the floor.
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
    """Some exemptions for the kernels, each with one of its easings."""
    if not exemptions:
        return NO_EXEMPTIONS
    return Exemptions(
        parts=np.array([(one.body, one.other, one.part, one.flush) for one in exemptions], np.int64),
        planes=np.array([(*one.normal, one.top) for one in exemptions], float),
        allowances=np.array([getattr(one, case) for one in exemptions], float),
    )
