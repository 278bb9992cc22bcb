"""Where a new plan may branch off a running motion that has become unsafe."""

from typing import NamedTuple

import numpy as np

from blaze_ros.control.lead_in import Points
from blaze_ros.control.motion import ReferencePath, stopping_place
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.plant import Plant, RigidBodies, payload_of
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.problem.problem import Problem

LEADS = (0.3, 1.0)  # s ahead of the arm, at least and at most
LEAD_SHARE = 0.3  # of the time until the motion is blocked; the rest is room to turn away in
HANDING_OVER = 0.12  # s before the junction by which the plan must be ready
REACTION = 0.15  # s after the junction by which the arm is braking, if the controller has not taken the plan
SAME = 1e-7  # in s, rad and their rates


class Span(NamedTuple):
    """Two times on a trajectory [s]."""

    first: float
    last: float


class SplicePoint(NamedTuple):
    """Points of the running trajectory: where the new plan begins, and by which the arm would have stopped without."""

    point: int
    stop: int


def splice_point_for(problem: Problem, trajectory: Trajectory, now: float, blocked: float) -> SplicePoint | None:
    """`now` and `blocked` are times on the trajectory. None if the arm must brake at once."""
    robot = problem.robot
    settings = problem.settings
    times = trajectory.times
    point = int(np.searchsorted(times, now + np.clip(LEAD_SHARE * (blocked - now), *LEADS)))
    if point >= len(times) - 1:
        return None
    plant = Plant(robot.urdf, robot.limits, settings.actuators, settings.gravity)
    bodies = RigidBodies(plant)
    bodies.carry(payload_of(robot.urdf, problem.scene.attached))
    stop = int(
        np.searchsorted(
            times, stopping_place(ReferencePath.from_trajectory(trajectory), times[point] + REACTION, plant, bodies)
        )
    )
    return SplicePoint(point, stop) if stop < len(times) and times[stop] < blocked else None


def shared_span(urdf: Urdf, running: Trajectory, points: Points) -> Span | None:
    """Where the first points repeat those of a running trajectory, if two or more do."""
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
    shared = int(np.append(np.abs(np.column_stack(differences)).max(axis=1) < SAME, False).argmin())
    return Span(float(running.times[first]), float(running.times[first + shared - 1])) if shared > 1 else None
