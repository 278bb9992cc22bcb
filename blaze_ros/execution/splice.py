"""Choosing where a new plan may branch off a running motion that has become unsafe, or whose goal is replaced."""

from typing import NamedTuple

import numpy as np

from blaze_ros.control.path_follower import ReferencePath, stopping_place
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.plant import Plant, RigidBodies, payload_of
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.model.trajectory_points import TrajectoryPoints
from blaze_ros.planning.problem import Problem

MIN_LEAD = 0.3  # s from the arm to the splice point
MAX_LEAD = 1.0  # s
LEAD_FRACTION = 0.3  # of the time until the motion is blocked; the rest is room to turn away in
TURN_LEAD = 0.25  # s from the arm to where a newer goal's motion begins
HANDOVER_TIME = 0.12  # s before the splice point by which the plan must be ready
REACTION_TIME = 0.15  # s after the splice point by which the arm is braking, if the controller has not taken the plan
SAME = 1e-7  # in s, rad, rad/s and rad/s²


class TimeSpan(NamedTuple):
    """An interval of time on a trajectory [s]."""

    first: float
    last: float


class SplicePoint(NamedTuple):
    """Two point indices on the running trajectory: where the new plan begins, and where the arm stops without one."""

    point: int
    stop: int


def splice_point_for(problem: Problem, trajectory: Trajectory, *, now: float, blocked: float) -> SplicePoint | None:
    """The point at which a new plan may branch off, or None if the arm must brake at once.

    Args:
        problem: The problem that gives the robot, its settings and its payload.
        trajectory: The running motion.
        now: The present time on the trajectory [s].
        blocked: The time on the trajectory from which it is unsafe [s].
    """
    robot = problem.robot
    settings = problem.settings
    times = trajectory.times
    lead = np.clip(LEAD_FRACTION * (blocked - now), MIN_LEAD, MAX_LEAD)
    point = int(np.searchsorted(times, now + lead))
    if point >= len(times) - 1:
        return None
    plant = Plant(urdf=robot.urdf, limits=robot.limits, actuators=settings.actuators, gravity=settings.gravity)
    bodies = RigidBodies(plant)
    bodies.carry(payload_of(robot.urdf, problem.scene.attached))
    path = ReferencePath.from_trajectory(trajectory)
    stop = int(np.searchsorted(times, stopping_place(path, plant, bodies, braking_from=times[point] + REACTION_TIME)))
    return SplicePoint(point, stop) if stop < len(times) and times[stop] < blocked else None


def turning_point(trajectory: Trajectory, *, now: float) -> SplicePoint | None:
    """The point at which a newer goal's plan may branch off a safe motion, or None if none lies just ahead.

    `now` is the present time on the trajectory [s].
    """
    times = trajectory.times
    point = int(np.searchsorted(times, now + TURN_LEAD))
    return SplicePoint(point, len(times) - 1) if point < len(times) and times[point] < now + 2 * TURN_LEAD else None


def shared_span(urdf: Urdf, running: Trajectory, points: TrajectoryPoints) -> TimeSpan | None:
    """The time span of the `running` trajectory that `points` begin by repeating, or None if under two do."""
    if points.velocities is None or points.accelerations is None or points.times[0]:
        return None
    same = np.abs(joint_difference(urdf, running.positions, points.positions[0])).max(axis=1) < SAME
    same &= np.abs(running.velocities - points.velocities[0]).max(axis=1) < SAME
    if not same.any():
        return None
    first = int(same.argmax())
    count = min(len(running.times) - first, len(points.times))
    old = slice(first, first + count)
    new = slice(count)
    differences = [
        running.times[old] - running.times[first] - points.times[new],
        joint_difference(urdf, running.positions[old], points.positions[new]),
        running.velocities[old] - points.velocities[new],
        running.accelerations[old] - points.accelerations[new],
    ]
    repeats = np.abs(np.column_stack(differences)).max(axis=1) < SAME
    shared = count if repeats.all() else int(repeats.argmin())
    return TimeSpan(float(running.times[first]), float(running.times[first + shared - 1])) if shared > 1 else None
