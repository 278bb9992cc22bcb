"""The node servo_node, which exists only for its parameters."""

from collections.abc import Mapping

from rclpy.node import Node

from blaze_ros.execution.servo.keys import GROUP, ServoKeys
from blaze_ros.formats import schema
from blaze_ros.formats.models import schema_of
from blaze_ros.parameters.files import flattened, nested
from blaze_ros.parameters.keys.planner import PlannerKeys
from blaze_ros.parameters.names import SERVO
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.parameters import declare_parameters, on_parameter_changes
from blaze_ros.runtime.execution_manager import ExecutionManager


def declare_servo_parameters(executor: NodeExecutor, manager: ExecutionManager, given: Mapping[str, object]) -> None:
    """Add servo_node, with the planner's `given` parameters. All but the topics and the period may be set later."""
    values = flattened({GROUP: given[GROUP]})

    def apply(changes: dict[str, object]) -> None:
        keys = schema.validate(schema_of(ServoKeys), nested(values | changes)[GROUP], [GROUP])
        manager.servo.keys = keys.checked(manager.parameters.robot)
        values.update(changes)

    node = Node(SERVO, namespace=executor.node.get_namespace(), use_global_arguments=False)
    live = [name for name in values if not name.endswith(("_topic", "publish_period"))]
    declare_parameters(node, PlannerKeys, nested(values), live=live)
    on_parameter_changes(node, apply)
    executor.rclpy_executor.add_node(node)
