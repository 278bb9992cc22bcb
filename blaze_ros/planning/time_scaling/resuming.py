"""Resuming a trajectory from rest, part of the way along it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.model.trajectory_points import TrajectoryPoints
from blaze_ros.planning.time_scaling.waypoints import smoothstep_ramp

RAMP_POINTS = 25
MIN_RAMP = 0.2  # s
NEAREST_POINTS = 1e-3  # s; a quintic between points that are nearer would be all rounding
RAMP_STEEPNESS = 1.5  # the greatest slope of a smoothstep, over its mean slope


class _Ramp(NamedTuple):
    """A time scale that rises from 0 to `top` as a smoothstep, for a `duration` [s], and then stays."""

    duration: float
    top: float


# The ramps to try, with durations in multiples of the shortest that the acceleration limits allow.
# A path that is at a limit itself leaves no room to catch up with it.
TRIES = (
    _Ramp(duration=1.2, top=1.0),
    _Ramp(duration=2.0, top=1.0),
    _Ramp(duration=2.0, top=0.9),
    _Ramp(duration=4.0, top=0.7),
    _Ramp(duration=8.0, top=0.4),
)


class Retimed(NamedTuple):
    """New timed `points` along a trajectory, and the times (N,) [s] at which the original passes each of them."""

    points: TrajectoryPoints
    original_times: Floats


def resumptions(original: Trajectory, stop: float, acceleration_limit: Floats) -> Iterator[Retimed]:
    """Uncertified retimings, quickest first, that resume the trajectory `original` from rest at `stop` [s]."""
    if stop > original.duration - NEAREST_POINTS:
        still = np.zeros_like(original.positions[-1:])
        end = TrajectoryPoints(
            times=np.zeros(1), positions=original.positions[-1:], velocities=still, accelerations=still
        )
        yield Retimed(end, original.times[-1:])
        return
    _, velocities, _ = original.sample(stop + np.linspace(0.0, MIN_RAMP, 5))
    time_to_speed = float((np.abs(velocities) / acceleration_limit).max())
    shortest = max(RAMP_STEEPNESS * time_to_speed, MIN_RAMP)
    for ramp in TRIES:
        yield _ramped(original, stop, ramp._replace(duration=ramp.duration * shortest))


def _ramped(original: Trajectory, stop: float, ramp: _Ramp) -> Retimed:
    """The original's clock runs at the ramp's time scale r.

    Along a path q(τ), the velocity is then r q′, and the acceleration r² q″ + ṙ q′.
    """
    times = _point_times(original.times, stop, ramp)
    travel, r, r_dot, _ = smoothstep_ramp(times, *ramp)[:, :, None]
    original_times = stop + travel[:, 0]
    original_times[-1] = original.duration
    q, v, a = original.sample(original_times)
    v[-1] = 0.0
    points = TrajectoryPoints(times=times, positions=q, velocities=r * v, accelerations=r**2 * a + r_dot * v)
    return Retimed(points, original_times)


def _point_times(knots: Floats, stop: float, ramp: _Ramp) -> Floats:
    """Times through the ramp, and those at which the original's later points are reached."""
    dense = np.linspace(0.0, ramp.duration, 100 * RAMP_POINTS)
    dense_travel = smoothstep_ramp(dense, *ramp)[0]
    ahead = knots[knots > stop + NEAREST_POINTS / 2] - stop
    after_ramp = np.maximum(ahead - dense_travel[-1], 0.0) / ramp.top
    at_knots = np.interp(ahead, dense_travel, dense) + after_ramp

    in_ramp = np.linspace(0.0, ramp.duration, RAMP_POINTS)[1:]
    early_knots = at_knots[at_knots < 2 * ramp.duration]
    to_nearest_knot = np.abs(in_ramp[:, None] - early_knots).min(axis=1, initial=np.inf)
    is_kept = (to_nearest_knot > NEAREST_POINTS) & (in_ramp < at_knots[-1])
    return np.sort(np.concatenate([[0.0], in_ramp[is_kept], at_knots]))
