"""The transforms on /tf and /tf_static."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from geometry_msgs.msg import TransformStamped
from tf2_msgs.msg import TFMessage

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.description import default_frames
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.model.scene.transforms import PoseTuple, TransformTree
from blaze_ros.ros.convert.messages import transform_of, xyz, xyzw
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.polling import arrival_time, polled, stamp_of, take_all
from blaze_ros.ros.qos import MOVING_TRANSFORMS, STATIC_TRANSFORMS


class TransformMonitor:
    """The subscriber that keeps a TransformTree up to date with /tf and /tf_static. It is thread-safe."""

    def __init__(self, executor: NodeExecutor, urdf: Callable[[], Urdf]) -> None:
        node = executor.node
        self._steady_clock = executor.clock
        self._urdf = urdf
        self._clock = node.get_clock()
        self._lock = threading.Lock()
        self.tree = TransformTree(executor.clock.now)
        self._static = polled(node, TFMessage, "/tf_static", STATIC_TRANSFORMS)
        self._moving = polled(node, TFMessage, "/tf", MOVING_TRANSFORMS)
        executor.on_tick.append(self.update)  # before the middleware's short queues lose what the histories need

    def update(self) -> None:
        """Add the /tf and /tf_static messages that have arrived to the tf buffer."""
        with self._lock:
            for message, _ in take_all(self._static):
                for stamped in filter(self._is_news, message.transforms):
                    self.tree.set_static(*_edge_of(stamped))
            for message, info in take_all(self._moving):
                received = arrival_time(info)
                for stamped in message.transforms:
                    stamp = stamp_of(stamped.header, received, self._clock)
                    self.tree.add(*_edge_of(stamped), stamp=stamp, received=received)

    def _is_news(self, stamped: TransformStamped) -> bool:
        """Whether a transform counts. A default that our controller publishes never replaces another node's."""
        child, parent, _ = _edge_of(stamped)
        default = default_frames(self._urdf()).get(child) if self.tree.parent(child) else None
        if default is None or default[0] != parent:
            return True
        try:
            return not np.allclose(default[1], transform_of(stamped.transform), atol=1e-9)
        except BlazeError:
            return True

    def pose(self, frame: str, stamp: float, asked: float) -> Floats:
        """The pose (4, 4) of a tf `frame` in its parent at the ROS time `stamp` [s].

        It waits briefly for /tf, counting from the monotonic time `asked` [s].
        """

        def timeout() -> float:
            self.update()
            with self._lock:
                return self.tree.wait_timeout(frame, stamp)

        self._steady_clock.sleep_out(timeout, asked)
        with self._lock:
            return self.tree.pose(frame, stamp)


@dataclass
class AwaitedTransforms:
    """A view of /tf for one message. Its lookups share one short wait, from the monotonic time `asked` [s]."""

    monitor: TransformMonitor
    asked: float
    _is_updated: bool = False

    def frames(self) -> list[str]:
        """The names of the frames that have a parent."""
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


def _edge_of(stamped: TransformStamped) -> tuple[str, str, PoseTuple]:
    """A TransformStamped as the frame's name, its parent's name, and its pose (4, 4) in the parent."""
    placement = (*xyz(stamped.transform.translation), *xyzw(stamped.transform.rotation))
    return stamped.child_frame_id.lstrip("/"), stamped.header.frame_id.lstrip("/"), placement
