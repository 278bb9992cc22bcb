"""`blaze demo`."""

import os
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from typing import IO, TYPE_CHECKING

import click
import numpy as np

from blaze_ros.bringup.discovery import LOCAL_DISCOVERY, require_ros
from blaze_ros.bringup.processes import Processes
from blaze_ros.cli.exit_codes import FAILED
from blaze_ros.cli.kernel_cache import fill_kernel_cache
from blaze_ros.cli.summary import table
from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import package_file
from blaze_ros.parameters.system import describe
from blaze_ros.planning.problem import MotionProblem
from blaze_ros.problem_files.loading import load_motion_problem

if TYPE_CHECKING:
    from blaze_ros.ros.client import TrackedMotion


@click.command()
def demo() -> None:
    """Start the nodes on a simulated Gen3, and have it carry a bottle to another shelf, as a MoveIt client would."""
    require_ros()
    problem = load_motion_problem(package_file("examples/01_shelf.yaml"))
    fill_kernel_cache()
    os.environ.update(LOCAL_DISCOVERY)
    # In a namespace of its own, so that the demo can never reach a real arm's nodes.
    namespace = f"blaze_demo_{os.getpid()}"
    programs = describe("sim", [], {"start": problem.start.position.tolist(), "publish_tf": False})
    click.echo("Starting the planner and the controller, with a simulated Gen3")
    with tempfile.TemporaryFile("w+") as log, Processes(programs, namespace, output=log) as processes:
        motion = _carry_out(problem, namespace, check=partial(_check_running, processes, log))
    if not motion.succeeded:
        click.echo(f"Failed with code {motion.code}: {motion.message}", err=True)
        sys.exit(FAILED)
    click.echo(f"Planned and certified in {1000 * motion.planning_time:.0f} ms, then executed")
    click.echo(table(_rows(problem, motion)))
    click.echo(
        "Next: `blaze up` keeps an arm running, for `blaze move` and `blaze view`. See docs/tutorial.md.", err=True
    )


def _check_running(processes: Processes, log: IO[str]) -> None:
    if ended := processes.ended():
        name, code = ended
        log.seek(0)
        raise BlazeError(f"{name} ended with code {code}:\n{log.read()}")


def _carry_out(problem: MotionProblem, namespace: str, check: Callable[[], None]) -> "TrackedMotion":
    from blaze_ros.ros.client import Client, TrackedMotion, request_for, whole_scene  # needs ROS

    with Client(namespace, check) as client:
        states = client.record_tracking()
        client.until(lambda: states, "the controller")
        (bottle,) = problem.scene.attached
        obstacles = problem.scene.obstacles
        click.echo(
            f"Sending a shelf of {len(obstacles)} obstacles, a bottle of {bottle.mass:g} kg in hand, and a tool pose"
        )
        if not client.apply(whole_scene(problem.scene, problem.robot.urdf.base_link)):
            raise BlazeError("the planner refused the scene")
        return TrackedMotion.of(client.move(request_for(problem)), states)


def _rows(problem: MotionProblem, motion: "TrackedMotion") -> dict[str, str]:
    robot = problem.robot
    start, end = (robot.urdf.link_pose(robot.tool_link, q)[:3, 3] for q in motion.positions[[0, -1]])
    velocity_use = (np.abs(motion.velocities) / robot.limits.velocity).max()
    return {
        "duration": f"{motion.times[-1]:.3f} s, in {len(motion.times)} points",
        "tool": f"from {start.round(3).tolist()} to {end.round(3).tolist()} m",
        "velocity": f"{velocity_use:.1%} of the limit",
        "tracking error": f"{1000 * motion.worst_error:.3f} mrad at most",
    }
