"""Slowing a moving arm until it is within the limits of a newer goal, which may be lower than those of its motion."""

import math
import threading
from dataclasses import replace

import numpy as np

from blaze_ros.certificate.world import World
from blaze_ros.execution.motion_sources import certificate_fault, with_torques
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.limits import Limits
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.endpoints import constraint_fault, limit_fault, world_for
from blaze_ros.planning.ik.targets import SpeedLimit
from blaze_ros.planning.problem import Problem, with_default_jerk

STEP = 0.01  # s between two points, over which each acceleration is linear
JERK_FRACTION = 0.98  # of the limit
ACCELERATION_FRACTION = 0.7  # of the limit, which leaves torque to spare
SPEED_FRACTIONS = 0.8 ** np.arange(20)  # of the arm's velocity, tried in turn
SPEED_RESERVE = 1.2  # on the velocity that is slowed to, since a tool's speed changes on the way


def slowing_for(new: Problem, old: Problem, limits: Limits, cancel: threading.Event) -> Trajectory | None:
    """A certified motion from the start of a `new` problem to a state within its limits.

    It keeps the limits of the `old` problem if it can. An arm that is still slowing for that one cannot, and keeps the
    arm's own `limits`, as braking would. The result is None if the start is within the new limits already, if there is
    no such motion, or if an obstacle's time matters.
    """
    start = new.start
    world = world_for(new)
    if start.acceleration is None or new.scene.predicted or old.scene.predicted:
        return None
    if _is_allowed(world, start.position, start.velocity, start.acceleration):
        return None
    of_path = tuple(one for one in old.constraints if not isinstance(one, SpeedLimit))
    unscaled = replace(old, settings=replace(old.settings, limits=limits), constraints=of_path)
    for problem in map(with_default_jerk, (old, unscaled)):
        motion = _into_limits(world, problem, start.acceleration)
        if motion and not certificate_fault(problem, motion, cancel):
            return motion
    return None


def _into_limits(world: World, problem: Problem, acceleration: Floats) -> Trajectory | None:
    """From a problem's start, each joint drops its `acceleration` (n,). Then all slow until a `world` allows them."""
    limits = problem.settings.limits
    steps = np.ceil(np.abs(acceleration) / (JERK_FRACTION * limits.jerk * STEP)).clip(min=1)
    easing = acceleration * (1 - np.arange(steps.max() + 1)[:, None] / steps).clip(min=0)
    eased = _integrated(problem, easing)
    q, v = eased.positions[-1], eased.velocities[-1]
    fraction = next((k for k in SPEED_FRACTIONS if _is_allowed(world, q, SPEED_RESERVE * k * v, 0 * v)), None)
    if fraction is None:
        return None
    slowing = _changing_by((fraction - 1) * v, limits) if fraction < 1 else easing[:0]
    return with_torques(problem, _integrated(problem, np.vstack([easing, slowing])))


def _is_allowed(world: World, q: Floats, v: Floats, a: Floats) -> bool:
    return not (limit_fault(world, q, v, a) or constraint_fault(world, q, v, a))


def _changing_by(velocity: Floats, limits: Limits) -> Floats:
    """Accelerations (K, n), a step apart, that rise from 0, hold and fall to 0, and so add a `velocity` (n,)."""
    peak = ACCELERATION_FRACTION * limits.acceleration
    ramp = max(math.ceil((peak / (JERK_FRACTION * limits.jerk)).max() / STEP), 1)
    width = max(math.ceil(np.abs(velocity / peak).max() / STEP), ramp)
    steps = np.arange(1, width + ramp + 1)
    shape = (np.minimum(steps, width + ramp - steps) / ramp).clip(max=1)
    return np.outer(shape, velocity / (width * STEP))


def _integrated(problem: Problem, a: Floats) -> Trajectory:
    """The motion from a problem's start with the accelerations a (K, n), a step apart. Its effort is left at 0."""
    start = problem.start
    v = np.cumsum([start.velocity, *(STEP * (a[:-1] + a[1:]) / 2)], axis=0)
    q = np.cumsum([start.position, *(STEP * v[:-1] + STEP**2 * (2 * a[:-1] + a[1:]) / 6)], axis=0)
    times: Floats = np.linspace(0.0, STEP * (len(a) - 1), len(a)).round(9)
    return Trajectory(problem.robot.joint_names, times, q, v, a, 0 * q)
