"""Taking up a path again from rest, part of the way along it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from blaze_ros.control.lead_in import Points
from blaze_ros.model.arrays import Floats
from blaze_ros.model.trajectory import Trajectory

RAMP_POINTS = 25
SHORTEST_RAMP = 0.2  # s
NEAREST_POINTS = 1e-3  # s; a quintic between points that are nearer would be all rounding
RAMP_STEEPNESS = 1.5  # the greatest slope of a smoothstep, over its mean slope
# Each try's ramp, in multiples of the shortest that the acceleration limits allow, and the rate that it rises to.
# A path that is at a limit itself leaves no room to catch up with it.
TRIES = ((1.2, 1.0), (2.0, 1.0), (2.0, 0.9), (4.0, 0.7), (8.0, 0.4))


class Retimed(NamedTuple):
    """Points, and their times (N,) on the trajectory that they were taken from [s]."""

    points: Points
    original_times: Floats


def ways_on(original: Trajectory, stop: float, acceleration_limit: Floats) -> Iterator[Retimed]:
    """The rest of a trajectory from rest at its time `stop` [s], the quickest first. None is certified."""
    if stop > original.duration - NEAREST_POINTS:
        still = np.zeros_like(original.positions[-1:])
        yield Retimed(Points(np.zeros(1), original.positions[-1:], still, still), original.times[-1:])
        return
    velocities = original.sample(stop + np.linspace(0.0, SHORTEST_RAMP, 5))[1]
    shortest = max(RAMP_STEEPNESS * float((np.abs(velocities) / acceleration_limit).max()), SHORTEST_RAMP)
    for stretch, top_rate in TRIES:
        yield _ramped(original, stop, stretch * shortest, top_rate)


def _ramped(original: Trajectory, stop: float, ramp: float, top_rate: float) -> Retimed:
    """The original's clock runs at a rate r that rises from 0 as a smoothstep, for `ramp` seconds.

    Along a path q(τ), the velocity is then r q′, and the acceleration r² q″ + ṙ q′.
    """
    times = _point_times(original.times, stop, ramp, top_rate)
    original_times = stop + _travel(times, ramp, top_rate)
    original_times[-1] = original.duration
    fraction = np.minimum(times / ramp, 1.0)[:, None]
    rate = top_rate * fraction**2 * (3 - 2 * fraction)
    rate_change = top_rate * 6 * fraction * (1 - fraction) / ramp
    q, v, a = original.sample(original_times)
    v[-1] = 0.0
    return Retimed(Points(times, q, rate * v, rate**2 * a + rate_change * v), original_times)


def _travel(times: Floats, ramp: float, top_rate: float) -> Floats:
    """The integral of the rate [s], up to each time (N,)."""
    fraction = np.minimum(times / ramp, 1.0)
    travel: Floats = top_rate * (ramp * fraction**3 * (1 - fraction / 2) + np.maximum(times - ramp, 0.0))
    return travel


def _point_times(knots: Floats, stop: float, ramp: float, top_rate: float) -> Floats:
    """Times through the ramp, and those at which the original's later points are reached."""
    dense = np.linspace(0.0, ramp, 100 * RAMP_POINTS)
    dense_travel = _travel(dense, ramp, top_rate)
    ahead = knots[knots > stop + NEAREST_POINTS / 2] - stop
    at_knots = np.interp(ahead, dense_travel, dense) + np.maximum(ahead - dense_travel[-1], 0.0) / top_rate
    in_ramp = np.linspace(0.0, ramp, RAMP_POINTS)[1:]
    is_apart = np.abs(in_ramp[:, None] - at_knots[at_knots < 2 * ramp]).min(axis=1, initial=np.inf) > NEAREST_POINTS
    return np.sort(np.concatenate([[0.0], in_ramp[is_apart & (in_ramp < at_knots[-1])], at_knots]))
