"""Where the margin for the tracking bound's floor is waived, so that a motion may begin or end nearer, as at a grasp.

A body is snug to a part where it is within that margin, or barely outside it. One that is snug at an end of its motion
need only stay about as far from that part as it is there, until it has left. So it need from what is flush with the
part, such as the next tile of a table. It keeps its clearance, and the margin for its speed.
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

TURNING_ROOM = 0.25  # of what a snug end has beyond its clearance, which the motion may use up
AT_REST = 1e-9  # rad/s or m/s


def ends_of(trajectory: Trajectory) -> Floats:
    """(E, n): the joint positions of the first point, the last, and each at which the arm stops.

    A motion that stops on the way, as a Cartesian path does at a corner, is as safe as its parts one after another.
    """
    is_end = np.abs(trajectory.velocities).max(axis=1) <= AT_REST
    is_end[[0, -1]] = True
    ends: Floats = trajectory.positions[is_end]
    return ends


def checked_ends(trajectory: Trajectory, ends: ArrayLike | None) -> Floats:
    """The given joint vectors as (E, n), or else the trajectory's own ends."""
    if ends is None:
        return ends_of(trajectory)
    given = np.asarray(ends, float)
    joints = len(trajectory.joint_names)
    if given.size and (given.shape[1:] != (joints,) or not np.isfinite(given).all()):
        raise BlazeError(f"ends: expected vectors of {joints} finite joint positions, got shape {given.shape}")
    return given.reshape(-1, joints)


def is_near_contact(world: World, q: Floats) -> bool:
    """Whether some body is snug at joint positions (n,)."""
    return bool(world.floor_margins.any() and world.within(q, _near_contact_gaps(world)))


def floor_exemptions(world: World, q: Floats) -> list[Exemption]:
    """Those of a motion that has an end at joint positions (n,)."""
    if not world.floor_margins.any():
        return []
    return exemptions_for(map(NearPart.with_depth, near_parts(world, q, _near_contact_gaps(world))), _floor_exemption)


def _near_contact_gaps(world: World) -> Floats:
    """(P,) [m]."""
    return np.where(world.floor_margins > 0, world.collision_data.clearances + world.floor_margins + LEEWAY, -np.inf)


def _floor_exemption(near: NearPart) -> Exemption:
    spare = near.gap - near.world.collision_data.clearances[near.pair]
    play = float(np.clip(TURNING_ROOM * spare, PLAY, LEEWAY))
    return exemption_of(near, Flush.ANY_OBSTACLE, at_speed=GapAllowance(), play=play)
