"""The Python API's plot of a plan."""

import os
from pathlib import Path

from matplotlib.figure import Figure

from blaze_ros.api.figures import draw_plan, draw_task
from blaze_ros.errors import BlazeError
from blaze_ros.formats.images import checked_image_path, save_figure
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.problem import Problem, starting_at
from blaze_ros.planning.result import PlanResult
from blaze_ros.planning.solution_check import in_joint_order
from blaze_ros.planning.tasks.actions import TaskResult, first_position
from blaze_ros.planning.tasks.timeline import Timeline


def plot(
    problem: Problem, result: PlanResult | TaskResult | Trajectory, file: str | os.PathLike[str] | None = None
) -> Figure:
    """A matplotlib figure of a motion or a task against the limits of a problem, which has its robot and its scene.

    It is also written to a `file`, if one is given: PNG, SVG or PDF. Raises BlazeError for a result with no plan.
    """
    if not isinstance(problem, Problem) or not isinstance(result, PlanResult | TaskResult | Trajectory):
        raise BlazeError("plot takes a Problem, and then a PlanResult, a TaskResult or a Trajectory")
    image = None if file is None else checked_image_path(Path(file), "file")
    if isinstance(result, Trajectory):
        figure = draw_plan(problem, in_joint_order(result, problem.robot), None)
    elif not result.success:
        raise BlazeError(f"there is no plan to plot: {result.message}")
    elif isinstance(result, TaskResult):
        start = starting_at(problem, first_position(result.actions[0])) if result.actions else problem
        figure = draw_task(Timeline(start, result.actions))
    else:
        assert result.trajectory
        figure = draw_plan(problem, result.trajectory, result.report)
    if image:
        save_figure(figure, image)
    return figure
