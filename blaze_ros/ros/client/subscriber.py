"""Subscribing to what a running system publishes, for the live view."""

from typing import Any

import numpy as np
from moveit_msgs.msg import PlanningScene
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import MarkerArray

from blaze_ros.model.arrays import Floats
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.ros.client.connection import Connection
from blaze_ros.ros.client.motions import trajectory_of
from blaze_ros.ros.client.scenes import SceneContents
from blaze_ros.ros.convert.messages import xyz
from blaze_ros.ros.convert.octomaps import map_of
from blaze_ros.ros.polling import polled, take_all
from blaze_ros.ros.qos import LATCHED


class SystemSubscriber:
    """A subscriber to a running system. Each method returns what has come since its last call, without waiting.

    `edits` counts the changes that `scene` has seen in anything that a plan depends on, but the occupancy map.
    """

    def __init__(self, connection: Connection) -> None:
        node = connection.node
        states = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._joints = polled(node, JointState, "joint_states", states)
        scenes = QoSProfile(depth=20, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._scenes = polled(node, PlanningScene, "monitored_planning_scene", scenes)
        self._plans = polled(node, JointTrajectory, "planned_trajectory", LATCHED)
        self._unseen = polled(node, MarkerArray, "unseen_space", LATCHED)
        self._edited: tuple[object, ...] = ()
        self.edits = 0

    def joints(self) -> dict[str, float]:
        """The newly measured joint positions [rad or m], by name."""
        named = (pair for state in _messages(self._joints) for pair in zip(state.name, state.position, strict=False))
        return {name: position for name, position in named if np.isfinite(position)}

    def scene(self) -> Scene | None:
        """The newest whole planning scene with its occupancy map's voxels, or None if no new one has come."""
        whole = [message for message in _messages(self._scenes) if not message.is_diff]
        if not whole:
            return None
        newest = whole[-1]
        objects = newest.world.collision_objects, newest.robot_state.attached_collision_objects
        edited = *objects, newest.allowed_collision_matrix, newest.link_padding
        self.edits += edited != self._edited
        self._edited = edited
        octomap = newest.world.octomap
        return SceneContents.of(newest).scene(map_of(octomap, np.eye(4)) if octomap.octomap.data else None)

    def unseen(self) -> dict[str, Floats] | None:
        """The newest points (N, 3) [m] that show unseen space, by their kind, or None if no new ones have come."""
        arrays = _messages(self._unseen)
        markers = arrays[-1].markers if arrays else ()
        return {one.ns: np.array(list(map(xyz, one.points))) for one in markers if one.points} if arrays else None

    def plan(self) -> Trajectory | None:
        """The newest plan that was made for any client, or None if no new one has come."""
        plans = _messages(self._plans)
        return trajectory_of(plans[-1]) if plans else None


def _messages(subscription: Any) -> list[Any]:
    return [message for message, _ in take_all(subscription)]
