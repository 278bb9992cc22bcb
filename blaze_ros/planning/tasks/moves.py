"""The ways to do the steps that only move the arm. Each function raises NoPlan where it finds none."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from blaze_ros.certificate.certificate import Fault
from blaze_ros.certificate.world import World
from blaze_ros.dynamics.links import Link
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import make_pose
from blaze_ros.model.trajectory import Trajectory, joined
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.endpoints import check_departure, world_for
from blaze_ros.planning.ik.goals import DISTINCT, GoalFinder
from blaze_ros.planning.paths.cartesian import NO_TIMING, CartesianLimits, describe_end, timed_part
from blaze_ros.planning.paths.interpolation import CartesianInterpolator, JointPath, ToolFrame
from blaze_ros.planning.paths.segments import CartesianSegment
from blaze_ros.planning.problem import Goal, MotionProblem, Problem
from blaze_ros.planning.result import NoPlan, Status
from blaze_ros.planning.search import ALREADY_THERE, search
from blaze_ros.planning.tasks.actions import MoveAction
from blaze_ros.planning.tasks.candidates import Candidate, DeadEnd, Dependency, StepContext, StepFailure
from blaze_ros.planning.tasks.layout import lay_out
from blaze_ros.planning.tasks.resting import RestingContacts, RestingEnd, resting_at, untouchable
from blaze_ros.planning.tasks.steps import Arc, Line, Move, PathToGoal
from blaze_ros.planning.time_scaling.uniform import standstill
from blaze_ros.planning.time_scaling.waypoints import ToolTravel, time_waypoints

BEST_SOLUTIONS = 3  # of one goal that are tried, before those that differ most
MOST_SOLUTIONS = 24
SHARE = 0.5  # of the time that is left, for a free move that other choices might spare
STRAIGHT_POINTS = 25


def move_candidates(context: StepContext, step: Move) -> Iterator[Candidate | DeadEnd]:
    """The planner's own choice first, and then the other joint positions that meet the goal."""
    problem = step.constrain(context.state.problem)
    asked = problem.towards(step.goal) if isinstance(step.goal, Goal) else step.goal.motion_from(problem)
    goal = context.state.chosen_by(context.number)
    if not all(map(_fixes_the_tool, asked.goals)):
        goal = replace(goal, tool_dependencies=goal.joint_dependencies)
    begin = context.resting_end(context.state)
    let_go = context.let_go_next
    tried: list[Floats] = []

    def candidate_to(q: Floats | None) -> Candidate | DeadEnd:
        resting = resting_at(asked, [begin] if q is None else [begin, RestingEnd(q, let_go)])
        problem = asked if q is None else replace(asked, goals=(Goal(q),))
        try:
            eased = replace(problem, scene=resting.eased(problem.scene))
            trajectory = (
                straight_move(eased, step.limits, context.budget) if step.straight else free_move(context, eased)
            )
            motion = motion_of(context, problem, trajectory, resting, _tool_of(asked))
        except NoPlan as error:
            return context.failure(error, goal)
        tried.append(trajectory.positions[-1])
        return Candidate([with_blend(motion, step.blend)], goal.moved_to(tried[-1]))

    if not (step.straight or let_go):
        yield candidate_to(None)
        if not tried:
            return
    try:
        for q in solutions(replace(asked, scene=untouchable(asked.scene, let_go)), context.budget):
            if all(np.abs(q - other).max() > DISTINCT for other in tried):
                yield candidate_to(q)
    except NoPlan as error:
        yield context.failure(error, goal)


def path_candidate(context: StepContext, step: Line | Arc | PathToGoal) -> Candidate:
    """The tool's path from where the arm is. What it holds may slide along its support."""
    asked, tool, segments, limits = lay_out(step, context.state.problem)
    ends = [context.resting_end(context.state)]
    if let_go := context.let_go_next:
        loose = replace(asked, scene=untouchable(resting_at(asked, ends).eased(asked.scene), let_go))
        ends += [
            RestingEnd(joint_path.path[-1], let_go)
            for joint_path in joint_paths_along(loose, tool, segments, context.budget)[-1:]
        ]
    resting = resting_at(asked, ends)
    eased = replace(asked, scene=resting.eased(asked.scene))
    joint_paths = joint_paths_along(eased, tool, segments, context.budget)
    world = world_for(eased)
    parts = [timed_whole(world, *part, limits, context.budget) for part in zip(segments, joint_paths, strict=True)]
    trajectory = joined([standstill(world, context.state.q), *parts])
    motion = replace(motion_of(context, asked, trajectory, resting, tool), top_speed=limits.speed)
    return Candidate([with_blend(motion, step.blend)], context.state.moved_to(trajectory.positions[-1]))


def solutions(problem: MotionProblem, budget: Budget, most: int = MOST_SOLUTIONS) -> Iterator[Floats]:
    """Distinct joint positions (n,) that meet a problem's goals, the best first."""
    finder = GoalFinder(problem, world_for(problem), budget)
    try:
        first = finder.first()
    except NoPlan as error:
        raise StepFailure(error.status, str(error), Dependency.TOOL) from None
    best = first[:BEST_SOLUTIONS]
    yield from itertools.islice(itertools.chain(best, finder.unlike(best)), most)


def free_move(context: StepContext, problem: MotionProblem) -> Trajectory:
    """The planner's motion, in a part of the time that is left."""
    is_only_hope = context.number == 0 and isinstance(context.task.steps[0], Move)
    seconds = context.budget.left * (1.0 if is_only_hope else SHARE)
    context.budget.check()
    result = search(replace(problem, settings=replace(problem.settings, time_budget=seconds)), context.budget.cancel)
    if result.trajectory is not None:
        return result.trajectory
    if result.status in (Status.NO_IK_SOLUTION, Status.GOAL_IN_COLLISION, Status.GOAL_INVALID):
        raise StepFailure(result.status, result.message, Dependency.TOOL)
    raise NoPlan(result.status, result.message)


def straight_move(problem: MotionProblem, limits: CartesianLimits, budget: Budget) -> Trajectory:
    """The quickest motion along the straight line of the joints to a problem's one joint goal."""
    world = world_for(problem)
    check_departure(world, problem.start)
    (goal,) = GoalFinder(problem, world, budget).first()
    if np.abs(goal - problem.start.position).max() <= ALREADY_THERE:
        return standstill(world, problem.start.position)
    path = np.linspace(problem.start.position, goal, STRAIGHT_POINTS)
    steps = np.linalg.norm(np.diff(Link(problem.robot, limits.link).positions(path), axis=0), axis=1)
    answer = time_waypoints(world, path, budget.check, ToolTravel(np.append(0.0, steps.cumsum()), limits.speed))
    if answer and not isinstance(answer[1], Fault):
        return answer[0]
    fine = np.linspace(path[0], goal, 8 * STRAIGHT_POINTS)
    cause = answer[1] if answer else next(filter(None, map(world.contact, fine)), NO_TIMING)
    raise NoPlan(Status.NOT_CERTIFIED, f"on the joints' straight line, {cause}")


def joint_paths_along(
    problem: Problem,
    tool: ToolFrame,
    segments: Sequence[CartesianSegment],
    budget: Budget,
    *,
    may_rescue: bool = True,
    called: str = "the start",
) -> list[JointPath]:
    """A whole joint_path for each of some segments, which follow each other from the problem's start."""
    world = world_for(problem)
    check_departure(world, problem.start, called=called)
    joint_paths: list[JointPath] = []
    for segment in segments:
        start = joint_paths[-1].path[-1] if joint_paths else problem.start.position
        joint_paths.append(CartesianInterpolator(world, tool, segment, start, budget).best(may_rescue=may_rescue))
        _check_whole(segment, joint_paths[-1])
    return joint_paths


def timed_whole(
    world: World, segment: CartesianSegment, joint_path: JointPath, limits: CartesianLimits, budget: Budget
) -> Trajectory:
    """The certified motion along all of a segment."""
    trajectory, reached = timed_part(world, segment, joint_path, limits, budget)
    _check_whole(segment, reached)
    assert trajectory
    return trajectory


def motion_of(
    context: StepContext, problem: Problem, trajectory: Trajectory, resting: RestingContacts, tool: ToolFrame
) -> MoveAction:
    """The action of a trajectory that is certified in the eased scene."""
    return MoveAction((context.number,), Problem(**problem.common_fields), trajectory, resting=resting, tool=tool)


def with_blend(motion: MoveAction, radius: float) -> MoveAction:
    """The motion with the blend radius [m] that its step asks for."""
    return replace(motion, blend=radius, is_blend_asked=radius > 0)


def _check_whole(segment: CartesianSegment, joint_path: JointPath) -> None:
    if joint_path.cause:
        status = Status.NO_IK_SOLUTION if joint_path.is_unreachable else Status.NOT_CERTIFIED
        raise StepFailure(
            status,
            describe_end(segment, joint_path),
            Dependency.TOOL if joint_path.is_tool_blocked else Dependency.JOINTS,
        )


def _fixes_the_tool(goal: Goal) -> bool:
    target = goal.target
    return not goal.leaves_a_choice if target is None else target.position is not None and target.rotation is not None


def _tool_of(problem: MotionProblem) -> ToolFrame:
    target = problem.goals[0].target
    return (
        ToolFrame(target.link, make_pose(target.offset.tolist()))
        if target
        else ToolFrame(problem.robot.tool_link, np.eye(4))
    )
