"""The topics of the depth cameras that update the planning scene's occupancy map."""

from functools import partial

from rclpy.serialization import deserialize_message
from sensor_msgs.msg import CameraInfo, Image, PointCloud2

from blaze_ros.errors import BlazeError
from blaze_ros.model.scene.planning_scene import PlanningScene
from blaze_ros.perception.mapper import CloudFrame
from blaze_ros.ros.convert.depth_messages import points_of_cloud, points_of_image
from blaze_ros.ros.convert.messages import seconds_of
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.planner.scene_views import SceneViews
from blaze_ros.ros.polling import polled, take_all
from blaze_ros.ros.qos import SENSOR_DATA


class CameraTopics:
    """The subscriptions to the configured cameras. Each frame is handed to the runtime before it is unpacked."""

    def __init__(self, executor: NodeExecutor, views: SceneViews) -> None:
        node = executor.node
        self._views = views
        self._cameras = views.manager.parameters.keys.all_cameras
        self._calibrations: dict[str, CameraInfo] = {}
        self._info_topics = {
            name: polled(node, CameraInfo, keys.info_topic, SENSOR_DATA)
            for name, keys in self._cameras.items()
            if keys.image_topic
        }
        for name, keys in self._cameras.items():
            kind = Image if keys.image_topic else PointCloud2
            node.create_subscription(kind, keys.topic, partial(self._on_frame, name), SENSOR_DATA, raw=True)

    def _on_frame(self, name: str, data: bytes) -> None:
        self._views.manager.cameras.offer(name, partial(self._read, name, data))

    def _read(self, name: str, data: bytes, state: PlanningScene, arrived: float) -> CloudFrame:
        keys = self._cameras[name]
        message = deserialize_message(data, Image if keys.image_topic else PointCloud2)
        if keys.image_topic:
            points = points_of_image(message, self._calibration(name), keys.point_subsample)
        else:
            points = points_of_cloud(message, keys.point_subsample)
        stamp = seconds_of(message.header.stamp)
        stamp = stamp and max(stamp - keys.delay, 1e-9)
        editor = self._views.editor(state, arrived=arrived)
        is_placed = self._views.joints.has_heard or state.positions
        return CloudFrame(
            points,
            camera=editor.pose_at(message.header.frame_id, stamp),
            q=editor.positions_at(stamp) if is_placed else None,
            min_range=keys.min_range,
            max_range=keys.max_range,
            padding=keys.padding_offset,
        )

    def _calibration(self, name: str) -> CameraInfo:
        for info, _ in take_all(self._info_topics[name]):
            self._calibrations[name] = info
        if name not in self._calibrations:
            raise BlazeError(f"no calibration has come on {self._cameras[name].info_topic}")
        return self._calibrations[name]
