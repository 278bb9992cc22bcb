"""Where the margin for the tracking bound's floor is waived, so that a motion may begin or end nearer, as at a grasp.

A pair of named geometries is snug where it is within that margin, or barely outside it. It is waived for a motion if
it is snug at one of the motion's ends, or if it takes over from a waived pair: the next tile of a table does, as a
held object slides along it, and so does the second finger as the first leaves a grasp. A waived pair keeps all else.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from blaze_ros.certificate.faults import TOUCHING
from blaze_ros.certificate.pieces import Pieces
from blaze_ros.certificate.world import World
from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.trajectory import Trajectory

LEEWAY = 0.001  # m beyond the floor's margin that is still snug; an end with less leaves a motion no room to turn
STRIDE = 0.005  # m that a body may move between two looks at what is snug
AT_REST = 1e-9  # rad/s or m/s

NamedPair = tuple[str, str]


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


def snug_pairs(world: World, q: Floats) -> dict[NamedPair, float]:
    """The pairs that are snug at joint positions (n,), each with its distance beyond its clearance [m]."""
    clearances = world.collision_data.clearances
    reaches = np.where(world.floor_margins > 0, clearances + world.floor_margins + LEEWAY, -np.inf)
    spare: dict[NamedPair, float] = {}
    for contact in world.within(q, reaches):
        names = world.names_in(contact)
        spare[names] = min(contact.gap - clearances[contact.pair], spare.get(names, math.inf))
    return spare


class Waivers:
    """The pairs that one motion need not keep at the floor's margin. Nothing is measured until one is asked about.

    `whole_world` gives the world with all of the scene, and `ends` are joint positions (E, n).
    """

    def __init__(
        self, whole_world: Callable[[], World], pieces: Pieces, *, ends: Floats, check_budget: Callable[[], None]
    ) -> None:
        self._whole_world = whole_world
        self._pieces = pieces
        self._ends = ends
        self._check_budget = check_budget

    def __contains__(self, names: NamedPair) -> bool:
        return names in self._waived

    def take_over(self, names: NamedPair, piece: int, elapsed: float) -> bool:
        """Waive a pair that is snug some seconds into a piece, if it takes over from a waived one, or hands over."""
        if not self._waived:
            return False
        return any(self._follow(names, self._walk(piece, elapsed, forwards=forwards)) for forwards in (False, True))

    @cached_property
    def _world(self) -> World:
        return self._whole_world()

    @cached_property
    def _waived(self) -> set[NamedPair]:
        return {names for end in self._ends for names in self._snug(end)}

    def _snug(self, q: Floats) -> dict[NamedPair, float]:
        self._check_budget()
        return snug_pairs(self._world, q)

    def _follow(self, names: NamedPair, way: Iterator[Floats]) -> bool:
        """Follow the snug pairs that share a geometry from step to step. If they reach a waived one, waive them all."""
        linked = {names}
        chain = {names}
        for q in way:
            geometries = {name for pair in linked for name in pair}
            spare = self._snug(q)
            linked = {pair for pair in spare if not geometries.isdisjoint(pair)}
            if not linked or min(spare.values()) <= TOUCHING:
                return False
            chain |= linked
            if not linked.isdisjoint(self._waived):
                self._waived.update(chain)
                return True
        return False

    def _walk(self, first: int, elapsed: float, *, forwards: bool) -> Iterator[Floats]:
        """Joint positions (n,) at most a STRIDE apart, from some seconds into a piece to one end of the motion."""
        pieces = self._pieces
        ahead = range(first, len(pieces)) if forwards else range(first, -1, -1)
        for piece in ahead:
            begin = 0.0 if forwards else pieces.lengths[piece]
            end = pieces.lengths[piece] if forwards else 0.0
            if piece == first:
                begin = elapsed
            closing_speed = (self._world.pair_lever_arms @ pieces.peak_speeds[piece]).max()
            travel = closing_speed * abs(end - begin)
            for time in np.linspace(begin, end, math.ceil(travel / STRIDE) + 1):
                yield pieces.position(piece, time)
