"""Publishing `world` and the robot's nominal frames on /tf_static, unless another node places them."""

import time

from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from blaze_ros.model.robot.description import default_frames
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.urdf import WORLD
from blaze_ros.ros.convert.link_transforms import LinkTransforms
from blaze_ros.ros.convert.messages import transform_message
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.polling import polled, take_all
from blaze_ros.ros.qos import LATCHED, MOVING_TRANSFORMS, STATIC_TRANSFORMS

LISTENING_TIME = 1.0  # s for others' transforms to arrive, before ours are published


class StaticFrames:
    """The publisher of the robot's fixed transforms. A default frame is withdrawn once another node publishes it."""

    def __init__(self, executor: NodeExecutor, robot: Robot) -> None:
        node = executor.node
        self._base = robot.urdf.base_link
        self._defaults = {
            child: transform_message(pose, Header(frame_id=parent), child)
            for child, (parent, pose) in default_frames(robot.urdf).items()
        }
        self._fixed = [one for one in LinkTransforms(robot).fixed(Time()) if one.child_frame_id not in self._defaults]
        self._published = self._fixed
        self._began = time.monotonic()
        self._static = polled(node, TFMessage, "/tf_static", STATIC_TRANSFORMS)
        self._moving = polled(node, TFMessage, "/tf", MOVING_TRANSFORMS)
        self._publisher = node.create_publisher(TFMessage, "/tf_static", LATCHED)
        self._publisher.publish(TFMessage(transforms=self._fixed))
        executor.on_tick.append(self._update)

    def _update(self) -> None:
        static = [one for message, _ in take_all(self._static) for one in message.transforms]
        moving = [one for message, _ in take_all(self._moving) for one in message.transforms]
        others = [one for one in static if one != self._defaults.get(one.child_frame_id)]
        # A listener keeps the last that it has heard, which may be ours. So theirs is said once more.
        repeated = [one for one in others if self._defaults.get(one.child_frame_id) in self._published]
        for one in (*others, *moving):
            self._give_way(one)
        if time.monotonic() - self._began >= LISTENING_TIME:
            self._publish([*self._fixed, *self._defaults.values(), *repeated])

    def _give_way(self, other: TransformStamped) -> None:
        child = other.child_frame_id.lstrip("/")
        self._defaults.pop(child, None)
        if child == WORLD and other.header.frame_id.lstrip("/") == self._base:
            self._defaults.pop(self._base, None)

    def _publish(self, transforms: list[TransformStamped]) -> None:
        if list(map(id, transforms)) != list(map(id, self._published)):
            self._published = transforms
            self._publisher.publish(TFMessage(transforms=transforms))
