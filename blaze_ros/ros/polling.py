"""Reading a topic on demand.

rclpy's executor takes a millisecond for each message, and a driver may send a thousand joint states a second.
"""

import time
from collections.abc import Callable, Mapping
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rosgraph_msgs.msg import Clock

RETRY = 0.002  # s between two looks at a topic that is waited for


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
    """The waiting messages, oldest first, each with its source_timestamp and received_timestamp [ns of wall time].

    Those of a raw subscription are bytes.
    """
    messages: list[tuple[Any, dict[str, int]]] = []
    with subscription.handle:
        while len(messages) < subscription.qos_profile.depth:
            if (taken := subscription.handle.take_message(subscription.msg_type, subscription.raw)) is None:
                break
            messages.append(taken)
    return messages


def arrival_time(info: Mapping[str, int]) -> float:
    """When a message arrived, by time.monotonic(). Not every middleware notes it, and then the sending counts."""
    wall_time = (info["received_timestamp"] or info["source_timestamp"]) / 1e9
    age = max(time.time() - wall_time, 0.0) if wall_time else 0.0
    return time.monotonic() - age


def stamp_of(header: Any, received: float, clock: Any) -> float:
    """A report's stamp [s]. If it has none, the time on the node's clock at which it was `received` [s, steady]."""
    stamp = (header.stamp.sec * 10**9 + header.stamp.nanosec) / 1e9
    return float(stamp or clock.now().nanoseconds / 1e9 - (time.monotonic() - received))


def wait_while(patience: Callable[[], float], since: float) -> None:
    """Sleep until `patience` [s], which is asked again and again, has passed since a time [s, steady]."""
    while since + patience() > time.monotonic():
        time.sleep(RETRY)
