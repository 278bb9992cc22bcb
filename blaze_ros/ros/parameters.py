"""Reading and declaring a node's parameters, by their model in `parameters.keys`."""

from collections.abc import Collection, Iterable, Mapping

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from blaze_ros.formats.models import describe_key
from blaze_ros.parameters.files import flattened, nested

ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")


def plain_value(parameter: Parameter) -> object:
    """A parameter's value, with a list where rclpy has an array."""
    value = parameter.value
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else value


def take_given_parameters(node: Node) -> dict[str, object]:
    """What the node was started with, as nested maps. It undeclares them, so that they can get descriptors."""
    given: dict[str, object] = {}
    for name, parameter in node.get_parameters_by_prefix("").items():
        if name.partition(".")[0] not in ROS_OWN:
            given[name] = plain_value(parameter)
            node.undeclare_parameter(name)
    return nested(given)


def declare_parameters(node: Node, model: type, values: Mapping[str, object], live: Collection[str] = ()) -> None:
    """Declare nested `values` with the model's descriptions. All are read-only but the dotted names in `live`."""
    for name, value in flattened(values).items():
        descriptor = ParameterDescriptor(
            description=describe_key(model, name.split(".")), read_only=name not in live, dynamic_typing=name in live
        )
        node.declare_parameter(name, value, descriptor, ignore_override=True)
