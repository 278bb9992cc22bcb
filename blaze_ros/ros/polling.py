"""Reading a topic on demand.

rclpy's executor takes a millisecond for each message, and a driver may send a thousand joint states a second.
"""

import time
from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock as NodeClock
from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header

from blaze_ros.ros.interface_types import MessageInfo


class _Unattended(ReentrantCallbackGroup):
    """A callback group whose entities the executor never runs."""

    def can_execute(self, entity: object) -> bool:
        return False


def polled(node: Node, kind: type, topic: str, qos: QoSProfile) -> Subscription:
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
    """Stop watching publishers for a mismatched QoS. It lengthens every wait, and the subscriber warns too."""
    for publisher in node.publishers:
        for handler in publisher.event_handlers:
            handler.callback_group = _Unattended()


def take_all(subscription: Subscription) -> list[tuple[Any, MessageInfo]]:
    """The waiting messages, oldest first, each with its timestamps. Those of a raw subscription are bytes."""
    messages: list[tuple[Any, MessageInfo]] = []
    with subscription.handle:
        while len(messages) < subscription.qos_profile.depth:
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
            if taken is None:
                break
            messages.append(taken)
    return messages


def time_in_queue(info: MessageInfo) -> float:
    """How long ago [s] a message was received, or 0 if the middleware does not note that."""
    received = info["received_timestamp"] / 1e9
    return max(time.time() - received, 0.0) if received else 0.0


def arrival_time(info: MessageInfo) -> float:
    """The steady time [s] at which a message arrived. Not every middleware notes that, and then its sending counts."""
    return time.monotonic() - time_in_queue(
        {"received_timestamp": info["received_timestamp"] or info["source_timestamp"]}
    )


def stamp_of(header: Header, received: float, clock: NodeClock) -> float:
    """A report's stamp [s]. If it has none, the time on the node's clock at which it was `received` [s, steady]."""
    stamp = (header.stamp.sec * 10**9 + header.stamp.nanosec) / 1e9
    if stamp:
        return float(stamp)
    age = time.monotonic() - received
    return float(clock.now().nanoseconds / 1e9 - age)
