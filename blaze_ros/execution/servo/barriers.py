"""What is in the servo's way, as bounds on how fast the arm may near it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blaze_ros.certificate.world import World
from blaze_ros.execution.servo.aims import Moment
from blaze_ros.execution.servo.kernels.approaches import NEAR, Approaches, Lookout, find_approaches
from blaze_ros.execution.servo.status import ServoCode
from blaze_ros.model.arrays import Flags, Floats, Ints

LONGEST_RANGE = 0.15  # m; what is neared faster than this allows for is left to the certificate
MOST_SPHERES = 2000
KEPT_SPHERES = 48  # the most pressing of those
HOLDING_USE = 0.9  # of a torque limit, which the arm's weight may take; the rest is for moving
LIMIT_USE = 0.95  # of a torque limit, with the acceleration
LEAST_SPARE = 0.01  # of a torque limit, which is taken to be left in any case
NUDGE = 1e-5  # rad, for slopes


class Barrier(NamedTuple):
    """Some things that are neared at `slopes` (R, n) times the joint velocity, with `rooms` (R,) left to each.

    `codes` are for an arm that is slowed, and one that is halted. `name` says what a row is.
    """

    slopes: Floats
    rooms: Floats
    codes: tuple[ServoCode, ServoCode]
    name: Callable[[int], str]


class Loads(NamedTuple):
    """Link torques at one state: to hold the arm (n,), its slopes by q (n, n), to coast (n,), and M (n, n)."""

    holding: Floats
    holding_slopes: Floats
    coasting: Floats
    mass: Floats

    @classmethod
    def at(cls, world: World, q: Floats, v: Floats) -> "Loads":
        """All from one call of the inverse dynamics."""
        n = len(q)
        states = np.zeros((3, n, 2 * n + 2))
        states[0] = q[:, None]
        states[1, :, 1] = v
        states[0, :, 2 : n + 2] += NUDGE * np.eye(n)
        states[2, :, n + 2 :] = np.eye(n)
        torques = world.mechanism.torques(*states)
        changes = torques[:, 2:] - torques[:, :1]
        return cls(torques[:, 0], changes[:, :n] / NUDGE, torques[:, 1], changes[:, n:])

    def overload(self, acceleration: Floats, limit: Floats) -> float:
        """How many times too much an acceleration (n,) is for a torque limit (n,)."""
        needed = self.mass @ acceleration
        spare = np.maximum(LIMIT_USE * limit - np.sign(needed) * self.coasting, LEAST_SPARE * limit)
        return float((np.abs(needed) / spare).max())


class Obstacles:
    """Finds the barrier of a world's pairs, each of which is to keep its `stand_offs` (P,) [m]."""

    def __init__(self, world: World, stand_offs: Floats) -> None:
        self._world = world
        self._stand_offs = stand_offs
        joints = len(world.robot.joint_names)
        self._found = Approaches(
            np.empty((MOST_SPHERES, joints)), np.empty(MOST_SPHERES), np.empty((MOST_SPHERES, 2), np.int64)
        )

    def barrier(self, q: Floats, travel: Floats) -> Barrier:
        """That at q (n,), for an arm that heads for a change (n,) of its joints."""
        world = self._world
        ranges = np.minimum(world.pair_lever_arms @ np.abs(travel) + NEAR, LONGEST_RANGE)
        frames = world.mechanism.frames(q[:, None])[0]
        lookout = Lookout(self._stand_offs, ranges, travel)
        count = find_approaches(world.mechanism.chain, world.collision_data, frames, lookout, self._found)
        slopes = self._found.slopes[:count]
        rooms = self._found.rooms[:count]
        kept = _most_pressing(slopes, rooms, travel)
        pairs = self._found.geometries[:count][kept]

        def name(row: int) -> str:
            body, other = pairs[row]
            return f"{world.geometry.names[body]} is near {world.geometry.names[other]}"

        codes = ServoCode.DECELERATE_FOR_COLLISION, ServoCode.HALT_FOR_COLLISION
        return Barrier(slopes[kept], rooms[kept], codes, name)


def _most_pressing(slopes: Floats, rooms: Floats, travel: Floats) -> Ints | slice:
    """The nearest rows, and those that the travel oversteps most."""
    if len(rooms) <= 2 * KEPT_SPHERES:
        return slice(None)
    return np.union1d(rooms.argsort()[:KEPT_SPHERES], (rooms - slopes @ travel).argsort()[:KEPT_SPHERES])


def joint_barrier(world: World, moment: Moment, loads: Loads) -> Barrier:
    """The joints' position limits, and the torque that holding the arm takes."""
    limits = world.limits
    names = world.robot.joint_names
    margin = np.minimum(moment.keys.joint_limit_margins, (limits.upper - limits.lower) / 10)
    upwards = np.eye(len(names))
    slopes = np.vstack([upwards, -upwards, np.sign(loads.holding)[:, None] * loads.holding_slopes])
    torque_room = HOLDING_USE * world.holding_limit - np.abs(loads.holding)
    rooms = np.concatenate([limits.upper - margin - moment.q, moment.q - limits.lower - margin, torque_room])

    def name(row: int) -> str:
        kind, joint = divmod(row, len(names))
        return f"{names[joint]} is near its {('upper', 'lower', 'torque')[kind]} limit"

    return Barrier(slopes, rooms, (ServoCode.JOINT_BOUND, ServoCode.JOINT_BOUND), name)


def singularity_barrier(moment: Moment, joints: Flags) -> Barrier | None:
    """That of the Jacobian of some `joints` (n,), or None while its condition number is below the slowing one."""

    def dexterity(positions: Floats) -> Floats:
        jacobians = np.array([moment.tool.jacobian(q) for q in positions])[:, :, joints]
        singular_values = np.linalg.svd(jacobians, compute_uv=False)
        return np.asarray(singular_values[:, -1] / singular_values[:, 0], float)

    (here,) = dexterity(moment.q[None])
    if here * moment.keys.lower_singularity_threshold > 1:
        return None
    slopes = (here - dexterity(moment.q + NUDGE * np.eye(len(moment.q)))) / NUDGE
    codes = ServoCode.DECELERATE_FOR_APPROACHING_SINGULARITY, ServoCode.HALT_FOR_SINGULARITY
    words = f"the arm is near a singularity, with a condition number of {1 / max(here, 1e-9):.0f}"
    return Barrier(
        slopes[None], np.array([here - 1 / moment.keys.hard_stop_singularity_threshold]), codes, lambda _: words
    )
