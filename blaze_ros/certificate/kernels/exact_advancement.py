"""The proof on the shapes themselves, for the pairs and pieces that the spheres could not prove.

A stretch of a piece is proved at once if a slab between the shapes is wider than what the motion and the joint error
can take of it. That needs few measurements where a body slides along a surface. What is left is proved by conservative
advancement of the distance at the worst joint error. That changes no faster than the distance itself, since it is the
least of the distances at each error.
"""

import math
from typing import NamedTuple

from blaze_ros.certificate.kernels.advancement import Proof
from blaze_ros.certificate.kernels.splines import speed_bound, state_at
from blaze_ros.collision.kernels.distances import DONE, GeometryPair, next_near
from blaze_ros.collision.kernels.exact import STILL, Placement, Stray, exact_gap
from blaze_ros.collision.kernels.excuses import Excuses
from blaze_ros.dynamics.kernels.kinematics import place_frames
from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.signatures import Flags2, Floats1, Floats2, Floats3

PARTS = 16  # of a piece: the shortest stretches
EXACT_RANGE = 0.01  # m beyond what a pair must keep, within which its distance is measured
# The least distance that is reported may be too large by this much [m], and by this fraction.
MEASURING = 0.0002
MEASURING_FRACTION = 0.1
MOST_MEASUREMENTS = 2000  # between two checks for a cancel

PROVED, PAUSED, TOO_NEAR, WITHIN_FLOOR = range(4)

# How a proof has ended, the seconds into its piece, the member that is too near, its gap and the gap to keep [m].
Outcome = tuple[int, float, int, float, float]
Stretch = tuple[float, float]  # from and to some seconds into a piece


class Demands(NamedTuple):
    """What each of P pairs must keep, besides its clearance."""

    touching: float  # [m] on top of all else
    floors: Floats1  # (P,) the clearances with the margins for the tracking bound's floor [m]
    floor_excuses: Excuses  # the placement's, with the easings that hold against the floors
    tracking_error: float  # [rad]
    tracking_margins: Floats1  # (P,) the most that the whole tracking error can close a pair [m]
    knee_speeds: Floats1  # (n,) the speed of each joint alone at the knee of the speed factor
    lever_arms: Floats2  # (P, n) [m/rad]


class Motion(NamedTuple):
    """Pieces of quintics (pieces, n, 6), their lengths (pieces,) [s], and bounds on |v| and |a| (pieces, n)."""

    quintics: Floats3
    lengths: Floats1
    peak_speeds: Floats2
    peak_accelerations: Floats2


@inlined
def _rates(motion: Motion, demands: Demands, piece: int, pair: int, begin: float, end: float) -> tuple[float, float]:
    """Bounds on a pair's closing speed [m/s] and on the speed factor, between two times in a piece."""
    closing_speed = 0.0
    square = 0.0
    for j in range(len(demands.knee_speeds)):
        speed = speed_bound(motion.quintics[piece, j], begin, end, motion.peak_accelerations[piece, j])
        speed = min(speed, motion.peak_speeds[piece, j])
        closing_speed += speed * demands.lever_arms[pair, j]
        square += (speed / demands.knee_speeds[j]) ** 2
    return closing_speed, math.sqrt(square / (square + 1))


@inlined
def _gap_against_floor(
    placement: Placement, demands: Demands, geometry_pair: GeometryPair, stray: Stray, cutoff: float, gap: float
) -> float:
    """The `exact_gap` as it counts against the floor. Without excuses, that is the `gap` that has been measured."""
    if not len(demands.floor_excuses.parts):
        return gap
    chain, data, hulls, frames, velocity, _ = placement
    excused = Placement(chain, data, hulls, frames, velocity, demands.floor_excuses)
    return exact_gap(excused, geometry_pair, stray, cutoff)


@routine
def _measure(placement: Placement, demands: Demands, proof: Proof, pair: int, stray: Stray) -> Outcome:
    """A pair at the present frames. If it is PROVED, the outcome has its slack [m] in the place of the time."""
    data = placement.data
    body = data.pairs[pair, 0]
    clearance = data.clearances[pair]
    floor = demands.floors[pair]
    slack = EXACT_RANGE
    cursor = 0
    while True:
        cutoff = max(clearance + stray[1], floor) + slack
        other, cursor = next_near(data, placement.frames, pair, cursor, cutoff)
        if other == DONE:
            return PROVED, slack - demands.touching / 2, DONE, 0.0, 0.0
        gap = exact_gap(placement, (body, other), STILL, cutoff)
        if gap < min(cutoff, proof.least[pair]):
            proof.least[pair] = gap
            proof.nearest[pair] = other
        strayed = gap - stray[1]
        if stray[1] and gap < cutoff:
            strayed = max(strayed, exact_gap(placement, (body, other), stray, clearance + slack))
        if not strayed - clearance > demands.touching:
            return TOO_NEAR, 0.0, other, gap, clearance + gap - strayed
        gap = _gap_against_floor(placement, demands, (body, other), STILL, cutoff, gap)
        if not gap - floor > demands.touching:
            return WITHIN_FLOOR, 0.0, other, gap, floor
        slack = min(slack, strayed - clearance, gap - floor)


@inlined
def _place(placement: Placement, motion: Motion, proof: Proof, piece: int, elapsed: float) -> None:
    for j in range(len(proof.positions)):
        proof.positions[j], placement.velocity[j], _ = state_at(motion.quintics[piece, j], elapsed)
    place_frames(placement.chain, proof.positions, placement.frames)


@inlined
def _may_hide_less(bound: float, least: float) -> bool:
    return bound * (1 + MEASURING_FRACTION) + MEASURING < least


@routine
def _is_swept_clear(
    placement: Placement, demands: Demands, proof: Proof, pair: int, sweep: Stray, factor: float
) -> bool:
    """Whether a pair keeps its distances in a sweep round the present frames, at the error of a speed factor."""
    data = placement.data
    body = data.pairs[pair, 0]
    wanted = data.clearances[pair] + demands.touching
    floor = demands.floors[pair] + demands.touching
    stray = sweep[0] + factor * demands.tracking_error, sweep[1] + factor * demands.tracking_margins[pair], sweep[2]
    has_margin = demands.tracking_margins[pair] > 0
    least = math.inf
    for gap in proof.least:
        least = min(least, gap)
    cursor = 0
    while True:
        measured = max(floor + demands.touching, least)
        cutoff = max(measured + sweep[1], wanted + demands.touching + stray[1])
        other, cursor = next_near(data, placement.frames, pair, cursor, cutoff)
        if other == DONE:
            return True
        if has_margin and not exact_gap(placement, (body, other), stray, wanted + demands.touching) > wanted:
            return False
        gap = exact_gap(placement, (body, other), sweep, measured)
        if not (gap > wanted and _gap_against_floor(placement, demands, (body, other), sweep, measured, gap) > floor):
            return False
        if _may_hide_less(gap, least):
            in_middle = exact_gap(placement, (body, other), STILL, least)
            if in_middle < least:
                least = proof.least[pair] = in_middle
                proof.nearest[pair] = other
            if _may_hide_less(gap, least):
                return False  # safe, but measured too coarsely


@inlined
def _is_stretch_clear(
    placement: Placement, motion: Motion, demands: Demands, proof: Proof, piece: int, pair: int, stretch: Stretch
) -> bool:
    """The motion leaves its tangent by at most ½·a·t², which counts as a further joint error."""
    begin, end = stretch
    half = (end - begin) / 2
    _place(placement, motion, proof, piece, begin + half)
    closing = 0.0
    bend_square = 0.0
    for j in range(len(placement.velocity)):
        bend = motion.peak_accelerations[piece, j] * half**2 / 2
        closing += demands.lever_arms[pair, j] * (abs(placement.velocity[j]) * half + bend)
        bend_square += bend**2 if demands.lever_arms[pair, j] else 0.0
    _, factor = _rates(motion, demands, piece, pair, begin, end)
    return _is_swept_clear(placement, demands, proof, pair, (math.sqrt(bend_square), closing, half), factor)


@routine
def _advance(
    placement: Placement, motion: Motion, demands: Demands, proof: Proof, piece: int, pair: int, stretch: Stretch
) -> Outcome:
    """Prove a stretch by conservative advancement."""
    elapsed, end = stretch
    closing_speed, factor = _rates(motion, demands, piece, pair, elapsed, end)
    stray = factor * demands.tracking_error, factor * demands.tracking_margins[pair], 0.0
    for _ in range(MOST_MEASUREMENTS):
        _place(placement, motion, proof, piece, elapsed)
        ending, slack, other, gap, wanted = _measure(placement, demands, proof, pair, stray)
        if ending != PROVED:
            return ending, elapsed, other, gap, wanted
        if slack > closing_speed * (end - elapsed):
            return PROVED, end, DONE, 0.0, 0.0
        elapsed += slack / closing_speed
    return PAUSED, elapsed, DONE, 0.0, 0.0


@routine
def _prove(
    placement: Placement, motion: Motion, demands: Demands, proof: Proof, piece: int, pair: int, elapsed: float
) -> Outcome:
    """Prove one pair from some seconds into a piece to its end, in stretches that halve and double."""
    length = motion.lengths[piece]
    parts = PARTS
    while True:
        stretch = elapsed, min(elapsed + length * parts / PARTS, length)
        if _is_stretch_clear(placement, motion, demands, proof, piece, pair, stretch):
            parts *= 2
        elif parts > 1:
            parts //= 2
            continue
        else:
            outcome = _advance(placement, motion, demands, proof, piece, pair, stretch)
            if outcome[0] != PROVED:
                return outcome
        elapsed = stretch[1]
        if elapsed == length:
            return PROVED, elapsed, DONE, 0.0, 0.0


@kernel
def advance_exactly(
    placement: Placement, motion: Motion, demands: Demands, proof: Proof, unproved: Flags2, elapsed: float
) -> Outcome:
    """Prove what is `unproved` (pieces, P) in order, and clear each flag. Any other outcome is of the first left set.

    That first one is taken up `elapsed` seconds into its piece.
    """
    for piece in range(len(unproved)):
        for pair in range(unproved.shape[1]):
            if unproved[piece, pair]:
                outcome = _prove(placement, motion, demands, proof, piece, pair, elapsed)
                if outcome[0] != PROVED:
                    return outcome
                unproved[piece, pair] = False
                elapsed = 0.0
    return PROVED, 0.0, DONE, 0.0, 0.0
