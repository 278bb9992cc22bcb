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
    """A subscription that rclpy's executor ignores, so that its messages wait until `take_all` reads them."""
    events = SubscriptionEventCallbacks(use_default_callbacks=False)
    return node.create_subscription(
        kind, topic, lambda _: None, qos, callback_group=_Unattended(), event_callbacks=events
    )


def poll_clock(node: Node) -> Callable[[], None]:
    """Stop rclpy's executor from reading /clock, and return a function that updates the node's sim time instead."""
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
    """Disable the QoS event handlers of a node's publishers, which slow each wait. Subscribers warn anyway."""
    for publisher in node.publishers:
        for handler in publisher.event_handlers:
            if handler in node.waitables:
                node.remove_waitable(handler)
            handler.destroy()
        publisher.event_handlers.clear()  # or destroying the node would try to remove them again


def take_all(subscription: Subscription) -> list[tuple[Any, MessageInfo]]:
    """Read a subscription's waiting messages, oldest first, each with its timestamps. Raw ones are bytes."""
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
    """The monotonic time [s] at which a message arrived, or was sent if the middleware records no arrival."""
    return time.monotonic() - time_in_queue(
        {"received_timestamp": info["received_timestamp"] or info["source_timestamp"]}
    )


def stamp_of(header: Header, received: float, clock: NodeClock) -> float:
    """A header's stamp [s], or if that is 0 the ROS time that matches the monotonic time `received` [s]."""
    stamp = (header.stamp.sec * 10**9 + header.stamp.nanosec) / 1e9
    if stamp:
        return float(stamp)
    age = time.monotonic() - received
    return float(clock.now().nanoseconds / 1e9 - age)
