"""The completion of a client's trajectory points into a trajectory that begins where the arm is."""

import math
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicHermiteSpline, PchipInterpolator

from blaze_ros.control.protocols import Reference
from blaze_ros.control.supervisor import JOIN_POSITION, JOIN_VELOCITY
from blaze_ros.errors import BlazeError
from blaze_ros.model.angles import joint_difference, whole_turns
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import Plant
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.model.trajectory_points import TrajectoryPoints

NEAR_START = 0.05  # rad; a first point that is due at once, and this near, is approached gently first
GENTLE = 0.1  # of the acceleration limit
QUINTIC_PEAK = 5.8  # the acceleration of a rest-to-rest quintic over a unit distance in a unit time
QUINTIC_JERK = 60.0  # its jerk


def trajectory_from(plant: Plant, start: Reference, points: TrajectoryPoints) -> Trajectory:
    """A trajectory from the set point `start` through a client's points, with missing derivatives filled in.

    Raises BlazeError if the first point is due at once, and too far from the start.
    """
    gap = joint_difference(plant.urdf, points.positions[0], start.position)
    points = unwrap_near(plant.urdf, start.position, points)
    if points.times[0] == 0:
        points = points.shifted(_time_to_first_point(plant, start, points, np.abs(gap)))
    if points.times[0] > 0:
        points = _prepended(start, points)
    return interpolate_points(plant.urdf.joint_names, points, start.velocity)


def unwrap_near(urdf: Urdf, q: Floats, points: TrajectoryPoints) -> TrajectoryPoints:
    """Trajectory points with each continuous joint shifted by whole turns, so that the first is nearest q (n,)."""
    turns = whole_turns(q - points.positions[0]) * urdf.continuous
    return replace(points, positions=points.positions + turns)


def interpolate_points(joints: tuple[str, ...], points: TrajectoryPoints, first_velocity: Floats) -> Trajectory:
    """A trajectory through timed joint positions, with any missing velocities and accelerations interpolated.

    Points without velocities begin at `first_velocity` (n,), and end at rest.
    """
    velocities = _velocities(points, first_velocity) if points.velocities is None else points.velocities
    accelerations = _accelerations(points, velocities) if points.accelerations is None else points.accelerations
    effort = np.zeros_like(velocities)
    return Trajectory(joints, points.times, points.positions, velocities, accelerations, effort)


def _time_to_first_point(plant: Plant, start: Reference, points: TrajectoryPoints, gap: Floats) -> float:
    """How long a gentle approach over `gap` (n,) takes [s], to a first point that is due at once."""
    names = plant.urdf.joint_names
    jump = np.zeros_like(gap) if points.velocities is None else np.abs(points.velocities[0] - start.velocity)
    if jump.max() > JOIN_VELOCITY:
        raise BlazeError(
            f"the first point is due at once, but the velocity of {names[jump.argmax()]} differs by {jump.max():.3f}"
        )
    if gap.max() > NEAR_START:
        raise BlazeError(f"the first point is due at once, but {names[gap.argmax()]} is {gap.max():.3f} away from it")
    if np.linalg.norm(gap) <= JOIN_POSITION / 2:
        return 0.0
    by_acceleration = math.sqrt(QUINTIC_PEAK * (gap / (GENTLE * plant.limits.acceleration)).max())
    return max(by_acceleration, float(np.cbrt(QUINTIC_JERK * (gap / (GENTLE * plant.limits.jerk)).max())))


def _prepended(start: Reference, points: TrajectoryPoints) -> TrajectoryPoints:
    return TrajectoryPoints(
        times=np.append(0.0, points.times),
        positions=np.vstack([start.position, points.positions]),
        velocities=None if points.velocities is None else np.vstack([start.velocity, points.velocities]),
        accelerations=None if points.accelerations is None else np.vstack([start.acceleration, points.accelerations]),
    )


def _velocities(points: TrajectoryPoints, first: Floats) -> Floats:
    """Straight lines would need infinite accelerations. These slopes round them without overshooting a point."""
    velocities = np.zeros_like(points.positions)
    if len(points.times) > 1:
        velocities[1:-1] = PchipInterpolator(points.times, points.positions)(points.times[1:-1], 1)
        velocities[0] = first
    return velocities


def _accelerations(points: TrajectoryPoints, velocities: Floats) -> Floats:
    """At each inner point, the milder of what the cubics on its two sides have: a joint that is to stay, stays.

    The ends have none. An acceleration that was carried into a long piece would swing it far out.
    """
    accelerations = np.zeros_like(velocities)
    if len(points.times) > 1:
        cubics = CubicHermiteSpline(points.times, points.positions, velocities)
        inner = points.times[1:-1]
        before = cubics(np.nextafter(inner, 0), 2)
        after = cubics(inner, 2)
        accelerations[1:-1] = np.median([before, after, np.zeros_like(after)], axis=0)
    return accelerations
