"""The planner node's parameters, as they follow its robot_description."""

from rclpy.node import Node

from blaze_ros.formats import schema
from blaze_ros.model.robot.received_description import ReceivedDescription, read_description, within_limits
from blaze_ros.model.robot.robot import Robot
from blaze_ros.parameters.files import lay_over_defaults
from blaze_ros.parameters.keys.planner import PlannerKeys
from blaze_ros.parameters.keys.shared import load_named_robot
from blaze_ros.parameters.moveit import without_moveit_parameters
from blaze_ros.parameters.planner import PlannerParameters, moveit_joint_limits, planner_parameters
from blaze_ros.ros.parameters import declare_parameters, take_given_parameters

URDF = "robot_description"
SRDF = "robot_description_semantic"


class Configuration:
    """The node's parameters. Those that depend on the robot change when a robot_description arrives.

    `parameters` may be read on any thread, once `adopt` has been called. Each method raises BlazeError.

    Attributes:
        named: The robot that the parameter `robot` names.
        values: All of them, as nested maps.
        given_urdf: The parameter robot_description, or empty.
    """

    parameters: PlannerParameters

    def __init__(self, node: Node) -> None:
        values = lay_over_defaults(PlannerKeys, without_moveit_parameters(take_given_parameters(node)))
        self.given_urdf = schema.validate(schema.text, values.pop(URDF, ""), [URDF])
        self._semantic = schema.validate(schema.text, values.pop(SRDF, ""), [SRDF])
        declare_parameters(node, PlannerKeys, values)
        self.values = values
        self.named = load_named_robot(values)
        self.publishes_urdf = schema.validate(schema.flag, values[f"publish_{URDF}"], [f"publish_{URDF}"])

    @property
    def robot(self) -> Robot:
        """The robot that is planned for, with its linkages at rest."""
        return self.parameters.robot

    def read(self, urdf: str) -> ReceivedDescription | None:
        """What a robot_description says, or None if the named robot stands. An empty one stands for that robot's."""
        return read_description(urdf or self.named.full_urdf.text, self._semantic, self.named)

    def checked_for(self, described: ReceivedDescription | None) -> PlannerParameters:
        """The parameters for a description's robot, or for the named one. It may take seconds."""
        moveit_limits = moveit_joint_limits(self.values)
        robot = described.robot(moveit_limits) if described else within_limits(self.named, moveit_limits)
        is_named_arm = described is None or described.reference is self.named
        return planner_parameters(self.values, robot, controlled=self.named if is_named_arm else robot)

    def adopt(self, parameters: PlannerParameters) -> None:
        """Go on with these parameters."""
        self.parameters = parameters
