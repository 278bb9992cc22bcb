"""Uniform time scaling, which changes a whole motion's speed by one factor, and sampling a curve as a trajectory."""

import math
from dataclasses import replace

import numpy as np

from blaze_ros.aghf.curve import Curve, grid_of
from blaze_ros.certificate.faults import ViolationError
from blaze_ros.certificate.kernels.splines import PARTS, bound_pieces, magnitudes, peak_jerks
from blaze_ros.certificate.limit_checks import ROUNDING
from blaze_ros.certificate.pieces import PiecewiseQuintic
from blaze_ros.certificate.world import World
from blaze_ros.formats.sizes import MAX_DURATION
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.limits import Limits
from blaze_ros.model.trajectory import Trajectory, spline_coefficients

MIN_DURATION = 0.02  # s
HEADROOM = 1.0005  # on a duration that just keeps the limits
SLOWDOWN_RESERVE = 1.005  # the bounds on a rate are not tight, and the controller finds its own
POINT_SPACING = 0.06  # s, on average
MAX_POINTS = 512
POINTS_MULTIPLE = 16  # few different grids are then built, and each is whole batches


def grid_size(wanted: float) -> int:
    """The number of points of a shared quadrature grid: `wanted`, rounded up to a multiple of 16, and at most 512."""
    return min(POINTS_MULTIPLE * math.ceil(wanted / POINTS_MULTIPLE), MAX_POINTS)


def retimed(curve: Curve, limits: Limits, quickest: float) -> Curve:
    """A rest-to-rest curve with the duration at which it just keeps its velocity, acceleration and jerk limits.

    The duration is multiplied by no less than `quickest`.
    """
    return replace(
        curve, duration=max(curve.duration * max(least_stretch(*_points(curve), limits), quickest), MIN_DURATION)
    )


def least_stretch(times: Floats, states: Floats, limits: Limits) -> float:
    """The least factor on `times` (N,) that keeps a spline within its velocity, acceleration and jerk limits.

    The spline is the quintic one through `states` (3 or more, n, N), which are q, v and a.
    """
    q, v, a = states[:3].transpose(0, 2, 1)
    quintics = spline_coefficients(times, q, v, a)
    lengths = times[1:] - times[:-1]
    _, speed, acceleration = magnitudes(bound_pieces(quintics, lengths, PARTS)).max(axis=0).T
    stretch = max(float((speed / limits.velocity).max()), math.sqrt((acceleration / limits.acceleration).max()))
    if limits.has_jerk:
        stretch = max(stretch, math.cbrt((peak_jerks(quintics, lengths) / limits.jerk).max()))
    return HEADROOM * stretch


def to_trajectory(world: World, curve: Curve) -> Trajectory:
    """An optimised curve as a trajectory. Its times are whole nanoseconds, so that a ROS message holds it exactly."""
    curve = replace(curve, duration=round(curve.duration, 9))
    exact_times, states = _points(curve)
    times = exact_times.round(9)
    states[:3] += (times - exact_times) * states[1:]
    curve.ends.impose(states)  # since the sum over the basis has rounded
    return with_effort(world, times, *states[:3])


def _points(curve: Curve) -> tuple[Floats, Floats]:
    """Times (N,) and states (4, n, N), close enough for quintics between them to follow the curve."""
    wanted = max(curve.duration / POINT_SPACING, 2 * curve.basis.degree)
    grid = grid_of(curve.basis, grid_size(wanted))
    return curve.duration * grid.times, curve.states(grid.table).reshape(4, -1, len(grid.times))


def with_effort(world: World, times: Floats, q: Floats, v: Floats, a: Floats) -> Trajectory:
    """The trajectory of positions, velocities and accelerations (n, N), with their torques from inverse dynamics."""
    columns = (np.ascontiguousarray(values.T) for values in (q, v, a, world.mechanism.torques(q, v, a)))
    return Trajectory(world.robot.joint_names, times, *columns)


def needed_slowdown(trajectory: Trajectory, limits: Limits) -> float:
    """The factor by which to lengthen a trajectory so that it keeps its velocity, acceleration and jerk limits.

    It is 1 if the trajectory keeps them already, is malformed, or would become too long.
    """
    try:
        pieces = PiecewiseQuintic(trajectory, limits)
    except ViolationError:
        return 1.0
    needed = max(
        (pieces.peak_speeds / limits.velocity).max(), np.sqrt((pieces.peak_accelerations / limits.acceleration).max())
    )
    if limits.has_jerk:
        needed = max(needed, np.cbrt((pieces.peak_jerks / limits.jerk).max()))
    if needed <= 1 + ROUNDING or needed * trajectory.duration > MAX_DURATION:
        return 1.0
    return float(needed * SLOWDOWN_RESERVE)


def slowed(trajectory: Trajectory, factor: float) -> Trajectory:
    """A trajectory on the same path that takes `factor` times as long. Its `effort` is not computed again."""
    return replace(
        trajectory,
        times=(trajectory.times * factor).round(9),  # as a message has them
        velocities=trajectory.velocities / factor,
        accelerations=trajectory.accelerations / factor**2,
    )


def standstill(world: World, q: Floats) -> Trajectory:
    """The trajectory of one point, in which the arm stays at the joint positions q (n,)."""
    return with_effort(world, np.zeros(1), q[:, None], *np.zeros((2, len(q), 1)))
