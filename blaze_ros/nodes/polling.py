"""Reading a topic on demand.

rclpy's executor takes a millisecond for each message, and a driver may send a thousand joint states a second.
"""

from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.qos import QoSProfile


class _Unattended(ReentrantCallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False


def polled(node: Node, kind: Any, topic: str, qos: QoSProfile) -> Any:
    """A subscription that the executor leaves to `take_all`."""
    events = SubscriptionEventCallbacks(use_default_callbacks=False)
    return node.create_subscription(
        kind, topic, lambda _: None, qos, callback_group=_Unattended(), event_callbacks=events
    )


def take_all(subscription: Any) -> list[tuple[Any, dict[str, int]]]:
    """The waiting messages, oldest first, each with its source_timestamp and received_timestamp [ns of wall time]."""
    messages: list[tuple[Any, dict[str, int]]] = []
    with subscription.handle:
        while len(messages) < subscription.qos_profile.depth:
            if (taken := subscription.handle.take_message(subscription.msg_type, False)) is None:
                break
            messages.append(taken)
    return messages
