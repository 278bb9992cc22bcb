"""A camera's raw bytes as a grey image, and its camera_info as a lens model."""

from collections.abc import Sequence

import cv2
import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.perception.calibration.board import GreyImage
from blaze_ros.perception.depth import CameraIntrinsics

# The bytes of a pixel, and OpenCV's conversion to grey, by the name of the encoding in ROS.
ENCODINGS = {
    "mono8": (1, None),
    "8UC1": (1, None),
    "rgb8": (3, cv2.COLOR_RGB2GRAY),
    "bgr8": (3, cv2.COLOR_BGR2GRAY),
    "rgba8": (4, cv2.COLOR_RGBA2GRAY),
    "bgra8": (4, cv2.COLOR_BGRA2GRAY),
    "yuv422": (2, cv2.COLOR_YUV2GRAY_UYVY),
    "yuv422_yuy2": (2, cv2.COLOR_YUV2GRAY_YUY2),
}
DISTORTION_MODELS = ("plumb_bob", "rational_polynomial")


def grey_image(data: bytes, encoding: str, height: int, width: int, step: int) -> GreyImage:
    """The grey image (height, width) in `data`, whose rows are `step` bytes apart. Raises BlazeError."""
    if encoding not in ENCODINGS:
        raise BlazeError(f"the image's encoding is '{encoding}'; calibration needs one of {', '.join(ENCODINGS)}")
    channels, conversion = ENCODINGS[encoding]
    if not data or step < width * channels or len(data) != height * step:
        raise BlazeError(f"the image's {len(data):,} bytes do not make {height} rows of {width} pixels in {encoding}")
    pixels = np.ndarray((height, width, channels), np.uint8, data, strides=(step, channels, 1)).copy()
    return pixels[..., 0] if conversion is None else np.asarray(cv2.cvtColor(pixels, conversion), np.uint8)


def lens_model(matrix: Sequence[float], distortion: Sequence[float], model: str) -> CameraIntrinsics:
    """The intrinsics in camera_info's `matrix`, which is k (9,) or p (12,). Raises BlazeError if they are unusable."""
    rows = np.reshape(matrix, (3, -1)).tolist()
    lens = CameraIntrinsics(rows[0][0], rows[1][1], rows[0][2], rows[1][2], tuple(distortion))
    if not (np.isfinite([*matrix, *distortion]).all() and lens.fx > 0 and lens.fy > 0):
        raise BlazeError(f"camera_info has the focal lengths {lens.fx:g} and {lens.fy:g}; calibrate the lens first")
    if any(distortion) and model not in DISTORTION_MODELS:
        raise BlazeError(f"the distortion model '{model}' is none of {', '.join(DISTORTION_MODELS)}")
    return lens
