"""Stand-alone inverse kinematics queries, outside a plan."""

from dataclasses import replace

import numpy as np

from blaze_ros.certificate.world import World
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.scene.scene import Scene
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.constraint_set.constraint_set import KinematicConstraintSet
from blaze_ros.planning.ik.goals import GoalFinder
from blaze_ros.planning.problem import Goal, LinkTarget, MotionProblem, Problem
from blaze_ros.planning.result import NoPlan, Status


def find_configuration(
    problem: Problem,
    target: LinkTarget,
    budget: Budget,
    *,
    avoid_collisions: bool = True,
    constraints: KinematicConstraintSet | None = None,
) -> Floats:
    """The joint positions (n,) that put a link at a target, and are quickest to reach from a problem's start.

    Torque limits are ignored: whether the arm can hold the solution is for a plan to say.

    Args:
        avoid_collisions: Whether the solution must keep clear of the problem's scene and of the robot's own links.
        constraints: Further constraints that the solution must meet.

    Raises:
        Refusal: There is no solution, or none was found within the budget.
    """
    robot = problem.robot
    scene = problem.scene.at(problem.start_time) if avoid_collisions else Scene().without_collisions(robot.urdf.links)
    weightless = replace(problem, scene=scene, settings=replace(problem.settings, gravity=(0.0, 0.0, 0.0)))
    goal = Goal(np.full(len(robot.joint_names), np.nan), target)
    try:
        return _search(weightless.towards(goal), constraints or KinematicConstraintSet(), budget)
    except NoPlan as failure:
        message = str(failure)
        if failure.status is Status.TIMED_OUT:
            message = f"no solution was found in time, which was {problem.settings.time_budget:g} s with its wait"
        raise Refusal(Reason.NO_IK_SOLUTION, message) from None


def _search(problem: MotionProblem, constraints: KinematicConstraintSet, budget: Budget) -> Floats:
    budget.check()
    finder = GoalFinder(problem, World(problem.robot, problem.scene, problem.settings), budget, judges_posture=False)
    solutions = finder.first()
    while True:
        for q in solutions:
            if constraints.are_met(q):
                return np.array(q)
        solutions = finder.more()
        budget.check()
