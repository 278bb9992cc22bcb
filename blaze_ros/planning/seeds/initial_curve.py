"""The optimiser's initial paths ("seeds"), and the initial polynomial curve that is fitted to one."""

import math
from dataclasses import dataclass

import numpy as np

from blaze_ros.aghf.curve import BoundaryConditions, Curve, Grid
from blaze_ros.certificate.world import World
from blaze_ros.model.arrays import Floats, dense
from blaze_ros.model.robot.limits import Limits
from blaze_ros.planning.kernels.paths import frame_travel, positions_along, ramped_fractions, travel_time
from blaze_ros.planning.time_scaling.uniform import MIN_DURATION, grid_size

HERMITE_TRIES = 64  # durations
HERMITE_LOAD = 1.3  # of a rate limit, that a Hermite seed may need
RAMP_TIME = 1.5  # times the least that a joint needs to reach full speed
BRAKING_TIME = 2  # times the least that the start needs to stop
CRUISE_TIME = 1.05  # times that at full speed
MIN_RAMP = 0.05  # of the duration
MAX_RAMP = 0.5
POINTS_PER_DEGREE = 3
BODY_STRIDE = 0.04  # m that a seed moves the body between quadrature points, on average
CARRIED_CARE = 2.0  # on the reach of what the arm carries, which may be thin
PROBES = np.linspace(0, 1, 17)  # of a seed, at which that is measured


@dataclass(frozen=True, eq=False)
class Seed:
    """An initial path for the optimiser: waypoints (W, n) from the start to a goal.

    With a `duration` [s], they are evenly spaced in time. `complexity` picks the polynomials' degree, and `is_narrow`
    says that the path was found with the smaller spheres for narrow passages.
    """

    name: str
    path: Floats
    complexity: int
    duration: float | None = None
    is_narrow: bool = False


def resample(path: Floats, limits: Limits, fractions: Floats) -> Floats:
    """The joint positions (K, n) at rising fractions (K,) of the time that waypoints (W, n) take at full speed."""
    path = dense(path)
    speeds = dense(limits.velocity)
    return positions_along(path, speeds, fractions * travel_time(path, speeds))


def natural_timing(path: Floats, ends: BoundaryConditions, limits: Limits) -> tuple[float, float]:
    """A duration [s] for waypoints (W, n) at a little below full speed, and the fraction spent accelerating."""
    cruise = travel_time(dense(path), dense(limits.velocity))
    ramp = RAMP_TIME * float((limits.velocity / limits.acceleration).max())
    ramp = min(ramp, math.sqrt(ramp * cruise))
    braking = BRAKING_TIME * float((np.abs(ends.velocity) / limits.acceleration).max())
    duration = max(CRUISE_TIME * max(cruise, ramp) + ramp + braking, MIN_DURATION)
    return duration, min(max(ramp / duration, MIN_RAMP), MAX_RAMP)


def points_for(world: World, path: Floats, degree: int, fineness: int = 1) -> int:
    """The number of quadrature points for a curve of a `degree` near waypoints (W, n). `fineness` asks for more."""
    frames = world.mechanism.frames(resample(path, world.limits, PROBES).T)
    reaches = np.zeros(frames.shape[1])
    for carried in world.geometry.bodies[len(world.robot.cover.links) :]:
        reaches[carried.frame] = max(reaches[carried.frame], CARRIED_CARE * carried.reach)
    return grid_size(max(POINTS_PER_DEGREE * degree, fineness * frame_travel(frames, reaches) / BODY_STRIDE))


def first_curve(seed: Seed, ends: BoundaryConditions, grid: Grid, limits: Limits, duration: float | None) -> Curve:
    """The optimiser's initial polynomial curve, fitted to the path `seed` and lasting `duration` [s] if given.

    An untimed path gets a smoothed trapezoidal speed profile: it accelerates, cruises and decelerates.
    """
    path = seed.path
    natural, ramp = natural_timing(seed.path, ends, limits)
    if len(path) == 2 and not ends.at_rest and (hermite := _hermite_curve(ends, grid, limits, duration, natural)):
        return hermite
    duration = duration or seed.duration or natural
    if seed.duration:
        fractions = np.linspace(0, 1, len(path))
        return Curve.through(
            ends, grid, np.array([np.interp(grid.times, fractions, joint) for joint in path.T]), duration=duration
        )
    times = grid.times
    positions = resample(path, limits, ramped_fractions(times, ramp)).T
    for velocity, elapsed in ((ends.velocity, times * duration), (ends.goal_velocity, (times - 1) * duration)):
        if velocity is not None and velocity.any():
            # An end's own motion dies away as fast as the arm can brake.
            fading = np.clip((np.abs(velocity) / limits.acceleration).max(), 0.1 * ramp * duration, 0.15 * duration)
            positions = positions + velocity[:, None] * elapsed * np.exp(-((elapsed / (2 * fading)) ** 2))
    return Curve.through(ends, grid, positions, duration=duration)


def _hermite_curve(
    ends: BoundaryConditions, grid: Grid, limits: Limits, duration: float | None, natural: float
) -> Curve | None:
    """The lowest polynomial between moving ends, if some duration lets it nearly keep the limits.

    On a short way at speed, a seed with ramps would overshoot and come back, and the flow would keep that loop.
    """
    least = max(float((np.abs(ends.goal - ends.position) / limits.velocity).max()), 1e-3)
    durations = np.array([duration]) if duration else np.geomspace(least, natural, HERMITE_TRIES)
    setters = ends.values * durations[:, None, None] ** ends.orders
    v, a = (np.abs(setters @ grid.table[order, grid.basis.free :]).max(axis=2) for order in (1, 2))
    loads = np.maximum(
        (v / limits.velocity).max(axis=1) / durations, (a / limits.acceleration).max(axis=1) / durations**2
    )
    best = int(np.maximum(loads, 1).argmin())
    free = np.zeros((len(ends.goal), grid.basis.free))
    return Curve(ends, grid.basis, free, float(durations[best])) if loads[best] < HERMITE_LOAD else None
