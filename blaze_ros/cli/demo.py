"""The command `blaze demo`."""

import os
import tempfile
from collections.abc import Callable
from functools import partial
from typing import IO

import click
import numpy as np

from blaze_ros.bringup.discovery import LOCAL_DISCOVERY, require_ros
from blaze_ros.bringup.processes import Processes
from blaze_ros.cli.kernel_cache import fill_kernel_cache
from blaze_ros.cli.summary import table
from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import package_file
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.parameters.system import describe
from blaze_ros.planning.problem import MotionProblem
from blaze_ros.problem_files.loading import load_motion_problem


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
        planning_time, trajectory, worst_error = _carry_out(problem, namespace, partial(_check_running, processes, log))
    click.echo(f"Planned and certified in {1000 * planning_time:.0f} ms, then executed")
    click.echo(table(_rows(problem, trajectory, worst_error)))
    click.echo(
        "Next: `blaze up` keeps an arm running, for `blaze move` and `blaze view`. See docs/tutorial.md.", err=True
    )


def _check_running(processes: Processes, log: IO[str]) -> None:
    if ended := processes.ended():
        name, code = ended
        log.seek(0)
        raise BlazeError(f"{name} ended with code {code}:\n{log.read()}")


def _carry_out(problem: MotionProblem, namespace: str, check: Callable[[], None]) -> tuple[float, Trajectory, float]:
    """The planning time [s], the executed trajectory, and the largest tracking error of any joint [rad]."""
    from blaze_ros.ros.client.motions import MotionClient, request_for  # these need ROS
    from blaze_ros.ros.client.planner import Client
    from blaze_ros.ros.client.scenes import whole_scene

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
        answer = MotionClient(client, problem.robot, is_unwanted=lambda: False).send(request_for(problem))
    assert answer.trajectory
    return answer.planning_time, answer.trajectory, float(np.abs([state.error.positions for state in states]).max())


def _rows(problem: MotionProblem, motion: Trajectory, worst_error: float) -> dict[str, str]:
    robot = problem.robot
    start, end = (robot.urdf.link_pose(robot.tool_link, q)[:3, 3] for q in motion.positions[[0, -1]])
    velocity_use = (np.abs(motion.velocities) / robot.limits.velocity).max()
    return {
        "duration": f"{motion.times[-1]:.3f} s, in {len(motion.times)} points",
        "tool": f"from {start.round(3).tolist()} to {end.round(3).tolist()} m",
        "velocity": f"{velocity_use:.1%} of the limit",
        "tracking error": f"{1000 * worst_error:.3f} mrad at most",
    }
