"""Where a named frame is: a link, an object, a subframe, a fixed frame of the scene, or anything on /tf."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from tf2_msgs.msg import TFMessage

from blaze_ros.errors import suggest
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.urdf import Urdf
from blaze_ros.nodes.messages import transform_of
from blaze_ros.nodes.polling import polled, take_all
from blaze_ros.nodes.scene_state import SceneState

WORLD = "world"  # ros2_kortex's name for where the base stands; it is the base unless /tf says otherwise


class Transforms:
    def __init__(self, node: Node) -> None:
        self._newest: dict[str, TransformStamped] = {}
        self._inputs = [
            polled(node, TFMessage, "/tf_static", QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)),
            polled(node, TFMessage, "/tf", QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)),
        ]

    def newest(self) -> Mapping[str, TransformStamped]:
        """The newest transform of each child frame."""
        for subscription in self._inputs:
            for message, _ in take_all(subscription):
                self._newest.update((stamped.child_frame_id.lstrip("/"), stamped) for stamped in message.transforms)
        return self._newest


class Frames:
    """`positions` gives the joint positions, and is called only for a frame that moves with the robot."""

    def __init__(
        self, urdf: Urdf, state: SceneState, transforms: Mapping[str, Any], positions: Callable[[], Floats]
    ) -> None:
        self._urdf, self._state, self._transforms, self._positions = urdf, state, transforms, positions

    def pose(self, frame: str, seen_from: str | None = None) -> Floats:
        """The pose (4, 4) of a frame in a link's frame; by default, in the base frame."""
        (link, offset), viewer = self.anchor(frame), seen_from or self._urdf.base_link
        first, second = self._urdf.link(viewer), self._urdf.link(link)
        if first.joint == second.joint:
            return invert(first.pose) @ second.pose @ offset
        positions = self._positions()
        return invert(self._urdf.link_pose(viewer, positions)) @ self._urdf.link_pose(link, positions) @ offset

    def anchor(self, frame: str) -> tuple[str, Floats]:
        """The link that a frame is fixed to, and its pose in that link."""
        frame, state, base = frame.lstrip("/"), self._state, self._urdf.base_link
        if frame in self._urdf.links:
            return frame, np.eye(4)
        name, _, subframe = (frame, "", "") if frame in state.held or frame in state.items else frame.rpartition("/")
        link, item = (
            (state.held[name].link, state.held[name].item) if name in state.held else (base, state.items.get(name))
        )
        if item and (not subframe or subframe in item.subframes):
            return link, item.pose @ item.subframes.get(subframe, np.eye(4))
        if frame in state.fixed_frames:
            return base, state.fixed_frames[frame]
        return self._through_transforms(frame)

    def _through_transforms(self, frame: str) -> tuple[str, Floats]:
        base = self._urdf.base_link
        ancestors, of_base = self._ancestors(frame), self._ancestors(base)
        if len(of_base) == 1:
            of_base[WORLD] = np.eye(4)
        for ancestor, pose in ancestors.items():
            if ancestor in self._urdf.links:
                return ancestor, pose
            if ancestor in of_base:
                return base, invert(of_base[ancestor]) @ pose
        if not frame:
            raise Refusal(Reason.FRAME_UNKNOWN, f"header.frame_id is empty; name a frame, such as '{base}'")
        known = [*self._urdf.links, *self._transforms]
        advice = f"/tf does not link it to '{base}'" if len(ancestors) > 1 else suggest(frame, known)
        raise Refusal(Reason.FRAME_UNKNOWN, f"unknown frame '{frame}'; {advice}")

    def _ancestors(self, frame: str) -> dict[str, Floats]:
        """The frame's pose in itself and in each frame above it."""
        poses: dict[str, Floats] = {}
        pose = np.eye(4)
        while frame not in poses:
            poses[frame] = pose
            if stamped := self._transforms.get(frame):
                frame, pose = stamped.header.frame_id.lstrip("/"), transform_of(stamped.transform) @ pose
        return poses
