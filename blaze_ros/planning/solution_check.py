"""Checking a trajectory from any source: that it is well formed, safe, and solves a problem."""

from dataclasses import replace

import numpy as np

from blaze_ros.certificate.certificate import Fault, Measures, certify
from blaze_ros.certificate.faults import Violation
from blaze_ros.certificate.limit_checks import find_moved_joint
from blaze_ros.certificate.moving import MovingWorld
from blaze_ros.certificate.world import World
from blaze_ros.errors import BlazeError
from blaze_ros.model.angles import joint_difference, whole_turns
from blaze_ros.model.arrays import Floats
from blaze_ros.model.joint_order import joint_order
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.endpoints import AT_REST, world_for
from blaze_ros.planning.ik.kernels.pose_error import pose_errors
from blaze_ros.planning.ik.targets import exact_task
from blaze_ros.planning.problem import Goal, MotionProblem

NEAR = 1e-3  # rad, m, rad/s or s by which an end, a via point or the duration may be missed


def check_solution(problem: MotionProblem, trajectory: Trajectory) -> Measures | Fault:
    """The measures of a trajectory that is safe and solves a problem, or else the first fault that it has."""
    world = world_for(problem)
    first = trajectory.positions[0]
    # A controller runs it on the turn that the arm is on.
    turns = whole_turns(problem.start.position - first) * problem.robot.urdf.continuous
    trajectory = replace(trajectory, positions=trajectory.positions + turns)
    verdict = check_safety(world, trajectory, problem.start_time)
    return verdict if isinstance(verdict, Fault) else _unmet(problem, world, trajectory) or verdict


def check_safety(world: World, trajectory: Trajectory, start_time: float = 0.0) -> Measures | Fault:
    """The measures of a trajectory that is safe and moves no locked joint, or else the first fault that it has.

    It begins at a `start_time` [s] on the clock of the scene's moving obstacles.
    """
    verdict = find_moved_joint(world, trajectory) or certify(world, trajectory)
    if isinstance(verdict, Fault) or not world.scene.predicted:
        return verdict
    moving = MovingWorld(world.robot, world.scene, world.settings)
    return moving.fault_in(trajectory, start_time) or moving.counted_in(verdict, trajectory, start_time)


def in_joint_order(trajectory: Trajectory, robot: Robot) -> Trajectory:
    """A copy of a trajectory with its columns in a robot's joint order. Raises BlazeError if it is malformed."""
    if not isinstance(trajectory, Trajectory):
        raise BlazeError(f"expected a Trajectory, got a {type(trajectory).__name__}")
    order = joint_order(trajectory.joint_names, robot.joint_names)
    columns = [np.asarray(rows, float) for rows in trajectory.columns]
    times = np.asarray(trajectory.times, float)
    if not len(times) or times.ndim != 1 or any(rows.shape != (len(times), len(order)) for rows in columns):
        raise BlazeError(f"a trajectory needs times (N,), and arrays (N, {len(order)})")
    return Trajectory(robot.joint_names, times, *(np.ascontiguousarray(rows[:, order]) for rows in columns))


def unfinished(trajectory: Trajectory) -> str | None:
    """A sentence on why a trajectory is no complete motion, such as that it ends moving, or None if it is one."""
    numbers = trajectory.times, *trajectory.columns[:3]
    if not all(np.isfinite(values).all() for values in numbers):
        return "the trajectory has a number that is not finite"
    if trajectory.times[0] or (np.diff(trajectory.times) <= 0).any():
        return "the trajectory's times must rise from 0"
    return "the trajectory does not end at rest" if np.abs(trajectory.velocities[-1]).max() > AT_REST else None


def _unmet(problem: MotionProblem, world: World, trajectory: Trajectory) -> Fault | None:
    q = trajectory.positions
    v = trajectory.velocities
    end = trajectory.duration
    start = problem.start
    offset = joint_difference(world.robot.urdf, q[0], start.position)
    miss = max(np.abs(offset).max(), np.abs(v[0] - start.velocity).max())
    if miss > NEAR:
        return Fault(Violation.MISSES_START, value=float(miss), limit=NEAR, detail="position or velocity")
    if start.acceleration is not None:
        miss = np.abs(trajectory.accelerations[0] - start.acceleration).max()
        if miss > NEAR:
            return Fault(Violation.MISSES_START, value=float(miss), limit=NEAR, detail="acceleration")
    passed = 0
    for number, via in enumerate(problem.via):
        near = np.flatnonzero(goal_misses(world, via, q[passed:]) <= NEAR)
        if not len(near):
            return Fault(Violation.MISSES_VIA, time=float(trajectory.times[passed]), detail=f"via[{number}]")
        passed += int(near[0])
    miss = min(goal_misses(world, goal, q[-1:]).item() for goal in problem.goals)
    if miss > NEAR:
        return Fault(Violation.MISSES_GOAL, value=float(miss), limit=NEAR, time=end)
    if np.abs(v[-1]).max() > NEAR:
        return Fault(Violation.ENDS_MOVING, value=float(np.abs(v[-1]).max()), limit=NEAR, time=end)
    if problem.duration is not None and abs(end - problem.duration) > NEAR:
        return Fault(Violation.WRONG_DURATION, value=end, limit=problem.duration, time=end)
    return None


def goal_misses(world: World, goal: Goal, q: Floats) -> Floats:
    """(K,): the most that each row of joint positions (K, n) is beyond any tolerance of a goal [rad or m]."""
    offsets = np.nan_to_num(joint_difference(world.robot.urdf, q, goal.joints))
    below, above = (0.0, 0.0) if goal.spread is None else goal.spread
    misses: Floats = np.abs(offsets - offsets.clip(-below, above)).max(axis=1)
    for target in goal.targets:
        task = exact_task(world.mechanism.tree, target)
        errors, _jacobians = pose_errors(world.mechanism.chain, task, np.array(q, float, order="C"))
        misses = np.maximum(misses, np.abs(errors - errors.clip(*task.tolerances)).max(axis=1))
    return misses
