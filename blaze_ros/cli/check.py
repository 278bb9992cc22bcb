"""The command `blaze check`, which certifies a trajectory file against a problem file."""

import sys
from collections.abc import Sequence
from pathlib import Path

import click
import numpy as np

from blaze_ros.certificate.certificate import Fault
from blaze_ros.cli.options import FAILED, PATH
from blaze_ros.cli.summary import measure_rows, problem_rows, table
from blaze_ros.control.lead_in import interpolate_points
from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import errors_naming
from blaze_ros.formats.schema import match_spelling
from blaze_ros.model.joint_order import joint_order
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.model.trajectory_file import read_points
from blaze_ros.model.trajectory_points import TrajectoryPoints
from blaze_ros.planning.gripper_moves import joint_columns
from blaze_ros.planning.problem import GripperMove, MotionProblem, Problem
from blaze_ros.planning.solution_check import check_solution
from blaze_ros.problem_files.loading import load_problem


@click.command()
@click.argument("problem_file", metavar="PROBLEM", type=PATH)
@click.argument("trajectory_file", metavar="TRAJECTORY", type=PATH)
def check(problem_file: Path, trajectory_file: Path) -> None:
    """Certify anyone's trajectory, in JSON, YAML or CSV, as an answer to a problem.

    For a problem with a task, give the file of actions that `blaze plan -o` writes.

    Exits 0 if it is safe and solves the problem, 1 if not, and 2 on bad input.
    """
    problem = load_problem(problem_file)
    if not isinstance(problem, MotionProblem):
        from blaze_ros.cli.task_plan import check_whole_task  # scipy's splines are slow to import

        check_whole_task(problem, trajectory_file)
        return
    trajectory, caveat = trajectory_for(problem, trajectory_file)
    if caveat:
        click.echo(caveat)
    verdict = check_solution(problem, trajectory)
    if isinstance(verdict, Fault):
        click.echo(f"Not certified: {verdict}", err=True)
        sys.exit(FAILED)
    click.echo(f"Certified\n{table(problem_rows(problem) | measure_rows(trajectory.duration, verdict))}")


def trajectory_for(problem: Problem, path: Path) -> tuple[Trajectory, str]:
    """A file's trajectory for a problem's robot, and a note if missing derivatives had to be filled in, or else ""."""
    joints = problem.robot.joint_names
    names, given = read_points(path)
    with errors_naming(path):
        given = _for_robot(problem, names, given)
        if given.times[0]:
            raise BlazeError(f"its first point is at {given.times[0]:g} s; put the start before it, at 0")
        if given.velocities is None and given.accelerations is not None:
            raise BlazeError("it has accelerations but no velocities")
    lacking = "velocities and accelerations" if given.velocities is None else "accelerations"
    caveat = f"It has no {lacking}. The verdict holds for those that this package's controller fills in."
    return interpolate_points(joints, given, problem.start.velocity), caveat if given.accelerations is None else ""


def _for_robot(problem: Problem, names: Sequence[str], given: TrajectoryPoints) -> TrajectoryPoints:
    """The points with a column for each of the robot's joints. A held joint that has none stays at the start."""
    robot = problem.robot
    named = [match_spelling(name, robot.joint_names) for name in names]
    if isinstance(problem, GripperMove):  # the mimics follow, whatever the file has for them
        linkage = problem.gripper
        joint_order([name for name in named if name not in linkage.mimics], [linkage.joint], subject="it")
        driven = named.index(linkage.joint)
        return given.mapped(
            lambda rows: joint_columns(robot, linkage, rows[:, driven]),
            lambda rows: joint_columns(robot, linkage, rows[:, driven], is_rate=True),
        )
    absent = [j for j, joint in enumerate(robot.joint_names) if robot.locked_joints[j] and joint not in named]
    order = joint_order(
        [*names, *(robot.joint_names[j] for j in absent)], robot.joint_names, subject="it", any_case=True
    )
    staying = np.tile(problem.start.position[absent], (len(given.times), 1))
    return given.mapped(
        lambda rows: np.hstack([rows, staying])[:, order], lambda rows: np.hstack([rows, 0 * staying])[:, order]
    )
