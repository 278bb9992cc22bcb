"""The node servo_node, which is there for its parameters."""

from collections.abc import Callable, Mapping

from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.models import schema_of
from blaze_ros.model.robot.robot import Robot
from blaze_ros.parameters.files import flattened, nested
from blaze_ros.parameters.keys.planner import PlannerKeys
from blaze_ros.parameters.keys.servo import GROUP, ServoKeys
from blaze_ros.parameters.names import SERVO
from blaze_ros.ros.parameters import declare_parameters
from blaze_ros.ros.runtime import Runtime


class ServoParameters:
    """`keys` are the newest. They begin as the planner's `values`, and all but the topics and the period may be set."""

    def __init__(self, runtime: Runtime, values: Mapping[str, object], robot: Callable[[], Robot]) -> None:
        self._robot = robot
        self._values = flattened({GROUP: values[GROUP]})
        self.keys = self._checked(self._values)
        node = Node(SERVO, namespace=runtime.node.get_namespace(), use_global_arguments=False)
        live = [name for name in self._values if not name.endswith(("_topic", "publish_period"))]
        declare_parameters(node, PlannerKeys, nested(self._values), live=live)
        node.add_on_set_parameters_callback(self._on_change)
        runtime.executor.add_node(node)

    def _checked(self, values: Mapping[str, object]) -> ServoKeys:
        return schema.validate(schema_of(ServoKeys), nested(values)[GROUP], [GROUP]).checked(self._robot())

    def _on_change(self, changes: list[Parameter]) -> SetParametersResult:
        values = self._values | {change.name: change.value for change in changes}
        try:
            self.keys = self._checked({name: _plain(value) for name, value in values.items()})
        except BlazeError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._values = values
        return SetParametersResult(successful=True)


def _plain(value: object) -> object:
    """rclpy has an array for a list."""
    return value.tolist() if hasattr(value, "tolist") else value
