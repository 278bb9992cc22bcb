"""Timing a given path of joint positions, from rest to rest, without leaving it."""

import math

import numpy as np
from scipy.interpolate import CubicSpline

from blaze_ros.aghf.curve import Ends
from blaze_ros.certificate.world import World
from blaze_ros.model.arrays import Floats
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.kernels.paths import ramped_fractions
from blaze_ros.planning.timing import SHORTEST, least_stretch, natural_timing, with_effort

FEWEST_POINTS = 25
RAMP_POINTS = 8  # at least, on each speed ramp
STRIDE = 0.02  # s at full speed between two points, on average


def follow(world: World, path: Floats, slowdown: float) -> Trajectory:
    """The motion along a spline through close waypoints (W, n), `slowdown` times as slow as the rate limits allow."""
    limits = world.limits
    lengths = np.append(0, np.cumsum(np.linalg.norm(np.diff(path, axis=0) / limits.velocity, axis=1) + 1e-12))
    spline = CubicSpline(lengths / lengths[-1], path)
    still = np.zeros_like(path[0])
    ends = Ends(position=path[0], velocity=still, acceleration=None, goal=path[-1], goal_acceleration_is_zero=True)
    ramp = natural_timing(path, ends, limits).ramp
    fractions = np.linspace(0, 1, max(FEWEST_POINTS, math.ceil(lengths[-1] / STRIDE), math.ceil(RAMP_POINTS / ramp)))

    def states(times: Floats) -> tuple[Floats, Floats, Floats]:
        along, speed, acceleration = ramped_fractions(times / times[-1], ramp)
        q, tangent, bend = (spline(along, order).T for order in range(3))
        q[:, 0] = path[0]
        q[:, -1] = path[-1]
        return q, tangent * speed / times[-1], (tangent * acceleration + bend * speed**2) / times[-1] ** 2

    quickest = max(least_stretch(fractions, np.array(states(fractions)), limits), SHORTEST)
    times = (fractions * slowdown * quickest).round(9)
    return with_effort(world, times, *states(times))
