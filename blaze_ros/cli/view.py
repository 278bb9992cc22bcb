"""The command `blaze view`."""

import contextlib
import importlib.util
from pathlib import Path
from typing import TYPE_CHECKING

import click

from blaze_ros.cli.options import PATH
from blaze_ros.cli.running import address_options, interruption, prepare_discovery
from blaze_ros.errors import BlazeError

if TYPE_CHECKING:
    from blaze_ros.planning.tasks.steps import Task


@click.command()
@click.argument("problem_file", metavar="[PROBLEM]", type=PATH, required=False)
@click.argument("trajectory_file", metavar="[TRAJECTORY]", type=PATH, required=False)
@click.option("--port", type=click.IntRange(1024, 65000), default=8080, show_default=True, help="Or the next free one.")
@address_options
def view(problem_file: Path | None, trajectory_file: Path | None, port: int, namespace: str, discovery: str) -> None:
    """Show the running system, or a PROBLEM file with its plan or a TRAJECTORY file, on a local web page.

    Drag the goal to plan again. Ctrl-C ends it.
    """
    if problem_file and (namespace or discovery != "localhost"):
        raise BlazeError("--namespace and --discovery are for the running system, which is shown when no file is given")
    with contextlib.suppress(KeyboardInterrupt):
        if problem_file:
            _view_file(problem_file, trajectory_file, port)
        else:
            _view_system(namespace, discovery, port)


def _view_file(problem_file: Path, trajectory_file: Path | None, port: int) -> None:
    from blaze_ros.cli.check import trajectory_for
    from blaze_ros.planning.problem import MotionProblem
    from blaze_ros.problem_files.loading import load_problem

    problem = load_problem(problem_file)
    if not isinstance(problem, MotionProblem):
        _view_task(problem, problem_file, trajectory_file, port)
        return
    given = trajectory_file and (trajectory_file, *trajectory_for(problem, trajectory_file))
    _require_viser()
    from blaze_ros.cli.viewer.edited_problem import EditedProblem
    from blaze_ros.cli.viewer.file_page import FilePage, GivenTrajectory
    from blaze_ros.cli.viewer.server import serving

    with serving(port, title=problem_file.name) as (server, address):
        page = FilePage(server, EditedProblem.of(problem_file, problem), GivenTrajectory(*given) if given else None)
        click.echo(f"Open {address}")
        page.serve()


def _view_task(task: "Task", problem_file: Path, actions_file: Path | None, port: int) -> None:
    from blaze_ros.problem_files.action_files import read_actions

    stored = read_actions(actions_file, task) if actions_file else None
    _require_viser()
    from blaze_ros.cli.viewer.server import serving
    from blaze_ros.cli.viewer.task_page import TaskPage

    with serving(port, title=problem_file.name) as (server, address):
        page = TaskPage(server, task, stored)
        click.echo(f"Open {address}")
        page.serve()


def _view_system(namespace: str, discovery: str, port: int) -> None:
    namespace = prepare_discovery(namespace, discovery)
    _require_viser()
    from blaze_ros.cli.viewer.live_link import LiveLink
    from blaze_ros.cli.viewer.live_page import LivePage
    from blaze_ros.cli.viewer.server import serving

    link = LiveLink(namespace)
    with (
        interruption() as interrupted,
        contextlib.closing(link),
        serving(port, title=f"live {namespace.rstrip('/')}".strip(), stop=link.stop) as (server, address),
    ):
        page = LivePage(server, link)
        click.echo(f"Open {address}")
        page.serve(until=interrupted)
        link.cancel_goal()  # now, since the server takes a while to end


def _require_viser() -> None:
    if not (importlib.util.find_spec("viser") and importlib.util.find_spec("trimesh")):
        raise BlazeError('the viewer needs two more packages: pip install "viser>=1.1" trimesh')
    import viser

    if not hasattr(viser.GuiApi, "main_panel"):
        raise BlazeError(f'viser {viser.__version__} is too old: pip install "viser>=1.1"')
