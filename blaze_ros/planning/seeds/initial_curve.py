"""The optimiser's initial paths ("seeds"), and the initial polynomial curve that is fitted to one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from blaze_ros.aghf.curve import BoundaryConditions, Curve, Grid
from blaze_ros.certificate.world import World
from blaze_ros.model.arrays import Floats, dense
from blaze_ros.model.robot.limits import Limits
from blaze_ros.planning.kernels.paths import measure_path, ramped_coefficients
from blaze_ros.planning.time_scaling.uniform import grid_size

HERMITE_TRIES = 64  # durations
HERMITE_LOAD = 1.3  # of a rate limit, that a Hermite seed may need
POINTS_PER_DEGREE = 3
BODY_STRIDE = 0.04  # m that a seed moves the body between quadrature points, on average
CARRIED_CARE = 2.0  # on the reach of what the arm carries, which may be thin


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


class PathMeasures(NamedTuple):
    """The size of a path.

    Attributes:
        duration: The time that it takes at a little below full speed [s].
        ramp: The fraction of that which accelerating takes.
        travel: An estimate of how far it moves the robot's points [m].
    """

    duration: float
    ramp: float
    travel: float

    @classmethod
    def of(cls, world: World, path: Floats, ends: BoundaryConditions) -> "PathMeasures":
        """The measures of waypoints (W, n) for a motion with some ends."""
        reaches = np.zeros(path.shape[1] + 1)
        for carried in world.geometry.bodies[len(world.robot.cover.links) :]:
            reaches[carried.frame] = max(reaches[carried.frame], CARRIED_CARE * carried.reach)
        table = world.joint_limits.table
        return cls(*measure_path(tuple(world.mechanism.chain), table, dense(path), ends.values, reaches))

    def points(self, degree: int, fineness: int = 1) -> int:
        """The number of quadrature points for a curve of a `degree` near the path. `fineness` asks for more."""
        return grid_size(max(POINTS_PER_DEGREE * degree, fineness * self.travel / BODY_STRIDE))


def first_curve(
    world: World, seed: Seed, measures: PathMeasures, ends: BoundaryConditions, grid: Grid, duration: float | None
) -> Curve:
    """The optimiser's initial polynomial curve, fitted to the path `seed` and lasting `duration` [s] if given.

    An untimed path gets a smoothed trapezoidal speed profile: it accelerates, cruises and decelerates.
    """
    path = dense(seed.path)
    is_short_hop = len(path) == 2 and not ends.at_rest
    if is_short_hop and (hermite := _hermite_curve(ends, grid, world.limits, duration, measures.duration)):
        return hermite
    duration = float(duration or seed.duration or measures.duration)
    if seed.duration:
        fractions = np.linspace(0, 1, len(path))
        positions = np.array([np.interp(grid.times, fractions, joint) for joint in path.T])
        return Curve.through(ends, grid, positions, duration=duration)
    table = world.joint_limits.table
    setters = ends.setters(duration)
    free = ramped_coefficients(
        table, path, setters, ends.values, duration, measures.ramp, grid.times, grid.table, grid.fitter
    )
    return Curve(ends, grid.basis, free, duration)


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
