"""The command `blaze move`."""

from collections.abc import Sequence
from pathlib import Path

import click
import numpy as np

from blaze_ros.cli.options import PATH
from blaze_ros.cli.pose_options import pose_keys, pose_options
from blaze_ros.cli.running import address_options, connect_with_client, interruption
from blaze_ros.errors import BlazeError, DeclinedError
from blaze_ros.formats import schema
from blaze_ros.formats.files import check_writable
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import pose_from
from blaze_ros.model.robot.placements import PoseKeys
from blaze_ros.model.robot.robot import Robot
from blaze_ros.problem_files.goal_keys import goal_schema

EXAMPLES = """\b
blaze move Vertical
blaze move --joints 0,35deg,0,70deg,0,75deg,0
blaze move --joints joint_1=0.5 --speed 0.2
blaze move --position 0.4 0.2 0.3 --rpy 180deg 0 90deg
blaze move --by 0 0 -5cm --line
"""


@click.command(epilog=EXAMPLES)
@click.argument("name", metavar="[POSE]", required=False)
@click.option("--joints", help="All positions with commas between [rad], or some as in joint_1=0.5. The others stay.")
@pose_options
@click.option("--by", nargs=3, metavar="X Y Z", help="Shift the tool from where it is [m].")
@click.option("--frame", type=click.Choice(["base", "tool"]), help="The frame of --by. The default is base.")
@click.option("--line", is_flag=True, help="Keep the tool on a straight line.")
@click.option(
    "--speed", default=1.0, help="The fraction of full speed and acceleration. A lower scale in the nodes wins."
)
@click.option("--plan-only", is_flag=True, help="Plan, but do not move. `blaze view` and RViz show the plan.")
@click.option("-o", "--output", type=PATH, help="Write the trajectory here: JSON or CSV.")
@address_options
def move(
    *,
    name: str | None,
    joints: str | None,
    by: Sequence[str] | None,
    frame: str | None,
    line: bool,
    speed: float,
    plan_only: bool,
    output: Path | None,
    namespace: str,
    discovery: str,
    **placed: Sequence[str] | None,
) -> None:
    """Move a running system's arm to a named POSE, to joint positions or to a pose of the tool.

    What is left out of a tool pose stays as it is. Ctrl-C stops the arm.
    """
    pose = pose_keys(**placed)
    shift = np.array(schema.validate(schema.POINT, list(by), ["--by"])) if by else None
    fraction = schema.validate(schema.number(0, 1, above=True), speed, ["--speed"])
    if sum(map(bool, (name, joints, by or any(placed.values())))) != 1 or (by and placed["position"]):
        raise BlazeError("give one goal: a pose's name, --joints, or a tool pose by --position or --by, and --rpy")
    if frame and not by:
        raise BlazeError("--frame is for --by")
    if output:
        check_writable(output)

    with connect_with_client(namespace, discovery) as (system, client):
        from blaze_ros.ros.client.motions import MotionClient, robot_in

        robot = robot_in(system.model())
        measured = system.status()["joints"]
        if measured is None:
            raise DeclinedError("the arm's position is not known, since joint_states is silent")
        q = np.array(list(measured.values()))
        if name or joints:
            goal = _joint_goal(robot, q, name or _listed(joints or ""))
        else:
            goal = _tool_goal(robot.urdf.link_pose(robot.tool_link, q), pose, shift, in_tool_frame=frame == "tool")
        with interruption() as interrupted:
            mover = MotionClient(client, robot, interrupted.is_set)
            answer = mover.move(goal, speed=fraction, is_straight=line, plan_only=plan_only)
    done = "Planned" if plan_only else "Arrived"
    duration = answer.trajectory.duration if answer.trajectory else 0.0
    click.echo(f"{done}: {duration:.2f} s of motion, planned and certified in {1000 * answer.planning_time:.0f} ms")
    if output and answer.trajectory:
        answer.trajectory.save(output)
        click.echo(f"Wrote {output}")


def _listed(text: str) -> list[str] | dict[str, str]:
    parts = [part.strip() for part in text.split(",")]
    if not any("=" in part for part in parts):
        return parts
    named = {joint.strip(): position for joint, _, position in (part.partition("=") for part in parts)}
    if len(named) < len(parts):
        raise BlazeError("--joints: a joint is named twice")
    return named


def _joint_goal(robot: Robot, q: Floats, given: object) -> Floats:
    """Positions (n,). The arm's own joints that are not given stay at q (n,), and those of other arms are NaN."""
    goal = schema.validate(goal_schema(robot), given, [] if isinstance(given, str) else ["--joints"]).joints
    is_own = np.isin(robot.joint_names, robot.arm.joints)
    return np.where(np.isnan(goal) & is_own, q, goal)


def _tool_goal(here: Floats, pose: PoseKeys, shift: Floats | None, *, in_tool_frame: bool) -> Floats:
    goal = pose_from(pose.rotation(), pose.position, base=here)
    if shift is not None:
        goal[:3, 3] += here[:3, :3] @ shift if in_tool_frame else shift
    return goal
