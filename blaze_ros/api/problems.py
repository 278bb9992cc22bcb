"""Problems that are varied as objects. Each change is checked as its key in a problem file is."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from blaze_ros.api.poses import Goal, Joints
from blaze_ros.api.scene import Scene, basis_of, snapshot_of
from blaze_ros.api.steps import Path, Step
from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.sizes import MAX_GOALS, MAX_VIA_POINTS
from blaze_ros.planning.problem import COSTS, Problem
from blaze_ros.problem_files.goal_keys import goal_schema, start_schema
from blaze_ros.problem_files.loading import check_duration
from blaze_ros.problem_files.path_keys import path_schema
from blaze_ros.problem_files.settings_keys import settings_schema
from blaze_ros.problem_files.step_keys import task_of


def vary(
    problem: Problem,
    *,
    start: Joints | None = None,
    goal: Goal | None = None,
    goals: Sequence[Goal] | None = None,
    task: Sequence[Step] | None = None,
    via: Sequence[Goal] | None = None,
    path: Path | None = None,
    duration: float | Literal["auto"] | None = None,
    cost: str | None = None,
    settings: Mapping[str, object] | None = None,
    scene: Scene | None = None,
) -> Problem:
    """A problem with some parts replaced. Any one of `goals` will do. Of `settings`, only the given keys change.

    Raises:
        BlazeError: A part is bad. The message names it.
    """
    if not isinstance(problem, Problem) or problem.linkage:
        raise BlazeError("vary takes a Problem for the arm")
    if sum(part is not None for part in (goal, goals, task)) > 1:
        raise BlazeError("a problem has a goal, or goals, or a task")
    if scene is not None:
        basis = basis_of(scene, problem.robot)
        problem = replace(problem, robot=basis.robot, scene=basis.scene)
    robot = problem.robot
    if settings is not None:
        problem = _with_settings(problem, settings)
    if start is not None:
        problem = replace(problem, start=schema.validate(start_schema(robot), start, ["start"]))
    if goal is not None:
        problem = replace(problem, goals=(schema.validate(goal_schema(robot), goal, ["goal"]),), task=None)
    if goals is not None:
        listed = list(goals) if isinstance(goals, np.ndarray) else goals
        checked = schema.validate(schema.list_of(goal_schema(robot), most=MAX_GOALS), listed, ["goals"])
        problem = replace(problem, goals=tuple(checked), task=None)
    if task is not None:
        masses = {} if scene is None else snapshot_of(scene).state.masses
        problem = replace(problem, goals=(), task=task_of(task, robot, problem.scene, masses))
    if via is not None:
        problem = replace(
            problem, via=tuple(schema.validate(schema.list_of(goal_schema(robot), most=MAX_VIA_POINTS), via, ["via"]))
        )
    if path is not None:
        check = path_schema(robot, problem.start.position, problem.settings.gravity)
        problem = replace(problem, constraints=schema.validate(check, path or None, ["path"]))
    if duration is not None:
        problem = replace(problem, duration=schema.validate(check_duration, duration, ["duration"]))
    if cost is not None:
        problem = replace(problem, cost=schema.validate(schema.one_of(COSTS, "cost"), cost, ["cost"]))
    if problem.task and (problem.via or problem.duration):
        raise BlazeError("a problem with a task has neither via points nor a duration")
    if goals is not None and not problem.goals:
        raise BlazeError("goals: there are none")
    return problem


def _with_settings(problem: Problem, changes: Mapping[str, object]) -> Problem:
    given = schema.validate(schema.map_of(schema.unchecked), changes, ["settings"])
    written = {name.strip().lower(): value for name, value in (*problem.written_settings.items(), *given.items())}
    settings = schema.validate(settings_schema(problem.robot), written, ["settings"])
    jerk = np.where(np.isinf(settings.limits.jerk), problem.settings.limits.jerk, settings.limits.jerk)
    settings = replace(settings, limits=replace(settings.limits, jerk=jerk))
    return replace(problem, settings=settings, written_settings=written)
