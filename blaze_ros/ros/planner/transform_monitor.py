"""The transforms on /tf and /tf_static."""

import threading
from dataclasses import dataclass

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from tf2_msgs.msg import TFMessage

from blaze_ros.model.arrays import Floats
from blaze_ros.model.scene.transforms import Placement, TransformTree
from blaze_ros.ros.convert.messages import xyz, xyzw
from blaze_ros.ros.polling import arrival_time, polled, stamp_of, take_all, wait_while


class TransformMonitor:
    """Keeps a TransformTree up to date. Any thread may use it."""

    def __init__(self, node: Node) -> None:
        self._clock = node.get_clock()
        self._lock = threading.Lock()
        self.tree = TransformTree()
        latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._static = polled(node, TFMessage, "/tf_static", latched)
        self._moving = polled(node, TFMessage, "/tf", QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT))

    def update(self) -> None:
        """Take in what has arrived."""
        with self._lock:
            for message, _ in take_all(self._static):
                for stamped in message.transforms:
                    self.tree.set_static(*_edge_of(stamped))
            for message, info in take_all(self._moving):
                received = arrival_time(info)
                for stamped in message.transforms:
                    stamp = stamp_of(stamped.header, received, self._clock)
                    self.tree.add(*_edge_of(stamped), stamp=stamp, received=received)

    def pose(self, frame: str, stamp: float, asked: float) -> Floats:
        """As TransformTree.pose, after a wait for a stamp that is ahead. The wait counts from `asked` [s, steady]."""

        def patience() -> float:
            self.update()
            with self._lock:
                return self.tree.patience(frame, stamp)

        wait_while(patience, asked)
        with self._lock:
            return self.tree.pose(frame, stamp)


@dataclass
class AwaitedTransforms:
    """The transforms for one message, which came at `asked` [s, steady]. All its stamps share one wait."""

    monitor: TransformMonitor
    asked: float
    _is_updated: bool = False

    def frames(self) -> list[str]:
        """The frames that have a parent."""
        return self.monitor.tree.frames()

    def parent(self, frame: str) -> str | None:
        """A frame's parent, or None for a root or an unknown frame."""
        if not self._is_updated:  # not before, since most messages need no transform
            self.monitor.update()
            self._is_updated = True
        return self.monitor.tree.parent(frame)

    def pose(self, frame: str, stamp: float) -> Floats:
        """The pose (4, 4) of a frame in its parent at a stamp [s], where 0 is the newest."""
        return self.monitor.pose(frame, stamp, self.asked)


def _edge_of(stamped: TransformStamped) -> tuple[str, str, Placement]:
    """The frame, its parent, and where it is in that."""
    placement = (*xyz(stamped.transform.translation), *xyzw(stamped.transform.rotation))
    return stamped.child_frame_id.lstrip("/"), stamped.header.frame_id.lstrip("/"), placement
