"""The options that describe a Kortex arm, real or emulated."""

from typing import NamedTuple

import click

from blaze_ros.cli.options import option_group
from blaze_ros.formats import schema as doc
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import Plant, tool_load
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.robot_file import load_robot
from blaze_ros.problem_files.settings_keys import MOUNTINGS, settings_schema

PORT = click.IntRange(0, 65535)
MAX_PAYLOAD = 1000  # kg
# Those of the connection, and then those that `plant_and_payload` takes.
arm_options = option_group(
    click.option("--port", type=PORT, default=10000, show_default=True, help="The arm's TCP port."),
    click.option("--port-realtime", type=PORT, default=10001, show_default=True, help="The arm's UDP port."),
    click.option("--username", default="admin", show_default=True, help="The account on the arm."),
    click.option("--robot", default="gen3", show_default=True, help="A built-in robot, or a URDF or robot file."),
    click.option("--mounting", type=click.Choice(list(MOUNTINGS)), default="table", show_default=True),
    click.option("--payload", default=0.0, help="The mass that the arm carries at its tool [kg]."),
)


class ArmModel(NamedTuple):
    """A robot, its dynamic model, and the inertial parameters (n, 10) of its load, from a command's options."""

    robot: Robot
    plant: Plant
    payload: Floats


def load_arm_model(robot: str, mounting: str, payload: float) -> ArmModel:
    """The model of the named robot on a `mounting` such as "table", with a `payload` [kg] at its tool."""
    loaded = load_robot(robot)
    settings = doc.validate(settings_schema(loaded), {"mounting": mounting, "actuators": loaded.actuators is not None})
    mass = doc.validate(doc.number(0, MAX_PAYLOAD), payload, ["--payload"])
    plant = Plant(
        urdf=loaded.urdf,
        limits=settings.limits,
        actuators=settings.actuators,
        gravity=settings.gravity,
        gripper=loaded.gripper,
        tool_link=loaded.tool_link,
    )
    return ArmModel(loaded, plant, tool_load(loaded, mass))
