"""`blaze plan` for a problem with a task: its actions in a few lines, and in a file."""

import json
import sys
from pathlib import Path

import click

from blaze_ros.cli.options import FAILED
from blaze_ros.cli.summary import table
from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import write_atomically
from blaze_ros.model.trajectory_file import as_json
from blaze_ros.planning.tasks.actions import AttachAction, GripAction, MoveAction, TaskAction, TaskResult, WaitAction
from blaze_ros.planning.tasks.search import plan_task
from blaze_ros.planning.tasks.steps import Pick, Task

FORMAT_VERSION = 1


def plan_whole_task(problem: Task, output: Path | None) -> None:
    """Plan a task, print its actions, and write them to `output` as JSON. Exits with status 1 if there is no plan."""
    if output and output.suffix.lower() == ".csv":
        raise BlazeError(f"{output}: a task's actions are written as JSON, since CSV holds one motion")
    result = plan_task(problem)
    if not result.success:
        click.echo(f"No plan: {result.message}", err=True)
        sys.exit(FAILED)
    if output:
        actions = ",\n".join(map(_as_json, result.actions))
        write_atomically(output, f'{{"version": {FORMAT_VERSION}, "actions": [\n{actions}\n]}}\n')
    click.echo(f"Planned and certified in {1000 * result.planning_time:.1f} ms")
    for action in result.actions:
        click.echo(table({f"task[{', '.join(map(str, action.steps))}] ": _describe(action)}))
    click.echo(table(_choice_rows(problem, result) | {"arm motion": f"{result.duration:.3f} s"}))
    if output:
        click.echo(f"Wrote {output}")


def _describe(action: TaskAction) -> str:
    if isinstance(action, MoveAction):
        return f"move for {action.trajectory.duration:.3f} s"
    if isinstance(action, WaitAction):
        return f"wait for {action.seconds:g} s"
    return f"grip to {action.position:g}" if isinstance(action, GripAction) else f"{action.kind} {action.name}"


def _choice_rows(problem: Task, result: TaskResult) -> dict[str, str]:
    return {
        f"task[{step}] takes": f"{'grasps' if isinstance(problem.steps[step], Pick) else 'at'}[{choice}]"
        for step, choice in result.choices.items()
    }


def _as_json(action: TaskAction) -> str:
    fields: dict[str, object] = {"kind": action.kind, "steps": action.steps}
    if isinstance(action, MoveAction):
        motion = action.trajectory
        fields["trajectory"] = json.loads(as_json(motion.joint_names, motion.times, motion.columns))
    elif isinstance(action, GripAction):
        fields |= {"joint": action.gripper.joint, "position": action.position}
        fields |= {} if action.force is None else {"force": action.force}
    elif isinstance(action, WaitAction):
        fields["seconds"] = action.seconds
    elif isinstance(action, AttachAction):
        fields |= {"name": action.name, "link": action.attach.link, "mass": action.attach.mass}
    else:
        fields["name"] = action.name
    return json.dumps(fields)
