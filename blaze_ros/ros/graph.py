"""Looking up in the ROS graph what other nodes offer."""

import contextlib

from rclpy.action import get_action_server_names_and_types_by_node
from rclpy.node import Node


def served_action_type(node: Node, action: str) -> str | None:
    """The type of an action's server, such as GripperCommand, or None if no node serves it. Clients do not count."""
    name = node.resolve_topic_name(action)
    for other, namespace in node.get_node_names_and_namespaces():
        with contextlib.suppress(RuntimeError):  # it has ended meanwhile
            for served, types in get_action_server_names_and_types_by_node(node, other, namespace):
                if served == name:
                    return str(types[0].rpartition("/")[2])
    return None
