"""Making contact exemptions, which let a body start or end a motion closer to an obstacle than its clearance."""

from collections.abc import Callable, Iterable
from enum import Enum, auto

import numpy as np

from blaze_ros.certificate.faults import TOUCHING
from blaze_ros.certificate.near_parts import NearPart, near_part_table
from blaze_ros.collision.exemptions import Exemption, GapAllowance
from blaze_ros.collision.kernels.distances import TREE
from blaze_ros.collision.kernels.exemptions import ANY_SOLID, NO_SOLID

PLAY = 0.00025  # m by which an exempt body may get deeper than at its end; with none, it could not turn
UNEVENNESS = 0.0001  # m by which a part may stand out, and still be flush
LEEWAY = 0.001  # m beyond the floor's margin at which a body has left a part
CONTACT_ROOM = 0.001  # m beyond the clearance that an exempt contact counts as, which sets the speed there


class Flush(Enum):
    """Which coplanar neighbours of a contacted part, such as the next tile of a table, share its contact exemption."""

    NONE = auto()
    SAME_SOLID = auto()
    ANY_OBSTACLE = auto()


def exemption_of(near: NearPart, flush: Flush, *, at_speed: GapAllowance, play: float = PLAY) -> Exemption:
    """A contact exemption that lets a body stay as near a convex part as it now is, and `play` [m] nearer.

    `flush` says which coplanar neighbours it covers too, and `at_speed` is what is added to their gap while moving.
    """
    data = near.world.collision_data
    clearance = float(data.clearances[near.pair])
    floor = clearance + float(near.world.floor_margins[near.pair])
    is_obstacle = data.kinds[near.other] != TREE
    across_solids = ANY_SOLID if is_obstacle else near.other
    frame = near.frames[data.frames[near.other]]
    return Exemption(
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
        at_rest=GapAllowance(clearance + TOUCHING + play - near.gap),
        at_floor=GapAllowance(floor + TOUCHING + play - near.gap),
    )


def contact_exemption(near: NearPart, flush: Flush = Flush.SAME_SOLID, play: float = PLAY) -> Exemption:
    """A contact exemption that lets a body go on touching a convex part, at most `play` [m] deeper than now."""
    counted = float(near.world.collision_data.clearances[near.pair]) + CONTACT_ROOM
    return exemption_of(near, flush, at_speed=GapAllowance(counted - near.gap, ceiling=_reach(near)), play=play)


def _reach(near: NearPart) -> float:
    """The gap [m] at which a body has left a part."""
    return float(near.world.collision_data.clearances[near.pair] + near.world.floor_margins[near.pair]) + LEEWAY


def exemptions_for(parts: Iterable[NearPart], exemption: Callable[[NearPart], Exemption]) -> list[Exemption]:
    """A few contact exemptions that together cover some close parts, all found in one configuration.

    The function `exemption` makes one for the nearest part that is not yet covered, until none is left.
    """
    exemptions = []
    covered: set[tuple[int, int, int]] = set()
    for near in sorted(parts, key=lambda near: near.gap):
        if (near.body, near.other, near.part) not in covered:
            exemptions.append(exemption(near))
            covered |= _covered_by(near, exemptions[-1])
    return exemptions


def _covered_by(near: NearPart, exemption: Exemption) -> set[tuple[int, int, int]]:
    """The body, the geometry and the number of each part that a near part's exemption covers at its end."""
    covered = {(near.body, near.other, near.part)}
    if exemption.flush != NO_SOLID:
        listing = near_part_table(near.world, near.q, near.pair, exemption.reach, [exemption])
        rows = listing.parts[np.flatnonzero(listing.covered[:, 0])]
        covered.update((near.body, other, part) for _, other, part in rows.tolist())
    return covered
