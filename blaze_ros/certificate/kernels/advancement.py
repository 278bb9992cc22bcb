"""Proving that a motion is clear at every instant, by conservative advancement on the covering spheres.

A pair that is d further apart than it must be, and closes at no more than r, is proved for the next d / r seconds.
"""

import math
from typing import NamedTuple

import numpy as np

from blaze_ros.certificate.kernels.splines import position_at
from blaze_ros.collision.kernels.distances import CollisionData, pair_gap
from blaze_ros.dynamics.kernels.kinematics import Chain, place_frames
from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.signatures import Floats1, Floats2, Floats3, Ints1
from blaze_ros.model.arrays import Flags, Floats

DOUBTFUL = 0.001  # m; nearer than this, the spheres hand a pair over to the exact shapes
FAR = 0.06  # m; no greater distance is measured


class Proof(NamedTuple):
    """For each pair: a lower bound on its present distance, the least distance measured [m], and to which geometry."""

    gaps: Floats1
    least: Floats1
    nearest: Ints1
    positions: Floats1  # (n,) scratch
    frames: Floats3  # (n + 1, 4, 3) scratch


def new_proof(pairs: int, joints: int) -> Proof:
    """A proof that knows nothing yet, for P pairs and n joints."""
    scratch = np.empty(joints), np.empty((joints + 1, 4, 3))
    return Proof(np.zeros(pairs), np.full(pairs, np.inf), np.zeros(pairs, np.int64), *scratch)


@inlined
def _slack(proof: Proof, clearances: Floats, pair: int) -> float:
    """How much closing is proved harmless. Half of DOUBTFUL is never spent, so that a proved pair is strictly apart."""
    return float(proof.gaps[pair] - clearances[pair] - DOUBTFUL / 2)


@routine
def _renew(data: CollisionData, proof: Proof, clearances: Floats, unproved: Flags, least: float) -> float:
    """Measure the pairs whose slack is nearly spent, at the present frames. Returns the least distance so far."""
    for pair in range(len(unproved)):
        if _slack(proof, clearances, pair) < DOUBTFUL and not unproved[pair]:
            cutoff = max(least, clearances[pair] + FAR)
            gap, other = pair_gap(data, proof.frames, pair, cutoff)
            proof.gaps[pair] = gap
            if not _slack(proof, clearances, pair) >= DOUBTFUL:
                proof.gaps[pair] = 0.0
                unproved[pair] = True
            elif gap < min(cutoff, proof.least[pair]):
                proof.least[pair] = gap
                proof.nearest[pair] = other
                least = min(least, gap)
    return least


@routine
def _spend(proof: Proof, rates: Floats, clearances: Floats, remaining: float, unproved: Flags) -> float:
    """Advance as far as the slack of every pair allows. Returns the time advanced."""
    step = remaining
    for pair in range(len(rates)):
        if _slack(proof, clearances, pair) < step * rates[pair] and not unproved[pair]:
            step = _slack(proof, clearances, pair) / rates[pair]
    for pair in range(len(rates)):
        proof.gaps[pair] -= step * rates[pair]
    return step


@kernel
def advance(
    chain: Chain,
    data: CollisionData,
    quintics: Floats3,
    lengths: Floats1,
    rates: Floats2,
    clearances: Floats2,
    proof: Proof,
) -> Flags:
    """Which pairs the spheres cannot prove on which piece (pieces, P).

    `rates` (pieces, P) bound the closing speeds, and `clearances` (pieces, P) are the distances to keep.
    """
    unproved = np.zeros(rates.shape, np.bool_)
    least = math.inf
    for gap in proof.least:
        least = min(least, gap)
    for piece in range(len(lengths)):
        remaining = lengths[piece]
        while True:
            for j in range(len(proof.positions)):
                proof.positions[j] = position_at(quintics[piece, j], lengths[piece] - remaining)
            place_frames(chain, proof.positions, proof.frames)
            least = _renew(data, proof, clearances[piece], unproved[piece], least)
            remaining -= _spend(proof, rates[piece], clearances[piece], remaining, unproved[piece])
            if not remaining > 0:
                break
    return unproved
