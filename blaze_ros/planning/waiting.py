"""Waiting at rest until the obstacles that move have left a motion's way."""

from dataclasses import replace

from blaze_ros.certificate.moving import MAX_DELAY, MovingWorld
from blaze_ros.model.arrays import Floats
from blaze_ros.model.trajectory import Trajectory, joined, resting
from blaze_ros.planning.endpoints import world_for
from blaze_ros.planning.problem import Problem
from blaze_ros.planning.result import NoPlan, Status
from blaze_ros.planning.time_scaling.uniform import with_effort


def waiting(trajectory: Trajectory, before: float, after: float = 0.0) -> Trajectory:
    """A trajectory that first rests at its start for some seconds, and then at its end for some more."""
    parts = [trajectory]
    if before:
        parts.insert(0, _staying(trajectory, 0, before))
    if after:
        parts.append(_staying(trajectory, -1, after))
    return joined(parts) if before or after else trajectory


def when_clear(problem: Problem, trajectory: Trajectory) -> Trajectory:
    """A trajectory with the wait that lets a problem's moving obstacles pass, if any. Raises NoPlan if none does."""
    if not problem.scene.predicted:
        return trajectory
    moving = MovingWorld(problem.robot, problem.scene, problem.settings)
    delay = moving.least_delay(trajectory, problem.start_time)
    if delay is None:
        fault = moving.fault_in(trajectory, problem.start_time)
        raise NoPlan(Status.NOT_CERTIFIED, f"{fault}, and no wait of up to {MAX_DELAY:g} s avoids that")
    return waiting(trajectory, delay)


def at_rest_for(problem: Problem, q: Floats, seconds: float) -> Trajectory:
    """A trajectory that rests at q (n,) for some `seconds`, with the torques that hold the arm there."""
    still = resting(problem.robot.joint_names, q, seconds)
    world = world_for(replace(problem, scene=replace(problem.scene, obstacles=())))
    return with_effort(world, still.times, still.positions.T, still.velocities.T, still.accelerations.T)


def _staying(trajectory: Trajectory, point: int, seconds: float) -> Trajectory:
    """A rest of some seconds at a point of a trajectory, at which that is at rest."""
    still = resting(trajectory.joint_names, trajectory.positions[point], seconds)
    return replace(still, effort=still.effort + trajectory.effort[point])
