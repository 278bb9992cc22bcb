"""Uniform time scaling, which changes a whole motion's speed by one factor, and sampling a curve as a trajectory."""

import math
from dataclasses import replace

import numpy as np

from blaze_ros.aghf.curve import Curve, grid_of
from blaze_ros.certificate.faults import ViolationError
from blaze_ros.certificate.kernels.splines import FRACTION, bounded_spline, limit_use
from blaze_ros.certificate.kernels.torques import ROUNDING
from blaze_ros.certificate.pieces import PiecewiseQuintic
from blaze_ros.certificate.world import World
from blaze_ros.dynamics.limit_table import joint_limits
from blaze_ros.formats.sizes import MAX_DURATION
from blaze_ros.model.arrays import Floats, dense
from blaze_ros.model.robot.limits import Actuators, Limits
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.kernels.paths import MIN_DURATION

HEADROOM = 1.0005  # on a duration that just keeps the limits
SLOWDOWN_RESERVE = 1.005  # the bounds on a rate are not tight, and the controller finds its own
POINT_SPACING = 0.06  # s, on average
MAX_POINTS = 512
POINTS_MULTIPLE = 16  # few different grids are then built, and each is whole batches


def grid_size(wanted: float) -> int:
    """The number of points of a shared quadrature grid: `wanted`, rounded up to a multiple of 16, and at most 512."""
    return min(POINTS_MULTIPLE * math.ceil(wanted / POINTS_MULTIPLE), MAX_POINTS)


def retimed(curve: Curve, limit_table: Floats, quickest: float) -> Curve:
    """A rest-to-rest curve with the duration at which it just keeps the rate limits of a table of `JointLimits`.

    The duration is multiplied by no less than `quickest`.
    """
    times, states = _points(curve)
    *_, bounds = bounded_spline(times, dense(states[:3].transpose(0, 2, 1)), limit_table)
    stretch = max(HEADROOM * _least_stretch(bounds, limit_table), quickest)
    return curve._replace(duration=max(curve.duration * stretch, MIN_DURATION))


def _least_stretch(bounds: Floats, limit_table: Floats) -> float:
    """The least factor on a spline's times that keeps it within its velocity, acceleration and jerk limits."""
    _, speed, acceleration, jerk = map(max, limit_use(bounds, limit_table, 4)[:, :, FRACTION].tolist())
    return float(max(speed, math.sqrt(acceleration), math.cbrt(jerk)))


def to_trajectory(world: World, curve: Curve) -> Trajectory:
    """An optimised curve as a trajectory. Its times are whole nanoseconds, so that a ROS message holds it exactly."""
    curve = curve._replace(duration=round(curve.duration, 9))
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
    return trajectory_of(world, times, np.array([q.T, v.T, a.T], float, order="C"))


def trajectory_of(world: World, times: Floats, states: Floats) -> Trajectory:
    """The same trajectory, for q, v and a that are stacked (3, N, n) in C order."""
    return Trajectory(
        world.robot.joint_names, times, states[0], states[1], states[2], world.mechanism.torques_at(states)
    )


def needed_slowdown(trajectory: Trajectory, limits: Limits) -> float:
    """The factor by which to lengthen a trajectory so that it keeps its velocity, acceleration and jerk limits.

    It is 1 if the trajectory keeps them already, is malformed, or would become too long.
    """
    table = joint_limits(limits, Actuators.ideal(len(limits.velocity)), must_hold=False).table
    try:
        needed = _least_stretch(PiecewiseQuintic(trajectory, table).bounds, table)
    except ViolationError:
        return 1.0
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
