"""The command `blaze gripper`."""

import click

from blaze_ros.cli.running import address_options, connect_with_client, interruption
from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.problem_files.group_keys import named_gripper, position_schema


@click.command()
@click.argument("position", required=False)
@click.option("--width", help="The distance between the pads, such as 0.04 or 40mm, in place of POSITION.")
@click.option("--gripper", "name", help="Which of several grippers to move, such as left.")
@address_options
def gripper(position: str | None, width: str | None, name: str | None, namespace: str, discovery: str) -> None:
    """Move the gripper of a running system. POSITION is open, close, or the position of its joint in rad."""
    if (position is None) == (width is None):
        raise click.UsageError("give either POSITION or --width")
    with connect_with_client(namespace, discovery) as (system, client):
        from blaze_ros.ros.client.motions import MotionClient, robot_in

        robot = robot_in(system.model())
        if robot.gripper is None:
            raise BlazeError("the running robot has no gripper; start it with --gripper robotiq_2f_85")
        named = "closed" if schema.is_word(position, "close") else position
        given = named if width is None else {"width": width}
        chosen = named_gripper(robot, name)
        checked = schema.validate(position_schema(robot, chosen), given, ["POSITION"] if width is None else [])
        with interruption() as interrupted:
            message = MotionClient(client, robot, interrupted.is_set).grip(chosen, checked).message
    click.echo(f"Done: {message}")
