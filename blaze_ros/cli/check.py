"""`blaze check`."""

import sys
from pathlib import Path

import click

from blaze_ros.certificate.certificate import Fault
from blaze_ros.cli.exit_codes import FAILED
from blaze_ros.cli.summary import measure_rows, table
from blaze_ros.control.lead_in import Points, filled_in
from blaze_ros.errors import BlazeError
from blaze_ros.model.joint_order import joint_order
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.model.trajectory_file import read_points
from blaze_ros.planning.problem.problem import Problem
from blaze_ros.planning.problem.problem_file import load_problem
from blaze_ros.planning.review import review


@click.command()
@click.argument("problem_file", metavar="PROBLEM", type=click.Path(path_type=Path))
@click.argument("trajectory_file", metavar="TRAJECTORY", type=click.Path(path_type=Path))
def check(problem_file: Path, trajectory_file: Path) -> None:
    """Certify anyone's trajectory, in JSON, YAML or CSV, as an answer to a problem.

    Exits 0 if it is safe and solves the problem, 1 if not, and 2 on bad input.
    """
    problem = load_problem(problem_file)
    trajectory = trajectory_for(problem, trajectory_file)
    verdict = review(problem, trajectory)
    if isinstance(verdict, Fault):
        click.echo(f"Not certified: {verdict}", err=True)
        sys.exit(FAILED)
    click.echo(f"Certified\n{table(measure_rows(trajectory.duration, verdict))}")


def trajectory_for(problem: Problem, path: Path) -> Trajectory:
    """A file's trajectory in the robot's joint order, completed as the controller would. Prints what it adds."""
    joints = problem.robot.joint_names
    names, given = read_points(path)
    try:
        order = joint_order(names, joints, subject="it", any_case=True)
    except BlazeError as error:
        raise BlazeError(f"{path}: {error}") from None
    if given.times[0]:
        raise BlazeError(f"{path}: its first point is at {given.times[0]:g} s; put the start before it, at 0")
    if given.velocities is None and given.accelerations is not None:
        raise BlazeError(f"{path}: it has accelerations but no velocities")
    if given.accelerations is None:
        lacking = "velocities and accelerations" if given.velocities is None else "accelerations"
        click.echo(f"It has no {lacking}. The verdict holds for those that this package's controller fills in.")
    points = Points(
        times=given.times,
        positions=given.positions[:, order],
        velocities=None if given.velocities is None else given.velocities[:, order],
        accelerations=None if given.accelerations is None else given.accelerations[:, order],
    )
    return filled_in(joints, points, problem.start.velocity)
