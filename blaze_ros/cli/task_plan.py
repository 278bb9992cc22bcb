"""What the commands do with a problem that has a task: plan it or check its actions, and print them."""

import sys
from collections.abc import Sequence
from pathlib import Path

import click

from blaze_ros.cli.options import FAILED
from blaze_ros.cli.summary import table
from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import write_atomically
from blaze_ros.formats.images import save_figure
from blaze_ros.planning.tasks.actions import TaskAction, TaskResult
from blaze_ros.planning.tasks.replay import Replay, replay
from blaze_ros.planning.tasks.search import plan_task
from blaze_ros.planning.tasks.steps import Pick, Task
from blaze_ros.planning.tasks.timeline import Timeline, describe_action
from blaze_ros.problem_files.action_files import actions_text, read_actions


def plan_whole_task(problem: Task, output: Path | None, image: Path | None) -> None:
    """Plan a task, print its actions, and write them as JSON and as a plot. Exits with status 1 if there is no plan."""
    if output and output.suffix.lower() == ".csv":
        raise BlazeError(f"{output}: a task's actions are written as JSON, since CSV holds one motion")
    result = plan_task(problem)
    if not result.success:
        click.echo(f"No plan: {result.message}", err=True)
        sys.exit(FAILED)
    if image:
        plot_task(problem, result.actions, image)
    if output:
        write_atomically(output, actions_text(result.actions))
    click.echo(f"Planned and certified in {1000 * result.planning_time:.1f} ms")
    _echo_actions(result.actions)
    click.echo(table(_choice_rows(problem, result) | {"arm motion": f"{result.duration:.3f} s"}))
    for path in filter(None, (output, image)):
        click.echo(f"Wrote {path}")


def check_whole_task(problem: Task, actions_file: Path) -> None:
    """Certify a file of actions as an answer to a task, and print them. Exits with status 1 if they are none."""
    verdict = replay(problem, read_actions(actions_file, problem))
    if verdict.fault:
        click.echo(f"Not certified: {verdict.fault}", err=True)
        sys.exit(FAILED)
    click.echo(f"Certified{blend_caveat(verdict)}")
    _echo_actions(verdict.actions)


def blend_caveat(verdict: Replay) -> str:
    """What a check has left out where steps are blended, as a suffix for a sentence, or ""."""
    steps = ", ".join(map(str, verdict.blended))
    return (
        f". The steps {steps} are blended, so their own paths, scales and constraints are not checked." if steps else ""
    )


def plot_task(problem: Task, actions: Sequence[TaskAction], image: Path) -> None:
    """Write the plot of a task's actions to an image file."""
    from blaze_ros.api.figures import draw_task  # matplotlib is slow to import

    save_figure(draw_task(Timeline(problem, actions)), image)


def _echo_actions(actions: Sequence[TaskAction]) -> None:
    for action in actions:
        click.echo(table({f"task[{', '.join(map(str, action.steps))}] ": describe_action(action)}))


def _choice_rows(problem: Task, result: TaskResult) -> dict[str, str]:
    return {
        f"task[{step}] takes": f"{'grasps' if isinstance(problem.steps[step], Pick) else 'at'}[{choice}]"
        for step, choice in result.choices.items()
    }
