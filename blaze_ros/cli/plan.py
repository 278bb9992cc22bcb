"""The command `blaze plan`, which plans a problem file."""

import sys
from pathlib import Path

import click

from blaze_ros.cli.options import FAILED, PATH
from blaze_ros.cli.summary import problem_rows, summary, table
from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import check_writable
from blaze_ros.formats.images import checked_image_path, save_figure
from blaze_ros.planning import planner
from blaze_ros.planning.problem import MotionProblem
from blaze_ros.problem_files.loading import load_problem

_BESIDE_OUTPUT = "\0"  # the value of a bare --plot, which no path can have


@click.command()
@click.argument("problem_file", metavar="PROBLEM", type=PATH)
@click.option("-o", "--output", type=PATH, help="Write the trajectory here: JSON, or CSV by its name.")
@click.option(
    "--plot",
    is_flag=False,
    flag_value=_BESIDE_OUTPUT,
    metavar="[IMAGE]",
    help="Draw the motion against its limits, and the flow. Without a name: a PNG named after the output or PROBLEM.",
)
def plan(problem_file: Path, output: Path | None, plot: str | None) -> None:
    """Plan the motion or the task that a problem file asks for.

    Exits 0 with a plan, 1 with none, and 2 on bad input. Only a plan writes anything.
    """
    problem = load_problem(problem_file)
    if output:
        check_writable(output)
    image = None
    if plot is not None:
        namesake = output or Path(problem_file.name)
        image = checked_image_path(namesake.with_suffix(".png") if plot == _BESIDE_OUTPUT else Path(plot), "--plot")
    paths = [path.resolve() for path in (problem_file, output, image) if path]
    if len(set(paths)) < len(paths):
        raise BlazeError("the problem, the output and the plot must be different files")

    if not isinstance(problem, MotionProblem):
        from blaze_ros.cli.task_plan import plan_whole_task  # scipy's splines are slow to import

        plan_whole_task(problem, output, image)
        return
    result = planner.plan_once(problem)
    if result.trajectory is None:
        click.echo(f"No plan: {result.message}\n{table(problem_rows(problem))}".rstrip(), err=True)
        sys.exit(FAILED)
    if image:
        from blaze_ros.api.figures import draw_plan  # matplotlib is slow to import

        save_figure(draw_plan(problem, result.trajectory, result.report), image)
    if output:
        result.trajectory.save(output)
    click.echo(summary(problem, result))
    for path in filter(None, (output, image)):
        click.echo(f"Wrote {path}")
