"""Where the margin for tracking error at rest is waived, so that a motion may begin or end nearer, as at a grasp.

A body is in near contact with a part if it is within that margin, or barely outside it. If that is so at an end of its
motion, it need only stay about as far from the part, and from coplanar neighbours, until it has left. It still keeps
its clearance, and the margin for its speed.
"""

import numpy as np
from numpy.typing import ArrayLike

from blaze_ros.certificate.exemptions import LEEWAY, PLAY, Flush, exemption_of, exemptions_for
from blaze_ros.certificate.near_parts import NearPart, near_parts
from blaze_ros.certificate.world import World
from blaze_ros.collision.exemptions import Exemption, GapAllowance
from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.trajectory import Trajectory

TURNING_ROOM = 0.25  # of the gap beyond the clearance at an end, which the motion may use up
AT_REST = 1e-9  # rad/s or m/s


def ends_of(trajectory: Trajectory) -> Floats:
    """The configurations (E, n) at a trajectory's first point, at its last, and at each where the arm stops.

    A motion that stops on the way, as a Cartesian path does at a corner, is as safe as its parts one after another.
    """
    is_end = np.abs(trajectory.velocities).max(axis=1) <= AT_REST
    is_end[[0, -1]] = True
    ends: Floats = trajectory.positions[is_end]
    return ends


def checked_ends(trajectory: Trajectory, ends: ArrayLike | None) -> Floats:
    """The configurations `ends` as an array (E, n), or for None those where the trajectory starts, stops or ends.

    Raises BlazeError unless they are finite, with a position for each of the trajectory's joints.
    """
    if ends is None:
        return ends_of(trajectory)
    given = np.asarray(ends, float)
    joints = len(trajectory.joint_names)
    if given.size and (given.shape[1:] != (joints,) or not np.isfinite(given).all()):
        raise BlazeError(f"ends: expected vectors of {joints} finite joint positions, got shape {given.shape}")
    return given.reshape(-1, joints)


def is_near_contact(world: World, q: Floats) -> bool:
    """Whether any collision pair at q (n,) is inside, or about 1 mm from, its tracking-error margin at rest."""
    return bool(world.floor_margins.any() and world.within(q, _near_contact_gaps(world)))


def floor_exemptions(world: World, q: Floats) -> list[Exemption]:
    """The contact exemptions that let a motion begin or end at q (n,), inside the tracking-error margin at rest."""
    if not world.floor_margins.any():
        return []
    return exemptions_for(map(NearPart.with_depth, near_parts(world, q, _near_contact_gaps(world))), _floor_exemption)


def _near_contact_gaps(world: World) -> Floats:
    """The distance (P,) [m] within which each pair is in near contact."""
    return np.where(world.floor_margins > 0, world.collision_data.clearances + world.floor_margins + LEEWAY, -np.inf)


def _floor_exemption(near: NearPart) -> Exemption:
    spare = near.gap - near.world.collision_data.clearances[near.pair]
    play = float(np.clip(TURNING_ROOM * spare, PLAY, LEEWAY))
    return exemption_of(near, Flush.ANY_OBSTACLE, at_speed=GapAllowance(), play=play)
