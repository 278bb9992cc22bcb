"""The clearance proof on the exact shapes, for the pairs and spline pieces that the spheres could not prove.

A time span is proved at once if a separating slab is wider than what the motion and the joint error can close of it.
That needs few measurements where a body slides along a surface. What is left is proved by conservative advancement of
the distance at the worst joint error. That changes no faster than the distance itself, since it is the minimum of the
distances at each error.
"""

import math
from typing import NamedTuple

from blaze_ros.certificate.kernels.advancement import ProofState
from blaze_ros.certificate.kernels.splines import speed_bound, state_at
from blaze_ros.collision.kernels.distances import DONE, GeometryPair, next_near
from blaze_ros.collision.kernels.exact import NO_UNCERTAINTY, JointUncertainty, PlacedGeometry, exact_gap
from blaze_ros.collision.kernels.exemptions import Exemptions
from blaze_ros.dynamics.kernels.kinematics import place_frames
from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.signatures import Flags2, Floats1, Floats2, Floats3

PARTS = 16  # of a piece: the shortest stretches
EXACT_RANGE = 0.01  # m beyond what a pair must keep, within which its distance is measured
# The least distance that is reported may be too large by this much [m], and by this fraction.
ABSOLUTE_TOLERANCE = 0.0002
RELATIVE_TOLERANCE = 0.1
MAX_MEASUREMENTS = 2000  # between two checks for a cancel

PROVED, PAUSED, TOO_NEAR, WITHIN_FLOOR = range(4)

# How a proof has ended, the seconds into its piece, the member that is too near, its gap and the gap to keep [m].
ProofOutcome = tuple[int, float, int, float, float]
TimeSpan = tuple[float, float]  # from and to some seconds into a piece


class PairMargins(NamedTuple):
    """The distances that each of P collision pairs must keep beyond its clearance, to cover tracking error."""

    touching: float  # [m] on top of all else
    floors: Floats1  # (P,) the clearances with the margins for the tracking bound's floor [m]
    floor_exemptions: Exemptions  # the placement's, with the allowances that hold against the floors
    tracking_error: float  # [rad]
    tracking_margins: Floats1  # (P,) the most that the whole tracking error can close a pair [m]
    knee_speeds: Floats1  # (n,) the speed of each joint alone at the knee of the speed factor
    lever_arms: Floats2  # (P, n) [m/rad]


class BoundedSpline(NamedTuple):
    """A quintic spline's coefficients (pieces, n, 6), durations [s], and bounds on |v| and |a| (pieces, n)."""

    quintics: Floats3
    lengths: Floats1
    peak_speeds: Floats2
    peak_accelerations: Floats2


@inlined
def _rates(
    motion: BoundedSpline, margins: PairMargins, piece: int, pair: int, begin: float, end: float
) -> tuple[float, float]:
    """Bounds on a pair's closing speed [m/s] and on the speed factor, between two times in a piece."""
    closing_speed = 0.0
    square = 0.0
    for j in range(len(margins.knee_speeds)):
        speed = speed_bound(motion.quintics[piece, j], begin, end, motion.peak_accelerations[piece, j])
        speed = min(speed, motion.peak_speeds[piece, j])
        closing_speed += speed * margins.lever_arms[pair, j]
        square += (speed / margins.knee_speeds[j]) ** 2
    return closing_speed, math.sqrt(square / (square + 1))


@inlined
def _gap_against_floor(
    placement: PlacedGeometry,
    margins: PairMargins,
    geometry_pair: GeometryPair,
    uncertainty: JointUncertainty,
    cutoff: float,
    gap: float,
) -> float:
    """The `exact_gap` as it counts against the floor. Without exemptions, that is the `gap` that has been measured."""
    if not len(margins.floor_exemptions.parts):
        return gap
    chain, data, hulls, frames, velocity, _ = placement
    exempt = PlacedGeometry(chain, data, hulls, frames, velocity, margins.floor_exemptions)
    return exact_gap(exempt, geometry_pair, uncertainty, cutoff)


@routine
def _measure(
    placement: PlacedGeometry, margins: PairMargins, proof: ProofState, pair: int, uncertainty: JointUncertainty
) -> ProofOutcome:
    """A pair at the present frames. If it is PROVED, the outcome has its slack [m] in the place of the time."""
    data = placement.data
    body = data.pairs[pair, 0]
    clearance = data.clearances[pair]
    floor = margins.floors[pair]
    slack = EXACT_RANGE
    cursor = 0
    while True:
        cutoff = max(clearance + uncertainty[1], floor) + slack
        other, cursor = next_near(data, placement.frames, pair, cursor, cutoff)
        if other == DONE:
            return PROVED, slack - margins.touching / 2, DONE, 0.0, 0.0
        gap = exact_gap(placement, (body, other), NO_UNCERTAINTY, cutoff)
        if gap < min(cutoff, proof.least[pair]):
            proof.least[pair] = gap
            proof.nearest[pair] = other
        worst_gap = gap - uncertainty[1]
        if uncertainty[1] and gap < cutoff:
            worst_gap = max(worst_gap, exact_gap(placement, (body, other), uncertainty, clearance + slack))
        if not worst_gap - clearance > margins.touching:
            return TOO_NEAR, 0.0, other, gap, clearance + gap - worst_gap
        gap = _gap_against_floor(placement, margins, (body, other), NO_UNCERTAINTY, cutoff, gap)
        if not gap - floor > margins.touching:
            return WITHIN_FLOOR, 0.0, other, gap, floor
        slack = min(slack, worst_gap - clearance, gap - floor)


@inlined
def _place(placement: PlacedGeometry, motion: BoundedSpline, proof: ProofState, piece: int, elapsed: float) -> None:
    for j in range(len(proof.positions)):
        proof.positions[j], placement.velocity[j], _ = state_at(motion.quintics[piece, j], elapsed)
    place_frames(placement.chain, proof.positions, placement.frames)


@inlined
def _may_hide_less(bound: float, least: float) -> bool:
    return bound * (1 + RELATIVE_TOLERANCE) + ABSOLUTE_TOLERANCE < least


@routine
def _is_swept_clear(
    placement: PlacedGeometry,
    margins: PairMargins,
    proof: ProofState,
    pair: int,
    sweep: JointUncertainty,
    factor: float,
) -> bool:
    """Whether a pair keeps its distances in a sweep round the present frames, at the error of a speed factor."""
    data = placement.data
    body = data.pairs[pair, 0]
    wanted = data.clearances[pair] + margins.touching
    floor = margins.floors[pair] + margins.touching
    uncertainty = (
        sweep[0] + factor * margins.tracking_error,
        sweep[1] + factor * margins.tracking_margins[pair],
        sweep[2],
    )
    has_margin = margins.tracking_margins[pair] > 0
    least = math.inf
    for gap in proof.least:
        least = min(least, gap)
    cursor = 0
    while True:
        measured = max(floor + margins.touching, least)
        cutoff = max(measured + sweep[1], wanted + margins.touching + uncertainty[1])
        other, cursor = next_near(data, placement.frames, pair, cursor, cutoff)
        if other == DONE:
            return True
        if has_margin and not exact_gap(placement, (body, other), uncertainty, wanted + margins.touching) > wanted:
            return False
        gap = exact_gap(placement, (body, other), sweep, measured)
        if not (gap > wanted and _gap_against_floor(placement, margins, (body, other), sweep, measured, gap) > floor):
            return False
        if _may_hide_less(gap, least):
            in_middle = exact_gap(placement, (body, other), NO_UNCERTAINTY, least)
            if in_middle < least:
                least = proof.least[pair] = in_middle
                proof.nearest[pair] = other
            if _may_hide_less(gap, least):
                return False  # safe, but measured too coarsely


@inlined
def _is_span_clear(
    placement: PlacedGeometry,
    motion: BoundedSpline,
    margins: PairMargins,
    proof: ProofState,
    piece: int,
    pair: int,
    span: TimeSpan,
) -> bool:
    """The motion leaves its tangent by at most ½·a·t², which counts as a further joint error."""
    begin, end = span
    half = (end - begin) / 2
    _place(placement, motion, proof, piece, begin + half)
    closing = 0.0
    bend_square = 0.0
    for j in range(len(placement.velocity)):
        bend = motion.peak_accelerations[piece, j] * half**2 / 2
        closing += margins.lever_arms[pair, j] * (abs(placement.velocity[j]) * half + bend)
        bend_square += bend**2 if margins.lever_arms[pair, j] else 0.0
    _, factor = _rates(motion, margins, piece, pair, begin, end)
    return _is_swept_clear(placement, margins, proof, pair, (math.sqrt(bend_square), closing, half), factor)


@routine
def _advance(
    placement: PlacedGeometry,
    motion: BoundedSpline,
    margins: PairMargins,
    proof: ProofState,
    piece: int,
    pair: int,
    span: TimeSpan,
) -> ProofOutcome:
    """Prove a stretch by conservative advancement."""
    elapsed, end = span
    closing_speed, factor = _rates(motion, margins, piece, pair, elapsed, end)
    uncertainty = factor * margins.tracking_error, factor * margins.tracking_margins[pair], 0.0
    for _ in range(MAX_MEASUREMENTS):
        _place(placement, motion, proof, piece, elapsed)
        ending, slack, other, gap, wanted = _measure(placement, margins, proof, pair, uncertainty)
        if ending != PROVED:
            return ending, elapsed, other, gap, wanted
        if slack > closing_speed * (end - elapsed):
            return PROVED, end, DONE, 0.0, 0.0
        elapsed += slack / closing_speed
    return PAUSED, elapsed, DONE, 0.0, 0.0


@routine
def _prove(
    placement: PlacedGeometry,
    motion: BoundedSpline,
    margins: PairMargins,
    proof: ProofState,
    piece: int,
    pair: int,
    elapsed: float,
) -> ProofOutcome:
    """Prove one pair from some seconds into a piece to its end, in stretches that halve and double."""
    length = motion.lengths[piece]
    parts = PARTS
    while True:
        span = elapsed, min(elapsed + length * parts / PARTS, length)
        if _is_span_clear(placement, motion, margins, proof, piece, pair, span):
            parts *= 2
        elif parts > 1:
            parts //= 2
            continue
        else:
            outcome = _advance(placement, motion, margins, proof, piece, pair, span)
            if outcome[0] != PROVED:
                return outcome
        elapsed = span[1]
        if elapsed == length:
            return PROVED, elapsed, DONE, 0.0, 0.0


@kernel
def advance_exactly(
    placement: PlacedGeometry,
    motion: BoundedSpline,
    margins: PairMargins,
    proof: ProofState,
    unproved: Flags2,
    elapsed: float,
) -> ProofOutcome:
    """Prove, on the exact shapes, that the flagged collision pairs keep their distance along a spline.

    Args:
        unproved: Flags (pieces, P) of what is to be proved. Each is cleared once it is.
        elapsed: The time [s] into its piece at which the first flagged pair is resumed.

    Returns:
        An outcome that begins with PROVED, or else the outcome of the first pair that is still flagged.
    """
    for piece in range(len(unproved)):
        for pair in range(unproved.shape[1]):
            if unproved[piece, pair]:
                outcome = _prove(placement, motion, margins, proof, piece, pair, elapsed)
                if outcome[0] != PROVED:
                    return outcome
                unproved[piece, pair] = False
                elapsed = 0.0
    return PROVED, 0.0, DONE, 0.0, 0.0
