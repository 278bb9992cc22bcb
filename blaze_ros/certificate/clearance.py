"""The proof that every pair keeps its distance at every instant: on the covering spheres, and else on the shapes."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from blaze_ros.certificate.faults import TOUCHING, Breach, BreachError
from blaze_ros.certificate.floor import Waivers
from blaze_ros.certificate.kernels.advancement import Proof, advance, new_proof
from blaze_ros.certificate.kernels.exact_advancement import PAUSED, PROVED, TOO_NEAR, Demands, Motion, advance_exactly
from blaze_ros.certificate.pieces import Pieces
from blaze_ros.certificate.world import Contact, World
from blaze_ros.model.arrays import Flags, dense

BATCH = 128  # pieces between two checks for a cancel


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
            if unproved.any():
                self._prove_exactly(batch, unproved)
        return self._proof

    @cached_property
    def _demands(self) -> Demands:
        world = self._world
        return Demands(
            touching=TOUCHING,
            floors=self._floors,
            excused=np.zeros((len(world.geometry.bodies), len(world.geometry.names)), bool),
            tracking_error=float(world.settings.tracking_error),
            tracking_margins=world.tracking_margin.lengths,
            knee_speeds=world.tracking_margin.knee_speeds,
            lever_arms=world.pair_lever_arms,
        )

    def _prove_exactly(self, batch: slice, unproved: Flags) -> None:
        """Prove on the shapes what the spheres have left `unproved` (pieces, P) in a batch of pieces."""
        pieces = self._pieces
        placement = self._world.placement(self._proof.frames)
        motion = Motion(
            quintics=pieces.quintics[batch],
            lengths=pieces.lengths[batch],
            peak_speeds=dense(pieces.peak_speeds[batch]),
            peak_accelerations=dense(pieces.peak_accelerations[batch]),
        )
        elapsed = 0.0
        while True:
            outcome = advance_exactly(placement, motion, self._demands, self._proof, unproved, elapsed)
            ending, elapsed, other, gap, wanted = outcome
            if ending == PROVED:
                return
            self._check_budget()
            if ending == PAUSED:
                continue
            piece, pair = divmod(int(unproved.argmax()), unproved.shape[1])
            piece += batch.start
            contact = Contact(pair=pair, body=int(placement.data.pairs[pair, 0]), other=other, gap=gap)
            if ending == TOO_NEAR:
                contact = self._world.with_depth(pieces.position(piece, elapsed), contact)
                raise BreachError(self._world.contact_fault(contact, wanted, pieces.times[piece] + elapsed))
            self._waive_floor(contact, piece, elapsed)

    def _waive_floor(self, contact: Contact, piece: int, elapsed: float) -> None:
        """Excuse a contact from the floor, or raise BreachError if it has no waiver."""
        names = self._world.names_in(contact)
        if not (names in self._waivers or self._waivers.take_over(names, piece, elapsed)):
            time = self._pieces.times[piece] + elapsed
            fault = self._world.contact_fault(contact, self._floors[contact.pair], time)
            raise BreachError(replace(fault, kind=Breach.FLOOR))
        self._demands.excused[contact.body, contact.other] = True
