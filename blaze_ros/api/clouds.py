"""Point clouds as a program gives them, and the preparation of a depth image."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blaze_ros.api.poses import checked_pose
from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.sizes import MAX_CLOUD_POINTS, check_count
from blaze_ros.model.arrays import Floats, unit
from blaze_ros.model.poses import move_points
from blaze_ros.perception.depth import BEYOND_RANGE, CameraIntrinsics, points_of_depth
from blaze_ros.perception.flying_pixels import are_flying
from blaze_ros.problem_files.scene_keys import check_points


def without_flying_pixels(image: ArrayLike) -> NDArray[np.number]:
    """A copy of a depth image (H, W), with 0 for each pixel whose depth fewer than two neighbours share within 1 %."""
    depths = np.array(image)
    if depths.ndim != 2 or not depths.size or depths.dtype.kind not in "uif":
        raise BlazeError(f"a depth image is an array (rows, columns) of numbers, not {depths.dtype} {depths.shape}")
    depths[are_flying(depths.astype(float))] = 0
    return depths


def points_from_depth(
    image: ArrayLike, intrinsics: ArrayLike, camera: ArrayLike, mask: ArrayLike | None = None
) -> Floats:
    """The points (N, 3) [m] in the base frame of the pixels that have a depth, and are true in a `mask` (H, W).

    The other arguments are as for `scene.map.add_depth`.
    """
    fx, fy, cx, cy = schema.validate(schema.list_of(schema.FINITE, 4), intrinsics, ["intrinsics"])
    if mask is not None and np.shape(mask) != np.shape(image):
        raise BlazeError(f"mask: its shape is {np.shape(mask)}, and the image's is {np.shape(image)}")
    points = points_of_depth(image if mask is None else np.where(mask, image, 0), CameraIntrinsics(fx, fy, cx, cy))
    return move_points(checked_pose(camera, "camera"), points[points[:, 2] < BEYOND_RANGE])


def checked_points(value: object) -> Floats:
    """The finite points (N, 3) of a point cloud (..., 3). Raises BlazeError if it is none."""
    points = schema.validate(check_points, value, ["points"])
    check_count(len(points), MAX_CLOUD_POINTS, "points")
    finite: Floats = points[np.isfinite(points).all(axis=1)]
    return finite


def checked_up(value: object) -> Floats:
    """The unit vector (3,) of a direction that is given as `up`. Raises BlazeError if it is none."""
    up = unit(np.array(schema.validate(schema.list_of(schema.FINITE, 3), value, ["up"])))
    if not up.any():
        raise BlazeError("up: it has no direction")
    return up
