"""The node servo_node, which exists only for its parameters."""

from collections.abc import Mapping

from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from blaze_ros.errors import BlazeError
from blaze_ros.execution.servo.keys import GROUP, ServoKeys
from blaze_ros.formats import schema
from blaze_ros.formats.models import schema_of
from blaze_ros.parameters.files import flattened, nested
from blaze_ros.parameters.keys.planner import PlannerKeys
from blaze_ros.parameters.names import SERVO
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.parameters import declare_parameters, plain_value
from blaze_ros.runtime.execution_manager import ExecutionManager


def declare_servo_parameters(executor: NodeExecutor, manager: ExecutionManager, given: Mapping[str, object]) -> None:
    """Add servo_node, with the planner's `given` parameters. All but the topics and the period may be set later."""
    values = flattened({GROUP: given[GROUP]})

    def on_change(changes: list[Parameter]) -> SetParametersResult:
        changed = values | {change.name: plain_value(change) for change in changes}
        try:
            keys = schema.validate(schema_of(ServoKeys), nested(changed)[GROUP], [GROUP])
            manager.servo.keys = keys.checked(manager.parameters.robot)
        except BlazeError as error:
            return SetParametersResult(successful=False, reason=str(error))
        values.update(changed)
        return SetParametersResult(successful=True)

    node = Node(SERVO, namespace=executor.node.get_namespace(), use_global_arguments=False)
    live = [name for name in values if not name.endswith(("_topic", "publish_period"))]
    declare_parameters(node, PlannerKeys, nested(values), live=live)
    node.add_on_set_parameters_callback(on_change)
    executor.rclpy_executor.add_node(node)
