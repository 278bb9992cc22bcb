"""Clouds and depth images as points in their own frames. Each function raises BlazeError for a malformed message."""

import numpy as np
from sensor_msgs.msg import CameraInfo, Image, PointCloud2, PointField

from blaze_ros.errors import BlazeError
from blaze_ros.formats.sizes import MAX_CLOUD_POINTS, check_count
from blaze_ros.model.arrays import Bytes, Floats
from blaze_ros.perception.depth import CameraIntrinsics, pixels_of_depth

COORDINATES = {PointField.FLOAT32: "f4", PointField.FLOAT64: "f8"}
DEPTHS = {"16UC1": "u2", "mono16": "u2", "32FC1": "f4"}
DISTORTIONS = ("plumb_bob", "rational_polynomial")


def points_of_cloud(message: PointCloud2, every: int = 1) -> Floats:
    """The points (N, 3) [m] of a PointCloud2, from each `every`-th row and column. They may be NaN."""
    fields = {field.name: field for field in message.fields}
    if not all(axis in fields and fields[axis].datatype in COORDINATES for axis in "xyz"):
        found = ", ".join(f"{name} (type {field.datatype})" for name, field in fields.items()) or "none"
        raise BlazeError(f"a cloud needs the fields x, y and z as FLOAT32 or FLOAT64, and this has {found}")
    check_count(message.height * message.width, MAX_CLOUD_POINTS, "points")
    # Some publishers leave the row_step of a single row unset.
    row_step = message.row_step if message.height > 1 else message.width * message.point_step
    columns = [
        _rows_of(message, COORDINATES[fields[axis].datatype], fields[axis].offset, (row_step, message.point_step))
        for axis in "xyz"
    ]
    return np.stack([column[::every, ::every] for column in columns], axis=-1, dtype=float).reshape(-1, 3)


def pixels_of_image(message: Image, info: CameraInfo, every: int, *, is_rectified: bool) -> tuple[Floats, Bytes]:
    """The points (N, 3) [m] of each `every`-th row and column of a depth image, and their kinds (N,)."""
    if message.encoding not in DEPTHS:
        raise BlazeError(f"its encoding is '{message.encoding}'; a depth image has one of {', '.join(DEPTHS)}")
    code = DEPTHS[message.encoding]
    depths = _rows_of(message, code, 0, (message.step, np.dtype(code).itemsize))
    return pixels_of_depth(depths, _intrinsics(message, info, is_rectified=is_rectified), every)


def _intrinsics(message: Image, info: CameraInfo, *, is_rectified: bool) -> CameraIntrinsics:
    """The calibration is of the whole sensor. As in image_geometry, an image is a region of that, which is binned."""
    across, down = info.binning_x or 1, info.binning_y or 1
    size = (info.roi.width or info.width) // across, (info.roi.height or info.height) // down
    if size != (message.width, message.height):
        sizes = f"{message.width} by {message.height}, and its camera_info is for {size[0]} by {size[1]}"
        raise BlazeError(f"the image is {sizes}")
    distortion = () if is_rectified else tuple(info.d)
    if any(distortion) and info.distortion_model not in DISTORTIONS:
        raise BlazeError(f"the distortion model '{info.distortion_model}' is none of {', '.join(DISTORTIONS)}")
    matrix = np.reshape(info.p, (3, 4)) if is_rectified and any(info.p) else np.reshape(info.k, (3, 3))
    (fx, _, cx), (_, fy, cy) = matrix[:2, :3].tolist()
    centre = (cx - info.roi.x_offset) / across, (cy - info.roi.y_offset) / down
    return CameraIntrinsics(fx / across, fy / down, *centre, distortion)


def _rows_of(message: Image | PointCloud2, code: str, offset: int, strides: tuple[int, int]) -> np.ndarray:
    """A view (height, width) of one number of each pixel or point."""
    kind = np.dtype(f"{'>' if message.is_bigendian else '<'}{code}")
    row_step, step = strides
    if not message.height * message.width:
        return np.empty((0, 0), kind)
    if offset + kind.itemsize > step or message.width * step > row_step:
        raise BlazeError(f"its numbers do not fit its steps of {step} and {row_step} bytes")
    if not (message.height - 1) * row_step + message.width * step <= len(message.data) <= message.height * row_step:
        raise BlazeError(f"it has {len(message.data):,} bytes, where its size makes {message.height * row_step:,}")
    return np.ndarray((message.height, message.width), kind, message.data, offset, strides)
