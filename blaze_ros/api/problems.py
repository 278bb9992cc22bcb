"""Copying a problem with some parts replaced, each of which is validated as in a problem file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

from blaze_ros.api.poses import GoalLike, Joints
from blaze_ros.api.scene import Scene
from blaze_ros.api.steps import Path, StepLike
from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.planning.problem import COSTS, GripperMove, MotionProblem, Problem
from blaze_ros.problem_files.goal_keys import check_goals, goal_in, start_schema, via_schema
from blaze_ros.problem_files.loading import check_duration
from blaze_ros.problem_files.path_keys import with_path
from blaze_ros.problem_files.settings_keys import changed_settings
from blaze_ros.problem_files.step_keys import task_of


def vary(
    problem: Problem,
    *,
    start: Joints | None = None,
    goal: GoalLike | None = None,
    goals: Sequence[GoalLike] | None = None,
    task: Sequence[StepLike] | None = None,
    via: Sequence[GoalLike] | None = None,
    path: Path | None = None,
    duration: float | Literal["auto"] | None = None,
    cost: str | None = None,
    settings: Mapping[str, object] | None = None,
    scene: Scene | None = None,
) -> Problem:
    """A copy of a problem with some parts replaced. Each argument takes what its key in a problem file does.

    Args:
        goals: Several goals in place of one, any of which will do.
        path: A path constraint. An empty dict takes the constraints away.
        settings: The keys of `settings` that change. The others keep their values.
        scene: The scene whose present state the problem is to have.

    Raises:
        BlazeError: A part is bad. The message names it.
    """
    if not isinstance(problem, Problem) or isinstance(problem, GripperMove):
        raise BlazeError("vary takes a Problem for the arm")
    if sum(part is not None for part in (goal, goals, task)) > 1:
        raise BlazeError("a problem has a goal, or goals, or a task")
    if scene is not None:
        snapshot = scene.monitor.newest.snapshot(problem.robot)
        problem = replace(problem, robot=snapshot.robot, scene=snapshot.scene, start_time=snapshot.time)
    robot = problem.robot
    if settings is not None:
        problem = replace(problem, settings=changed_settings(problem.settings, robot, settings))
    if start is not None:
        problem = replace(problem, start=schema.validate(start_schema(robot), start, ["start"]))
    if path is not None:
        problem = with_path(problem, path or None)
    if cost is not None:
        problem = replace(problem, cost=schema.validate(schema.one_of(COSTS, "cost"), cost, ["cost"]))

    motion = problem if isinstance(problem, MotionProblem) else problem.towards()
    if via is not None:
        motion = replace(motion, via=tuple(schema.validate(via_schema(problem), via, ["via"])))
    if duration is not None:
        motion = replace(motion, duration=schema.validate(check_duration, duration, ["duration"]))
    if goal is not None:
        return replace(motion, goals=(schema.validate(goal_in(problem), goal, ["goal"]),))
    if goals is not None:
        return replace(motion, goals=check_goals(goals, problem))
    if task is None and isinstance(problem, MotionProblem):
        return motion
    if motion.via or motion.duration:
        raise BlazeError("a problem with a task has neither via points nor a duration")
    return problem if task is None else task_of(problem, task, scene.monitor.newest.state.masses if scene else {})
