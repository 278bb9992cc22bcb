"""Converting a depth image to a point cloud."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from blaze_ros.errors import BlazeError
from blaze_ros.formats.sizes import MAX_CLOUD_POINTS, check_count
from blaze_ros.model.arrays import Floats

MILLIMETRE = 0.001  # m
BEYOND_RANGE = 1e4  # m, for a pixel that reports +inf: there is nothing as far as the camera sees
UNDISTORTING_ROUNDS = 8


class CameraIntrinsics(NamedTuple):
    """A pinhole camera's focal lengths and centre [pixels], and OpenCV's `distortion` k1, k2, p1, p2, k3, …."""

    fx: float
    fy: float
    cx: float
    cy: float
    distortion: tuple[float, ...] = ()


def points_of_depth(image: ArrayLike, lens: CameraIntrinsics, every: int = 1) -> Floats:
    """The point cloud (N, 3) [m] of a depth image, in the optical frame, from `every`-th row and column.

    An image (H, W) of whole numbers is in mm, and any other in m. A pixel of 0 or NaN has measured nothing.
    """
    depths = np.asarray(image)
    if depths.ndim != 2 or depths.dtype.kind not in "uif":
        raise BlazeError(f"a depth image is an array (rows, columns) of numbers, not {depths.dtype} {depths.shape}")
    check_count(depths.size, MAX_CLOUD_POINTS, "pixels")
    if not (np.isfinite([*lens[:4], *lens.distortion]).all() and lens.fx > 0 and lens.fy > 0):
        raise BlazeError(f"the camera is not calibrated: its focal lengths are {lens.fx:g} and {lens.fy:g}")
    rays = _rays(lens, *depths.shape, every)
    metres = depths[::every, ::every].ravel() * (1.0 if depths.dtype.kind == "f" else MILLIMETRE)
    measured = np.flatnonzero(metres > 0)
    points: Floats = rays.take(measured, axis=0)
    points *= np.minimum(metres[measured], BEYOND_RANGE)[:, None]
    return points


@lru_cache(maxsize=8)
def _rays(lens: CameraIntrinsics, rows: int, columns: int, every: int) -> Floats:
    """Each pixel's point (N, 3) at a depth of 1."""
    v, u = np.mgrid[:rows:every, :columns:every].reshape(2, -1)
    seen_x = x = (u - lens.cx) / lens.fx
    seen_y = y = (v - lens.cy) / lens.fy
    k1, k2, p1, p2, k3, k4, k5, k6 = (*lens.distortion, *[0.0] * 8)[:8]
    rounds = UNDISTORTING_ROUNDS if any(lens.distortion) else 0
    for _ in range(rounds):
        r2 = x**2 + y**2
        radial = (1 + r2 * (k1 + r2 * (k2 + r2 * k3))) / (1 + r2 * (k4 + r2 * (k5 + r2 * k6)))
        shift_x = 2 * p1 * x * y + p2 * (r2 + 2 * x**2)
        shift_y = 2 * p2 * x * y + p1 * (r2 + 2 * y**2)
        x = (seen_x - shift_x) / radial
        y = (seen_y - shift_y) / radial
    return np.column_stack([x, y, np.ones_like(x)])
