"""`blaze demo`."""

import os
import sys
import tempfile
from typing import Any

import click
import numpy as np

from blaze_ros.bringup.processes import LOCAL_DISCOVERY, Processes, require_ros
from blaze_ros.bringup.system import describe
from blaze_ros.cli.summary import table
from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import package_file
from blaze_ros.planning.planner import warm_up
from blaze_ros.planning.problem.problem import Problem
from blaze_ros.planning.problem.problem_file import load_problem


@click.command()
def demo() -> None:
    """Start the nodes on a simulated Gen3, and have it carry a bottle to another shelf, as a MoveIt client would."""
    require_ros()
    problem = load_problem(package_file("examples/shelf.yaml"))
    warm_up()  # here, where the notice of a first compilation can be seen
    os.environ.update(LOCAL_DISCOVERY)
    # In a namespace of its own, so that the demo can never reach a real arm's nodes.
    namespace = f"blaze_demo_{os.getpid()}"
    programs = describe("sim", [], {"start": problem.start.position.tolist(), "publish_tf": False})
    click.echo("Starting the planner and the controller, with a simulated Gen3")
    with tempfile.TemporaryFile("w+") as log, Processes(programs, namespace, output=log) as processes:

        def check() -> None:
            if ended := processes.ended():
                log.seek(0)
                raise BlazeError(f"{ended[0]} ended with code {ended[1]}:\n{log.read()}")

        result, errors = _request(problem, namespace, check)
    if result.error_code.val != result.error_code.SUCCESS:
        click.echo(f"Failed with code {result.error_code.val}: {result.error_code.message}", err=True)
        sys.exit(1)
    click.echo(f"Planned and certified in {1000 * result.planning_time:.0f} ms, then executed")
    click.echo(table(_rows(problem, result.executed_trajectory.joint_trajectory.points, errors)))


def _request(problem: Problem, namespace: str, check: Any) -> tuple[Any, list[float]]:
    from blaze_ros.ros.client import Client, request_for, whole_scene  # needs ROS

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
        result = client.move(request_for(problem))
    return result, [float(np.abs(state.error.positions).max()) for state in states]


def _rows(problem: Problem, points: list[Any], errors: list[float]) -> dict[str, str]:
    robot = problem.robot
    end = points[-1]
    path = np.array([robot.urdf.link_pose(robot.tool_link, np.array(point.positions))[:3, 3] for point in points])
    speed = (np.abs([point.velocities for point in points]) / robot.limits.velocity).max()
    return {
        "duration": f"{end.time_from_start.sec + end.time_from_start.nanosec / 1e9:.3f} s, in {len(points)} points",
        "tool": f"from {path[0].round(3).tolist()} to {path[-1].round(3).tolist()} m",
        "velocity": f"{speed:.1%} of the limit",
        "tracking error": f"{1000 * max(errors):.3f} mrad at most",
    }
