"""The proof that every pair keeps its distance at every instant: on the covering spheres, and else on the shapes."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from blaze_ros.certificate.faults import TOUCHING, Breach, BreachError
from blaze_ros.certificate.floor import LEEWAY, Waivers
from blaze_ros.certificate.kernels.advancement import Proof, advance, new_proof
from blaze_ros.certificate.pieces import Pieces
from blaze_ros.certificate.world import Contact, World

MARGIN_PARTS = 8  # of a piece, each with the clearance of its own speed, where that of the whole piece is too wide
BATCH = 128  # pieces between two checks for a cancel
EXACT_RANGE = 0.01  # m beyond the clearance, within which the convex shapes are asked


class ClearanceProof:
    """Conservative advancement of all the pairs of a world along one motion.

    A pair that is d further apart than it must be, and closes at a speed of at most r, is proved for d / r seconds.
    """

    def __init__(self, world: World, pieces: Pieces, *, waivers: Waivers, check_budget: Callable[[], None]) -> None:
        self._world = world
        self._pieces = pieces
        self._waivers = waivers
        self._check_budget = check_budget
        self._floors = world.collision_data.clearances + world.floor_margins
        self._proof = new_proof(len(world.collision_data.pairs), len(world.robot.joint_names))

    def run(self, *, measures: bool = True) -> Proof:
        """Prove the whole motion. Without `measures`, no time goes to finding each pair's least distance.

        Raises:
            BreachError: A pair is too near.
        """
        if not measures:
            self._proof.least[:] = 0.0
        world = self._world
        pieces = self._pieces
        for contact in world.engulfed(pieces.start):  # later, it would have to cross the surface
            raise BreachError(world.contact_fault(contact, 0.0))
        for first in range(0, len(pieces), BATCH):
            self._check_budget()
            batch = slice(first, first + BATCH)
            speeds = pieces.peak_speeds[batch]
            unproved = advance(
                world.mechanism.chain,
                world.collision_data,
                pieces.quintics[batch],
                pieces.lengths[batch],
                speeds @ world.pair_lever_arms.T,
                np.maximum(world.clearances_at(speeds), self._floors),
                self._proof,
            )
            for piece, pair in np.argwhere(unproved).tolist():
                self._prove_exactly(first + piece, pair)
        return self._proof

    def _prove_exactly(self, piece: int, pair: int) -> None:
        """Prove one pair over one piece, on the convex shapes."""
        world = self._world
        parts = MARGIN_PARTS if world.tracking_margin.lengths[pair] else 1
        speeds = self._pieces.speeds_by_part(piece, parts)
        closing_speeds = speeds @ world.pair_lever_arms[pair]
        clearances = world.clearances_at(speeds)[:, pair]
        floor = self._floors[pair]
        elapsed = 0.0
        gap = -math.inf
        floored_gap = -math.inf
        for part, (closing_speed, clearance) in enumerate(zip(closing_speeds, clearances, strict=True)):
            end = self._pieces.lengths[piece] * (part + 1) / parts
            while True:
                if not min(gap - clearance, floored_gap - floor) > TOUCHING:
                    gap, floored_gap = self._measure(piece, elapsed, pair=pair, clearance=clearance)
                slack = min(gap - clearance, floored_gap - floor) - TOUCHING / 2
                needed = closing_speed * (end - elapsed)
                gap -= min(slack, needed)
                floored_gap -= min(slack, needed)
                if needed <= slack:
                    break
                elapsed += slack / closing_speed
            elapsed = end

    def _measure(self, piece: int, elapsed: float, *, pair: int, clearance: float) -> tuple[float, float]:
        """Lower bounds on a pair's distance [m]: to all of its second geometry, and to what is not waived."""
        self._check_budget()
        time = self._pieces.times[piece] + elapsed
        floor = self._floors[pair]
        cutoff = float(max(clearance, floor) + EXACT_RANGE)
        q = self._pieces.position(piece, elapsed)
        contacts = self._world.near(q, pair, cutoff, exact_within=floor + LEEWAY)
        if not contacts:
            return cutoff, cutoff
        contacts.sort(key=lambda contact: contact.gap)
        nearest = contacts[0]
        if not nearest.gap - clearance > TOUCHING:
            raise BreachError(self._world.contact_fault(nearest, clearance, time))
        if nearest.gap < self._proof.least[pair]:
            self._proof.least[pair] = nearest.gap
            self._proof.nearest[pair] = nearest.other
        floored = next((contact for contact in contacts if not self._is_waived(contact, piece, elapsed)), None)
        if floored is None:
            return min(nearest.gap, cutoff), cutoff
        if not floored.gap - floor > TOUCHING:
            fault = self._world.contact_fault(floored, floor, time)
            raise BreachError(replace(fault, kind=Breach.FLOOR))
        return min(nearest.gap, cutoff), min(floored.gap, cutoff)

    def _is_waived(self, contact: Contact, piece: int, elapsed: float) -> bool:
        """Whether the floor is waived for a contact. False where that makes no difference yet: asking takes time."""
        spare = contact.gap - self._floors[contact.pair]
        if spare > LEEWAY or not self._world.floor_margins[contact.pair]:
            return False
        names = self._world.names_in(contact)
        return names in self._waivers or (spare <= TOUCHING and self._waivers.take_over(names, piece, elapsed))
