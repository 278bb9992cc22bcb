"""A simulator's depth camera, on the topics of Kinova's vision driver."""

import array

import numpy as np
from numpy.typing import NDArray
from rclpy.node import Node
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import Header

from blaze_ros.arms.gazebo.camera import COLUMNS, FOCAL_LENGTH, ROWS, depth_link
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.parameters.keys.cameras import KINOVA_DEPTH, check_camera
from blaze_ros.ros.convert.messages import time_message


class CameraPublisher:
    """The publisher of a simulated wrist camera's frames. Any one thread may use it."""

    def __init__(self, node: Node, urdf: Urdf) -> None:
        self._frame = depth_link(urdf)
        self._images = node.create_publisher(Image, KINOVA_DEPTH, 2)
        self._infos = node.create_publisher(CameraInfo, check_camera({"image_topic": KINOVA_DEPTH}).info_topic, 2)

    def publish(self, stamp: float, depths: NDArray[np.uint16]) -> None:
        """Publish a depth image (ROWS, COLUMNS) [mm] with its ROS time [s]."""
        header = Header(stamp=time_message(stamp), frame_id=self._frame)
        size = {"header": header, "height": ROWS, "width": COLUMNS}
        pinhole = np.array([[FOCAL_LENGTH, 0, (COLUMNS - 1) / 2], [0, FOCAL_LENGTH, (ROWS - 1) / 2], [0, 0, 1]])
        matrices = {"k": pinhole.ravel(), "r": np.eye(3).ravel(), "p": np.column_stack([pinhole, np.zeros(3)]).ravel()}
        self._infos.publish(CameraInfo(**size, **matrices, distortion_model="plumb_bob", d=[0.0] * 5))
        self._images.publish(Image(**size, encoding="16UC1", step=2 * COLUMNS, data=array.array("B", depths.tobytes())))
