"""Reading and declaring a node's parameters, by their model in `parameters.keys`."""

from collections.abc import Callable, Collection, Iterable, Mapping

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from blaze_ros.errors import BlazeError
from blaze_ros.formats.models import describe_key
from blaze_ros.parameters.files import flattened, nested

ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")


def _plain_value(parameter: Parameter) -> object:
    """A parameter's value, with a list where rclpy has an array."""
    value = parameter.value
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else value


def on_parameter_changes(node: Node, apply: Callable[[dict[str, object]], None]) -> None:
    """Have a function take each change of a node's parameters, by dotted name. It refuses one by raising BlazeError."""

    def answer(changes: list[Parameter]) -> SetParametersResult:
        try:
            apply({change.name: _plain_value(change) for change in changes})
        except BlazeError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(answer)


def take_given_parameters(node: Node) -> dict[str, object]:
    """A node's start-up parameters, as nested dicts. It undeclares them, so that they can get descriptors."""
    given: dict[str, object] = {}
    for name, parameter in node.get_parameters_by_prefix("").items():
        if name.partition(".")[0] not in ROS_OWN:
            given[name] = _plain_value(parameter)
            node.undeclare_parameter(name)
    return nested(given)


def declare_parameters(node: Node, model: type, values: Mapping[str, object], live: Collection[str] = ()) -> None:
    """Declare the nested `values` as ROS parameters, described by the dataclass `model`. Only `live` may change."""
    for name, value in flattened(values).items():
        descriptor = ParameterDescriptor(
            description=describe_key(model, name.split(".")), read_only=name not in live, dynamic_typing=name in live
        )
        node.declare_parameter(name, value, descriptor, ignore_override=True)
