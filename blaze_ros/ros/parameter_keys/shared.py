"""The parameter that both nodes check first, since the others are by its joints."""

from collections.abc import Mapping
from dataclasses import dataclass

from blaze_ros.formats import schema
from blaze_ros.formats.models import key
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.robot_file import DEFAULT_ROBOT, load_robot


@dataclass(frozen=True, eq=False)
class RobotKey:
    """The robot, as it was named."""

    robot: str = key(
        schema.name, default=DEFAULT_ROBOT, about="gen3, gen3_2f85, or the path of a URDF or of a robot description."
    )


def load_named_robot(values: Mapping[str, object]) -> Robot:
    """Load the robot that a node's parameters name. Raises BlazeError."""
    return schema.validate(schema.converted(schema.name, load_robot), values["robot"], ["robot"])
