"""Proving on the covering spheres that a motion is collision-free at every instant, by conservative advancement.

A pair that is d further apart than it must be, and closes at a speed of at most r, is clear for d / r seconds either
way. Each spline piece is first measured at its middle, and then, if need be, at many times within it.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from blaze_ros.certificate.kernels.splines import position_at
from blaze_ros.collision.kernels.distances import (
    DONE,
    CollisionData,
    CollisionDataFields,
    geometry_pair_frame,
    next_close_leaf,
    next_near,
)
from blaze_ros.dynamics.kernels.kinematics import Chain, ChainFields, place_frames
from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.linear import inner
from blaze_ros.kernels.signatures import Floats1, Floats2, Floats3, Ints1, PlainTuple
from blaze_ros.kernels.simd import WIDTH, all_of, any_of, broadcast, get, largest, put, where
from blaze_ros.model.arrays import Flags, Floats, Ints

GAP_RESERVE = 0.0005  # m of each gap, so that a proved pair is strictly apart
MAX_CLOSING = 0.015  # m that a pair may close from a time within a piece at which it is measured
FAILED = -1e9  # m; as a cutoff, it ends the search in a lane


class ProofState(NamedTuple):
    """The running result of a clearance proof over P collision pairs, with scratch arrays for its kernels.

    `least` (P,) is each pair's least measured distance [m], and `nearest` (P,) the geometry at that distance. Only the
    smallest entry of `least` is sure to be the true minimum.
    """

    least: Floats1
    nearest: Ints1
    positions: Floats1  # (n,) scratch
    frames: Floats3  # (n + 1, 4, 3) scratch


def new_proof_state(pairs: int, joints: int) -> ProofState:
    """The state of a clearance proof that has measured nothing yet, for so many collision pairs and joints."""
    least = np.empty(pairs)
    least.fill(np.inf)
    return ProofState(least, np.zeros(pairs, np.int64), np.empty(joints), np.empty((joints + 1, 4, 3)))


class SphereMargins(NamedTuple):
    """How fast each of P collision pairs can close, and its margins for tracking error [m]."""

    lever_arms: Floats2  # (P, n) [m/rad]
    at_speed: Floats1  # (P,) for a speed factor of 1
    at_rest: Floats1  # (P,)
    knee_speeds: Floats1  # (n,) the speed of each joint alone at the knee of the speed factor


_Least = tuple[Floats, Ints]  # the `least` and the `nearest` of a proof


class _Batch(NamedTuple):
    positions: Floats  # (n, WIDTH)
    frames: Floats  # (n + 1, 4, 3, WIDTH)
    wanted: Floats  # (1, WIDTH) the gap that proves each lane [m], and after a measurement FAILED where it is not kept
    least: Floats  # (1,) of all pairs so far [m]


@routine
def _measure(data: CollisionData, proof: _Least, batch: _Batch, pair: int) -> bool:
    """Whether a pair keeps the wanted gaps in all lanes."""
    wanted = get(batch.wanted, (0,))
    cutoff = max(wanted, batch.least[0])
    gaps = broadcast(math.inf)
    others = broadcast(0.0)
    other, cursor = next_near(data, batch.frames, pair, 0, cutoff)
    while other != DONE:
        geometry_pair = data.pairs[pair, 0], other
        other_from_body = geometry_pair_frame(data, batch.frames, geometry_pair)
        leaf = data.roots[geometry_pair[0]]
        while not all_of(cutoff <= FAILED):
            leaf, _, gap = next_close_leaf(data, geometry_pair, other_from_body, leaf, cutoff)
            if leaf == DONE:
                break
            gaps = where(gap < cutoff, gap, gaps)
            others = where(gap < cutoff, other, others)
            cutoff = where(gap >= wanted, min(cutoff, gap), FAILED)
            leaf += 1
        other, cursor = next_near(data, batch.frames, pair, cursor, cutoff)
    put(batch.wanted, (0,), where(cutoff > FAILED, wanted, FAILED))
    gaps = where(cutoff > FAILED, gaps, math.inf)
    if any_of(gaps < batch.least[0]):
        least, nearest = proof
        batch.least[0] = least[pair] = -largest(-gaps)
        nearest[pair] = int(largest(where(gaps <= batch.least[0], others, 0.0)))
    return bool(all_of(cutoff > FAILED))


@inlined
def _prove_within(
    chain: Chain,
    data: CollisionData,
    proof: _Least,
    batch: _Batch,
    quintics: Floats,
    length: float,
    rates: Floats,
    clearances: Floats,
    doubtful: Flags,
    unproved: Flags,
) -> None:
    """Measure the doubtful pairs (P,) of one piece at evenly spaced times, and mark those that are still `unproved`."""
    fastest = -1.0
    for pair in range(len(rates)):
        fastest = max(fastest, rates[pair] if doubtful[pair] else -1.0)
    batches = max(math.ceil(fastest * length / (2 * WIDTH * MAX_CLOSING)), 1) if fastest >= 0 else 0
    for number in range(batches):
        spacing = length / (batches * WIDTH)
        for lane in range(WIDTH):
            for j in range(len(quintics)):
                batch.positions[j, lane] = position_at(quintics[j], (number * WIDTH + lane + 0.5) * spacing)
        place_frames(chain, batch.positions, batch.frames)
        for pair in range(len(rates)):
            if doubtful[pair] and not unproved[pair]:
                put(batch.wanted, (0,), clearances[pair] + GAP_RESERVE + rates[pair] * spacing / 2)
                unproved[pair] = not _measure(data, proof, batch, pair)


@routine
def _fill_demands(
    data: CollisionData, margins: SphereMargins, speeds: Floats, rates: Floats, clearances: Floats
) -> None:
    """Fill in each pair's greatest closing speed [m/s] and the distance to keep [m] (pieces, P), from joint speeds."""
    for piece in range(len(speeds)):
        square = 0.0
        for j in range(speeds.shape[1]):
            square += (speeds[piece, j] / margins.knee_speeds[j]) ** 2
        speed_factor = math.sqrt(square / (square + 1))
        for pair in range(len(data.pairs)):
            rates[piece, pair] = inner(speeds[piece], margins.lever_arms[pair])
            margin = max(speed_factor * margins.at_speed[pair], margins.at_rest[pair])
            clearances[piece, pair] = data.clearances[pair] + margin


@kernel
def advance(
    chain_fields: ChainFields,
    collision_fields: CollisionDataFields,
    margin_fields: Annotated[PlainTuple, SphereMargins],
    quintics: Floats3,
    lengths: Floats1,
    speeds: Floats2,
    least: Floats1,
    nearest: Ints1,
) -> Flags:
    """Flags (pieces, P) of the collision pairs that the covering spheres cannot prove clear on each spline piece.

    Args:
        quintics: The pieces' coefficients (pieces, n, 6), in rising powers of time.
        lengths: The pieces' durations (pieces,) [s].
        speeds: Upper bounds on the joints' speeds (pieces, n).
        least, nearest: Those of a `ProofState`, which receive the least distances that are measured.
    """
    chain = Chain(*chain_fields)
    data = CollisionData(*collision_fields)
    proof = least, nearest
    pieces, joints, _ = quintics.shape
    rates = np.empty((pieces, len(data.pairs)))
    clearances = np.empty((pieces, len(data.pairs)))
    _fill_demands(data, SphereMargins(*margin_fields), speeds, rates, clearances)
    batch = _Batch(np.empty((joints, WIDTH)), np.empty((joints + 1, 4, 3, WIDTH)), np.empty((1, WIDTH)), np.empty(1))
    batch.least[0] = math.inf
    for gap in least:
        batch.least[0] = min(batch.least[0], gap)
    doubtful = np.zeros(rates.shape, np.bool_)
    unproved = np.zeros(rates.shape, np.bool_)
    for first in range(0, pieces, WIDTH):
        for lane in range(WIDTH):
            piece = min(first + lane, pieces - 1)
            for j in range(joints):
                batch.positions[j, lane] = position_at(quintics[piece, j], lengths[piece] / 2)
        place_frames(chain, batch.positions, batch.frames)
        for pair in range(len(data.pairs)):
            for lane in range(WIDTH):
                piece = min(first + lane, pieces - 1)
                batch.wanted[0, lane] = clearances[piece, pair] + GAP_RESERVE + rates[piece, pair] * lengths[piece] / 2
            _measure(data, proof, batch, pair)
            for lane in range(min(WIDTH, pieces - first)):
                doubtful[first + lane, pair] = batch.wanted[0, lane] == FAILED
        for piece in range(first, min(first + WIDTH, pieces)):
            _prove_within(
                chain,
                data,
                proof,
                batch,
                quintics[piece],
                lengths[piece],
                rates[piece],
                clearances[piece],
                doubtful[piece],
                unproved[piece],
            )
    return unproved
