"""The topics of the depth cameras that update the planning scene's occupancy map."""

import contextlib
from functools import partial

import numpy as np
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import CameraInfo, Image, PointCloud2

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Reason, refused_as
from blaze_ros.model.scene.planning_scene import PlanningScene
from blaze_ros.perception.camera_frame import CloudFrame
from blaze_ros.perception.workspace import carrying_link
from blaze_ros.ros.convert.depth_messages import pixels_of_image, points_of_cloud
from blaze_ros.ros.convert.messages import seconds_of
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.planner.scene_editor import SceneEditor
from blaze_ros.ros.planner.scene_views import SceneViews
from blaze_ros.ros.polling import polled, take_all
from blaze_ros.ros.qos import SENSOR_DATA


class CameraTopics:
    """The subscriptions to the configured cameras. Each frame is handed to the runtime before it is unpacked."""

    def __init__(self, executor: NodeExecutor, views: SceneViews) -> None:
        node = executor.node
        self._views = views
        self._executor = executor
        self._stamps: dict[str, float] = {}  # of each camera's last frame [s]
        self._cameras = views.manager.parameters.keys.all_cameras
        self._calibrations: dict[str, CameraInfo] = {}
        self._map_frame = views.manager.parameters.keys.octomap_frame or ""
        self._submitted_pose = np.zeros((4, 4))
        if self._map_frame:
            views.scene.pollers.append(self._follow_base)
        self._info_topics = {
            name: polled(node, CameraInfo, keys.info_topic, SENSOR_DATA)
            for name, keys in self._cameras.items()
            if keys.image_topic
        }
        for name, keys in self._cameras.items():
            kind = Image if keys.image_topic else PointCloud2
            node.create_subscription(kind, keys.topic, partial(self._on_frame, name), SENSOR_DATA, raw=True)

    def _on_frame(self, name: str, data: bytes) -> None:
        self._views.manager.cameras.offer(name, partial(self._read, name, data, self._executor.stamp()))

    def _read(self, name: str, data: bytes, received: float, state: PlanningScene, arrived: float) -> CloudFrame:
        keys = self._cameras[name]
        message = deserialize_message(data, Image if keys.image_topic else PointCloud2)
        if keys.image_topic:
            info = self._calibration(name)
            points, kinds = pixels_of_image(message, info, keys.point_subsample, is_rectified=keys.is_rectified)
        else:
            points, kinds = points_of_cloud(message, keys.point_subsample), None
        stamp = seconds_of(message.header.stamp)
        stamp = stamp and max(stamp - keys.delay, 1e-9)
        editor = self._views.editor(state, arrived=arrived)
        is_placed = self._views.joints.has_heard or state.positions
        return CloudFrame(
            points,
            camera=editor.pose_at(message.header.frame_id, stamp),
            q=editor.positions_at(stamp) if is_placed else None,
            kinds=kinds,
            link=carrying_link(self._views.scene.robot, editor.frames.anchor(message.header.frame_id, stamp)[0]),
            base_from_map=self._map_pose(editor, stamp) if self._map_frame else None,
            min_range=keys.min_range,
            max_range=keys.max_range,
            padding=keys.padding_offset,
            staleness=self._staleness(name, seconds_of(message.header.stamp), received),
        )

    def _staleness(self, name: str, stamp: float, received: float) -> str:
        """Why the `stamp` of a frame that was `received` at a time [s, the node's] shows a frozen camera, or ""."""
        is_repeated = stamp == self._stamps.get(name)
        self._stamps[name] = stamp
        if stamp and is_repeated:
            return "its frames all have the same stamp"
        is_old = stamp and received - stamp > self._views.manager.parameters.keys.camera_timeout
        return f"its frames are {received - stamp:.1f} s old when they come" if is_old else ""

    def _map_pose(self, editor: SceneEditor, stamp: float) -> Floats:
        with refused_as(Reason.FRAME_UNKNOWN, "octomap_frame: "):
            if carrying_link(self._views.scene.robot, editor.frames.anchor(self._map_frame, stamp)[0]):
                raise BlazeError(f"'{self._map_frame}' moves with the arm; name a frame that stands still")
            return editor.pose_at(self._map_frame, stamp)

    def _follow_base(self) -> None:
        scene = self._views.scene
        with contextlib.suppress(BlazeError):  # the cameras' frames are then refused, with the cause
            pose = self._map_pose(self._views.editor(scene.newest.state), 0.0)
            if scene.has_base_moved(pose) and not np.array_equal(pose, self._submitted_pose):
                self._submitted_pose = pose
                scene.submit(partial(scene.with_base_at, pose), "/tf")

    def _calibration(self, name: str) -> CameraInfo:
        for info, _ in take_all(self._info_topics[name]):
            self._calibrations[name] = info
        if name not in self._calibrations:
            raise BlazeError(f"no calibration has come on {self._cameras[name].info_topic}")
        return self._calibrations[name]
