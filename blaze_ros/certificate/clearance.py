"""The continuous collision check of a trajectory: on covering spheres first, and where those fail on exact shapes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from blaze_ros.certificate.exemption_intervals import exemption_intervals
from blaze_ros.certificate.faults import TOUCHING, Violation, ViolationError
from blaze_ros.certificate.kernels.advancement import ProofState, advance, new_proof_state
from blaze_ros.certificate.kernels.exact_advancement import (
    PAUSED,
    PROVED,
    TOO_NEAR,
    BoundedSpline,
    PairMargins,
    advance_exactly,
)
from blaze_ros.certificate.kernels.splines import PEAK_ACCELERATION, PEAK_SPEED
from blaze_ros.certificate.pieces import PiecewiseQuintic
from blaze_ros.certificate.resting import resting_exemptions
from blaze_ros.certificate.tracking_floor import floor_exemptions
from blaze_ros.certificate.world import Contact, World
from blaze_ros.collision.exemptions import Exemption, packed_exemptions
from blaze_ros.model.arrays import Flags, Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.scene.scene import Scene

STILL = 1e-6  # rad or m, and the same per second
BATCH = 128  # pieces between two checks for a cancel


def prove_clearance(
    world: World,
    pieces: PiecewiseQuintic,
    *,
    ends: Callable[[], Floats],
    check_budget: Callable[[], None],
    measures: bool = True,
) -> ProofState:
    """Prove that all collision pairs keep their distance along a spline, and return their least distances.

    Args:
        ends: Gives the configurations (E, n) at which contacts may be exempt, beside the world's own exemptions.
        check_budget: Called often. What it raises ends the proof.
        measures: Whether to spend time on finding the least distances.

    Raises:
        ViolationError: A pair is too near.
    """
    prove = partial(_prove_by_interval, world, pieces, check_budget, measures)
    if world.exemptions:
        return prove(_all_exemptions(world, pieces, ends(), check_budget))
    try:  # most motions need no exemption, and finding them takes time
        return prove(())
    except ViolationError as error:
        if not may_be_exempt(world.scene, error.fault):
            raise
        exemptions = _all_exemptions(world, pieces, ends(), check_budget)
        if not any(_is_of_body(error.fault, world.geometry.names[exemption.body]) for exemption in exemptions):
            raise
    return prove(exemptions)


def may_be_exempt(scene: Scene, fault: Fault) -> bool:
    """Whether a collision fault is of a kind that can be allowed at the start or the end of a motion.

    Those are the faults of an attached object, and those that break only the margin for tracking error at rest.
    """
    return fault.kind is Violation.FLOOR or any(_is_of_body(fault, item.name) for item in scene.attached)


def _is_of_body(fault: Fault, name: str) -> bool:
    return fault.pair is not None and fault.pair[0] == name


def _all_exemptions(
    world: World, pieces: PiecewiseQuintic, ends: Floats, check_budget: Callable[[], None]
) -> list[Exemption]:
    exemptions = list(world.exemptions)
    for q in np.unique(ends, axis=0):
        check_budget()
        exemptions += floor_exemptions(world, q)
        if not _is_moving_end(pieces, q):
            exemptions += resting_exemptions(world, q)
    return list(dict.fromkeys(exemptions))


def _is_moving_end(pieces: PiecewiseQuintic, q: Floats) -> bool:
    """Whether a motion begins or ends at q (n,) with some speed, so that nothing rests there."""
    states = pieces.state(0, 0.0), pieces.state(-1, pieces.lengths[-1])
    return any(np.abs(at - q).max() <= STILL < np.abs(velocity).max() for at, velocity in states)


def _prove_by_interval(
    world: World,
    pieces: PiecewiseQuintic,
    check_budget: Callable[[], None],
    measures: bool,
    exemptions: Sequence[Exemption],
) -> ProofState:
    proof = new_proof_state(len(world.collision_data.pairs), len(world.robot.joint_names))
    if not measures:
        proof.least[:] = 0.0
    for number, interval in enumerate(exemption_intervals(world, pieces, exemptions, check_budget)):
        exempt = world.with_only_exemptions(interval.exemptions)
        if number == 0 and (enclosed := exempt.enclosed_bodies(pieces.start)):  # later, it must cross the surface
            raise ViolationError(world.contact_fault(enclosed[0], 0.0))
        ClearanceProof(exempt, interval.pieces, proof, check_budget).run()
    for exemption in exemptions:
        if exemption.at_speed.allowance and exemption.gap < proof.least[exemption.pair]:  # measured with allowance
            proof.least[exemption.pair] = exemption.gap
            proof.nearest[exemption.pair] = exemption.other
    return proof


class ClearanceProof:
    """The proof that a spline is collision-free, by conservative advancement of all a world's collision pairs.

    A pair that is d further apart than it must be, and closes at a speed of at most r, is proved for d / r seconds.
    """

    def __init__(
        self, world: World, pieces: PiecewiseQuintic, proof: ProofState, check_budget: Callable[[], None]
    ) -> None:
        self._world = world
        self._pieces = pieces
        self._proof = proof
        self._check_budget = check_budget

    def run(self) -> None:
        """Prove the spline collision-free, and record the least distances. Raises ViolationError if not."""
        world = self._world
        pieces = self._pieces
        margins = world.pair_lever_arms, world.tracking_margin.lengths, world.floor_margins
        for first in range(0, len(pieces.lengths), BATCH):
            self._check_budget()
            batch = slice(first, first + BATCH)
            unproved = advance(
                tuple(world.mechanism.chain),
                tuple(world.collision_data),
                (*margins, world.tracking_margin.knee_speeds),
                pieces.quintics[batch],
                pieces.lengths[batch],
                pieces.bounds[PEAK_SPEED, batch],
                self._proof.least,
                self._proof.nearest,
            )
            if np.count_nonzero(unproved):
                self._prove_exactly(batch, unproved)

    @cached_property
    def _margins(self) -> PairMargins:
        world = self._world
        return PairMargins(
            touching=TOUCHING,
            floors=world.collision_data.clearances + world.floor_margins,
            floor_exemptions=packed_exemptions(world.exemptions, "at_floor"),
            tracking_error=float(world.settings.tracking_error),
            tracking_margins=world.tracking_margin.lengths,
            knee_speeds=world.tracking_margin.knee_speeds,
            lever_arms=world.pair_lever_arms,
        )

    def _prove_exactly(self, batch: slice, unproved: Flags) -> None:
        """Prove on the shapes what the spheres have left `unproved` (pieces, P) in a batch of pieces."""
        pieces = self._pieces
        placement = self._world.placement(self._proof.frames)
        motion = BoundedSpline(
            quintics=pieces.quintics[batch],
            lengths=pieces.lengths[batch],
            peak_speeds=pieces.peak_speeds[batch],
            peak_accelerations=pieces.bounds[PEAK_ACCELERATION, batch],
        )
        elapsed = 0.0
        while True:
            outcome = advance_exactly(placement, motion, self._margins, self._proof, unproved, elapsed)
            ending, elapsed, other, gap, wanted = outcome
            if ending == PROVED:
                return
            self._check_budget()
            if ending == PAUSED:
                continue
            piece, pair = divmod(int(unproved.argmax()), unproved.shape[1])
            piece += batch.start
            contact = Contact(pair=pair, body=int(placement.data.pairs[pair, 0]), other=other, gap=gap)
            raise ViolationError(self._fault(contact, piece, elapsed, wanted=wanted, is_of_floor=ending != TOO_NEAR))

    def _fault(self, contact: Contact, piece: int, elapsed: float, *, wanted: float, is_of_floor: bool) -> Fault:
        """The fault of a contact at `elapsed` seconds into a piece, where the gap should be `wanted` [m]."""
        world = self._world.with_only_exemptions(())
        q, _ = self._pieces.state(piece, elapsed)
        if self._world.exemptions:  # its gap was measured with their allowance
            near = world.near(q, contact.pair, max(wanted, contact.gap) + TOUCHING)
            contact = next((one for one in near if one.other == contact.other), contact)
        fault = world.contact_fault(world.with_depth(q, contact), wanted, self._pieces.times[piece] + elapsed)
        keeps_clearance = fault.value - world.collision_data.clearances[contact.pair] > TOUCHING
        return replace(fault, kind=Violation.FLOOR) if is_of_floor and keeps_clearance else fault
