"""Reading a camera's images on demand."""

from typing import Any

from rclpy.subscription import Subscription
from sensor_msgs.msg import CameraInfo, Image

from blaze_ros.ros.client.planner import Client
from blaze_ros.ros.polling import polled, take_all
from blaze_ros.ros.qos import SENSOR_DATA

CAMERA_TIMEOUT = 10.0  # s


class CameraClient:
    """A subscriber to an image topic and its camera_info. Each method raises BlazeError if its topic is silent."""

    def __init__(self, client: Client, image_topic: str, info_topic: str) -> None:
        self._client = client
        self._images = image_topic, polled(client.node, Image, image_topic, SENSOR_DATA)
        self._infos = info_topic, polled(client.node, CameraInfo, info_topic, SENSOR_DATA)

    def image(self) -> Image:
        """The first image that arrives from now on."""
        take_all(self._images[1])
        return self._take(*self._images)

    def info(self) -> CameraInfo:
        """The newest camera_info."""
        return self._take(*self._infos)

    def _take(self, topic: str, subscription: Subscription) -> Any:
        messages = []

        def has_arrived() -> bool:
            messages.extend(take_all(subscription))
            return bool(messages)

        self._client.until(has_arrived, f"a message on {topic}", CAMERA_TIMEOUT)
        return messages[0][0]
