"""The planner node's parameters, which are checked again for each new robot_description."""

from rclpy.node import Node

from blaze_ros.formats import schema
from blaze_ros.model.robot.received_description import ReceivedDescription, read_description, within_limits
from blaze_ros.parameters.files import lay_over_defaults
from blaze_ros.parameters.keys.planner import PlannerKeys
from blaze_ros.parameters.keys.shared import load_named_robot
from blaze_ros.parameters.moveit import without_moveit_parameters
from blaze_ros.parameters.planner import PlannerParameters, moveit_joint_limits, planner_parameters, planner_values
from blaze_ros.ros.parameters import declare_parameters, take_given_parameters

URDF = "robot_description"
SRDF = "robot_description_semantic"


class NodeParameters:
    """The parameters that the planner node was started with. Each method raises BlazeError.

    Attributes:
        values: All of them, as nested dicts.
        named: The robot that the parameter `robot` names.
        urdf: The parameter robot_description, or empty.
    """

    def __init__(self, node: Node) -> None:
        given = without_moveit_parameters(take_given_parameters(node))
        self.named = load_named_robot(lay_over_defaults(PlannerKeys, given))
        values = planner_values(given, self.named)
        self.urdf = schema.validate(schema.text, values.pop(URDF, ""), [URDF])
        self._semantic = schema.validate(schema.text, values.pop(SRDF, ""), [SRDF])
        declare_parameters(node, PlannerKeys, values)
        self.values = values
        self.publishes_urdf = schema.validate(schema.flag, values[f"publish_{URDF}"], [f"publish_{URDF}"])

    def read(self, urdf: str) -> ReceivedDescription | None:
        """The parsed URDF text `urdf`, or None if it adds nothing to the `robot` parameter. Empty means that robot."""
        return read_description(urdf or self.named.full_urdf.text, self._semantic, self.named)

    def checked_for(self, described: ReceivedDescription | None) -> PlannerParameters:
        """The validated parameters for the robot `described`, or else the `robot` parameter's. It may take seconds."""
        moveit_limits = moveit_joint_limits(self.values)
        robot = described.robot(moveit_limits) if described else within_limits(self.named, moveit_limits)
        is_named_arm = described is None or described.reference is self.named
        return planner_parameters(self.values, robot, controlled=self.named if is_named_arm else robot)
