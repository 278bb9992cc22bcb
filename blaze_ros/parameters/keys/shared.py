"""The parameters that name the robot. Both nodes read them first, since others have a value for each joint."""

from collections.abc import Mapping
from dataclasses import dataclass

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.models import key, optional_key
from blaze_ros.model.robot.gripper import DEFAULT_CONTROLLER, Gripper
from blaze_ros.model.robot.gripper_choice import gripper_name, needs_choice
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.robot_file import DEFAULT_ROBOT, RobotSource, check_source, load_robot


@dataclass(frozen=True, eq=False)
class RobotKey:
    """The parameters that name or describe the robot, and the action of its gripper."""

    robot: RobotSource = key(
        check_source,
        default=DEFAULT_ROBOT,
        about="A built-in robot such as gen3, gen3_2f85 or gen3_lite, or the path of a URDF, a xacro, a MoveIt "
        "configuration folder or a robot description. Or that description's keys.",
    )
    gripper_controller: str | None = optional_key(
        schema.name,
        about="What serves <gripper_controller>/gripper_cmd. Unset, it has the name that ros2_kortex gives it.",
        example="robotiq_gripper_controller",
    )

    gripper_action_ns: str = key(
        schema.name, default="gripper_cmd", about="The name of that controller's action, as MoveIt's action_ns."
    )

    def gripper_action(self, robot: Robot, gripper: Gripper | None = None) -> str:
        """The name of the action that moves one of a robot's grippers, by default its first. Raises BlazeError."""
        if self.gripper_controller and needs_choice(robot):
            raise BlazeError("gripper_controller: each of several arms has its own; name it in that arm's description")
        first = robot.gripper
        controller = self.gripper_controller or (first.controller if first else DEFAULT_CONTROLLER)
        if first and gripper and gripper.joint != first.joint:
            is_own = [one.controller for one in robot.grippers].count(gripper.controller) == 1
            controller = gripper.controller if is_own else f"{gripper_name(robot, gripper)}_controller"
        return f"{controller}/{self.gripper_action_ns}"


def load_named_robot(values: Mapping[str, object]) -> Robot:
    """Load the robot that a node's parameters name. Raises BlazeError."""
    return schema.validate(schema.converted(check_source, load_robot), values["robot"], ["robot"])
