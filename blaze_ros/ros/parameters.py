"""A node's parameters: their defaults and meanings are in config/, and they are fixed once it runs."""

from typing import Any

import voluptuous as vol
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from blaze_ros.formats import schema as doc
from blaze_ros.ros.parameter_files import defaults, flattened, hardware_profile

ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")
GROUPS = ("gains", "simulator", "kortex", "gazebo", "contact")  # whose keys have defaults one by one
LIVE = ("contact.enabled", "contact.scale")


def read_parameters(node: Node, config: str) -> dict[str, Any]:
    """What the node was given, laid over config/<config>.yaml, as nested maps. It declares them all.

    A controller for a real arm has that arm's profile beneath what it was given, however it was started.
    """
    values = defaults(config)
    given: dict[str, Any] = {}
    for name, parameter in node.get_parameters_by_prefix("").items():
        if name.split(".")[0] not in ROS_OWN:
            _put(given, name.split("."), parameter.value)
            node.undeclare_parameter(name)
    values |= hardware_profile(flattened(given))
    for key, value in given.items():
        values[key] = values.get(key, {}) | value if key in GROUPS and isinstance(value, dict) else value
    for name, value in flattened(values).items():
        descriptor = ParameterDescriptor(
            read_only=name not in LIVE,
            dynamic_typing=name in LIVE,
            description=f"Explained in blaze_ros's config/{config}.yaml",
        )
        node.declare_parameter(name, value, descriptor, ignore_override=True)
    return values


def flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise vol.Invalid(f"expected true or false, got {doc.shown(value)}")
    return value


def text(value: Any) -> str:
    if not isinstance(value, str):
        raise vol.Invalid(f"expected text, got {doc.shown(value)}")
    return value


def _put(tree: dict[str, Any], path: list[str], value: Any) -> None:
    """A map beats a plain value of the same name, which comes from a file of defaults."""
    for key in path[:-1]:
        if not isinstance(tree.get(key), dict):
            tree[key] = {}
        tree = tree[key]
    if not isinstance(tree.get(path[-1]), dict):
        tree[path[-1]] = value if isinstance(value, str | bool | int | float | None) else list(value)
