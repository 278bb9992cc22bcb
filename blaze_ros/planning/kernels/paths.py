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
    """The time that a path takes at full speeds (n,)."""
    total = 0.0
    for leg in range(len(path) - 1):
        total += _leg_time(path, speeds, leg)
    return total


@kernel
def positions_along(path: Floats2, speeds: Floats1, times: Floats1) -> Floats:
    """Joint positions (K, n) at rising times (K,), on a path of two or more waypoints at full speeds (n,)."""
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
    """The sum, over the steps between frames (K, n + 1, 4, 3), of about the furthest that any point moves [m].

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
    """(3, K): a fraction from 0 to 1 and its two derivatives, at normalised times. Each ramp takes `ramp` of them."""
    fractions = np.empty((3, len(times)))
    for k in range(len(times)):
        from_end = min(times[k], 1 - times[k])
        angle = math.pi * min(from_end / ramp, 1.0)
        fraction = (ramp * (angle - math.sin(angle)) / (2 * math.pi) + max(from_end - ramp, 0.0)) / (1 - ramp)
        acceleration = math.pi * math.sin(angle) / (2 * ramp * (1 - ramp))
        braking = times[k] > 0.5
        fractions[0, k] = 1 - fraction if braking else fraction
        fractions[2, k] = -acceleration if braking else acceleration
        fractions[1, k] = (1 - math.cos(angle)) / (2 * (1 - ramp))
    return fractions
