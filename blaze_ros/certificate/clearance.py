"""The proof that every pair keeps its distance at every instant: on the covering spheres, and else on the shapes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from blaze_ros.certificate.faults import TOUCHING, Breach, BreachError
from blaze_ros.certificate.floor import floor_excuses
from blaze_ros.certificate.kernels.advancement import Proof, advance, new_proof
from blaze_ros.certificate.kernels.exact_advancement import PAUSED, PROVED, TOO_NEAR, Demands, Motion, advance_exactly
from blaze_ros.certificate.pieces import Pieces
from blaze_ros.certificate.resting import resting_excuses
from blaze_ros.certificate.stretches import stretches_of
from blaze_ros.certificate.world import Contact, World
from blaze_ros.collision.excuses import Excuse, packed_excuses
from blaze_ros.model.arrays import Flags, Floats, dense
from blaze_ros.model.faults import Fault
from blaze_ros.model.scene.scene import Scene

STILL = 1e-6  # rad or m, and the same per second
BATCH = 128  # pieces between two checks for a cancel


def prove_clearance(
    world: World, pieces: Pieces, *, ends: Floats, check_budget: Callable[[], None], measures: bool = True
) -> Proof:
    """Prove a motion, with the world's excuses and those that its `ends` (E, n) give it.

    Without `measures`, no time goes to finding each pair's least distance.

    Raises:
        BreachError: A pair is too near.
    """
    if world.excuses:
        return _prove_by_stretch(world, pieces, _all_excuses(world, pieces, ends, check_budget), check_budget, measures)
    try:  # most motions need no excuse, and finding them takes time
        return _prove_by_stretch(world, pieces, (), check_budget, measures)
    except BreachError as error:
        excuses = _all_excuses(world, pieces, ends, check_budget) if may_be_excused(world.scene, error.fault) else []
        if not any(_is_of_body(error.fault, world.geometry.names[excuse.body]) for excuse in excuses):
            raise
    return _prove_by_stretch(world, pieces, excuses, check_budget, measures)


def may_be_excused(scene: Scene, fault: Fault) -> bool:
    """Whether a motion's ends can excuse a fault of its kind: one of the floor, or one of a held object."""
    return fault.kind is Breach.FLOOR or any(_is_of_body(fault, item.name) for item in scene.attached)


def _is_of_body(fault: Fault, name: str) -> bool:
    return fault.pair is not None and fault.pair[0] == name


def _all_excuses(world: World, pieces: Pieces, ends: Floats, check_budget: Callable[[], None]) -> list[Excuse]:
    excuses = list(world.excuses)
    for q in np.unique(ends, axis=0):
        check_budget()
        excuses += floor_excuses(world, q)
        if not _is_moving_end(pieces, q):
            excuses += resting_excuses(world, q)
    return list(dict.fromkeys(excuses))


def _is_moving_end(pieces: Pieces, q: Floats) -> bool:
    """Whether a motion begins or ends at q (n,) with some speed, so that nothing rests there."""
    states = pieces.state(0, 0.0), pieces.state(-1, pieces.lengths[-1])
    return any(np.abs(at - q).max() <= STILL < np.abs(velocity).max() for at, velocity in states)


def _prove_by_stretch(
    world: World, pieces: Pieces, excuses: Sequence[Excuse], check_budget: Callable[[], None], measures: bool
) -> Proof:
    proof = new_proof(len(world.collision_data.pairs), len(world.robot.joint_names))
    if not measures:
        proof.least[:] = 0.0
    for number, stretch in enumerate(stretches_of(world, pieces, excuses, check_budget)):
        excused = world.with_only(stretch.excuses)
        for contact in () if number else excused.engulfed(pieces.start):  # later, it would have to cross the surface
            raise BreachError(world.contact_fault(contact, 0.0))
        ClearanceProof(excused, stretch.pieces, proof, check_budget).run()
    for excuse in excuses:
        if excuse.at_speed.allowance and excuse.gap < proof.least[excuse.pair]:  # it was measured as eased
            proof.least[excuse.pair] = excuse.gap
            proof.nearest[excuse.pair] = excuse.other
    return proof


class ClearanceProof:
    """Conservative advancement of all the pairs of a world along a stretch of a motion, in which its excuses hold.

    A pair that is d further apart than it must be, and closes at a speed of at most r, is proved for d / r seconds.
    """

    def __init__(self, world: World, pieces: Pieces, proof: Proof, check_budget: Callable[[], None]) -> None:
        self._world = world
        self._pieces = pieces
        self._proof = proof
        self._check_budget = check_budget
        self._floors = world.collision_data.clearances + world.floor_margins

    def run(self) -> None:
        """Prove the stretch, and note the least distances in the proof. Raises BreachError if a pair is too near."""
        world = self._world
        pieces = self._pieces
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

    @cached_property
    def _demands(self) -> Demands:
        world = self._world
        return Demands(
            touching=TOUCHING,
            floors=self._floors,
            floor_excuses=packed_excuses(world.excuses, "at_floor"),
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
            raise BreachError(self._fault(contact, piece, elapsed, wanted=wanted, is_of_floor=ending != TOO_NEAR))

    def _fault(self, contact: Contact, piece: int, elapsed: float, *, wanted: float, is_of_floor: bool) -> Fault:
        """That of a contact some seconds into a piece, which should have had a `wanted` gap [m]."""
        world = self._world.with_only(())
        q = self._pieces.position(piece, elapsed)
        if self._world.excuses:  # its gap was measured as eased
            near = world.near(q, contact.pair, max(wanted, contact.gap) + TOUCHING)
            contact = next((one for one in near if one.other == contact.other), contact)
        fault = world.contact_fault(world.with_depth(q, contact), wanted, self._pieces.times[piece] + elapsed)
        keeps_clearance = fault.value - world.collision_data.clearances[contact.pair] > TOUCHING
        return replace(fault, kind=Breach.FLOOR) if is_of_floor and keeps_clearance else fault
