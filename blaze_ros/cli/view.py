"""`blaze view`."""

import contextlib
import importlib.util
import io
from pathlib import Path

import click

from blaze_ros.cli.check import load_one_motion, trajectory_for
from blaze_ros.errors import BlazeError

LOOPBACK = "127.0.0.1"


@click.command()
@click.argument("problem_file", metavar="PROBLEM", type=click.Path(path_type=Path))
@click.argument("trajectory_file", metavar="[TRAJECTORY]", type=click.Path(path_type=Path), required=False)
@click.option("--port", type=click.IntRange(1024, 65000), default=8080, show_default=True, help="Or the next free one.")
def view(problem_file: Path, trajectory_file: Path | None, port: int) -> None:
    """Show a problem and its plan, or a given trajectory, on a page for this machine alone.

    Drag the goal to plan again. Ctrl-C ends it.
    """
    problem = load_one_motion(problem_file)
    trajectory = trajectory_for(problem, trajectory_file) if trajectory_file else None
    if not importlib.util.find_spec("viser"):
        raise BlazeError("the viewer needs viser: pip install viser")
    import viser

    from blaze_ros.cli.viewer.page import Page

    with contextlib.redirect_stdout(io.StringIO()):  # its banner would come before the page is ready
        server = viser.ViserServer(LOOPBACK, port, label="blaze_ros", verbose=False)
    try:
        server.gui.configure_theme(show_share_button=False, show_logo=False, control_width="large")
        page = Page(server, problem, trajectory)
        click.echo(f"Open http://{LOOPBACK}:{server.get_port()}")
        page.serve()
    except KeyboardInterrupt:
        pass
    finally:
        server.stop()
