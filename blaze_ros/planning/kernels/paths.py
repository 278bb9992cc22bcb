"""Paths of straight legs between waypoints (W, n), and how far they move a robot."""

import math

import numpy as np

from blaze_ros.kernels.jit import inlined, kernel
from blaze_ros.kernels.signatures import Floats1, Floats2, Floats4
from blaze_ros.kernels.vectors import add, load_frame, norm, scale, sub
from blaze_ros.model.arrays import Floats


@inlined
def _leg_time(path: Floats, speeds: Floats, leg: int) -> float:
    time = 1e-12  # so that a leg of no length can be divided by
    for j in range(len(speeds)):
        time = max(time, abs(path[leg + 1, j] - path[leg, j]) / speeds[j])
    return time


@kernel
def travel_time(path: Floats2, speeds: Floats1) -> float:
    """The time [s] along waypoints (W, n), if on each leg the slowest joint moves at its top speed (n,)."""
    total = 0.0
    for leg in range(len(path) - 1):
        total += _leg_time(path, speeds, leg)
    return total


@kernel
def positions_along(path: Floats2, speeds: Floats1, times: Floats1) -> Floats:
    """The joint positions (K, n) at rising times (K,) [s] along waypoints (W, n), travelled at top speeds (n,)."""
    q = np.empty((len(times), len(speeds)))
    leg = 0
    began = 0.0
    for k in range(len(times)):
        while leg < len(path) - 2 and times[k] > began + _leg_time(path, speeds, leg):
            began += _leg_time(path, speeds, leg)
            leg += 1
        fraction = (times[k] - began) / _leg_time(path, speeds, leg)
        for j in range(len(speeds)):
            q[k, j] = (
                path[leg, j] + fraction * (path[leg + 1, j] - path[leg, j]) if fraction < 1 - 1e-9 else path[leg + 1, j]
            )
    return q


@kernel
def frame_travel(frames: Floats4, reaches: Floats1) -> float:
    """An estimate of the distance [m] that a robot's points travel through K sets of joint frames (K, n + 1, 4, 3).

    A frame has points within its reach (n + 1,) [m] of its origin.
    """
    total = 0.0
    for k in range(1, len(frames)):
        furthest = 0.0
        for frame in range(frames.shape[1]):
            before = load_frame(frames[k - 1], frame)
            after = load_frame(frames[k], frame)
            for axis in range(3):
                turn = scale(sub(after[axis], before[axis]), reaches[frame])
                furthest = max(furthest, norm(add(sub(after[3], before[3]), turn)))
        total += furthest
    return total


@kernel
def ramped_fractions(times: Floats1, ramp: float) -> Floats:
    """The fractions (K,) of a path that a smoothed trapezoidal speed profile covers at `times` (K,) in [0, 1].

    Acceleration and deceleration each take the fraction `ramp` of the duration.
    """
    fractions = np.empty(len(times))
    for k in range(len(times)):
        from_end = min(times[k], 1 - times[k])
        angle = math.pi * min(from_end / ramp, 1.0)
        fraction = (ramp * (angle - math.sin(angle)) / (2 * math.pi) + max(from_end - ramp, 0.0)) / (1 - ramp)
        fractions[k] = 1 - fraction if times[k] > 0.5 else fraction
    return fractions
