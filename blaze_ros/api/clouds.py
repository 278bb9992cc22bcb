"""Point clouds as a program gives them, and the points of a depth image."""

import numpy as np
from numpy.typing import ArrayLike

from blaze_ros.api.poses import checked_pose
from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.sizes import MAX_CLOUD_POINTS, check_count
from blaze_ros.model.arrays import Floats, unit
from blaze_ros.model.poses import move_points
from blaze_ros.perception.depth import BEYOND_RANGE, CameraIntrinsics, pixels_of_depth
from blaze_ros.perception.kernels.points import SURFACE
from blaze_ros.problem_files.scene_keys import check_points


def points_from_depth(
    image: ArrayLike, intrinsics: ArrayLike, camera: ArrayLike, mask: ArrayLike | None = None
) -> Floats:
    """The points (N, 3) [m] in the base frame of the pixels that have a depth, and are true in a `mask` (H, W).

    Flying pixels are left out. The other arguments are as for `scene.map.add_depth`.
    """
    fx, fy, cx, cy = schema.validate(schema.list_of(schema.FINITE, 4), intrinsics, ["intrinsics"])
    if mask is not None and np.shape(mask) != np.shape(image):
        raise BlazeError(f"mask: its shape is {np.shape(mask)}, and the image's is {np.shape(image)}")
    points, kinds = pixels_of_depth(image, CameraIntrinsics(fx, fy, cx, cy))
    are_kept = (kinds == SURFACE) & (points[:, 2] < BEYOND_RANGE)
    if mask is not None:
        are_kept &= np.asarray(mask, bool).ravel()
    return move_points(checked_pose(camera, "camera"), points[are_kept])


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
