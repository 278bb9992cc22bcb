"""Reading a topic on demand.

rclpy's executor takes a millisecond for each message, and a driver may send a thousand joint states a second.
"""

from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rosgraph_msgs.msg import Clock


class _Unattended(ReentrantCallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False


def polled(node: Node, kind: Any, topic: str, qos: QoSProfile) -> Any:
    """A subscription that the executor leaves to `take_all`."""
    events = SubscriptionEventCallbacks(use_default_callbacks=False)
    return node.create_subscription(
        kind, topic, lambda _: None, qos, callback_group=_Unattended(), event_callbacks=events
    )


def poll_clock(node: Node) -> Callable[[], None]:
    """Take sim time off the executor too. Returns the function that brings the node's clock up to date."""
    subscriptions = [subscription for subscription in node.subscriptions if subscription.msg_type is Clock]
    for subscription in subscriptions:
        for entity in (subscription, *subscription.event_handlers):  # unread data would wake a wait for its events
            entity.callback_group = _Unattended()

    def update() -> None:
        for subscription in subscriptions:
            for message, _ in take_all(subscription):
                subscription.callback(message)

    return update


def mute_publishers(node: Node) -> None:
    """Each publisher's watch for a mismatched QoS lengthens every wait of the executor. The subscriber warns too."""
    for publisher in node.publishers:
        for handler in publisher.event_handlers:
            handler.callback_group = _Unattended()


def take_all(subscription: Any) -> list[tuple[Any, dict[str, int]]]:
    """The waiting messages, oldest first, each with its source_timestamp and received_timestamp [ns of wall time]."""
    messages: list[tuple[Any, dict[str, int]]] = []
    with subscription.handle:
        while len(messages) < subscription.qos_profile.depth:
            if (taken := subscription.handle.take_message(subscription.msg_type, False)) is None:
                break
            messages.append(taken)
    return messages
