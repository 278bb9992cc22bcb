"""The planner's entry point."""

import math
import threading
from collections.abc import Iterable
from dataclasses import replace
from functools import cache

from numpy.typing import ArrayLike

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema as doc
from blaze_ros.kernels.compiler import prepare_kernels
from blaze_ros.kernels.jit import KERNELS, compilations
from blaze_ros.model.poses import make_pose
from blaze_ros.model.robot.limits import Actuators
from blaze_ros.model.robot.robot_file import DEFAULT_ROBOT, load_robot
from blaze_ros.model.scene.scene import Obstacle, Scene
from blaze_ros.model.scene.shapes import Solid, Sphere
from blaze_ros.model.settings import Settings
from blaze_ros.model.state_functions import Constraint, Cost
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.caveats import caveats
from blaze_ros.planning.compilation import kernels_for
from blaze_ros.planning.crawling import crawl_note
from blaze_ros.planning.moving_obstacles import among_moving_obstacles
from blaze_ros.planning.paper import Paper, check_paper_problem
from blaze_ros.planning.problem import (
    Goal,
    GripperMove,
    MotionProblem,
    Problem,
    at_rest,
    refuse_timed_terms,
    with_terms,
)
from blaze_ros.planning.result import PlanResult
from blaze_ros.planning.search import search
from blaze_ros.planning.seeds.guess import read_guess
from blaze_ros.planning.seeds.initial_curve import Seed
from blaze_ros.planning.unseen_space import is_blamed_on_unseen, unseen_advice, unseen_place, without_unseen


def plan(
    problem: Problem,
    *,
    terms: Iterable[Cost | Constraint] = (),
    guess: Trajectory | ArrayLike | None = None,
    formulation: Paper | None = None,
    cancel: threading.Event | None = None,
) -> PlanResult:
    """Plan a motion. It is a success only if it is certified safe. Otherwise the result's `message` says why not.

    Args:
        terms: Costs and constraints of your own.
        guess: The path to try first: a Trajectory, or waypoints (W, joints).
        formulation: Parameters for planning as the BLAZE paper does, in place of the default method.
        cancel: An event that another thread may set, to end the search. Several threads may plan at once.
    """
    if not isinstance(problem, Problem):
        raise BlazeError(f"plan takes a Problem, which load_problem makes, not a {type(problem).__name__}")
    if not isinstance(problem, MotionProblem):
        raise BlazeError("this problem has a task, which plan_task plans")
    if not problem.goals:
        raise BlazeError("this problem has no goal")
    problem = with_terms(problem, terms)
    if problem.via:
        refuse_timed_terms(problem, "with via points")
    if problem.via and (guess is not None or formulation is not None):
        raise BlazeError("a problem with via points takes neither a guess nor the paper's formulation")
    if isinstance(problem, GripperMove) and (guess is not None or problem.costs):
        raise BlazeError("a gripper has one way to its goal, so its problem takes neither a guess nor a cost")
    if formulation is not None:
        if isinstance(problem, GripperMove) or problem.robot.locked_joints.any():
            raise BlazeError("the paper's formulation plans all of an arm's joints, and no smaller group")
        if not isinstance(formulation, Paper):
            raise BlazeError(f"formulation: expected None or Paper(...), got {doc.describe_value(formulation)}")
        check_paper_problem(formulation, problem)
    seed = None if guess is None else read_guess(guess, problem)
    warm_up()
    result = _search_in_time(problem, cancel, seed, formulation)
    if is_blamed_on_unseen(problem, result.status, result.message):
        return _with_unseen_place(problem, result, cancel)
    return _with_warnings(problem, result)


def _search_in_time(
    problem: MotionProblem, cancel: threading.Event | None = None, seed: Seed | None = None, paper: Paper | None = None
) -> PlanResult:
    if not problem.scene.predicted:
        return search(problem, cancel, seed, paper)
    if isinstance(problem, GripperMove):
        return search(replace(problem, scene=problem.scene.at(problem.start_time)), cancel)
    if paper:
        raise BlazeError("the paper's formulation knows no moving obstacles")
    refuse_timed_terms(problem, "with moving obstacles")
    first = search(problem, cancel, seed)
    return among_moving_obstacles(problem, first, cancel) if first.success else first


def _with_unseen_place(problem: MotionProblem, failure: PlanResult, cancel: threading.Event | None) -> PlanResult:
    """A failure that also says where unseen space is in the way, if there is a motion without it."""
    trajectory = search(without_unseen(problem), cancel).trajectory
    place = unseen_place([(problem, trajectory)], problem.scene) if trajectory else None
    return (
        failure
        if place is None
        else replace(failure, message=failure.message + unseen_advice(place), unseen_place=place)
    )


def _with_warnings(problem: Problem, result: PlanResult) -> PlanResult:
    if not result.success or isinstance(problem, GripperMove):
        return result
    assert result.trajectory
    warnings = crawl_note(problem, result.trajectory) + caveats(problem.scene)
    return replace(result, message=result.message + warnings) if warnings else result


def plan_once(problem: MotionProblem) -> PlanResult:
    """Plan a problem in a process that plans nothing else, compiling only the kernels that this problem needs."""
    prepare_kernels(kernels_for(problem))
    _exercise()
    while True:
        compiled = compilations()
        result = _search_in_time(problem)
        if compilations() == compiled:  # or else its time budget has paid for the compiler
            return _with_warnings(problem, result)


def warm_up() -> None:
    """Load or compile every numba kernel that has been imported, so that no plan's time budget pays for it."""
    _warm_up(len(KERNELS))


@cache
def _warm_up(kernel_count: int) -> None:
    """Once for each count, since the servo's kernels and the cameras' may be imported after the first plan."""
    prepare_kernels(KERNELS)
    _exercise()


def _exercise() -> None:
    """Plan once, which fills the tables that all plans share."""
    robot = load_robot(DEFAULT_ROBOT)
    ball = Obstacle("ball", (Solid(Sphere(0.1), make_pose([5.0, 5.0, 5.0])),))
    actuators = Actuators.ideal(len(robot.joint_names))
    settings = Settings(robot.limits, actuators, gravity=(0.0, 0.0, -9.81), time_budget=math.inf)
    problem = Problem(robot=robot, start=at_rest(robot.named_pose("home")), scene=Scene((ball,)), settings=settings)
    search(problem.towards(Goal(robot.named_pose("retract"))))
