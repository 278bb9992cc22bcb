"""The proof that every pair keeps its distance at every instant: on the covering spheres, and else on the shapes."""

import math
from collections.abc import Callable

import numpy as np

from blaze_ros.planning.faults import TOUCHING, BreachError
from blaze_ros.planning.kernels.advancement import Proof, advance, new_proof
from blaze_ros.planning.pieces import Pieces
from blaze_ros.planning.world import World

SWAY_PARTS = 8  # of a piece, each with the clearance of its own speed, where that of the whole piece is too wide
BATCH = 128  # pieces between two checks for a cancel
EXACT_RANGE = 0.01  # m beyond the clearance, within which the convex shapes are asked


class ClearanceProof:
    """Conservative advancement of all the pairs of a world along one motion."""

    def __init__(self, world: World, pieces: Pieces, check_budget: Callable[[], None]) -> None:
        self._world = world
        self._pieces = pieces
        self._check_budget = check_budget
        self._proof = new_proof(len(world.things.pairs), len(world.robot.joint_names))

    def run(self) -> Proof:
        """The least distances that were measured. Raises BreachError where a pair is too near."""
        world = self._world
        pieces = self._pieces
        for contact in world.engulfed(pieces.quintics[0, :, 0]):  # later, it would have to cross the surface
            raise BreachError(world.contact_fault(contact, 0.0))
        for first in range(0, len(pieces), BATCH):
            self._check_budget()
            batch = slice(first, first + BATCH)
            speeds = pieces.peaks[batch, :, 1]
            doubts = advance(
                world.mechanism.chain,
                world.things,
                pieces.quintics[batch],
                pieces.lengths[batch],
                speeds @ world.pair_levers.T,
                world.clearances_at(speeds),
                self._proof,
            )
            for piece, pair in np.argwhere(doubts).tolist():
                self._prove_exactly(first + piece, pair)
        return self._proof

    def _prove_exactly(self, piece: int, pair: int) -> None:
        """One pair over one piece, on the convex shapes."""
        world = self._world
        parts = SWAY_PARTS if world.sway.lengths[pair] else 1
        speeds = self._pieces.speeds_by_part(piece, parts)
        rates = speeds @ world.pair_levers[pair]
        clearances = world.clearances_at(speeds)[:, pair]
        elapsed = 0.0
        gap = -math.inf
        for part, (rate, clearance) in enumerate(zip(rates, clearances, strict=True)):
            end = self._pieces.lengths[piece] * (part + 1) / parts
            while True:
                if not gap - clearance > TOUCHING:
                    gap = self._measured_gap(piece, elapsed, pair, clearance)
                slack = gap - clearance - TOUCHING / 2
                if rate * (end - elapsed) <= slack:
                    break
                elapsed += slack / rate
                gap -= slack
            gap -= rate * (end - elapsed)
            elapsed = end

    def _measured_gap(self, piece: int, elapsed: float, pair: int, clearance: float) -> float:
        self._check_budget()
        cutoff = float(clearance + EXACT_RANGE)
        contacts = self._world.near(self._pieces.position(piece, elapsed), pair, cutoff)
        for contact in sorted(contacts, key=lambda contact: contact.gap):
            if not contact.gap - clearance > TOUCHING:
                raise BreachError(self._world.contact_fault(contact, clearance, self._pieces.times[piece] + elapsed))
            if contact.gap < self._proof.least[pair]:
                self._proof.least[pair] = contact.gap
                self._proof.nearest[pair] = contact.other
        return min([cutoff, *(contact.gap for contact in contacts)])
