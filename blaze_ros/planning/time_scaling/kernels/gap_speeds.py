"""Speed limits along a path from its distance to obstacles. They are estimates, which the certificate then checks."""

from typing import NamedTuple

import numpy as np

from blaze_ros.collision.kernels.distances import DONE, CollisionData, are_spheres_within, next_near
from blaze_ros.collision.kernels.exact import NO_UNCERTAINTY, PlacedGeometry, exact_gap
from blaze_ros.dynamics.kernels.kinematics import place_frames
from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.signatures import Floats1, Floats2
from blaze_ros.kernels.simd import WIDTH
from blaze_ros.model.arrays import Floats

GAP_USE = 0.88  # the fraction of a gap that the tracking error may take
MIN_STRIDE = 0.0002  # m


class TrackingMargins(NamedTuple):
    """The safety margins (P,) [m] that P collision pairs need against a joint tracking `error` [rad].

    `error` is the norm of the error that is allowed at high speed. A margin is the most that it can reduce a distance.
    """

    error: float  # [rad]
    margins: Floats1  # (P,) the most that it can close a pair [m]
    lever_arms: Floats2  # (P, n) [m/rad]
    touching: float  # [m] that a pair keeps beyond its clearance, however slow the arm is
    stride: float  # times its gap, that a near pair may close between two measurements, by its lever arms


@inlined
def _is_near(data: CollisionData, frames: Floats, pair: int, cutoff: float) -> bool:
    """Whether a pair's spheres are within `cutoff` [m], anywhere in a batch of frames."""
    cursor = 0
    while True:
        other, cursor = next_near(data, frames, pair, cursor, cutoff)
        if other == DONE:
            return False
        if are_spheres_within(data, frames, (data.pairs[pair, 0], other), cutoff):
            return True


@routine
def _measure(placement: PlacedGeometry, tracking: TrackingMargins, pair: int) -> tuple[float, float]:
    """The speed factor that a pair allows at the present frames, and a distance [m] that it has to spare at rest."""
    data = placement.data
    body = data.pairs[pair, 0]
    kept = data.clearances[pair] + tracking.touching
    stray = tracking.error / GAP_USE, tracking.margins[pair] / GAP_USE, 0.0
    factor = 1.0
    spare = stray[1]
    cursor = 0
    while True:
        other, cursor = next_near(data, placement.frames, pair, cursor, kept + stray[1])
        if other == DONE:
            return factor, spare
        gap = exact_gap(placement, (body, other), NO_UNCERTAINTY, kept + stray[1])
        if not gap > kept:
            return 0.0, 0.0
        spare = min(spare, gap - kept)
        if gap - kept < factor * stray[1]:
            strayed = exact_gap(placement, (body, other), stray, kept)
            factor = min(factor, (gap - kept) / (gap - strayed))


@inlined
def _closing(tracking: TrackingMargins, positions: Floats, pair: int, k: int) -> float:
    """A bound on how far a pair closes between a sample and the next [m]."""
    closing = 1e-12
    for j in range(len(positions)):
        closing += tracking.lever_arms[pair, j] * abs(positions[j, k + 1] - positions[j, k])
    return closing


@routine
def _walk(
    placement: PlacedGeometry,
    tracking: TrackingMargins,
    positions: Floats,
    pair: int,
    first: int,
    q: Floats,
    factors: Floats,
) -> bool:
    """Lower the factors to what a pair allows, from a sample to the next span. Returns False if it blocks the path.

    Between two measurements the lower factor counts. `q` (n,) is scratch.
    """
    last = min(first + WIDTH, positions.shape[1] - 1)
    place = float(first)  # in samples
    since = first
    previous = 1.0
    while True:
        k = min(int(place), last - 1)
        for j in range(len(q)):
            q[j] = positions[j, k] + (place - k) * (positions[j, k + 1] - positions[j, k])
        place_frames(placement.chain, q, placement.frames)
        factor, spare = _measure(placement, tracking, pair)
        for sample in range(since, k + 2):
            factors[sample] = min(factors[sample], factor, previous)
        if not factor or place == last:
            return factor > 0
        since = k
        previous = factor
        place = min(place + max(tracking.stride * spare, MIN_STRIDE) / _closing(tracking, positions, pair, k), last)


@kernel
def allowed_speed_factors(placement: PlacedGeometry, tracking: TrackingMargins, positions: Floats2) -> Floats:
    """The fraction (K,) of the full tracking-error margin that fits between robot and obstacles along a path.

    `positions` (n, K) are the path's joint positions. The margin grows with speed, so a fraction below 1 limits the
    speed, and 0 means that the arm cannot pass.
    """
    data = placement.data
    factors = np.ones(positions.shape[1])
    q = np.empty(len(positions))
    frames = np.empty((len(q) + 1, 4, 3, WIDTH))
    for first in range(0, len(factors), WIDTH):
        place_frames(placement.chain, positions[:, first : first + WIDTH], frames)
        for pair in range(len(data.pairs)):
            wanted = data.clearances[pair] + tracking.touching + tracking.margins[pair] / GAP_USE
            is_near = tracking.margins[pair] > 0 and _is_near(data, frames, pair, wanted)
            if is_near and not _walk(placement, tracking, positions, pair, first, q, factors):
                return factors
    return factors
