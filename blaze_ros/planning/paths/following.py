"""Timing a given path of joint poses, from rest to rest, without leaving it."""

import math

import numpy as np
from scipy.interpolate import CubicSpline

from blaze_ros.aghf.curve import Ends
from blaze_ros.certificate.world import World
from blaze_ros.model.arrays import Floats
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.kernels.paths import ramped_fractions
from blaze_ros.planning.timing import least_stretch, natural_duration, with_effort

FEWEST_POINTS = 25
STRIDE = 0.02  # s at full speed between two points, on average


def follow(world: World, poses: Floats, slowdown: float) -> Trajectory:
    """Along the spline through close poses (W, n), `slowdown` times as slowly as velocity and acceleration allow."""
    limits = world.limits
    still = 0 * poses[0]
    lengths = np.append(0, np.cumsum(np.linalg.norm(np.diff(poses, axis=0) / limits.velocity, axis=1) + 1e-12))
    spline = CubicSpline(lengths / lengths[-1], poses)
    ramp = natural_duration(
        poses,
        Ends(position=poses[0], velocity=still, acceleration=None, goal=poses[-1], goal_acceleration_is_zero=True),
        limits,
    )[1]
    fractions = np.linspace(0, 1, max(FEWEST_POINTS, math.ceil(lengths[-1] / STRIDE), math.ceil(8 / ramp)))

    def states(times: Floats) -> tuple[Floats, Floats, Floats]:
        along, speed, rate = ramped_fractions(times / times[-1], ramp)
        q, tangent, bend = (spline(along, order).T for order in range(3))
        q[:, 0] = poses[0]
        q[:, -1] = poses[-1]
        return q, tangent * speed / times[-1], (tangent * rate + bend * speed**2) / times[-1] ** 2

    times = (fractions * slowdown * max(least_stretch(fractions, np.array(states(fractions)), limits), 0.02)).round(9)
    return with_effort(world, times, *states(times))
