"""Paths of straight legs between waypoints (W, n): how long they take, and the curves that are fitted to them."""

import math

import numpy as np

from blaze_ros.dynamics.kernels.joint_limits import ACCELERATION_LIMIT, VELOCITY_LIMIT
from blaze_ros.dynamics.kernels.kinematics import Chain, ChainFields, place_frames
from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.signatures import Floats1, Floats2, Floats3
from blaze_ros.kernels.vectors import add, load_frame, norm, scale, sub
from blaze_ros.model.arrays import Floats

RAMP_TIME = 1.5  # times the least that a joint needs to reach full speed
BRAKING_TIME = 2  # times the least that the start needs to stop
CRUISE_TIME = 1.05  # times that at full speed
MIN_DURATION = 0.02  # s
MIN_RAMP = 0.05  # of the duration
MAX_RAMP = 0.5
PROBES = 17  # along a path, between which the robot's travel is measured
START_VELOCITY = 2  # the column of a curve's boundary values; the goal's follows it


@inlined
def _leg_time(path: Floats, table: Floats, leg: int) -> float:
    time = 1e-12  # so that a leg of no length can be divided by
    for j in range(path.shape[1]):
        time = max(time, abs(path[leg + 1, j] - path[leg, j]) / table[VELOCITY_LIMIT, j])
    return time


@inlined
def _travel_time(path: Floats, table: Floats) -> float:
    """The time [s] along waypoints, if on each leg the slowest joint moves at its top speed."""
    total = 0.0
    for leg in range(len(path) - 1):
        total += _leg_time(path, table, leg)
    return total


@routine
def fill_along(path: Floats, table: Floats, fractions: Floats, q: Floats) -> None:
    """Fill q (K, n) with the positions at rising fractions (K,) of the time that waypoints take at top speeds.

    `table` is that of `JointLimits`.
    """
    total = _travel_time(path, table)
    leg = 0
    began = 0.0
    for k in range(len(fractions)):
        while leg < len(path) - 2 and fractions[k] * total > began + _leg_time(path, table, leg):
            began += _leg_time(path, table, leg)
            leg += 1
        part = (fractions[k] * total - began) / _leg_time(path, table, leg)
        for j in range(path.shape[1]):
            q[k, j] = path[leg, j] + part * (path[leg + 1, j] - path[leg, j]) if part < 1 - 1e-9 else path[leg + 1, j]


@inlined
def _furthest_move(before: Floats, after: Floats, reaches: Floats) -> float:
    """An estimate of the furthest [m] that a point moves between two sets of frames (n + 1, 4, 3)."""
    furthest = 0.0
    for frame in range(len(before)):
        first = load_frame(before, frame)
        second = load_frame(after, frame)
        for axis in range(3):
            turn = scale(sub(second[axis], first[axis]), reaches[frame])
            furthest = max(furthest, norm(add(sub(second[3], first[3]), turn)))
    return furthest


@inlined
def _braking_time(table: Floats, velocity: Floats) -> float:
    time = 0.0
    for j in range(len(velocity)):
        time = max(time, abs(velocity[j]) / table[ACCELERATION_LIMIT, j])
    return time


@kernel
def measure_path(
    chain_fields: ChainFields, table: Floats2, path: Floats2, boundary: Floats2, reaches: Floats1
) -> tuple[float, float, float]:
    """A path's duration [s] at a little below full speed, the fraction of it spent accelerating, and its travel [m].

    The travel is an estimate of how far the robot's points move. A frame has points within its reach (n + 1,) [m] of
    its origin. `boundary` (n, conditions) has the values at the motion's ends.
    """
    chain = Chain(*chain_fields)
    cruise = _travel_time(path, table)
    ramp = RAMP_TIME * _braking_time(table, table[VELOCITY_LIMIT])
    ramp = min(ramp, math.sqrt(ramp * cruise))
    braking = BRAKING_TIME * _braking_time(table, boundary[:, START_VELOCITY])
    duration = max(CRUISE_TIME * max(cruise, ramp) + ramp + braking, MIN_DURATION)
    fractions = np.empty(PROBES)
    q = np.empty((PROBES, path.shape[1]))
    frames = np.empty((PROBES, len(reaches), 4, 3))
    for k in range(PROBES):
        fractions[k] = k / (PROBES - 1)
    fill_along(path, table, fractions, q)
    travel = 0.0
    for k in range(PROBES):
        place_frames(chain, q[k], frames[k])
        travel += _furthest_move(frames[max(k - 1, 0)], frames[k], reaches)
    return duration, min(max(ramp / duration, MIN_RAMP), MAX_RAMP), travel


@inlined
def _ramped_fraction(time: float, ramp: float) -> float:
    """The fraction of a path that a smoothed trapezoidal speed profile has covered at a time in [0, 1]."""
    from_end = min(time, 1 - time)
    angle = math.pi * min(from_end / ramp, 1.0)
    fraction = (ramp * (angle - math.sin(angle)) / (2 * math.pi) + max(from_end - ramp, 0.0)) / (1 - ramp)
    return 1 - fraction if time > 0.5 else fraction


@inlined
def _add_fading(
    table: Floats, velocity: Floats, end: int, times: Floats, duration: float, ramp: float, q: Floats
) -> None:
    """Add an end's own motion to positions (K, n). It dies away as fast as the arm can brake."""
    braking = _braking_time(table, velocity)
    fading = min(max(braking, 0.1 * ramp * duration), 0.15 * duration)
    for k in range(len(times) if braking else 0):
        elapsed = (times[k] - end) * duration
        for j in range(len(velocity)):
            q[k, j] += velocity[j] * elapsed * math.exp(-((elapsed / (2 * fading)) ** 2))


@kernel
def ramped_coefficients(
    table: Floats2,
    path: Floats2,
    setters: Floats2,
    boundary: Floats2,
    duration: float,
    ramp: float,
    times: Floats1,
    functions: Floats3,
    fitter: Floats2,
) -> Floats:
    """The free coefficients (n, m) of the curve that best fits a path which is travelled in a `duration` [s].

    Args:
        setters, boundary: The values (n, conditions) at the curve's ends, in normalised time and in SI units.
        ramp: The fraction of the duration that accelerating takes, and decelerating too.
        times, functions, fitter: A grid's times (K,), table (4, B, K) and least-squares matrix (K, m).
    """
    points, count = fitter.shape
    fractions = np.empty(points)
    q = np.empty((points, len(boundary)))
    free = np.zeros((len(boundary), count))
    for k in range(points):
        fractions[k] = _ramped_fraction(times[k], ramp)
    fill_along(path, table, fractions, q)
    for end in range(2):
        _add_fading(table, boundary[:, START_VELOCITY + end], end, times, duration, ramp, q)
    _fit(q, setters, functions, fitter, free)
    return free


@routine
def _fit(q: Floats, setters: Floats, functions: Floats, fitter: Floats, free: Floats) -> None:
    count = fitter.shape[1]
    for j in range(len(free)):
        for k in range(len(q)):
            rest = q[k, j]
            for condition in range(setters.shape[1]):
                rest -= setters[j, condition] * functions[0, count + condition, k]
            for b in range(count):
                free[j, b] += rest * fitter[k, b]
