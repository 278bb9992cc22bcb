"""The certificate: a check of the quintic splines that a controller will follow, independent of the optimiser.

Clearance, all limits and the built-in path constraints are proved at every instant. A user's own constraints are
sampled.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from numpy.typing import ArrayLike

from blaze_ros.certificate.clearance import prove_clearance
from blaze_ros.certificate.faults import ViolationError
from blaze_ros.certificate.limit_checks import LimitChecks, check_joint_order
from blaze_ros.certificate.pieces import PiecewiseQuintic
from blaze_ros.certificate.tracking_floor import checked_ends
from blaze_ros.certificate.world import World
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.trajectory import Trajectory

__all__ = ["Fault", "Measures", "certify", "find_fault"]


@dataclass(frozen=True)
class Measures:
    """The effort, the clearance and the use of the limits of a trajectory that has passed its safety check.

    Attributes:
        effort: ∫‖u‖² dt of the link torques [N²·m²·s].
        clearance: The least distance that the certificate measured [m]; infinite if nothing can collide.
        nearest: The names of the two geometries that were so near.
        limit_use: For each kind of limit, the largest fraction of it that is used, and the joint that uses it.
    """

    effort: float
    clearance: float
    nearest: tuple[str, str] | None
    limit_use: dict[str, tuple[float, str]]


def certify(
    world: World,
    trajectory: Trajectory,
    check_budget: Callable[[], None] = lambda: None,
    *,
    ends: ArrayLike | None = None,
) -> Measures | Fault:
    """The figures of a trajectory that is collision-free and within all limits, or else the first fault found.

    Args:
        world: The robot, the scene and the limits that it is judged by.
        trajectory: Its joints must be in the robot's order.
        check_budget: Called often. What it raises ends the proof, and reaches the caller.
        ends: The configurations (E, n) at which near contact is allowed, as when a held object stands on a table.
            By default they are the trajectory's start, end and stops. For a part of a longer motion, give that one's.
    """
    try:
        check_joint_order(world, trajectory)
        given = None if ends is None else checked_ends(trajectory, ends)
        pieces = PiecewiseQuintic(trajectory, world.joint_limits.table)
        limit_checks = LimitChecks(world, pieces)
        effort = limit_checks.run()  # first, since the limits are cheaper than the clearance
        proof = prove_clearance(world, pieces, ends=partial(checked_ends, trajectory, given), check_budget=check_budget)
    except ViolationError as error:
        return error.fault
    if not len(proof.least):
        return Measures(effort=effort, clearance=math.inf, nearest=None, limit_use=limit_checks.limit_use)
    pair = int(proof.least.argmin())
    body = world.collision_data.pairs[pair, 0]
    nearest = world.geometry.names[body], world.geometry.names[proof.nearest[pair]]
    clearance = float(proof.least[pair])
    return Measures(effort=effort, clearance=clearance, nearest=nearest, limit_use=limit_checks.limit_use)


def find_fault(world: World, trajectory: Trajectory, *, ends: Floats) -> Fault | None:
    """The first collision or broken limit of a trajectory, or None. It is quicker for not measuring clearance.

    `ends` (E, n) are the configurations at which near contact is allowed, as when a held object stands on a table.
    """
    try:
        pieces = PiecewiseQuintic(trajectory, world.joint_limits.table)
        LimitChecks(world, pieces).run()
        prove_clearance(world, pieces, ends=lambda: ends, check_budget=lambda: None, measures=False)
    except ViolationError as error:
        return error.fault
    return None
