"""Candidate plans for the task steps that only move the arm. Each function raises NoPlan where it finds none."""

import itertools
import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import attrgetter

import numpy as np

from blaze_ros.certificate.certificate import Fault
from blaze_ros.certificate.world import World
from blaze_ros.dynamics.links import Link
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.arrays import Floats
from blaze_ros.model.scene.shapes import Primitive
from blaze_ros.model.state_functions import ProvableConstraint
from blaze_ros.model.tool_frames import ToolFrame
from blaze_ros.model.trajectory import Trajectory, joined
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.endpoints import check_departure, world_for
from blaze_ros.planning.ik.goals import DISTINCT, GoalFinder
from blaze_ros.planning.paths.cartesian import NO_TIMING, CartesianLimits, describe_end, time_safe_part
from blaze_ros.planning.paths.interpolation import CartesianInterpolator, JointPath, interpolate
from blaze_ros.planning.paths.segments import CartesianSegment
from blaze_ros.planning.problem import Goal, MotionProblem, Problem, scaled_limits
from blaze_ros.planning.result import NoPlan, Status
from blaze_ros.planning.search import ALREADY_THERE, search
from blaze_ros.planning.tasks.actions import MoveAction, TaskAction
from blaze_ros.planning.tasks.attachments import allow_resting, ignore_objects, resting_at
from blaze_ros.planning.tasks.candidates import (
    Candidate,
    DeadEnd,
    Dependency,
    JointNames,
    StepContext,
    StepFailure,
    TaskState,
)
from blaze_ros.planning.tasks.layout import lay_out, path_link, reference_links
from blaze_ros.planning.tasks.steps import Arc, Line, Move, PathToGoal
from blaze_ros.planning.time_scaling.uniform import standstill
from blaze_ros.planning.time_scaling.waypoints import ToolTravel, time_waypoints

BEST_SOLUTIONS = 3  # of one goal that are tried, before those that differ most
MAX_SOLUTIONS = 24
SHARE = 0.5  # of the time that is left, for a free move that other choices might spare
STRAIGHT_POINTS = 25
SLOWER = tuple(0.8**count for count in range(1, 18))  # shares of the rate limits
SAME_JOINTS = 1e-3  # rad or m
SAME_POSE = 0.01  # m and rad; a goal with wider tolerances leaves a choice of poses

logger = logging.getLogger("blaze_ros")


def move_candidates(context: StepContext, step: Move) -> Iterator[Candidate | DeadEnd]:
    """Candidate plans for a move step: the planner's own choice, then other joint positions that meet the goal."""
    problem = step.constrain(context.state.problem)
    asked = problem.towards(step.goal) if isinstance(step.goal, Goal) else step.goal.motion_from(problem)
    link = _posed_link(asked)
    references = [] if isinstance(step.goal, Goal) else reference_links(step.goal)
    also = context.goal_dependencies(asked).union(*map(context.state.dependencies_of_pose, references))
    if isinstance(step.goal, Goal):  # a frame on a held object is where its grasp has put it
        also = also.union(*(context.state.dependencies_of_frame(target.link) for target in step.goal.targets))
    goal = context.state.chosen_by(context.number, _chosen_joints(context.state, asked), posed_link=link, also=also)
    at_start = context.resting_at(context.state.q)
    released = context.released_next
    tried: list[Floats] = []

    def candidate_to(q: Floats | None) -> Candidate | DeadEnd:
        resting = at_start if q is None else at_start + resting_at(q, released)
        motion = allow_resting(asked if q is None else asked.towards(Goal(q)), resting)
        try:
            trajectory = straight_move(context, motion, step.limits) if step.straight else free_move(context, motion)
        except NoPlan as error:
            return context.failure(error, goal, link)
        tried.append(trajectory.positions[-1])
        action = MoveAction(
            (context.number,), asked, trajectory, resting, _tool_of(asked), step.limits, is_free=not step.straight
        )
        return Candidate([_with_blend(action, step.blend)], goal.after_motion(tried[-1], link))

    if not (step.straight or released):
        yield candidate_to(None)
        if not tried:
            return
    try:
        for q in solutions(ignore_objects(asked, released), context.budget):
            if all(np.abs(q - other).max() > DISTINCT for other in tried):
                yield candidate_to(_on_named_turns(q, asked) if step.straight else q)
    except NoPlan as error:
        yield context.failure(error, goal, link)


def path_candidate(context: StepContext, step: Line | Arc | PathToGoal) -> Candidate:
    """The only candidate plan for a Cartesian step of a task. An attached object may slide along its support."""
    asked, tool, segments, limits = lay_out(step, context.state.problem)
    budget = context.budget
    resting = context.resting_at(context.state.q)
    if context.released_next and segments:
        ignoring = ignore_objects(allow_resting(asked, resting), context.released_next)
        end = paths_along(ignoring, tool, segments, budget)[-1].path[-1]
        resting += resting_at(end, context.released_next)
    problem = allow_resting(asked, resting)
    paths = paths_along(problem, tool, segments, budget)
    world = world_for(problem)
    joint_goal = _joint_goal(step, asked)
    if joint_goal is not None and paths:
        interpolator = CartesianInterpolator(world, tool, segments[0], context.state.q, budget)
        paths = [interpolator.ending_at(joint_goal, paths[0]) or paths[0]]
    parts = [timed_whole(world, *part, limits, budget) for part in zip(segments, paths, strict=True)]
    trajectory = joined([standstill(world, context.state.q), *parts])
    if joint_goal is not None:
        _warn_of_other_joints(asked, joint_goal, trajectory.positions[-1])
    action = MoveAction((context.number,), asked, trajectory, resting, tool, limits)
    after = context.state.after_motion(trajectory.positions[-1], path_link(step, context.state.problem))
    return Candidate([_with_blend(action, step.blend)], after)


def solutions(problem: MotionProblem, budget: Budget, most: int = MAX_SOLUTIONS) -> Iterator[Floats]:
    """Up to `most` distinct, valid joint positions (n,) that meet a problem's goals, the quickest to reach first."""
    finder = GoalFinder(problem, world_for(problem), budget)
    try:
        first = finder.first()
    except NoPlan as error:
        raise StepFailure(error.status, str(error), Dependency.TOOL) from None
    best = first[:BEST_SOLUTIONS]
    yield from itertools.islice(itertools.chain(best, finder.diverse(best)), most)


def improved_moves(actions: Sequence[TaskAction], seconds: float, budget: Budget) -> list[TaskAction]:
    """A task's actions, after so many `seconds` have been shared among its free moves to find better paths."""
    free = [
        action for action in actions if isinstance(action, MoveAction) and action.is_free and action.trajectory.duration
    ]
    better: dict[TaskAction, TaskAction] = {action: _improved(action, seconds / len(free), budget) for action in free}
    return [better.get(action, action) for action in actions]


def _improved(action: MoveAction, seconds: float, budget: Budget) -> MoveAction:
    end = action.trajectory.positions[-1]
    problem = allow_resting(action.problem.towards(Goal(end)), action.resting)
    settings = replace(problem.settings, time_budget=min(seconds, budget.left), improve_for=seconds)
    better = search(replace(problem, settings=settings), budget.cancel).trajectory
    if better is None or np.abs(better.positions[-1] - end).max() > 0:  # as on another turn of a continuous joint
        return action
    if problem.costs:  # only the search can weigh those, and it has tried more paths this time
        return replace(action, trajectory=better)
    cost = _effort if problem.cost == "effort" else attrgetter("duration")
    return replace(action, trajectory=min(action.trajectory, better, key=cost))


def _effort(trajectory: Trajectory) -> float:
    return trajectory.integral(trajectory.effort**2)


def free_move(context: StepContext, problem: MotionProblem) -> Trajectory:
    """The planned trajectory round obstacles for a task's step, found in a share of the task's remaining time."""
    is_only_hope = context.number == 0 and isinstance(context.task.steps[0], Move)
    seconds = context.budget.left * (1.0 if is_only_hope else SHARE)
    context.budget.check()
    settings = replace(problem.settings, time_budget=seconds, improve_for=0.0)  # the step may yet be given up
    result = search(replace(problem, settings=settings), context.budget.cancel)
    if result.trajectory is not None:
        return result.trajectory
    if result.status in (Status.NO_IK_SOLUTION, Status.GOAL_IN_COLLISION, Status.GOAL_INVALID):
        raise StepFailure(result.status, result.message, Dependency.TOOL)
    raise NoPlan(result.status, result.message)


def straight_move(context: StepContext, problem: MotionProblem, limits: CartesianLimits) -> Trajectory:
    """The quickest certified trajectory along the straight line in joint space to a problem's one joint goal."""
    world = world_for(problem)
    check_departure(world, problem.start)
    (goal,) = _on_named_turns(GoalFinder(problem, world, context.budget).first(), problem)
    if np.abs(goal - problem.start.position).max() <= ALREADY_THERE:
        return standstill(world, problem.start.position)
    path = np.linspace(problem.start.position, goal, STRAIGHT_POINTS)
    steps = np.linalg.norm(np.diff(Link(problem.robot, limits.link).positions(path), axis=0), axis=1)
    answer = time_waypoints(world, path, context.budget.check, ToolTravel(np.append(0.0, steps.cumsum()), limits.speed))
    if answer and not isinstance(answer[1], Fault):
        return answer[0]
    fine = np.linspace(path[0], goal, 8 * STRAIGHT_POINTS)
    cause = answer[1] if answer else next(filter(None, map(world.contact, fine)), NO_TIMING)
    raise NoPlan(Status.NOT_CERTIFIED, f"on the joints' straight line, {cause}")


def paths_along(
    problem: Problem,
    tool: ToolFrame,
    segments: Sequence[CartesianSegment],
    budget: Budget,
    *,
    may_rescue: bool = True,
    called: str = "the start",
) -> list[JointPath]:
    """The joint paths along consecutive Cartesian segments from a problem's start. Raises NoPlan if one falls short."""
    world = world_for(problem)
    check_departure(world, problem.start, called=called)
    paths = interpolate(world, tool, segments, problem.start.position, budget, may_rescue=may_rescue)
    if paths:
        _check_whole(segments[len(paths) - 1], paths[-1])
    return paths


def timed_whole(
    world: World, segment: CartesianSegment, path: JointPath, limits: CartesianLimits, budget: Budget
) -> Trajectory:
    """The certified trajectory of a joint path along a whole Cartesian segment. Raises NoPlan if part is unsafe.

    The timing knows nothing of a user's own constraints, so it is tried ever slower until it keeps them.
    """
    trajectory, reached = time_safe_part(world, segment, path, limits, budget)
    has_own = any(not isinstance(one, ProvableConstraint) for one in world.constraints)
    for share in SLOWER if has_own and reached.cause else ():
        settings = replace(world.settings, limits=scaled_limits(world.settings.limits, share, share))
        slower = World(world.robot, world.scene, settings, world.constraints)
        attempt, end = time_safe_part(slower, segment, path, limits, budget)
        if attempt and not end.cause:
            return attempt
    _check_whole(segment, reached)
    assert trajectory
    return trajectory


def _on_named_turns(q: Floats, problem: MotionProblem) -> Floats:
    """Joint positions (..., n) with each continuous joint on the turn that a problem's one goal names, if it does."""
    named = problem.goals[0].joints
    return np.where(problem.robot.urdf.continuous & np.isfinite(named), named, q)


def _joint_goal(step: Line | Arc | PathToGoal, problem: Problem) -> Floats | None:
    """The joint positions (n,) that a Cartesian step is to end at, or None if its goal is a pose."""
    if isinstance(step, PathToGoal) and isinstance(problem, MotionProblem) and problem.goals[0].target is None:
        return problem.goals[0].joints
    return None


def _warn_of_other_joints(problem: Problem, goal: Floats, end: Floats) -> None:
    """Log it if a Cartesian path to a joint `goal` (n,) reaches its tool pose at other joint positions `end` (n,)."""
    misses = np.abs(joint_difference(problem.robot.urdf, np.where(np.isnan(goal), end, goal), end))
    if misses.max() > SAME_JOINTS:
        joint = problem.robot.joint_names[misses.argmax()]
        logger.warning("the tool reaches its goal, but the arm ends with %s %.3g from its goal", joint, misses.max())


def _with_blend(action: MoveAction, radius: float) -> MoveAction:
    return replace(action, blend=radius, is_blend_asked=radius > 0)


def _check_whole(segment: CartesianSegment, path: JointPath) -> None:
    if path.cause:
        status = Status.NO_IK_SOLUTION if path.is_unreachable else Status.NOT_CERTIFIED
        depends = Dependency.TOOL if path.is_tool_blocked else Dependency.JOINTS
        raise StepFailure(status, describe_end(segment, path), depends)


def _posed_link(problem: MotionProblem) -> str | None:
    """The link whose whole pose a problem's only goal prescribes, if there is one."""
    target = problem.goals[0].target
    if (
        len(problem.goals) > 1
        or problem.goals[0].other_targets
        or target is None
        or target.position is None
        or target.rotation is None
    ):
        return None
    region = target.region.shape if target.region else None
    extents = region.half_extents if isinstance(region, Primitive) else ()
    return target.link if max(*target.angles, *extents) <= SAME_POSE else None


def _chosen_joints(state: TaskState, problem: MotionProblem) -> JointNames:
    """The joints that every goal of a problem sends elsewhere, or that move its link. Others stay if they can."""
    names = problem.robot.joint_names
    start = problem.start.position
    chosen = frozenset(itertools.compress(names, ~problem.robot.locked_joints))
    for goal in problem.goals:
        named = frozenset(itertools.compress(names, np.isfinite(goal.joints) & (goal.joints != start)))
        chosen &= named.union(*(state.chain_of(target.link) for target in goal.targets))
    return chosen


def _tool_of(problem: MotionProblem) -> ToolFrame:
    target = problem.goals[0].target
    return target.tool if target else ToolFrame(problem.robot.tool_link)
