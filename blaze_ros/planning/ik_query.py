"""Inverse kinematics as a question of its own, outside a plan."""

from dataclasses import replace

import numpy as np

from blaze_ros.certificate.world import World
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.settings import Settings
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.constraint_set.constraint_set import KinematicConstraintSet
from blaze_ros.planning.ik.goals import GoalFinder
from blaze_ros.planning.problem import Goal, LinkTarget, Problem, StartState
from blaze_ros.planning.result import NoPlan, Status


def find_configuration(
    robot: Robot,
    target: LinkTarget,
    *,
    start: StartState,
    scene: Scene | None,
    settings: Settings,
    constraints: KinematicConstraintSet,
    budget: Budget,
) -> Floats:
    """The configuration (n,) that is quickest to reach from a start, among those that put a link at its target.

    It is kinematics alone: whether the arm can hold the configuration is for a plan to say.

    Args:
        scene: What the solution must keep clear of. With None, even the robot's own links may overlap.
        settings: The limits and the clearance. Their `time_budget` is named if the time runs out.
        constraints: What else the solution must meet.
        budget: Ends the search.

    Raises:
        Refusal: There is no solution, or none was found in time.
    """
    if scene is None:
        scene = Scene().without_collisions(robot.urdf.links)
    weightless = replace(settings, gravity=(0.0, 0.0, 0.0))
    goal = Goal(np.full(len(robot.joint_names), np.nan), target)
    problem = Problem(robot=robot, start=start, goals=(goal,), scene=scene, settings=weightless)
    try:
        return _search(problem, constraints, budget)
    except NoPlan as failure:
        words = str(failure)
        if failure.status is Status.TIMED_OUT:
            words = f"no solution was found in time, which was {settings.time_budget:g} s with its wait"
        raise Refusal(Reason.NO_IK_SOLUTION, words) from None


def _search(problem: Problem, constraints: KinematicConstraintSet, budget: Budget) -> Floats:
    budget.check()
    finder = GoalFinder(problem, World(problem.robot, problem.scene, problem.settings), budget)
    solutions = finder.first()
    while True:
        for q in solutions:
            if constraints.are_met(q):
                return np.array(q)
        solutions = finder.more()
        budget.check()
