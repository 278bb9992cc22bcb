"""`blaze plot` for a problem file."""

import sys
from pathlib import Path

import click

from blaze_ros.api.plotting import plot
from blaze_ros.cli.check import trajectory_for
from blaze_ros.cli.options import FAILED
from blaze_ros.cli.task_plan import plot_task
from blaze_ros.planning.planner import plan_once
from blaze_ros.planning.problem import MotionProblem
from blaze_ros.planning.tasks.replay import replay
from blaze_ros.planning.tasks.search import plan_task
from blaze_ros.problem_files.action_files import read_actions
from blaze_ros.problem_files.loading import load_problem


def plot_problem(problem_file: Path, answer: Path | None, image: Path) -> None:
    """Plot the trajectory or the actions in the file `answer`, or else a new plan. Exits with status 1 if none."""
    problem = load_problem(problem_file)
    if answer is None:
        result = plan_once(problem) if isinstance(problem, MotionProblem) else plan_task(problem)
        if not result.success:
            click.echo(f"No plan: {result.message}", err=True)
            sys.exit(FAILED)
        plot(problem, result, image)
    elif isinstance(problem, MotionProblem):
        plot(problem, trajectory_for(problem, answer)[0], image)
    else:
        verdict = replay(problem, read_actions(answer, problem))
        plot_task(problem, verdict.actions, image)
        if verdict.fault:
            click.echo(f"The plot ends at a fault: {verdict.fault}", err=True)
