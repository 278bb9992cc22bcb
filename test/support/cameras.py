"""Clouds, depth images and octomaps as messages."""

import array

import numpy as np
from sensor_msgs.msg import CameraInfo, Image, PointCloud2, PointField
from std_msgs.msg import Header

from support.gen3 import BASE
from support.maps import INTRINSICS, octree
from support.ros import diff

FRONT = {
    "sensors": ["front"],
    "front": {"sensor_plugin": "occupancy_map_monitor/PointCloudOctomapUpdater", "point_cloud_topic": "points"},
}


def cloud(points, frame=BASE, names="xyz", datatype=PointField.FLOAT32):
    rows = np.column_stack([points, np.zeros(len(points))]).astype("<f4")
    fields = [PointField(name=name, offset=4 * place, datatype=datatype, count=1) for place, name in enumerate(names)]
    sizes = {"height": 1, "width": len(rows), "point_step": 16, "row_step": rows.nbytes}
    return PointCloud2(header=Header(frame_id=frame), fields=fields, data=array.array("B", rows.tobytes()), **sizes)


def image_and_info(depths, frame, intrinsics=INTRINSICS):
    fx, fy, cx, cy = intrinsics
    rows, columns = depths.shape
    size = {"header": Header(frame_id=frame), "height": rows, "width": columns}
    data = array.array("B", np.nan_to_num(depths * 1000).astype("<u2").tobytes())
    return Image(encoding="16UC1", step=2 * columns, data=data, **size), CameraInfo(
        k=[fx, 0.0, cx, 0.0, fy, cy, 0.0, 0.0, 1.0], **size
    )


def with_octomap(cells, *, binary, origin=None):
    message = diff()
    whole = message.world.octomap
    whole.header.frame_id = BASE
    whole.origin = origin or whole.origin
    whole.octomap.id = "OcTree"
    whole.octomap.binary = binary
    whole.octomap.resolution = 0.02
    whole.octomap.data = array.array("b", octree(cells, binary=binary))
    return message
