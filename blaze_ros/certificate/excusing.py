"""Making excuses of the parts that a body is too near at an end of its motion. None lets it deeper than it is there."""

from collections.abc import Callable, Iterable
from enum import Enum, auto

import numpy as np

from blaze_ros.certificate.faults import TOUCHING
from blaze_ros.certificate.near_parts import NearPart, listing_of
from blaze_ros.collision.excuses import Easing, Excuse
from blaze_ros.collision.kernels.distances import TREE
from blaze_ros.collision.kernels.excuses import ANY_SOLID, NO_SOLID

PLAY = 0.00025  # m by which an excused body may get deeper than at its end; with none, it could not turn
UNEVENNESS = 0.0001  # m by which a part may stand out, and still be flush
LEEWAY = 0.001  # m beyond the floor's margin at which a body has left a part
CONTACT_ROOM = 0.001  # m beyond the clearance that an excused contact counts as, which sets the speed there


class Flush(Enum):
    """Which parts an excuse covers beside its own, if they are flush with it."""

    NONE = auto()
    SAME_SOLID = auto()
    ANY_OBSTACLE = auto()


def excuse_of(near: NearPart, flush: Flush, *, at_speed: Easing, play: float = PLAY) -> Excuse:
    """Leave for a body to be as near a part as it is, and `play` [m] nearer."""
    data = near.world.collision_data
    clearance = float(data.clearances[near.pair])
    floor = clearance + float(near.world.floor_margins[near.pair])
    is_obstacle = data.kinds[near.other] != TREE
    across_solids = ANY_SOLID if is_obstacle else near.other
    frame = near.frames[data.frames[near.other]]
    return Excuse(
        end=near.q,
        pair=near.pair,
        body=near.body,
        other=near.other,
        part=near.part,
        gap=near.gap,
        normal=frame[:3] @ near.normal,
        flush={Flush.NONE: NO_SOLID, Flush.SAME_SOLID: near.other, Flush.ANY_OBSTACLE: across_solids}[flush],
        top=near.placed_part.extent_along(near.normal) - float(frame[3] @ near.normal) + UNEVENNESS,
        reach=_reach(near),
        at_speed=at_speed,
        at_rest=Easing(clearance + TOUCHING + play - near.gap),
        at_floor=Easing(floor + TOUCHING + play - near.gap),
    )


def contact_excuse(near: NearPart, flush: Flush = Flush.SAME_SOLID, play: float = PLAY) -> Excuse:
    """Leave for a body to touch a part as it does, or to be as far within its clearance."""
    counted = float(near.world.collision_data.clearances[near.pair]) + CONTACT_ROOM
    return excuse_of(near, flush, at_speed=Easing(counted - near.gap, ceiling=_reach(near)), play=play)


def _reach(near: NearPart) -> float:
    """The gap [m] at which a body has left a part."""
    return float(near.world.collision_data.clearances[near.pair] + near.world.floor_margins[near.pair]) + LEEWAY


def excuses_for(parts: Iterable[NearPart], excuse: Callable[[NearPart], Excuse]) -> list[Excuse]:
    """As few excuses as cover some parts, which are near at the same joint positions. The nearest come first."""
    excuses = []
    covered: set[tuple[int, int, int]] = set()
    for near in sorted(parts, key=lambda near: near.gap):
        if (near.body, near.other, near.part) not in covered:
            excuses.append(excuse(near))
            covered |= _covered_by(near, excuses[-1])
    return excuses


def _covered_by(near: NearPart, excuse: Excuse) -> set[tuple[int, int, int]]:
    """The body, the geometry and the number of each part that a near part's excuse covers at its end."""
    covered = {(near.body, near.other, near.part)}
    if excuse.flush != NO_SOLID:
        listing = listing_of(near.world, near.q, near.pair, excuse.reach, [excuse])
        rows = listing.parts[np.flatnonzero(listing.covered[:, 0])]
        covered.update((near.body, other, part) for _, other, part in rows.tolist())
    return covered
